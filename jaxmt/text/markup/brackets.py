"""Which brackets and quotation marks of a sentence are pairs."""

import unicodedata
from collections.abc import Container, Sequence
from functools import lru_cache
from typing import NamedTuple

from jaxmt.text.markup.codes import Code, Role, partners
from jaxmt.text.markup.normalizing import plain

QUOTES = "\"'"
_GUILLEMETS = "«»"
_OPENING, _CLOSING = "([{「『【〈《〔" + QUOTES, ")]}」』】〉》〕" + QUOTES
_OTHER_HALF = dict(
    zip(_OPENING + _CLOSING + "（［｛）］｝", _CLOSING + _OPENING + "）］｝（［｛", strict=True)
)


class Brackets(NamedTuple):
    """The places of each pair's two marks, by the first, and those of the marks that have no partner."""

    pairs: list[tuple[int, int]]
    loose: list[int]


@lru_cache(1 << 16)
def bracket_kind(token: str) -> str | None:
    """A mark in its plain shape, and `None` for any other token."""
    shape = unicodedata.normalize("NFKC", plain(token)) if len(token) == 1 else token
    return shape if shape in _OTHER_HALF else None


def other_half(mark: str) -> str:
    return _OTHER_HALF.get(mark) or _OTHER_HALF[str(bracket_kind(mark))]


def opens(mark: str) -> bool:
    return str(bracket_kind(mark)) in _OPENING


def with_inner_quotes_single(tokens: Sequence[str]) -> list[str]:
    """A model has one double quotation mark, so it could not tell «a “b” c» from «a» b «c»."""
    tokens, waiting, inner = list(tokens), list[int](), list[int]()
    for place in [place for place, token in enumerate(tokens) if bracket_kind(token) == '"']:
        mark, last = tokens[place], tokens[waiting[-1]] if waiting else ""
        if not last or (mark in _GUILLEMETS) != (last in _GUILLEMETS) or (mark == last and mark in "«“„"):
            waiting.append(place)
        elif len(waiting) > 1:
            inner += [waiting.pop(), place] * (len(waiting) % 2)
        else:
            for own in inner:
                tokens[own] = "'"
            waiting, inner = [], []
    return tokens


def brackets_of(
    tokens: Sequence[str], skipped: Container[int] = (), closing: Container[int] = ()
) -> Brackets:
    """Quotation marks open and close by turns, but those at the places in `closing` never open."""
    places, codes, is_open = [], [], dict.fromkeys(QUOTES, False)
    for place, kind in enumerate(map(bracket_kind, tokens)):
        if kind and place not in skipped:
            if kind in is_open:
                is_open[kind] = not is_open[kind] and place not in closing
            is_opening = is_open.get(kind, kind in _OPENING)
            name = kind if is_opening else _OTHER_HALF[kind]
            places.append(place)
            codes.append(Code(kind, Role.OPENS if is_opening else Role.CLOSES, name))
    found = partners(codes)
    return Brackets(
        sorted((places[first], places[last]) for first, last in found.items() if first < last),
        [place for number, place in enumerate(places) if number not in found],
    )
