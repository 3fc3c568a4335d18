"""Sentence pairs in records with named fields: JSON Lines, and the rows of Parquet."""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from jaxmt.catalogs.inline_codes import one_line
from jaxmt.catalogs.units import Block, Tally, Unit, UnitReader
from jaxmt.errors import InputError
from jaxmt.pairs.headings import Columns, chosen_columns, headings_of, named_columns
from jaxmt.text.files.broken_lines import BrokenLines
from jaxmt.text.files.languages import Languages, known_language
from jaxmt.text.files.reader import line_blocks

log = logging.getLogger(__name__)

# With their numbers. An empty line's is `None`.
Records = list[tuple[int, Any]]

_SAMPLE = 100
_LANGUAGE_TAG = re.compile(r"[A-Za-z]{2,3}(?:[-_]\w+)*")
_START = re.compile(r'\s*(?:\[\s*)?\{\s*"(?:[^"\\]|\\.)*"\s*:|\s*\[\s*"(?:[^"\\]|\\.)*"\s*,\s*"')
_ARRAY_OF_RECORDS = re.compile(r"\s*\[\s*(?:[\[{\]]|$)")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
# A number is text here, and stays as it was written.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)


def is_json(start: str) -> bool:
    """A sentence may begin like JSON, but then its line is no JSON value and has a separator."""
    line = start.lstrip().partition("\n")[0]
    try:
        _DECODER.decode(line)
    except (ValueError, RecursionError):
        if "|||" in line or "\t" in line:
            return False
    return _START.match(start) is not None


def json_records(pieces: Iterator[str], name: str, broken: BrokenLines) -> Iterator[Records]:
    """A record on each line, or one array of all."""
    first = next(pieces, "")
    if _ARRAY_OF_RECORDS.match(first):
        yield list(_array_items("".join(chain([first], pieces)), name))
        return
    before, records = 0, Records()
    for lines in line_blocks(chain([first], pieces), name, compose=False):
        for number, line in enumerate(lines, before + 1):
            try:
                records.append((number, _DECODER.decode(line.lstrip("\ufeff")) if line.strip() else None))
            except (ValueError, RecursionError) as error:
                broken.add(number, _not_json(name, number, error))
                records.append((number, {}))
        # Empty lines count only if a record follows.
        end = next((at for at in range(len(records), 0, -1) if records[at - 1][1] is not None), 0)
        yield records[:end]
        before, records = before + len(lines), records[end:]


def _array_items(text: str, name: str) -> Iterator[tuple[int, Any]]:
    try:
        items = _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise _not_json(name, getattr(error, "lineno", 1), error) from None
    line, counted, at = 1, 0, text.index("[")
    for item in items:
        at = re.compile(r"\s*[\[,]\s*").match(text, at).end()  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, at), at
        yield line, item
        at = _DECODER.raw_decode(text, at)[1]


def _not_json(name: str, line: int, error: Exception) -> InputError:
    what = "too deep"
    if isinstance(error, json.JSONDecodeError):
        what = f"{error.msg.removesuffix(' at')} at column {error.colno}"
    return InputError.at(name, line, f"this is not JSON: {what}. Give one whole object on each line.")


def _inner(record: Any) -> Any:
    return record.get("translation", record) if isinstance(record, dict) else record


def _size(record: Any) -> int:
    """The number of fields, also within `translation`."""
    inner = _inner(record)
    own = len(record) if isinstance(record, dict) else 2 * isinstance(record, list) + (record is not None)
    return own + (len(inner) if inner is not record and isinstance(inner, dict) else 0)


def _fullest(records: Records) -> tuple[int, Any]:
    """The record with most fields among those of the commonest type. Others are broken."""
    kinds = Counter(type(record) for _, record in records if record)
    return max(records, key=lambda each: (kinds[type(each[1])], _size(each[1])), default=(0, []))


def wanted_fields(languages: Languages, chosen: Columns | None, names: list[str]) -> list[str]:
    """Those that a `RecordReader` may read, as far as their names tell. The others need not be fetched."""
    nested = [name for name in names if name == "translation"]
    with suppress(InputError):
        if chosen:
            return [names[column] for column in chosen_columns(chosen, names, "")]
        if headings := headings_of(names, languages):
            with suppress(InputError):
                # Whether `id` is a language shows only in its values.
                named = [names[column] for column in named_columns(headings, languages, "")[0]]
                return [*named, *nested, "id"]
            return [*(names[column] for column in headings), *nested, "id"]
    return [name for name in names if name in (*languages, *nested, "id")] or names


class RecordReader:
    """Pair N is record N. The fullest of the first shows which fields to read.

    `place` is what their numbers count.
    """

    def __init__(
        self,
        name: str,
        languages: Languages,
        chosen: Columns | None,
        broken: BrokenLines,
        place: str = "line",
    ) -> None:
        self._name, self.languages, self._place = name, languages, place
        self._chosen, self._broken, self._damaged = chosen, broken, Tally()

    def blocks(self, blocks: Iterator[Records]) -> Iterator[Block]:
        first: Records = []
        for records in blocks:
            first += records
            if any(_inner(record) for _, record in records):
                break
        number, record = _fullest(first[:_SAMPLE])
        blocks, total = chain([first], blocks), 0
        inner = record.get("translation") if isinstance(record, dict) else None
        sides = headings_of(list(inner)) if isinstance(inner, dict) and "language" not in inner else None
        is_chosen_within = isinstance(inner, dict) and self._chosen and set(self._chosen) <= set(inner)
        if is_chosen_within or (not self._chosen and sides and {0, 1} <= set(sides.values())):
            record, inner = inner, None
            blocks = ([(number, _inner(each)) for number, each in records] for records in blocks)
        if isinstance(inner, dict) and not self._chosen:
            units = UnitReader(self._name, self.languages, self._place)
            order = list(self._unit(number, record, []).texts)
            for block in units.blocks(self._each(self._unit, records, order) for records in blocks):
                total, self.languages = total + len(block[0]), units.languages
                yield block
        else:
            fields, partial = self._fields(number, [] if record is None else record), Tally()
            for records in filter(None, blocks):
                pairs = list(self._each(self._pair, records, fields))
                for (number, _), pair in zip(records, pairs, strict=True):
                    if not all(pair):
                        partial.add(number)
                total += len(pairs)
                yield [pair[0] for pair in pairs], [pair[1] for pair in pairs]
            partial.warn(self._name, total, "records lack a side, which is left empty", self._place)
        what = "records have a NUL or half a surrogate pair, which is read as U+FFFD"
        self._damaged.warn(self._name, total, what, self._place)

    def _each(self, read: Callable[[int, Any, Any], Any], records: Records, layout: Any) -> Iterator[Any]:
        """Read the records, and a broken one as if it were empty."""
        for number, record in records:
            try:
                yield read(number, record, layout)
            except InputError as error:
                self._broken.add(number, error)
                yield read(number, None, layout)

    def _error(self, number: int, problem: str) -> InputError:
        return InputError(f"{self._name}, {self._place} {number}: {problem}")

    def _unit(self, number: int, record: Any, order: list[str]) -> Unit:
        """The `translation` of Hugging Face's data sets: texts by language, or two lists of equal length."""
        texts = _inner(record) or {}
        if not isinstance(texts, dict) or (record and "translation" not in record):
            raise self._error(
                number, 'expected {"translation": {...}}, as before. Give all records one form.'
            )
        pairs: Iterable[tuple[Any, Any]] = texts.items()
        tags, listed = texts.get("language"), texts.get("translation")
        if isinstance(tags, list) and isinstance(listed, list) and len(tags) == len(listed):
            pairs = zip(tags, listed, strict=True)
        unit = Unit(number, dict.fromkeys(order, ""))
        for tag, text in pairs:
            if not unit.texts.get(str(tag)) and self._is_language(str(tag), len(texts)):
                unit.texts[str(tag)] = self._text(number, tag, text)
        return unit

    def _is_language(self, key: str, keys: int) -> bool:
        return keys <= 2 or key in self.languages or bool(_LANGUAGE_TAG.fullmatch(key) or known_language(key))

    def _fields(self, number: int, record: Any) -> tuple[Any, Any]:
        if self._chosen and record and isinstance(record, list | dict):
            columns = chosen_columns(
                self._chosen, list(map(str, record)), f"{self._name}, {self._place} {number}"
            )
            return (
                columns if isinstance(record, list) else (list(record)[columns[0]], list(record)[columns[1]])
            )
        if isinstance(record, list):
            return 0, 1
        if not isinstance(record, dict):
            raise self._error(number, 'expected an object such as {"source": "...", "target": "..."}.')
        # `id` is an identifier far more often than it is Indonesian.
        keys = [
            key for key, value in record.items() if key != "id" or not re.fullmatch(r"\S*\d\S*", str(value))
        ]
        if headings := headings_of(keys, self.languages):
            place = f"{self._name}, {self._place} {number}"
            columns, self.languages = named_columns(headings, self.languages, place)
            source, target = (keys[column] for column in columns)
        elif all(tag in keys for tag in self.languages):
            source, target = self.languages
        else:
            raise self._error(
                number,
                f"the fields {', '.join(record)} do not say which is the source and which the target. "
                "Name two of them `source` and `target`, or by their languages, or use --columns.",
            )
        log.info(f"{self._name}: the pairs go from {source!r} to {target!r}")
        return source, target

    def _pair(self, number: int, record: Any, fields: tuple[Any, Any]) -> list[str]:
        if not record:
            return ["", ""]
        if isinstance(fields[0], int):
            if not isinstance(record, list) or (
                len(record) <= max(fields) if self._chosen else len(record) != 2
            ):
                raise self._error(
                    number, 'expected ["source", "target"]. Give two texts, or name the fields.'
                )
            return [self._text(number, field + 1, record[field]) for field in fields]
        if not isinstance(record, dict) or not any(field in record for field in fields):
            raise self._error(
                number, f"expected the fields {' and '.join(fields)}, as before. Give all records one form."
            )
        return [self._text(number, field, record.get(field)) for field in fields]

    def _text(self, number: int, field: object, value: Any) -> str:
        if value is None:
            return ""
        if not isinstance(value, str):
            raise self._error(number, f"the field {field} holds {str(value)[:60]}. Give one text in it.")
        if _NOT_TEXT.search(value):
            self._damaged.add(number)
            value = _NOT_TEXT.sub("\ufffd", value)
        return one_line(value.replace("\r", "\n"))
