"""Joining a translation's tokens. What was passed through keeps the source's spacing.

Around punctuation, spaces are a habit of the language, and follow the corpus.
"""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import regex

from jaxmt.text.markup.entities import is_sign
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.segments import Segment, separating_offsets
from jaxmt.text.raw.casing import SENTENCE_ENDS
from jaxmt.text.raw.scripts import CJK
from jaxmt.text.raw.spacing import Spacing

_SYMBOLS = "*/\\#@&_-′″"
_SPACED_LETTER = regex.compile(rf"(?V1)[[\p{{L}}\p{{N}}\p{{M}}]--[{CJK}]]")
_QUOTES = ("'", '"')
_ANY_WORD = "x"


class SourceSpacing:
    """`gaps[n]` stands before token n.

    A *literal* is a placeholder, a symbol, a foot or inch mark, or the bracket of `file(s)`.
    """

    def __init__(self, source: Segment) -> None:
        self.tokens, self._codes = source.tokens, source.placeholders
        self._placeholders = {source.tokens[place] for place in source.placeholders}
        self.forms = list(map(self._form, source.tokens))
        self.gaps = [*map(source.gap, range(len(source.tokens))), " "]
        self.gaps[0] = " "
        apart = set(separating_offsets(source.tags))
        for tag in source.tags:
            token, _ = source.covered(tag.offset, tag.offset)
            if self.gaps[token] or tag.offset in apart:
                self.gaps[token] = " "
        self.is_literal = list(map(self._is_literal, source.tokens))
        for place, form in enumerate(self.forms):
            if (
                form in ("(", "[")
                and not self.gaps[place]
                and _SPACED_LETTER.match(self.tokens[place - 1][-1])
            ):
                self.is_literal[place] = True
        for mark in _QUOTES:
            is_open = False
            for place in (place for place, form in enumerate(self.forms) if form == mark):
                if not is_open and not self.gaps[place] and self.tokens[place - 1][-1].isnumeric():
                    self.is_literal[place] = True
                else:
                    is_open = not is_open

    def joined(self, words: Sequence[str], links: Sequence[tuple[int, int]], spacing: Spacing) -> Segment:
        words, origins = list(words), self._origins(words, links)
        for place in range(1, len(words)):
            if self._has_left_its_sentence(origins[place - 1], origins[place]):
                words[place - 1], words[place] = words[place], words[place - 1]
                origins[place - 1], origins[place] = origins[place], origins[place - 1]
        is_literal = [origin is not None and self.is_literal[origin] for origin in origins]
        habits = spacing.habits(
            [_ANY_WORD if own else word for word, own in zip(words, is_literal, strict=True)]
        )
        linked, tokens, gaps = set(links), [], []
        for place, (shape, usual, is_attested) in enumerate(habits):
            left, right = origins[place - 1], origins[place]
            tokens.append(self.tokens[right] if right is not None and is_literal[place] else shape)
            if place == 0:
                gaps.append("")
            elif left is not None and right == left + 1:
                gaps.append(self.gaps[right] if self._is_kept(right, is_attested) else usual)
            else:
                wishes = [
                    self._beside(origin, step, words[other], (origin + step, other) in linked)
                    for origin, step, other in ((left, 1, place), (right, -1, place - 1))
                    if origin is not None and self.is_literal[origin]
                ]
                gaps.append(min((wish for wish in wishes if wish is not None), default=usual))
        codes = {target: self._codes[source] for source, target in links if source in self._codes}
        return Segment.of_tokens(tokens, gaps)._replace(placeholders=codes)

    def _origins(self, words: Sequence[str], links: Sequence[tuple[int, int]]) -> list[int | None]:
        """For each word that was passed through, its place in the source."""
        forms = list(map(self._form, words))
        origins: list[int | None] = [None] * len(words)
        for source, target in links:
            if self.forms[source] == forms[target] and origins[target] is None:
                origins[target] = source
        # Marks are often unlinked, or linked to their like nearby.
        for step in (1, -1):
            for place in range(len(words))[::step][1:]:
                beside, own = origins[place - step], origins[place]
                if beside is None or not 0 <= beside + step < len(self.forms):
                    continue
                if self.forms[beside + step] == forms[place] and own in (None, beside):
                    origins[place] = beside + step
        return origins

    def _has_left_its_sentence(self, quote: int | None, end: int | None) -> bool:
        """A model that has learned to turn `."` into `".` does the same to `. "`, where the mark opens."""
        if end is None or quote != end + 1:
            return False
        is_opening = self.forms[end + 1] in _QUOTES and self.gaps[end + 1] != "" and self.gaps[end + 2] == ""
        return is_opening and self.forms[end] in SENTENCE_ENDS

    def _is_kept(self, token: int, is_attested: bool) -> bool:
        """Whether the gap before a token stays, when the one before it has come along."""
        if self.is_literal[token - 1] or self.is_literal[token]:
            return True
        if self.forms[token - 1] in _QUOTES or self.forms[token] in _QUOTES:
            return False
        return not is_attested or (self._reaches_word(token, 1) and self._reaches_word(token - 1, -1))

    def _reaches_word(self, token: int, step: int) -> bool:
        """Whether a letter or digit comes before any space, going on from the gap beside a token."""
        while not self.gaps[token + (step < 0)]:
            if any(map(str.isalnum, self.tokens[token])):
                return bool(_SPACED_LETTER.search(self.tokens[token]))
            token += step
        return False

    def _beside(self, literal: int, step: int, neighbour: str, is_linked: bool) -> str | None:
        """The gap between a literal and a new neighbour, or `None` to leave it to habit."""
        edge = 0 if step > 0 else -1
        is_placeholder = literal in self._codes
        if not neighbour[edge].isalnum() and not self._is_literal(neighbour):
            is_affix = neighbour[edge] == "-" and len(neighbour) > 1
            return "" if is_placeholder and is_affix else None
        if not 0 <= literal + step < len(self.tokens):
            return None
        if self.gaps[literal + (step > 0)]:
            return " "
        touched = self.tokens[literal + step]
        if _SPACED_LETTER.match(touched[edge]) and (is_linked or not is_placeholder):
            return ""
        return "" if is_linked and _is_symbol(self.tokens[literal]) and not is_placeholder else None

    def _form(self, token: str) -> str:
        return token if token in self._placeholders else plain(token).lower()

    def _is_literal(self, token: str) -> bool:
        return token in self._placeholders or _is_symbol(token)


@lru_cache(1 << 16)
def _is_symbol(token: str) -> bool:
    if is_sign(token):
        return True
    is_symbol = token[0] in _SYMBOLS or unicodedata.category(token[0]) in ("Sm", "Sk", "So")
    return is_symbol and not any(map(str.isalnum, token))
