"""Raw text: what jaxmt's own tokenizing, recasing and stemming cost in BLEU. All models are untuned."""

import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from benchmarks.projection import project_spans, project_tags, span_weights
from jaxmt.evaluate.metrics import score_translations
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

_SLICE_PAIRS = 5000
# Not the product's own pattern, which this is to check.
_CODE = re.compile(r"``.+?``|(?::[\w-]+)+:`[^`]+`|`[^`]+`_{0,2}|%(?:\(\w+\))?[sdr]\b|\{\w*\}")


def _translated(
    folders: Folders, source: Path, target: Path, test: Path, *flags: str, release: Path | None = None
) -> list[str]:
    model, output = folders.scratch / ("released" if release else "model"), folders.scratch / "output"
    jaxmt = [sys.executable, "-P", "-m", "jaxmt"] if release else JAXMT
    environment = {"PYTHONPATH": f"{release}:{release / 'kernels'}"} if release else None
    run_process([*jaxmt, "train", "--source", source, "--target", target, *flags, "-o", model], environment)
    run_process([*jaxmt, "decode", model, "-i", test, "-o", output], environment)
    return read_lines(output)


def raw_multi30k(folders: Folders) -> None:
    """Multi30k from raw text, with and without stems, beside the corpus's own tokenized text."""
    from sacremoses import MosesDetokenizer

    data = folders.data / "multi30k-de-en"
    files = "train.de", "train.en", "test.de"
    source, target, test = (data / name for name in files)
    tokenized = _translated(folders, source, target, test, "--tokenized")
    source, target, test = (data / "raw" / f"{name}.gz" for name in files)
    detokenizer = MosesDetokenizer("en")
    outputs = {
        "`--tokenized`, then Moses's detokenizer": [detokenizer.detokenize(x.split()) for x in tokenized],
        "Raw": _translated(folders, source, target, test),
        "Raw, `--stem-target`": _translated(folders, source, target, test, "--stem-target"),
    }
    if folders.release:
        outputs["Raw, the release"] = _translated(folders, source, target, test, release=folders.release)
    references = [read_lines(data / "raw" / "test.en.gz")]
    print_table(
        "Multi30k, BLEU (13a) against the raw references",
        ["", "Lowercased", "Cased"],
        [
            [
                name,
                *(score_translations(x, references, "bleu", "13a", lower).score for lower in (True, False)),
            ]
            for name, x in outputs.items()
        ],
    )


def raw_pydocs(folders: Folders) -> None:
    """Python's documentation: BLEU, and whether each code span and placeholder comes through once."""
    source, target, test, reference = (
        folders.data / "pydocs-en-es" / f"{name}.xz"
        for name in ("train.en", "train.es", "test.en", "test.es")
    )
    codes = [Counter(_CODE.findall(line)) for line in read_lines(test)]
    rows: list[list[object]] = []
    for release in dict.fromkeys([None, folders.release]):
        lines = _translated(folders, source, target, test, release=release)
        wrong = sum(Counter(_CODE.findall(line)) != own for line, own in zip(lines, codes, strict=True))
        bleu = score_translations(lines, [read_lines(reference)], "bleu", "13a").score
        rows.append(["The release" if release else "jaxmt", bleu, wrong])
    title = (
        f"pydocs: {sum(own.total() for own in codes):,} code spans and placeholders in {len(codes):,} lines"
    )
    print_table(title, ["", "Cased BLEU (13a)", "Lines where one is changed, lost or added"], rows)


def raw_scripts(folders: Folders) -> None:
    """Sanskrit, and Chinese and Japanese without their spaces, from the first 5,000 pairs of each corpus."""

    def scored(corpus: str, source: str, target: str, tokenize: str, *flags: str) -> float:
        def copied(part: str, language: str) -> Path:
            lines = read_lines(min((folders.data / corpus).glob(f"{part}.{language}*")))[:_SLICE_PAIRS]
            is_unspaced = language in ("zh", "ja") and not flags
            write_lines(
                path := folders.scratch / f"{part}.{language}",
                map(_unspaced, lines) if is_unspaced else lines,
            )
            return path

        files = copied("train", source), copied("train", target), copied("test", source)
        references = [read_lines(file) for file in sorted((folders.data / corpus).glob(f"test.{target}*"))]
        return score_translations(
            _translated(folders, *files, *flags), references, "bleu", tokenize, True
        ).score

    corpora = [("btec-zh-en", "zh", "en", "13a"), ("tanaka-en-ja", "en", "ja", "char")]
    rows: list[list[object]] = [[c[0], c[3], scored(*c), scored(*c, "--tokenized")] for c in corpora]
    rows.append(["samayik-en-sa", "char", scored("samayik-en-sa", "en", "sa", "char"), ""])
    print_table("Lowercased BLEU", ["Corpus", "BLEU's tokens", "Raw", "The corpus's own tokens"], rows)


def _unspaced(line: str) -> str:
    return line.replace(" ", "")


def raw_alignment(folders: Folders) -> None:
    """`align --raw` on Europarl beside `align`. The raw text is the corpus through Moses's detokenizer."""
    from sacremoses import MosesDetokenizer

    tokenized, raw = (
        [folders.scratch / f"{kind}.{code}" for code in ("fr", "en")] for kind in ("tokens", "raw")
    )
    for plain, written in zip(tokenized, raw, strict=True):
        lines = read_lines(folders.data / "europarl-large-fr-en" / f"train{plain.suffix}.xz")
        detokenizer = MosesDetokenizer(plain.suffix[1:])
        write_lines(plain, lines)
        write_lines(
            written, (detokenizer.detokenize(line.split(), unescape=False).capitalize() for line in lines)
        )
    align, rows = [*JAXMT, "align", "-o", folders.scratch / "links"], []
    run_process([*align, *tokenized])
    for paths, flags in [(tokenized, ""), (raw, "--raw"), (raw, "--raw --json --max-memory 1G")]:
        rows.append([flags, *min(run_process([*align, *paths, *flags.split()]) for _ in range(2))])
    print_table("Aligning 200,000 pairs", ["Flags", "Seconds", "GB"], rows)


BENCHMARKS: dict[str, Callable[[Folders], None]] = {
    "raw-multi30k": raw_multi30k,
    "raw-pydocs": raw_pydocs,
    "raw-scripts": raw_scripts,
    "raw-alignment": raw_alignment,
    "project-tags": project_tags,
    "project-spans": project_spans,
    "span-weights": span_weights,
}
