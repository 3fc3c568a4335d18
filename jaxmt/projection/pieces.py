"""Cutting tokens finer, since a span may end within one: `<b>Salesforce</b>-API`, `<b>Datenset</b>feld`."""

import html
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from itertools import pairwise

import regex

from jaxmt.text.markup.codes import Code
from jaxmt.text.markup.entities import ENTITY
from jaxmt.text.markup.segments import Segment, Span
from jaxmt.text.markup.syntaxes import EMOJI, ESCAPE, PERCENT, VARIABLE
from jaxmt.text.markup.tags import TAG

_ENTITY_OR_GRAPHEME = regex.compile(rf"{ENTITY.pattern}|\X")
_NEVER_CUT = (VARIABLE, PERCENT, ESCAPE, EMOJI)
_SHORTEST_PART, _LONGEST_COMPOUND, _MOST_LINKING_LETTERS = 4, 60, 1


class Compounds:
    """Splits a word into words of the corpus, if those are commoner than itself (Koehn and Knight, 2003)."""

    def __init__(self, counts: Mapping[str, float]) -> None:
        self._counts = counts
        self.parts: Callable[[str], list[Span]] = lru_cache(1 << 16)(self._parts)

    def _parts(self, word: str) -> list[Span]:
        """Where the parts are. A linking letter, as in Zugriff-s-recht, is in none."""
        best, parts, lower = self._counts.get(word.lower(), 0) or 0.5, [(0, len(word))], word.lower()
        if not word.isalpha() or not len(word) == len(lower) <= _LONGEST_COMPOUND:
            return parts
        for end in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
            if first := self._counts.get(lower[:end]):
                for start in range(end, min(end + _MOST_LINKING_LETTERS, len(word) - _SHORTEST_PART) + 1):
                    rest = [(start + a, start + b) for a, b in self.parts(lower[start:])]
                    counts = [first, *(self._counts.get(lower[a:b], 0) for a, b in rest)]
                    if (mean := math.prod(counts) ** (1 / len(counts))) > best:
                        best, parts = mean, [(0, end), *rest]
        return parts

    def split(self, segment: Segment) -> Segment:
        tokens = zip(segment.tokens, segment.starts, strict=True)
        return _with_tokens(
            segment, [(start + a, start + b) for token, start in tokens for a, b in self.parts(token)]
        )


def in_pieces(segment: Segment, cuts: Collection[int], cuts_code: bool) -> Segment:
    """Cut at the offsets in `cuts`, at marks, and between letters, digits and a new capital.

    Paths, addresses and code spans stay whole unless it `cuts_code`.
    """
    spans, edges = list[Span](), sorted(cuts)
    for place, (token, start, end) in enumerate(
        zip(segment.tokens, segment.starts, segment.ends, strict=True)
    ):
        bounds = {start, end, *edges[bisect_right(edges, start) : bisect_left(edges, end)]}
        is_word = token.isalpha() and (token[1:].islower() or len(token) == 1)
        if not (is_word or _stays_whole(token, segment.placeholders.get(place), cuts_code)):
            units = pairwise(_ENTITY_OR_GRAPHEME.finditer(segment.text, start, end))
            bounds.update(right.start() for left, right in units if _are_apart(left[0], right[0]))
        spans += (span for span in pairwise(sorted(bounds)) if not segment.text[slice(*span)].isspace())
    return _with_tokens(segment, spans)


def _stays_whole(token: str, code: Code | None, cuts_code: bool) -> bool:
    return bool(code and (code.stand_in in _NEVER_CUT or not cuts_code)) or TAG.search(token) is not None


def _are_apart(left: str, right: str) -> bool:
    left, right = html.unescape(left)[0], html.unescape(right)[0]
    if left.isalpha() and right.isalpha():
        return left.islower() and right.isupper()
    return not (left.isdigit() and right.isdigit())


def _with_tokens(segment: Segment, spans: list[Span]) -> Segment:
    tokens = [segment.text[start:end] for start, end in spans]
    return Segment(
        segment.text, segment.tags, tokens, [start for start, _ in spans], [end for _, end in spans]
    )


def cuts_a_placeholder(segment: Segment, offsets: Collection[int]) -> bool:
    tokens = (segment.covered(offset, offset + 1)[0] for offset in offsets)
    return any(
        token in segment.placeholders and segment.starts[token] < offset
        for token, offset in zip(tokens, offsets, strict=True)
    )
