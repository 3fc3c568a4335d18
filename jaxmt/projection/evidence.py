"""What is known of a sentence pair when its spans are carried across."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.arrays.ragged import offsets_of, ranges
from jaxmt.projection.surface import Surface
from jaxmt.text.markup.segments import Segment, Span


@dataclass(frozen=True, eq=False)
class WordPairs:
    """Positions in the source and the target, and for each such pair a weight of up to 1."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray

    @classmethod
    def certain(cls, links: Sequence[Sequence[int]]) -> "WordPairs":
        source, target = np.array(links, np.int64).reshape(-1, 2).T
        return cls(source, target, np.ones(len(source)))

    @cached_property
    def _by_source(self) -> "WordPairs":
        return self._take(np.argsort(self.source, kind="stable"))

    @cached_property
    def _by_target(self) -> tuple["WordPairs", np.ndarray]:
        """With each word's heaviest pair first, and where each word's pairs start."""
        pairs = self._take(np.lexsort([-self.weight, self.target]))
        return pairs, offsets_of(np.bincount(pairs.target))

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.bincount(self.target, self.weight)

    def _take(self, rows: np.ndarray | slice) -> "WordPairs":
        return WordPairs(self.source[rows], self.target[rows], self.weight[rows])

    def inside(self, span: Span) -> "WordPairs":
        """The pairs whose source word is in the span."""
        return self._by_source._take(slice(*self._by_source.source.searchsorted(span)))

    def totals_outside(self, span: Span, target_length: int) -> np.ndarray:
        inside = self.inside(span)
        sums = padded_to(self._sums, target_length) - np.bincount(inside.target, inside.weight, target_length)
        return sums.clip(0, 1)

    def maxima_outside(self, span: Span, target_length: int) -> np.ndarray:
        """Only the words whose heaviest pair is inside need a look at their others."""
        (pairs, offsets), found = self._by_target, np.zeros(target_length)
        best = pairs._take(offsets[:-1][np.diff(offsets) > 0])
        is_inside = (span[0] <= best.source) & (best.source < span[1])
        found[best.target] = best.weight * ~is_inside
        others = pairs._take(
            ranges(offsets[best.target[is_inside]], np.diff(offsets)[best.target[is_inside]])
        )
        np.maximum.at(
            found, others.target, others.weight * ((others.source < span[0]) | (span[1] <= others.source))
        )
        return found

    def totals(self, target_length: int) -> np.ndarray:
        return np.minimum(np.bincount(self.target, self.weight, target_length), 1.0)

    def maxima(self, target_length: int) -> np.ndarray:
        found = np.zeros(target_length)
        np.maximum.at(found, self.target, self.weight)
        return found

    def gap_scores(self, gap: int, leaning: float, target_length: int) -> np.ndarray:
        """How well each gap of the target stands for the one before source word `gap`.

        Few links should cross it, least of all near ones. With a `leaning` of 0 it keeps to the word before
        it, and with 1 to the word after it.
        """
        is_before = self.source < gap
        distance = np.where(is_before, gap - self.source, self.source - gap + 1)
        weight = self.weight / distance**2 * np.where(is_before, 1.1 - leaning, 0.1 + leaning)
        before, after = (
            np.bincount(self.target, weight * marked, target_length) for marked in (is_before, ~is_before)
        )
        touching = np.append(0, before) + np.append(after, 0)
        return np.append(0, np.cumsum(before - after)) + 0.5 * touching


@dataclass(frozen=True, eq=False)
class ProjectionEvidence:
    """What is known about which words of a pair belong together.

    `links` have their probabilities. `likeness` pairs the words that fit wherever they stand.

    `commonness` has a number for each token of each side: 1 for a function word, and 0 for a rare one. The
    links of a decoder `are_certain`, and it knows `walls`: gaps of the source, and theirs in the target.
    """

    source: Segment
    target: Segment
    links: WordPairs
    likeness: WordPairs
    commonness: Sequence[np.ndarray]
    are_certain: bool = False
    walls: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of_decoder(
        cls, source: Segment, target: Segment, links: Sequence[Sequence[int]], walls: Mapping[int, int]
    ) -> "ProjectionEvidence":
        """Words without links count as function words."""
        pairs = WordPairs.certain(links)
        commonness = [
            1.0 * (np.bincount(places, minlength=len(side.tokens)) == 0)
            for side, places in ((source, pairs.source), (target, pairs.target))
        ]
        return cls(source, target, pairs, pairs, commonness, True, walls)

    @property
    def target_length(self) -> int:
        return len(self.target.tokens)

    @cached_property
    def surfaces(self) -> tuple[Surface, Surface]:
        return Surface.of(self.source, self.commonness[0]), Surface.of(self.target, self.commonness[1])
