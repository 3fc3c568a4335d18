"""Sentence pairs in one file: `source ||| target`, a table, JSON Lines, Parquet, TMX, TBX, PO or XLIFF."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import partial
from itertools import chain
from typing import Any

from jaxmt.catalogs import po, tbx, xliff
from jaxmt.catalogs.inline_codes import Codes, codes_of
from jaxmt.catalogs.tmx import tmx_units
from jaxmt.catalogs.units import Block, Entry, EntryReader, UnitReader
from jaxmt.catalogs.xml_units import root_name
from jaxmt.errors import InputError
from jaxmt.pairs.headings import Columns, chosen_columns
from jaxmt.pairs.parquet import parquet_records
from jaxmt.pairs.records import RecordReader, is_json, json_records, wanted_fields
from jaxmt.pairs.tables import TableReader, csv_delimiter, has_header
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import GrowingCorpus
from jaxmt.text.files.broken_lines import BrokenLines
from jaxmt.text.files.compression import first_bytes, plain_name
from jaxmt.text.files.encodings import DAMAGE, PARQUET_START
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.reader import display_name, line_blocks, read_bytes, text_of

_XML_START = re.compile(r"\s*<(\?xml\s|!DOCTYPE\s+(tmx|xliff|martif))")
_LONGEST_PROLOG = 1 << 16
_BARS = "|||"
_BARS_AS_TOKEN = re.compile(r"(?<![^ \t])\|\|\|(?![^ \t])")
_QUOTED_ROW = re.compile(r'"(?:[^"]|"")*+"[,;]"(?:[^"]|"")*+" *')


class Format(Enum):
    LINES, JSON, PARQUET, TMX, TBX, PO, XLIFF = range(7)

    @property
    def is_for_translators(self) -> bool:
        return self in (Format.TMX, Format.TBX, Format.PO, Format.XLIFF)


def catalog_format(name: str, start: str) -> Format | None:
    """PO or XLIFF, if a file's first characters or else its name say so."""
    suffix, root = plain_name(name).suffix.lower(), root_name(start)
    if root == "xliff" or (suffix in xliff.SUFFIXES and root != "tmx"):
        return Format.XLIFF
    return Format.PO if suffix in po.SUFFIXES or po.is_po(start) else None


def catalog_entries(
    form: Format, pieces: Iterator[str], name: str, languages: Languages, keeps_tags: bool
) -> Iterable[Iterable[Entry]]:
    if form is Format.XLIFF:
        return xliff.xliff_entries(pieces, name, keeps_tags)
    return [po.po_entries("".join(pieces), name, languages)]


class JoinedFile:
    """Iterate over it once. From its first block on, `format` and `languages` have what the file says.

    `name` is for a file that lies under another name than the user's, as a download does. Inline codes are
    tags in the text if it `keeps_tags`, which is of no use where tokens are what stands between spaces.
    The `usual` languages are those of a model that the pairs are for.
    """

    def __init__(
        self,
        path: PathLike,
        languages: Languages = (None, None),
        name: str | None = None,
        keeps_tags: bool = True,
        columns: Columns | None = None,
        skips_broken: bool = False,
        usual: Languages = (None, None),
    ) -> None:
        self._path, self._name, self.languages = path, name or display_name(path), languages
        self._keeps_tags, self.format = keeps_tags, Format.LINES
        self._columns, self._broken, self._usual = columns, BrokenLines(skips_broken), usual

    def __iter__(self) -> Iterator[Block]:
        yield from self._blocks()
        self._broken.warn()

    def _blocks(self) -> Iterator[Block]:
        name, chunks, broken = self._name, read_bytes(self._path), self._broken
        head = first_bytes(chunks, lambda head: not PARQUET_START.startswith(head))
        chunks = chain([head], chunks)
        if head.startswith(PARQUET_START):
            self.format, wanted = Format.PARQUET, partial(wanted_fields, self.languages, self._columns)
            rows = parquet_records(self._path, chunks, name, wanted)
            return self._read(RecordReader(name, self.languages, self._columns, broken, "row"), rows)
        pieces, start = text_of(chunks, name, broken.are_skipped), ""
        while not _shows_format(start) and (piece := next(pieces, None)) is not None:
            start += piece
        pieces, self.format = chain([start], pieces), _format(name, start)
        if self.format is Format.LINES:
            return self._lines(line_blocks(pieces, name, broken=broken))
        if self.format is Format.JSON:
            records = json_records(pieces, name, broken)
            return self._read(RecordReader(name, self.languages, self._columns, broken), records)
        if self._columns:
            raise InputError(
                f"{name} has no columns. Leave out --columns, and choose its sides by their languages."
            )
        pieces = _undamaged(pieces, name)
        if self.format is Format.TMX:
            return self._read(UnitReader(name, self.languages), tmx_units(pieces, name, self._keeps_tags))
        if self.format is Format.TBX:
            return self._read(
                UnitReader(name, self.languages), tbx.tbx_units(pieces, name, self.languages[1])
            )
        entries = catalog_entries(self.format, pieces, name, self.languages, self._keeps_tags)
        return self._read(EntryReader(name, self.languages), entries)

    def _lines(self, blocks: Iterator[list[str]]) -> Iterator[Block]:
        first: list[str] = []
        for block in blocks:
            first += block
            if any(line.strip(" \t") for line in block):
                break
        if not first:
            return iter(())
        blocks = chain([first], blocks)
        # The first line shows the format, unless it may be a broken one.
        whole = [line for line in first if "\t" in line or _BARS in line] if self._broken.are_skipped else []
        shown = whole if 2 * len(whole) >= len(first) else first
        delimiter = _delimiter(shown, plain_name(self._name).suffix.lower())
        if not delimiter and self._columns and not any(_BARS in line for line in first):
            delimiter = csv_delimiter(first)
        if delimiter:
            return self._read(
                TableReader(self._name, delimiter, self.languages, self._columns, self._broken, self._usual),
                blocks,
            )
        return _barred_blocks(blocks, self._name, self._columns, self._broken)

    def _read(
        self, reader: UnitReader | EntryReader | RecordReader | TableReader, blocks: Any
    ) -> Iterator[Block]:
        for block in reader.blocks(blocks):
            self.languages = reader.languages
            yield block
        self.languages = reader.languages


def _undamaged(pieces: Iterator[str], name: str) -> Iterator[str]:
    """A format that does not go by lines has none that could be skipped."""
    line = 1
    for piece in pieces:
        whole, damage, _ = piece.partition(DAMAGE)
        line += whole.count("\n")
        if damage:
            raise InputError.at(name, line, "a byte is not UTF-8 text. Mend the line.")
        yield piece


def _shows_format(start: str) -> bool:
    """A whole line does, so that a typed one is not kept waiting. XML has to show its first element."""
    if _XML_START.match(start):
        return root_name(start) is not None or len(start) > _LONGEST_PROLOG
    return "\n" in start or len(start) >= 20


def _format(name: str, start: str) -> Format:
    suffix = plain_name(name).suffix.lower()
    if suffix == ".parquet":
        raise InputError(
            f"{name} is no Parquet file. Download it again, or end its name as its format is called."
        )
    if found := catalog_format(name, start):
        return found
    if root_name(start) in tbx.ROOTS or (suffix == ".tbx" and root_name(start) != "tmx"):
        return Format.TBX
    if suffix == ".tmx" or root_name(start) == "tmx" or _XML_START.match(start):
        return Format.TMX
    if suffix in (".jsonl", ".ndjson", ".json") or (suffix not in (".csv", ".tsv") and is_json(start)):
        return Format.JSON
    return Format.LINES


def joined_blocks(path: PathLike, languages: Languages = (None, None)) -> Iterator[Block]:
    """Source and target lines without inline tags, as they arrive. `languages` choose among the file's."""
    return iter(JoinedFile(path, languages, keeps_tags=False))


def read_joined(path: PathLike, languages: Languages = (None, None)) -> Bitext:
    return bitext_of(joined_blocks(path, languages))


def bitext_of(blocks: Iterable[Block], codes: Codes | None = None) -> Bitext:
    """`codes` takes the inline codes, which a bitext has no room for."""
    sides, lines_before = (GrowingCorpus(), GrowingCorpus()), 0
    for block in blocks:
        if codes is not None:
            codes |= codes_of(zip(*block, strict=True), lines_before)
        lines_before += len(block[0])
        for side, lines in zip(sides, block, strict=True):
            side.append(lines)
    return Bitext(*(side.finished() for side in sides))


def _delimiter(lines: list[str], suffix: str) -> str | None:
    """Of a table, by its name or its first line. Sentences have commas, so a comma alone proves nothing."""
    if suffix == ".csv":
        return csv_delimiter(lines)
    if suffix == ".tsv" and any("\t" in line for line in lines):
        return "\t"
    first = next((line for line in lines if line.strip(" \t")), "")
    if _BARS_AS_TOKEN.search(first):
        return None
    if "\t" in first:
        return "\t"
    if _QUOTED_ROW.fullmatch(first) or has_header(first, ",") or has_header(first, ";"):
        return csv_delimiter(lines)
    return None


def _barred_blocks(
    blocks: Iterable[list[str]], name: str, chosen: Columns | None, broken: BrokenLines
) -> Iterator[Block]:
    """With `chosen` columns, a line has as many parts as the first, such as a score after the two sides."""
    lines_before, width, (source, target) = 0, 2, (0, 1)
    for lines in blocks:
        if chosen and not lines_before:
            at = next(at for at, line in enumerate(lines) if _BARS in line)
            cells = _unusual_sides(lines[at])
            width, (source, target) = len(cells), chosen_columns(chosen, cells, f"{name}, line {at + 1}")
        sources, targets = list[str](), list[str]()
        for number, line in enumerate(lines, lines_before + 1):
            sides = line.split(_BARS)
            if len(sides) != width and len(sides := _unusual_sides(line) or [""] * width) != width:
                if sources and not broken.are_skipped:
                    yield sources, targets
                expected = (
                    f"one `{_BARS}` between source and target" if width == 2 else f"{width - 1} of `{_BARS}`"
                )
                problem = (
                    f"expected {expected}, found {len(sides) - 1 or 'none'} in {line[:60]!r}. Mend the line, "
                    "give the two sides as two files, or end a CSV file's name in .csv. --skip-broken passes "
                    "over such lines."
                )
                broken.add(number, InputError.at(name, number, problem))
                sides = [""] * width
            sources.append(sides[source])
            targets.append(sides[target])
        lines_before += len(lines)
        yield sources, targets


def _unusual_sides(line: str) -> list[str]:
    if not line.strip(" \t"):
        return []
    # Bars inside a token are text, if there is a separator that stands alone.
    return _BARS_AS_TOKEN.split(line) if _BARS_AS_TOKEN.search(line) else line.split(_BARS)
