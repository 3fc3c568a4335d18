"""Joining tokens as a corpus does: where it has no spaces, and which quotation marks it uses."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import regex

from jaxmt.text.markup.normalizing import plain
from jaxmt.text.raw.scripts import CJK, SEGMENTED_LANGUAGES, SOUTHEAST_ASIAN
from jaxmt.text.raw.tokenizing import Tokens

# No token has a space, so these kinds are no token's own.
_WORD, _NUMBER, _IDEOGRAPHS = "a word", "a number", "an ideograph"
_QUOTES = "\"'"
_OPENS, _CLOSES, _ALONE = " opens", " closes", " alone"
_STARTS_WITH_CJK = regex.compile(f"[{CJK}]")
_FOLLOW_WORDS, _PRECEDE_WORDS = ".,;:!?%…°।॥،؛؟", "¿¡$£¥#"
_SAMPLE_LINES = 20_000
_LEAST_MAJORITY = 2


class Habit(NamedTuple):
    """A token's shape, what stands before it, and whether the corpus has shown that."""

    shape: str
    gap: str
    is_attested: bool


@dataclass(frozen=True)
class Spacing:
    """`is_glued[a][b]` says whether tokens of the kinds a and b are written without a space.

    Each punctuation mark and clitic is a kind of its own. `marks` has the usual shape of some of them.
    `word_gap` stands between two words of Thai, Lao, Khmer or Burmese.
    """

    language: str | None
    is_glued: dict[str, dict[str, bool]]
    marks: dict[str, str]
    word_gap: str = " "

    @classmethod
    def learn(cls, tokens: Tokens, language: str | None, word_gap: str = " ") -> "Spacing":
        votes: Counter[tuple[str, str]] = Counter()
        shapes: dict[str, Counter[str]] = defaultdict(Counter)
        is_glued = tokens.text.sentences.with_values(tokens.is_glued)
        for row in range(0, len(tokens.text), len(tokens.text) // _SAMPLE_LINES + 1):
            words = tokens.text.words(row)
            kinds = _kinds(words)
            for pair, glued in zip(pairwise(kinds), is_glued[row][1:].tolist(), strict=True):
                votes[pair] += 1 if glued else -1
            for kind, word in zip(kinds, words, strict=True):
                if kind[0] in _QUOTES or kind[-1] in _QUOTES:
                    shapes[kind][word.lower()] += 1
        table: dict[str, dict[str, bool]] = {}
        for (left, right), majority in sorted(votes.items()):
            if abs(majority) >= _LEAST_MAJORITY:
                table.setdefault(left, {})[right] = majority > 0
        marks = {}
        for kind, counts in sorted(shapes.items()):
            usual = counts.most_common(1)[0][0]
            if (mark := usual[0 if kind[0] in _QUOTES else -1]) not in _QUOTES:
                marks[kind] = mark
        return cls(language, table, marks, word_gap)

    def join(self, words: Sequence[str]) -> str:
        return "".join(gap + shape for shape, gap, _ in self.habits(words))

    def habits(self, words: Sequence[str]) -> Iterator[Habit]:
        kinds = _kinds(words)
        for number, (word, kind) in enumerate(zip(words, kinds, strict=True)):
            if mark := self.marks.get(kind):
                word = mark + word[1:] if kind[0] in _QUOTES else word[:-1] + mark
            left = kinds[number - 1]
            gap = "" if number == 0 or self._glues(left, kind) else " "
            if gap and self.word_gap != " " and left == kind == _WORD:
                edges = words[number - 1][-1], word[0]
                gap = self.word_gap if all(map(SOUTHEAST_ASIAN.match, edges)) else gap
            yield Habit(word, gap, kind in self.is_glued.get(left, ()))

    def _glues(self, left: str, right: str) -> bool:
        if left in (_WORD, _NUMBER) and right in (_WORD, _NUMBER):
            return False
        if (seen := self.is_glued.get(left, {}).get(right)) is not None:
            return seen
        if self.language in SEGMENTED_LANGUAGES:
            return self.is_glued.get(_IDEOGRAPHS, {}).get(_IDEOGRAPHS, True)
        clings_left = self.is_glued.get(_WORD, {}).get(right, _follows_words(right))
        return clings_left or self.is_glued.get(left, {}).get(_WORD, _precedes_words(left))


def _follows_words(kind: str) -> bool:
    if kind[0] in _QUOTES:
        return not kind.endswith(_OPENS)
    return kind[0] in _FOLLOW_WORDS or unicodedata.category(kind[0]) == "Pe"


def _precedes_words(kind: str) -> bool:
    return kind.endswith((_OPENS, "'")) or kind in _PRECEDE_WORDS or unicodedata.category(kind[-1]) == "Ps"


@lru_cache(1 << 16)
def _kind(token: str) -> str:
    token = plain(token).lower()
    if _STARTS_WITH_CJK.match(token):
        return _IDEOGRAPHS
    is_clitic = "'" in (token[0], token[-1]) and not "א" <= token[0] <= "ת"
    if is_clitic or not any(map(str.isalnum, token)):
        return token
    return _NUMBER if token[0].isdigit() and token[-1].isdigit() else _WORD


def _kinds(words: Sequence[str]) -> list[str]:
    """Quotation marks open and close by turns. One that is left over is an apostrophe, or an inch."""
    kinds = list(map(_kind, words))
    for mark in _QUOTES:
        if mark in kinds:
            places = [place for place, kind in enumerate(kinds) if kind == mark]
            for number, place in enumerate(places):
                is_last = number + 1 == len(places)
                kinds[place] += _CLOSES if number % 2 else _ALONE if is_last and place else _OPENS
    return kinds
