"""Cleaning: corpora with noise of six kinds put in, beside OpusFilter."""

import json
import random
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sacrebleu

from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

KINDS = ("mismatched", "copy", "swapped", "third language", "cut short", "added to")
_SHARE = 0.02


class Source(NamedTuple):
    """A corpus's files by `{part}` and `{language}`, and files of other languages with their English."""

    pattern: str
    languages: tuple[str, str]
    foreign: Sequence[tuple[str, str]]
    is_tokenized: bool = False


_XLWA = [(f"xlwa-en-{code}/corpus.{code}", f"xlwa-en-{code}/corpus.en") for code in ("hu", "nl", "ru")]
_SPANISH = ("xlwa-en-es/corpus.es", "xlwa-en-es/corpus.en")
_FRENCH = ("europarl-large-fr-en/tune.fr", "europarl-large-fr-en/tune.en")
_GERMAN = ("multi30k-de-en/raw/tune.de.gz", "multi30k-de-en/raw/tune.en.gz")
CORPORA = {
    "Multi30k": Source("multi30k-de-en/raw/{part}.{language}.gz", ("de", "en"), [*_XLWA, _SPANISH, _FRENCH]),
    "Europarl": Source(
        "europarl-large-fr-en/{part}.{language}.xz",
        ("fr", "en"),
        [*_XLWA, _SPANISH, ("multi30k-de-en/tune.de", "multi30k-de-en/tune.en")],
        True,
    ),
    "pydocs": Source("pydocs-en-es/{part}.{language}.xz", ("en", "es"), [*_XLWA, _FRENCH, _GERMAN]),
}


def _path(data: Path, source: Source, part: str, language: str) -> Path:
    path = data / source.pattern.format(part=part, language=language)
    return path if path.exists() else path.with_suffix("")


def with_noise(
    data: Path, source: Source, seed: int, share: float = _SHARE
) -> tuple[list[list[str]], np.ndarray]:
    """The pairs with some of them spoiled, and each one's kind of noise, or -1.

    A pair in a third language has a true translation as its English side, so no aligner would doubt it.
    """
    sides = [read_lines(_path(data, source, "train", language)) for language in source.languages]
    foreign = [
        pair
        for names in source.foreign
        for pair in zip(*(read_lines(data / name) for name in names), strict=True)
    ]
    chance, pairs = random.Random(seed), list(map(list, zip(*sides, strict=True)))
    kinds, count = np.full(len(pairs), -1), int(share * len(pairs))
    # Spoiling a pair whose sides are equal, or of a word or two, may well leave a good one.
    rows = [row for row, (a, b) in enumerate(pairs) if a != b and min(len(a.split()), len(b.split())) > 2]
    for number, row in enumerate(chance.sample(rows, count * len(KINDS))):
        kinds[row], pair, side = number // count, pairs[row], chance.randrange(2)
        other, words = chance.choice(sides[side]), pair[side].split()
        match KINDS[kinds[row]]:
            case "mismatched":
                pair[side] = other
            case "copy":
                pair[side] = pair[1 - side]
            case "swapped":
                pair.reverse()
            case "third language":
                pair[:] = chance.choice(foreign)[:: -1 if source.languages[0] == "en" else 1]
            case "cut short":
                pair[side] = " ".join(words[: len(words) // 2])
            case "added to":
                pair[side] += f" {other}"
    return pairs, kinds


def _written(folder: Path, name: str, source: Source, pairs: Sequence[Sequence[str]]) -> list[Path]:
    paths = [folder / f"{name}.{language}" for language in source.languages]
    for side, path in enumerate(paths):
        write_lines(path, (pair[side] for pair in pairs))
    return paths


def _shares(is_dropped: np.ndarray, kinds: np.ndarray) -> list[str]:
    return [f"{100 * is_dropped[kinds == kind].mean():.1f}" for kind in (*range(len(KINDS)), -1)]


def _by_opusfilter(folder: Path, paths: Sequence[Path], languages: Sequence[str]) -> tuple[np.ndarray, float]:
    """Five of its filters that need no download. Its alignment and language-model filters need training."""
    filters = [
        {"LengthRatioFilter": {"threshold": 3, "unit": "word"}},
        {"NonZeroNumeralsFilter": {"threshold": 0.5}},
        {"TerminalPunctuationFilter": {"threshold": -2}},
        {"SimilarityFilter": {"threshold": 0.9}},
        {"LangidFilter": {"languages": list(languages), "thresholds": [0, 0]}},
    ]
    outputs = [folder / f"opusfilter.{language}" for language in languages]
    step = {"inputs": list(map(str, paths)), "outputs": list(map(str, outputs)), "filters": filters}
    (folder / "opusfilter.yaml").write_text(json.dumps({"steps": [{"type": "filter", "parameters": step}]}))
    seconds = run_process(["opusfilter", "--overwrite", folder / "opusfilter.yaml"]).seconds
    given, kept = (
        zip(*(map(str.strip, read_lines(path)) for path in own), strict=True) for own in (paths, outputs)
    )
    found = set(kept)
    return np.array([pair not in found for pair in given]), seconds


def cleaning(folders: Folders) -> None:
    """What `clean` drops of each kind of noise, and of the rest. OpusFilter too, if it is on PATH."""
    rows, reasons = [], folders.scratch / "reasons"
    for name, source in CORPORA.items():
        pairs, kinds = with_noise(folders.data, source, seed=1)
        paths = _written(folders.scratch, "noisy", source, pairs)
        cost = run_process(
            [*JAXMT, "clean", *paths, "--reasons", reasons, "-o", folders.scratch / "kept.tsv"]
        )
        is_dropped = np.array([not line.startswith("keep") for line in read_lines(reasons)])
        rows.append([name, "jaxmt", *_shares(is_dropped, kinds), f"{cost.seconds:.0f}"])
        if shutil.which("opusfilter"):
            is_dropped, seconds = _by_opusfilter(folders.scratch, paths, source.languages)
            rows.append(["", "OpusFilter", *_shares(is_dropped, kinds), f"{seconds:.0f}"])
    print_table("Percent dropped", ["Corpus", "", *KINDS, "The rest", "Seconds"], rows)


def cleaning_bleu(folders: Folders) -> None:
    """Test BLEU of untuned systems: on the corpus as it is, with noise, and with that cleaned."""
    rows, model, output = [], folders.scratch / "model", folders.scratch / "output"
    for name, source, share in [
        (name, CORPORA[name], share)
        for name, share in [("Multi30k", _SHARE), ("Multi30k", 0.1), ("pydocs", _SHARE)]
    ]:
        given = [_path(folders.data, source, "train", language) for language in source.languages]
        test = [_path(folders.data, source, "test", language) for language in source.languages]
        noisy, scores = (
            _written(folders.scratch, "noisy", source, with_noise(folders.data, source, 1, share)[0]),
            [],
        )
        for paths, flags in [(given, []), (noisy, []), (noisy, ["--clean"])]:
            run_process([*JAXMT, "train", "--source", paths[0], "--target", paths[1], "-o", model, *flags])
            run_process([*JAXMT, "decode", model, "-i", test[0], "-o", output])
            scores.append(f"{sacrebleu.corpus_bleu(read_lines(output), [read_lines(test[1])]).score:.1f}")
        rows.append([name, f"{share * len(KINDS):.0%}", *scores])
    print_table("Cased BLEU", ["Corpus", "Noise", "Without it", "With it", "With it, `--clean`"], rows)


BENCHMARKS = {"cleaning": cleaning, "cleaning-bleu": cleaning_bleu}
