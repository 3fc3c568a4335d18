"""Conditional probabilities from pair counts (Foster, Kuhn and Johnson, 2006)."""

import numpy as np

from jaxmt.lm.kneser_ney import FALLBACK_DISCOUNTS, modified_discounts
from jaxmt.rules.settings import Smoothing

Share = np.ndarray | float

_MOST_DISCOUNTED = 8


def good_turing_counts(counts: np.ndarray) -> np.ndarray:
    """Whole counts, discounted up to 8 by a factor that is at most 1 and never falls as the count grows."""
    with_count = np.bincount(np.minimum(counts, _MOST_DISCOUNTED + 2), minlength=_MOST_DISCOUNTED + 3) + 0.1
    count = np.arange(1, _MOST_DISCOUNTED + 1)
    factor = np.minimum((count + 1) / count * with_count[count + 1] / with_count[count], 1.0)
    factor = np.concatenate([[0.0], np.maximum.accumulate(factor), [1.0]])
    return counts * factor[np.minimum(counts, _MOST_DISCOUNTED + 1)]


def good_turing(counts: np.ndarray, given: np.ndarray, share: Share = 1.0) -> np.ndarray:
    """p(pair | given side). The denominators stay unsmoothed."""
    return share * good_turing_counts(counts) / np.bincount(given, share * counts)[given]


def kneser_ney(
    counts: np.ndarray, given: np.ndarray, predicted: np.ndarray, share: Share = 1.0
) -> np.ndarray:
    """p(predicted side | given side), backed off to the share of all pairs that have the predicted side."""
    discounts = modified_discounts(counts)
    discount = share * (FALLBACK_DISCOUNTS if discounts is None else discounts)[np.minimum(counts, 3)]
    lower = np.bincount(predicted)[predicted] / len(counts)
    kept = share * counts - discount + np.bincount(given, discount)[given] * lower
    return kept / np.bincount(given, share * counts)[given]


def conditional(
    smoothing: Smoothing, counts: np.ndarray, given: np.ndarray, predicted: np.ndarray, share: Share = 1.0
) -> np.ndarray:
    """For fractional counts, `share` is what each of a pair's whole `counts` is worth."""
    if smoothing == "good-turing":
        return good_turing(counts, given, share)
    if smoothing == "kneser-ney":
        return kneser_ney(counts, given, predicted, share)
    return share * counts / np.bincount(given, share * counts)[given]
