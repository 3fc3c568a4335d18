"""Sentence pairs in the columns of a TSV or CSV file, with or without a header."""

import csv
import logging
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import chain

from jaxmt.errors import InputError
from jaxmt.pairs.headings import Columns, Headings, chosen_columns, headings_of, named_columns
from jaxmt.text.files.broken_lines import BrokenLines
from jaxmt.text.files.guesses import told
from jaxmt.text.files.languages import Languages, known_language, serves

log = logging.getLogger(__name__)

Rows = list[tuple[int, list[str]]]

_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 200
_NUMBER = re.compile(r"\s*[-+]?[0-9][0-9.,]*\s*")
_QUOTED_CELL = re.compile(r'(?<![^\t\n])"(?:[^"]|"")*+"(?![^\t\n])')
_EXCEL_HINT = re.compile(r'"?sep=(.)"?')


def csv_delimiter(lines: Sequence[str]) -> str:
    """The one that gives most rows the same number of cells. Sentences have commas, so those come late."""

    def agreement(delimiter: str) -> int:
        sample = (f"{line.replace(chr(13), ' ')[:1000]}\n" for line in lines[:_SAMPLE_LINES])
        try:
            widths = Counter(map(len, csv.reader(sample, delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    if hint := _EXCEL_HINT.fullmatch(lines[0].strip(" ")):
        return hint[1]
    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else ","


def has_header(line: str, delimiter: str) -> bool:
    return headings_of([cell.strip('" ') for cell in line.split(delimiter)]) is not None


def _is_quoted_tsv(lines: Sequence[str], name: str) -> bool:
    """Whether quotation marks are a spreadsheet's, as opposed to part of the sentences."""
    if (has_quotes := told().has_quotes) is not None:
        return has_quotes
    text = "\n".join(lines)
    cells = _QUOTED_CELL.findall(text) if '"' in text else []
    rest = _QUOTED_CELL.sub("", text) if cells else text
    if not cells or '"' in rest or any(cell.startswith('" ') and cell.endswith(' "') for cell in cells):
        return False
    # A speech of several sentences opens in one row and closes in another.
    if any("\t" in cell for cell in cells) and len({line.count("\t") for line in lines if line}) == 1:
        return False
    if not rest.strip():
        return True
    if is_quoted := all(re.search('[",;\t\n]', cell[1:-1]) for cell in cells):
        number = text.count("\n", 0, text.index('"')) + 1
        log.warning(
            f"{name}, line {number}: quotation marks around cells are read as a spreadsheet's, and left out. "
            "--quotes confirms that, and --no-quotes keeps them as text."
        )
    return is_quoted


class TableReader:
    """Pair N is row N after the header. An empty row is an empty pair.

    The `usual` languages are those of a model that the pairs are for.
    """

    def __init__(
        self,
        name: str,
        delimiter: str,
        languages: Languages,
        chosen: Columns | None,
        broken: BrokenLines,
        usual: Languages,
    ) -> None:
        self._name, self._delimiter, self.languages = name, delimiter, languages
        self._chosen, self._broken, self._usual = chosen, broken, usual
        self._columns, self._width, self._has_left_header = (0, 1), 0, False

    def blocks(self, blocks: Iterator[list[str]]) -> Iterator[tuple[list[str], list[str]]]:
        first = next(blocks)
        is_plain = self._delimiter == "\t" and not _is_quoted_tsv(first, self._name)
        lines = chain([first], blocks)
        for rows in self._plain_rows(lines) if is_plain else self._quoted_rows(lines):
            if not self._width:
                rows = self._after_header(rows)
            sources, targets = list[str](), list[str]()
            source, target = self._columns
            for number, cells in rows:
                if len(cells) != self._width:
                    try:
                        cells = self._fitted(number, cells)
                    except InputError as error:
                        if sources and not self._broken.are_skipped:
                            yield sources, targets
                        self._broken.add(number, error)
                        cells = [""] * self._width
                sources.append(cells[source])
                targets.append(cells[target])
            if sources:
                yield sources, targets

    def _plain_rows(self, blocks: Iterator[list[str]]) -> Iterator[Rows]:
        before = 0
        for lines in blocks:
            yield [(number, line.split("\t")) for number, line in enumerate(lines, before + 1)]
            before += len(lines)

    def _quoted_rows(self, blocks: Iterator[list[str]]) -> Iterator[Rows]:
        waiting, taken = deque[str](), list[str]()

        def lines() -> Iterator[str]:
            for block in chain([[]], blocks):
                waiting.extend(block)
                while waiting:
                    taken.append(waiting.popleft())
                    yield taken[-1].replace("\r", " ").rstrip(" ") + "\n"

        reader, rows, start = None, Rows(), 1
        while True:
            reader = reader or csv.reader(
                lines(), delimiter=self._delimiter, skipinitialspace=True, strict=True
            )
            try:
                cells = next(reader)
            except StopIteration:
                return
            except csv.Error:
                problem = 'a quoted cell is not closed where it ends. Write a " inside a quoted cell as "".'
                self._broken.add(start, InputError.at(self._name, start, problem))
                # The lines that the open cell has swallowed are read again.
                waiting.extendleft(reversed(taken[1:]))
                reader, cells, taken[1:] = None, [], []
            rows.append((start, [cell.replace("\n", " ") for cell in cells]))
            start += len(taken)
            taken.clear()
            if not waiting:
                yield rows
                rows = []

    def _after_header(self, rows: Rows) -> Rows:
        """Settles the columns. Titles and comments above a header are left out with it."""
        filled = ([n for n, cell in enumerate(cells) if cell.strip()] for _, cells in rows)
        candidates = ((at, used) for at, used in enumerate(filled) if len(used) > 1)
        at, columns = next(candidates, (0, []))
        if self._broken.are_skipped and not (told().has_header or headings_of(rows[at][1], self.languages)):
            # The first row may be a broken one.
            widths = Counter(len(cells) for _, cells in rows if cells[1:] or not columns)
            width = widths.most_common(1)[0][0]
            usual = (each for each in chain([(at, columns)], candidates) if len(rows[each[0]][1]) == width)
            at, columns = next(usual, (at, columns))
        number, cells = rows[at]
        place, has_header = (
            f"{self._name}, line {number}",
            False if self._has_left_header else told().has_header,
        )
        headings = None if has_header is False else headings_of(cells, self.languages)
        if headings and not has_header and self._contradicts(headings, len(columns)):
            log.warning(
                f"{place} is read as a pair, as it names other languages. If it is a header, give --header."
            )
            headings = None
        is_named = self._chosen and not all(column.isdecimal() for column in self._chosen)
        if self._chosen:
            self._columns, self._width = chosen_columns(self._chosen, cells, place), len(cells)
            if not (headings or has_header or is_named):
                return rows
            own = [cells[n].strip() if known_language(cells[n]) else None for n in self._columns]
            self.languages = self.languages[0] or own[0], self.languages[1] or own[1]
        elif headings:
            (self._columns, self.languages), self._width = (
                named_columns(headings, self.languages, place),
                len(cells),
            )
        elif has_header:
            rows, self._has_left_header = rows[at + 1 :], True
            return self._after_header(rows) if rows else rows
        if self._width:
            source, target = (cells[column].strip() for column in self._columns)
            what = f"{self._name}: line {number} is a header; the pairs go from {source!r} to {target!r}"
            titles = sum(
                any(own) and not _EXCEL_HINT.fullmatch(self._delimiter.join(own)) for _, own in rows[:at]
            )
            if titles or not (has_header or is_named):
                above = f" It is left out with the {titles} line(s) above it." * bool(titles)
                log.warning(f"{what}.{above} --header confirms that, and --no-header reads it as a pair.")
            else:
                log.info(what)
            return rows[at + 1 :]
        if len(columns) > 2:
            # A first sentence may be a number too.
            sample = [own for _, own in rows[at : at + _SAMPLE_LINES] if len(own) == len(cells)]
            texts = [n for n in columns if not _NUMBER.fullmatch(cells[n])]
            if len(texts) < 2:
                texts = [
                    n for n in columns if any(own[n] and not _NUMBER.fullmatch(own[n]) for own in sample)
                ]
            columns = texts
            if len(columns) != 2:
                raise InputError.at(
                    self._name,
                    number,
                    f"expected two columns of text, found {len(columns)}. Name two of them `source` and "
                    "`target` in a header line, choose two with --columns, or quote the cells that hold the "
                    "delimiter.",
                )
            log.info(f"{self._name}: the pairs are in columns {columns[0] + 1} and {columns[1] + 1}")
        if columns:
            self._columns = columns[0], columns[1]
            self._width = max(n + 1 for n, cell in enumerate(cells) if cell.strip())
        else:
            self._width = 2
        return rows[1:] if _EXCEL_HINT.fullmatch(self._delimiter.join(rows[0][1])) else rows

    def _contradicts(self, headings: Headings, filled: int) -> bool:
        """Whether two cells name languages that are not the usual ones, as the pair `It` and `Es` would."""
        tags = [tag for tag in headings.values() if isinstance(tag, str)]
        usual = [tag for tag in self._usual if tag]
        return len(tags) == len(usual) == filled == 2 and not all(
            any(serves(a, b) for b in tags) for a in usual
        )

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        """A row may lack cells that are not read, and have more that are empty."""
        if not any(cell.strip() for cell in cells):
            return [""] * self._width
        if len(cells) > max(self._columns) and not any(cell.strip() for cell in cells[self._width :]):
            return cells
        name = "tab" if self._delimiter == "\t" else f"`{self._delimiter}`"
        expected = (
            f"one {name} between source and target" if self._width == 2 else f"{self._width - 1} of {name}"
        )
        raise InputError.at(
            self._name,
            number,
            f"expected {expected}, found {len(cells) - 1 or 'none'} in {self._delimiter.join(cells)[:60]!r}. "
            "Mend the line, give the two sides as two files, or pass over such lines with --skip-broken.",
        )
