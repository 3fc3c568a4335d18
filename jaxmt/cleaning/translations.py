"""Mismatched and partial pairs, found by a classifier that tells a corpus from noise that is made of it."""

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.cleaning import made_noise
from jaxmt.cleaning.features import Features
from jaxmt.cleaning.pairs import FOLDS, Pairs
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels.classifier import Classifier, label_scores, train_classifier

_UNITS, _STEPS, _ROWS_A_LABEL, _ROWS_AT_ONCE = 24, 1000, 64, 1 << 12
_MOST_GOOD, _MADE = 12_000, 6_000
_ROUNDS = 3
# Noise has to be so many times as likely to look like a pair as the corpus is. While it is learned, less will do.
_ODDS, _ODDS_OF_A_SUSPECT = 8.0, (1.0, 4.0)


class TranslationTest:
    def __init__(self, sample: Pairs, is_fit: np.ndarray) -> None:
        self._features, random = Features(sample, is_fit), np.random.default_rng(0)
        rows = np.flatnonzero(is_fit)
        rows = rows[:: -(-len(rows) // _MOST_GOOD)]
        good = self._features.of(sample, rows)
        self._mean, self._spread = good.mean(axis=0), good.std(axis=0) + 0.1
        taken = np.resize(rows[:: -(-len(rows) // _MADE)], min(_MADE, 4 * len(rows)))
        noise = []
        for make in (made_noise.mismatched, made_noise.partial):
            made = make(sample, taken, random)
            noise.append(self._features.of(made, np.arange(len(made))))
        # The corpus has noise too. Each round learns without what the one before has suspected.
        self._classifier = self._trained([good, *noise], random)
        for odds in _ODDS_OF_A_SUSPECT:
            suspicion = self._log_odds(good).max(axis=0)
            is_good = suspicion <= max(np.log(odds), np.quantile(suspicion, 0.2))
            self._classifier = self._trained([good[is_good], *noise], random)

    def suspicions(self, pairs: Pairs, rows: np.ndarray) -> np.ndarray:
        """Above 0 for the rows that are mismatched, and for those that are partial, as `kind × row`."""
        return self._log_odds(self._features.of(pairs, rows)) - np.log(_ODDS)

    def _trained(self, by_label: list[np.ndarray], random: np.random.Generator) -> Classifier:
        batches = np.concatenate([random.choice(own, (_STEPS, _ROWS_A_LABEL)) for own in by_label], axis=1)
        shapes = (len(self._mean), _UNITS), (_UNITS,), (_UNITS, len(by_label)), (len(by_label),)
        start = Classifier._make(random.normal(0, 0.1, shape).astype(np.float32) for shape in shapes)
        labels = np.repeat(np.arange(len(by_label), dtype=np.int32), _ROWS_A_LABEL)
        return train_classifier(start, (batches - self._mean) / self._spread, labels)

    def _log_odds(self, features: np.ndarray) -> np.ndarray:
        scaled = (features - self._mean) / self._spread
        blocks = (padded_to(scaled[at : at + _ROWS_AT_ONCE], _ROWS_AT_ONCE) for at in range(0, len(scaled), _ROWS_AT_ONCE))
        scores = np.concatenate(to_host([label_scores(self._classifier, block) for block in blocks]))[: len(scaled)]
        return (scores[:, 1:] - scores[:, :1]).T
