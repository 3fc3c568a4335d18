"""Sentence alignment: Text+Berg, documents that are made from corpora, and a very long one."""

import random
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.formats.sentence_groups import read_groups
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

Groups = list[tuple[list[int], list[int]]]

_EUROPARL = "europarl-large-fr-en/train.fr.xz", "europarl-large-fr-en/train.en.xz"
_CORPORA = {
    "Europarl fr-en": _EUROPARL,
    "TED en-vi": ("ted-en-vi/test.en", "ted-en-vi/test.vi"),
    "XL-WA en-ru": ("xlwa-en-ru/corpus.en", "xlwa-en-ru/corpus.ru"),
    "BTEC zh-en": ("btec-zh-en/train.zh", "btec-zh-en/train.en"),
    "Tanaka en-ja": ("tanaka-en-ja/train.en", "tanaka-en-ja/train.ja"),
}
_PAIRS, _LONG_PAIRS = 1000, 116_000
_ALONE, _JOINED, _SPLIT = 0.04, 0.14, 0.08


def made_documents(
    pairs: Sequence[tuple[str, str]], missing: range = range(0), seed: int = 0
) -> tuple[list[list[str]], Groups]:
    """Two documents and their groups. Sentences are joined, split and left out, as are `missing` sources."""
    chance, at = random.Random(seed), 0
    sides, groups = [list[str](), list[str]()], Groups()

    def add(*sentences: list[str]) -> None:
        source, target = (
            [len(side) + n for n in range(len(own))] for side, own in zip(sides, sentences, strict=True)
        )
        groups.append((source, target))
        for side, own in zip(sides, sentences, strict=True):
            side += own

    while at < len(pairs):
        kind, side = chance.random(), 1 if at in missing else chance.randrange(2)
        is_alone, is_joined = kind < _ALONE or at in missing, kind > 1 - _JOINED
        count = chance.choice(
            [1, 1, 1, 1, 2, 3, 8] if is_alone else [2, 2, 2, 2, 2, 3, 3, 4] if is_joined else [1]
        )
        own, at = list(map(list, zip(*pairs[at : at + count], strict=True))), at + count
        if is_alone:
            for sentence in own[side]:
                add(*([sentence] * (number == side) for number in (0, 1)))
            continue
        words = own[side][0].split()
        if is_joined:
            own[side] = [
                " ".join([*(re.sub(" ?[.。!?]$", "", each) for each in own[side][:-1]), own[side][-1]])
            ]
        elif kind < _ALONE + _SPLIT and len(words) >= 10:
            cut = chance.randrange(4, len(words) - 3)
            own[side] = [" ".join([*words[:cut], "."]), " ".join(words[cut:])]
        add(*own)
    return sides, groups


def strict_f1(gold: Groups, found: Groups) -> float:
    """As published on Text+Berg: precision counts all groups, and recall those with both sides."""
    right, ours = ({(tuple(a), tuple(b)) for a, b in own} for own in (gold, found))
    paired = set(filter(all, right))
    precision, recall = len(right & ours) / len(ours), len(paired & ours) / len(paired)
    return 2 * precision * recall / (precision + recall or 1)


def _pairs(folders: Folders, names: Sequence[str], count: int) -> list[tuple[str, str]]:
    return list(zip(*(read_lines(folders.data / name)[:count] for name in names), strict=True))


def _written(folders: Folders, sides: Sequence[Sequence[str]]) -> list[Path]:
    paths = [folders.scratch / name for name in ("source", "target")]
    for path, lines in zip(paths, sides, strict=True):
        write_lines(path, lines)
    return paths


def _command(folders: Folders, paths: Sequence[Path], *flags: object) -> list[object]:
    outputs = "--groups", folders.scratch / "groups", "-o", folders.scratch / "pairs.tsv"
    return [*JAXMT, "align-sentences", *paths, "--no-split", *outputs, *flags]


def _score(folders: Folders, gold: Groups, paths: Sequence[Path], *flags: object) -> list[str]:
    seconds = run_process(_command(folders, paths, *flags)).seconds
    return [f"{strict_f1(gold, read_groups(folders.scratch / 'groups')):.3f}", f"{seconds:.0f}"]


def sentences(folders: Folders) -> None:
    """Strict F1 of `align-sentences` on documents made of 1,000 pairs: whole, and with a fifth missing."""
    rows = []
    for name, files in _CORPORA.items():
        rows.append([name])
        for missing in (range(0), range(_PAIRS * 3 // 10, _PAIRS // 2)):
            sides, gold = made_documents(_pairs(folders, files, _PAIRS), missing)
            rows[-1] += _score(folders, gold, _written(folders, sides))[:1]
    print_table("Strict F1", ["Document", "Whole", "A chapter missing"], rows)


def text_berg(folders: Folders) -> None:
    """Strict F1 of `align-sentences` on Text+Berg's tuning document, without and with the encoder."""
    folder = folders.data / "textberg-de-fr"
    gold, paths = read_groups(folder / "tune.gold"), [folder / "tune.de", folder / "tune.fr"]
    rows = [
        [" ".join(flags), *_score(folders, gold, paths, *flags)] for flags in ([], ["--encoder", "default"])
    ]
    print_table("Text+Berg", ["Flags", "Strict F1", "Seconds"], rows)


def long_document(folders: Folders) -> None:
    """Time and memory for 100,000 sentences of Europarl with 3,000 missing, beside aligning their words."""
    sides, gold = made_documents(_pairs(folders, _EUROPARL, _LONG_PAIRS), range(40_000, 43_000))
    of_words = [folders.scratch / f"pairs.{language}" for language in ("fr", "en")]
    for side, path in enumerate(of_words):
        write_lines(path, (" ".join(sides[side][n] for n in group[side]) for group in gold if all(group)))
    commands = {
        "align": [*JAXMT, "align", *of_words, "-o", folders.scratch / "links"],
        "align-sentences": _command(folders, _written(folders, sides)),
    }
    rows = []
    for name, command in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (run_process(command, {"JAXMT_CACHE": cache}) for _ in range(2))
        rows.append([name, cold.seconds, warm.seconds, max(cold.peak_gigabytes, warm.peak_gigabytes)])
    found = strict_f1(gold, read_groups(folders.scratch / "groups"))
    title = f"{len(sides[0]):,} and {len(sides[1]):,} sentences; strict F1 {found:.3f}"
    print_table(title, ["Command", "Seconds, empty cache", "Again", "GB"], rows)


BENCHMARKS = {"text-berg": text_berg, "sentences": sentences, "long-document": long_document}
