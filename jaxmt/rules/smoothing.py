"""Conditional probabilities from pair counts (Foster, Kuhn and Johnson, 2006)."""

import numpy as np

from jaxmt.lm.kneser_ney import FALLBACK_DISCOUNTS, modified_discounts

_MOST_DISCOUNTED = 8


def good_turing_counts(counts: np.ndarray) -> np.ndarray:
    """Whole counts, discounted up to 8 by a factor that is at most 1 and never falls as the count grows."""
    with_count = np.bincount(np.minimum(counts, _MOST_DISCOUNTED + 2), minlength=_MOST_DISCOUNTED + 3) + 0.1
    count = np.arange(1, _MOST_DISCOUNTED + 1)
    factor = np.minimum((count + 1) / count * with_count[count + 1] / with_count[count], 1.0)
    factor = np.concatenate([[0.0], np.maximum.accumulate(factor), [1.0]])
    return counts * factor[np.minimum(counts, _MOST_DISCOUNTED + 1)]


def good_turing(counts: np.ndarray, given: np.ndarray) -> np.ndarray:
    """p(pair | given side). The denominators stay unsmoothed."""
    return good_turing_counts(counts) / np.bincount(given, counts)[given]


def kneser_ney(counts: np.ndarray, given: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """p(predicted side | given side), backed off to the share of all pairs that have the predicted side."""
    discounts = modified_discounts(counts)
    discount = (FALLBACK_DISCOUNTS if discounts is None else discounts)[np.minimum(counts, 3)]
    lower = np.bincount(predicted)[predicted] / len(counts)
    return (counts - discount + np.bincount(given, discount)[given] * lower) / np.bincount(given, counts)[
        given
    ]
