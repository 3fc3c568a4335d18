"""Dictionaries, eflomal's priors, and jaxmt's own lexicons, as entries for an aligner to start from."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.formats.lexicons import DICTIONARY_HEADER, FAST_ALIGN_NULL, MARIAN_NULL, number_or_nan
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import split_tokens
from jaxmt.text.files.reader import display_name, read_lines

_SIGHTINGS = 3.0
"""What an entry without a count is worth, and one with a probability of 1."""
_OTHER_EFLOMAL_PRIORS = {"FERF", "FERR", "HMMF", "HMMR"}
_RANKED_TRANSLATION = re.compile(r"\S+ [01]\.\d\d")

Entry = tuple[str, str, float]


class Priors(NamedTuple):
    """Entries of (first column, second column, count). A side may have several words."""

    entries: list[Entry]
    has_target_first: bool = False


def read_priors(path: PathLike) -> Priors:
    """Read `source target`, `source target count`, `LEX source target count`, or any of our lexicons."""
    name, lines = display_name(path), read_lines(path)
    rows = [(number, fields) for number, line in enumerate(lines, 1) if (fields := _fields(line))]
    if rows and all(len(row) > 1 and all(map(_RANKED_TRANSLATION.fullmatch, row[1:])) for _, row in rows):
        ranked = ((row[0], *field.split(" ")) for _, row in rows for field in row[1:])
        return Priors([(source, target, float(p) * _SIGHTINGS) for source, target, p in ranked])
    if rows and tuple(rows[0][1]) == DICTIONARY_HEADER:
        rows = [(number, row[:3]) for number, row in rows[1:]]
    values = [number_or_nan(row[2]) if len(row) == 3 else math.nan for _, row in rows]
    has_logs = all(value <= 1e-6 for value in values) and any(value < 0 for value in values)
    has_logs &= any(row[0] == FAST_ALIGN_NULL or "\t" in lines[number - 1] for number, row in rows)
    is_marian = all(0 <= value <= 1 + 1e-6 for value in values) and any(
        row[1] == MARIAN_NULL for _, row in rows
    )

    def entries() -> Iterator[Entry]:
        for (number, row), value in zip(rows, values, strict=True):
            count = _SIGHTINGS * (math.exp(value) if has_logs else value) if has_logs or is_marian else value
            count = _SIGHTINGS if len(row) == 2 else count
            if not all(row) or not 0 <= count < 1e12:
                forms = "`source target`, `source target count` or `LEX source target count`"
                cure = "Put a tab between sides of several words."
                raise InputError.at(
                    name, number, f"expected {forms}, found {lines[number - 1][:60]!r}. {cure}"
                )
            if not (has_logs and row[0] == FAST_ALIGN_NULL) and not (is_marian and row[1] == MARIAN_NULL):
                yield row[0], row[1], count

    if not (found := list(entries())):
        raise InputError(f"{name} has no pair of words. Give lines of `source target`.")
    return Priors(found, is_marian)


def _fields(line: str) -> list[str]:
    """A line's columns. Those of eflomal's priors that are not lexical have none."""
    columns = (line.replace("|||", "\t") if " ||| " in line else line).rstrip(" \t")
    fields = [field.strip(" ") for field in columns.split("\t")] if "\t" in columns else split_tokens(line)
    if "\t" in columns and all(len(field) > 2 and field[0] == field[-1] == '"' for field in fields):
        fields = [field[1:-1].replace('""', '"') for field in fields]
    if len(fields) > 2 and fields[0] in _OTHER_EFLOMAL_PRIORS:
        return []
    return fields[1:] if len(fields) == 4 and fields[0] == "LEX" else fields
