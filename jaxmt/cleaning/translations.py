"""Mismatched and partial pairs, which are found by how such pairs look when they are made of the corpus."""

import numpy as np

from jaxmt.cleaning import made_noise
from jaxmt.cleaning.classifier import NoiseClassifier
from jaxmt.cleaning.features import Features
from jaxmt.cleaning.pairs import Pairs

_MOST_GOOD, _MOST_MADE, _MADE_OF_A_PAIR = 12_000, 6_000, 4
# A pair is dropped from the odds on that miss so much of each kind of made noise, within limits.
_MISSED_SHARES, _ODDS = (0.015, 0.1), (15.0, 100.0)


class TranslationTest:
    """`found_share` is that of the made mismatches which it drops."""

    def __init__(self, sample: Pairs, is_fit: np.ndarray) -> None:
        self._features, random = Features(sample, is_fit), np.random.default_rng(0)
        rows = _spread_out(np.flatnonzero(is_fit), _MOST_GOOD)
        spoiled = np.resize(_spread_out(rows, _MOST_MADE), min(_MOST_MADE, _MADE_OF_A_PAIR * len(rows)))
        made = made_noise.mismatched(sample, spoiled, random), made_noise.partial(sample, spoiled, random)
        noise = [self._features.of(pairs, np.arange(len(pairs))) for pairs in made]
        self._classifier = NoiseClassifier([self._features.of(sample, rows), *noise], random)
        odds = [self._classifier.log_odds(own).max(axis=0) for own in noise]
        self._thresholds = np.clip(list(map(np.quantile, odds, _MISSED_SHARES)), *np.log(_ODDS))
        self.found_share = float((odds[0] > self._thresholds[0]).mean())

    def suspicions(self, pairs: Pairs, rows: np.ndarray) -> np.ndarray:
        """Above 0 for the rows that are mismatched, and for those that are partial, as `kind × row`."""
        return self._classifier.log_odds(self._features.of(pairs, rows)) - self._thresholds[:, None]


def _spread_out(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: -(-len(rows) // most)]
