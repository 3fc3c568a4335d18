"""Which columns of a table, or fields of a record, hold the source and the target."""

import re
from collections.abc import Sequence

from jaxmt.errors import InputError
from jaxmt.text.files.languages import Languages, closest_tag, known_language, language_code, plain_tag

# For some columns: 0 for the source, 1 for the target, or a language.
Headings = dict[int, int | str]
# The user's choice of two columns or fields, each by its name or by its number from 1.
Columns = tuple[str, str]

_SIDES = dict.fromkeys(["source", "src", "original", "input", "quelle", "ausgangstext"], 0)
_SIDES |= dict.fromkeys(["target", "tgt", "trg", "translation", "reference", "output", "ziel", "zieltext"], 1)
_FILLERS = {"text", "sentence", "sentences", "segment", "language", "lang", "phrase", "string"}
# `source_lang` and `source_id` say something about the column `source`.
_ABOUT_A_COLUMN = {"lang", "language", "id", "no"}


def _words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
    return [word for word in re.split(r"[ _.:()\[\]-]+", spaced.casefold()) if word]


def _side_of(cell: str) -> int | str | None:
    """0 or 1 for a heading such as `Source text`, and a language for one such as `de-DE` or `German`."""
    words = [word for word in _words(cell) if word not in _FILLERS]
    if known_language(cell) and len(words) == len(_words(cell)):
        return cell.strip()
    if len(words) == 2 and known_language(words[0]) and words[1] in ("latn", "cyrl", "arab", "hans", "hant"):
        return "-".join(words)
    if not words or len(words) > 2 or not all(word in _SIDES or known_language(word) for word in words):
        return None
    sides = [_SIDES[word] for word in words if word in _SIDES]
    return sides[0] if sides else words[0] if len(words) == 1 else None


def headings_of(cells: Sequence[str], wanted: Languages = (None, None)) -> Headings | None:
    """What the columns of a header hold. A row that does not name two different sides is no header.

    A `wanted` language counts however rare it is.
    """
    codes = {language_code(tag) for tag in wanted if tag}
    asked = {n: cell.strip() for n, cell in enumerate(cells) if codes and language_code(cell[:40]) in codes}
    # `id` is an identifier far more often than it is Indonesian.
    is_wide = sum(bool(cell.strip()) for cell in cells) > 2
    named = {
        column: side
        for column, cell in enumerate(cells)
        if (side := _side_of(cell)) is not None
        and not (is_wide and side in ("id", "ID", "Id", "no", "No", "NO"))
    }
    named = dict(sorted(({n: tag for n, tag in asked.items() if not known_language(tag)} | named).items()))
    about = {column for column in named if not _ABOUT_A_COLUMN.isdisjoint(_words(cells[column]))}
    plain = {side for column, side in named.items() if column not in about}
    named = {column: side for column, side in named.items() if column not in about or side not in plain}
    if len(named) == 1 and not is_wide and 1 in named.values():
        named |= {column: 0 for column, cell in enumerate(cells) if cell.strip().casefold() in _FILLERS}
    distinct = {
        side if isinstance(side, int) or "-" in plain_tag(side) else language_code(side)
        for side in named.values()
    }
    return named if len(distinct) >= 2 else None


def named_columns(headings: Headings, languages: Languages, place: str) -> tuple[tuple[int, int], Languages]:
    """The columns of the source and the target, and the languages with those that only the headings name."""
    tags = {column: tag for column, tag in headings.items() if isinstance(tag, str)}
    chosen: list[int | None] = []
    for side, wanted in enumerate(languages):
        free = {column: named for column, named in headings.items() if column not in chosen}
        tag = wanted and closest_tag(wanted, [tags[c] for c in free if c in tags], languages[1 - side])
        chosen.append(next((column for column, named in free.items() if named == (tag or side)), None))
    others = [column for column in tags if column not in chosen]
    is_missed = any(wanted and column is None for wanted, column in zip(languages, chosen, strict=True))
    if None in chosen and (len(others) != chosen.count(None) or (is_missed and len(tags) > 1)):
        raise InputError(
            f"{place}: the header does not say which columns to read. Choose two of "
            f"{', '.join(tags.values())} with --source-lang and --target-lang."
        )
    source, target = (others.pop(0) if column is None else column for column in chosen)
    return (source, target), (languages[0] or tags.get(source), languages[1] or tags.get(target))


def parse_columns(given: str | Sequence[str | int]) -> Columns:
    """Read `2,3`, `en,de`, or the same as a list."""
    names = [
        str(name).strip() for name in (given if isinstance(given, list | tuple) else str(given).split(","))
    ]
    if len(names) != 2 or names[0] == names[1] or not all(name.strip("0") for name in names):
        raise InputError("Give two columns, source first, by their names or numbers from 1, such as 2,3.")
    return names[0], names[1]


def chosen_columns(columns: Columns, cells: Sequence[str], place: str) -> tuple[int, int]:
    """The places of the chosen columns among a first row's cells, or a record's keys."""
    names, found = [cell.strip().casefold() for cell in cells], []
    for column in columns:
        if column.isdecimal() and int(column) <= len(cells):
            found.append(int(column) - 1)
        elif not column.isdecimal() and column.casefold() in names:
            found.append(names.index(column.casefold()))
        else:
            raise InputError(
                f"{place}: there is no column {column} among {', '.join(repr(cell[:20]) for cell in cells)}. "
                f"Give --columns two of these names, or two numbers up to {len(cells)}."
            )
    return found[0], found[1]
