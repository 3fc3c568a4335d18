"""Sentence pairs in one file: `source ||| target` as fast_align reads them, or separated by a tab."""

import re
from collections.abc import Iterator

from jaxmt.arrays import Ragged
from jaxmt.errors import InputError
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.numbering import Numbering
from jaxmt.text.reader import PathLike, display_name, read_blocks
from jaxmt.text.vocabulary import Vocabulary

_BARS = "|||"
_BARS_AS_TOKEN = re.compile(r"(?<![^ \t])\|\|\|(?![^ \t])")


def read_joined(path: PathLike) -> Bitext:
    numberings = Numbering(), Numbering()
    parts = [Ragged.from_lists([])], [Ragged.from_lists([])]
    for block in joined_blocks(path):
        for numbering, part, lines in zip(numberings, parts, block, strict=True):
            part.append(numbering.number(lines))
    source, target = (
        Corpus(Ragged.concatenate(part), Vocabulary(numbering.words())).renumbered()
        for numbering, part in zip(numberings, parts, strict=True)
    )
    return Bitext(source, target)


def joined_blocks(path: PathLike) -> Iterator[tuple[list[str], list[str]]]:
    """Source and target lines, as they arrive. The first line with a separator decides which the file uses."""
    separator, lines_before = None, 0
    for lines in read_blocks(path):
        sources, targets = [], []
        for number, line in enumerate(lines, lines_before + 1):
            if separator is None and line.strip(" \t"):
                separator = "\t" if "\t" in line and not _BARS_AS_TOKEN.search(line) else _BARS
            sides = _sides(line, separator or _BARS)
            if len(sides) != 2:
                if sources:
                    yield sources, targets
                raise InputError.at(display_name(path), number, _problem(len(sides) - 1, separator, line))
            sources.append(sides[0])
            targets.append(sides[1])
        lines_before += len(lines)
        yield sources, targets


def _sides(line: str, separator: str) -> list[str]:
    sides = line.split(separator)
    if len(sides) == 2:
        return sides
    if not line.strip(" \t"):
        return ["", ""]
    # Bars inside a token are text, if there is a separator that stands alone.
    return _BARS_AS_TOKEN.split(line) if separator == _BARS and _BARS_AS_TOKEN.search(line) else sides


def _problem(found: int, separator: str | None, line: str) -> str:
    name = "tab" if separator == "\t" else f"`{_BARS}`"
    return (
        f"expected one {name} between source and target, found {found or 'none'} in {line[:60]!r}. "
        "Mend the line, or give the two sides as two files."
    )
