"""The few stems of the other language that explain each stem: by a lexicon, and by their spelling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmt.align.lexicon import Lexicon
from jaxmt.arrays.sorting import best_of_groups, number_distinct, ranks_in_runs
from jaxmt.sentences.documents import Documents, stems_of
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.sentences.evidence import PARTNERS

# A stem without links is translated by its own spelling so often. That prior is worth so many links.
_COPIED_SHARE, _PRIOR_LINKS = 0.3, 2.0


class StemLinks(NamedTuple):
    """Expected links between the documents' stems: `pairs` is `side × pair`, and `linked` goes by side."""

    pairs: np.ndarray
    counts: np.ndarray
    linked: list[np.ndarray]

    @classmethod
    def none(cls, sides: Sequence[Documents]) -> "StemLinks":
        return cls(
            np.zeros((2, 0), np.int64), np.zeros(0), [np.zeros(len(side.stem_counts)) for side in sides]
        )

    def plus(self, lexicon: Lexicon, sides: Sequence[Documents], left_out: float) -> "StemLinks":
        """With a lexicon's counts added, each less what is `left_out`.

        Leaving one out keeps a pair of sentences that was trained on from being its own evidence.
        """
        ids = [
            side.stems.vocabulary.ids(stems_of(own.vocabulary))
            for side, own in zip(sides, lexicon.sides, strict=True)
        ]
        pairs = np.stack([own[words] for own, words in zip(ids, lexicon.pairs, strict=True)]).astype(np.int64)
        is_known = (pairs >= 0).all(axis=0)
        pairs, counts = _summed(pairs[:, is_known], lexicon.counts.mean(axis=0)[is_known])
        linked = [
            before + np.maximum(np.bincount(own + 1, words.linked, len(before) + 1)[1:] - left_out, 0)
            for before, own, words in zip(self.linked, ids, lexicon.sides, strict=True)
        ]
        is_kept = counts > left_out
        pairs, counts = (
            np.hstack([self.pairs, pairs[:, is_kept]]),
            np.append(self.counts, counts[is_kept] - left_out),
        )
        return StemLinks(pairs, counts, linked)


class Partners(NamedTuple):
    """For each stem of a side, as `stem × partner`: stems of the other side, the most telling first.

    `lifts` has t(stem | partner) / p(stem), and `shares` that times p(partner).
    """

    stems: np.ndarray
    lifts: np.ndarray
    shares: np.ndarray


def partners_of(sides: Sequence[Documents], links: StemLinks) -> list[Partners]:
    """Each side's partners."""
    cognates = _cognates(sides)
    prior = np.full(cognates.shape[1], _COPIED_SHARE * _PRIOR_LINKS)
    pairs, counts = _summed(np.hstack([links.pairs, cognates]), np.append(links.counts, prior))
    found = []
    for side in (0, 1):
        (stem, given), own, other = (
            pairs[[side, 1 - side]],
            sides[side].stem_counts,
            sides[1 - side].stem_counts,
        )
        lifts = counts / (links.linked[1 - side][given] + _PRIOR_LINKS) * own.sum() / (own[stem] + 1)
        shares = lifts * other[given] / other.sum()
        best = best_of_groups(stem, shares, PARTNERS)
        tables = [np.zeros((len(own), PARTNERS), kind) for kind in (np.int32, np.float32, np.float32)]
        for table, values in zip(tables, (given, lifts, shares), strict=True):
            table[stem[best], ranks_in_runs(stem[best])] = values[best]
        found.append(Partners(*tables))
    return found


def _cognates(sides: Sequence[Documents]) -> np.ndarray:
    """Each stem with the other side's most frequent one of the same spelling."""
    found = []
    for side in (0, 1):
        rarest_first = Vocabulary(sides[1 - side].latin_stems[::-1])
        ids = rarest_first.ids(sides[side].latin_stems)
        own = np.flatnonzero(ids >= 0)
        found.append(np.stack([own, len(rarest_first) - 1 - ids[own]])[[side, 1 - side]])
    return np.unique(np.hstack(found), axis=1)


def _summed(pairs: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, numbers = number_distinct(pairs[0] * (pairs[1].max(initial=0) + 1) + pairs[1])
    return pairs[:, first], np.bincount(numbers, counts, len(first))
