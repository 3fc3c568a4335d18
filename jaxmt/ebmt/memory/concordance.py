"""The pairs that have a word or phrase, on either side."""

from collections.abc import Iterator

import numpy as np
import regex

from jaxmt.ebmt.memory.matches import Match
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.words import SCRIPTS
from jaxmt.text.raw.scripts import CJK

_LETTER = rf"[[\p{{L}}\p{{M}}\p{{N}}]--[{CJK}{SCRIPTS}]]"
# Tags, accelerators, and the marks of emphasis and of places to break.
_MARKUP = regex.compile(r"</?\w[^<>]*>|[&_~*\u00ad\u200b]")


def _folded(text: str) -> str:
    return plain(text if text.isalnum() else _MARKUP.sub("", text)).casefold()


class Concordance:
    """Case and markup do not count. A phrase matches whole words, unless its script has no spaces."""

    def __init__(self, written: Bitext) -> None:
        self._written = written
        self._runs = [list(map(_folded, side.vocabulary.words)) for side in written.sides]

    def matches(self, phrase: str, k: int) -> list[Match]:
        """The shortest first. `percent` is the phrase's share of its side, and `distance` the other words."""
        if not (words := _folded(phrase).split()):
            return []
        inner, edge = r"\s+".join(map(regex.escape, words)), rf"(?:(?<!{_LETTER})|(?!{_LETTER}))"
        pattern, found = regex.compile(f"(?V1){edge}{inner}{edge}"), dict[int, tuple[int, int, int]]()
        for side, runs in zip(self._written.sides, self._runs, strict=True):
            for row, text in self._first(side, runs, max(words, key=len), pattern, k):
                own = len(text.split()) - len(words), len(text), row
                found[row] = min(own, found.get(row, own))
        return [
            self._match(row, distance, len(" ".join(words)) / size)
            for distance, size, row in sorted(found.values())[:k]
        ]

    def _first(
        self, side: Corpus, runs: list[str], word: str, pattern: regex.Pattern, k: int
    ) -> Iterator[tuple[int, str]]:
        has_word = np.array([word in run for run in runs], bool)
        counts = side.sentences.with_values(has_word[side.sentences.values]).sums()
        rows = np.flatnonzero(counts * self._written.lengths.min(axis=0))
        for row in rows[np.argsort(side.sentences.lengths[rows], kind="stable")].tolist():
            if pattern.search(text := _folded(" ".join(side.words(row)))):
                yield row, text
                if not (k := k - 1):
                    return

    def _match(self, row: int, distance: int, share: float) -> Match:
        source, target = (side.words(row) for side in self._written.sides)
        return Match(
            row + 1,
            distance,
            100 * min(share, 1),
            " ".join(source),
            " ".join(target),
            [],
            len(source),
            len(source),
        )
