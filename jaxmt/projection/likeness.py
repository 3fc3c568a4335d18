"""How well words fit each other wherever they stand: by the lines that they share, and by their spelling.

An aligner trained on few lines is sure of some wrong links, and these simpler measures doubt them.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from jaxmt.projection.evidence import WordPairs

_STEM_LETTERS = 5
# Two words meet once in any pair that is looked at, which says little.
_FIRST_MEETING = 0.8
_LEAST_SPELLING, _LEAST_WEIGHT = 0.4, 0.02


class Likeness:
    """Of the words in some sentence pairs."""

    def __init__(self, sources: Sequence[Sequence[str]], targets: Sequence[Sequence[str]]) -> None:
        self._sides = sources, targets
        # For each side's stems, a bit for each line that has them.
        self._lines: list[dict[str, int]] = [defaultdict(int), defaultdict(int)]
        for lines, side in zip(self._lines, self._sides, strict=True):
            for row, words in enumerate(side):
                for stem in {word[:_STEM_LETTERS] for word in words}:
                    lines[stem] |= 1 << row

    def pairs(self, row: int) -> WordPairs:
        """Dice's coefficient of lines or of letter bigrams, whichever is higher."""
        words = [side[row] for side in self._sides]
        lines = [
            [own[word[:_STEM_LETTERS]] for word in side] for own, side in zip(self._lines, words, strict=True)
        ]
        spelling = _dice([list(map(_bigrams, side)) for side in words], 0)
        weights = np.maximum(_dice(lines, _FIRST_MEETING), spelling * (spelling > _LEAST_SPELLING))
        source, target = np.nonzero(weights > _LEAST_WEIGHT)
        return WordPairs(source, target, weights[source, target])


def _dice(sides: list[list[int]], discount: float) -> np.ndarray:
    """`source × target`, of sets that are given as bits."""
    left, right = sides
    shared = np.array([[(a & b).bit_count() for b in right] for a in left]).reshape(len(left), len(right))
    sizes = np.add.outer([a.bit_count() for a in left], [b.bit_count() for b in right])
    return 2 * (shared - discount) / sizes


@lru_cache(1 << 16)
def _bigrams(word: str) -> int:
    codes = [0, *map(ord, word), 0]
    return sum({1 << (first * 131 + second) % 4093 for first, second in pairwise(codes)})
