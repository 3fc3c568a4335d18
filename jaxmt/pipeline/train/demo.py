"""The demo: the whole pipeline on the phrasebook that ships in the package."""

import os
import shlex
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from jaxmt.evaluate.metrics import score_translations
from jaxmt.pipeline.model_folder import KIND
from jaxmt.pipeline.train.training import train
from jaxmt.runtime.kernel_cache.caches import cache_folder
from jaxmt.runtime.storage import load_folder, section
from jaxmt.text.files.writer import open_output, write_lines
from jaxmt.text.links import Links

_SHOWN_TRANSLATIONS = 6
_SHOWN_PAIR_WORDS = 8


def run_demo(output: Path | None) -> None:
    folder = output or _default_folder()
    parts = {part: _phrasebook(part) for part in ("train", "tune", "test")}
    with open_output(None) as stream, tempfile.TemporaryDirectory() as scratch:
        print(f"Training on {len(parts['train'][0]):,} model-written Spanish-English pairs.", flush=True)

        def written(part: str) -> dict[str, Path]:
            paths = {side: Path(scratch, f"{part}.{side}") for side in ("source", "target")}
            for path, lines in zip(paths.values(), parts[part], strict=True):
                write_lines(path, lines)
            return paths

        config = {"tokenized": True, "corpus": written("train"), "tuning": written("tune") | {"rounds": 4}}
        sources, references = parts["test"]
        # Tuning has compiled the search for n-best lists, so those come sooner than plain translations.
        translations = [found[0].text for found in train(config, folder).n_best(sources, 2)]
        links = Links.from_arrays(section("links", load_folder(folder, KIND).arrays), len(parts["train"][0]))
        lines = ["", "Word links, learned from the pairs alone:", "", *_alignment(*parts["train"], links)]
        lines += ["", "Translations of new sentences:", ""]
        for source, translation in list(zip(sources, translations, strict=True))[:_SHOWN_TRANSLATIONS]:
            lines += [f"  {source}", f"    → {translation}"]
        bleu = score_translations(translations, [references]).score
        command = "jaxmt" if shutil.which("jaxmt") else f"{shlex.quote(sys.executable)} -m jaxmt"
        lines += [
            "",
            f"BLEU on {len(sources)} test sentences: {bleu:.1f}",
            "That shows that the pipeline works. On a toy corpus it is no evidence of quality.",
            "",
            "What to type next:",
            "",
            f"  echo 'necesito un taxi .' | {command} decode {shlex.quote(str(folder))}",
            f"  {command} align SOURCE TARGET -o links.txt",
            f"  {command} train --source SOURCE --target TARGET -o model",
        ]
        print(*lines, sep="\n", file=stream)


def _default_folder() -> Path:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    is_writable = cache_folder().is_dir() and os.access(cache_folder(), os.W_OK)
    return (cache_folder() if is_writable else Path(tempfile.mkdtemp(prefix="jaxmt-"))) / "demo-model"


def _phrasebook(part: str) -> tuple[list[str], list[str]]:
    pairs = [
        line.split("\t")
        for line in (files("jaxmt") / "phrasebook" / f"{part}.tsv").read_text("utf-8").splitlines()
    ]
    return [source for source, _ in pairs], [target for _, target in pairs]


def _alignment(sources: list[str], targets: list[str], links: Links) -> list[str]:
    """A grid for the first pair of a handy size whose words are all linked, in a changed order."""
    rows = links.tolist()

    def appeal(row: int) -> tuple[bool, bool]:
        order = [j for _, j in rows[row]]
        sizes = {len(sources[row].split()), len(targets[row].split()), len(set(order)), len(order)}
        return sizes == {_SHOWN_PAIR_WORDS}, order != sorted(order)

    row = max(range(len(rows)), key=appeal)
    source, target = sources[row].split(), targets[row].split()
    margin = max(map(len, source))
    lines = [f"  {'':{margin}}  {'  '.join(target)}"]
    for i, word in enumerate(source):
        cells = (("■" if (i, j) in rows[row] else "·").center(len(other)) for j, other in enumerate(target))
        lines.append(f"  {word:>{margin}}  {'  '.join(cells)}".rstrip())
    return lines
