"""A classifier that tells a corpus's pairs from kinds of made noise, though the corpus has noise too."""

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels.classifier import Classifier, label_scores, train_classifier

_UNITS, _STEPS, _ROWS_A_LABEL, _ROWS_AT_ONCE = 24, 1000, 64, 1 << 12
# The odds from which a pair of the corpus is no longer taught as a good one, and the same in the last round.
_ODDS_OF_A_SUSPECT, _LAST_ODDS = 1.0, 3.0
_MOST_ROUNDS, _SETTLED_SHARE = 5, 0.15
_STANDING_OUT, _LEAST_ODDS, _LEAST_GOOD_SHARE = 200.0, 0.15, 0.2
_JITTER = 0.2


class NoiseClassifier:
    """Learned from the features of the corpus's pairs, and then of each kind of noise."""

    def __init__(self, features: list[np.ndarray], random: np.random.Generator) -> None:
        self._mean, self._spread = features[0].mean(axis=0), features[0].std(axis=0) + 0.1
        self._weights = self._trained(features, random)
        good_share = 1.0
        for _ in range(_MOST_ROUNDS):
            good_share, before = self._retrain(features, _ODDS_OF_A_SUSPECT, random), good_share
            if before - good_share < _SETTLED_SHARE:
                break
        self._retrain(features, _LAST_ODDS, random)

    def _retrain(self, features: list[np.ndarray], odds: float, random: np.random.Generator) -> float:
        """Learn again without the corpus's suspects, and return the share of the others."""
        suspicion = self.log_odds(features[0]).max(axis=0)
        # Much noise of one shape lowers its own odds, but still stands out from the usual pair.
        most = np.clip(np.median(suspicion) + np.log(_STANDING_OUT), np.log(_LEAST_ODDS), np.log(odds))
        is_good = suspicion <= max(most, np.quantile(suspicion, _LEAST_GOOD_SHARE))
        self._weights = self._trained([features[0][is_good], *features[1:]], random)
        return float(is_good.mean())

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """The log odds of each kind of noise against a good pair, as `kind × row`."""
        scaled = (features - self._mean) / self._spread
        blocks = np.split(scaled, range(_ROWS_AT_ONCE, len(scaled), _ROWS_AT_ONCE))
        found = to_host([label_scores(self._weights, padded_to(block, _ROWS_AT_ONCE)) for block in blocks])
        scores = np.concatenate(found)[: len(scaled)]
        return (scores[:, 1:] - scores[:, :1]).T

    def _trained(self, by_label: list[np.ndarray], random: np.random.Generator) -> Classifier:
        batches = np.concatenate([random.choice(own, (_STEPS, _ROWS_A_LABEL)) for own in by_label], axis=1)
        shapes = (len(self._mean), _UNITS), (_UNITS,), (_UNITS, len(by_label)), (len(by_label),)
        start = Classifier._make(random.normal(0, 0.1, shape).astype(np.float32) for shape in shapes)
        labels = np.repeat(np.arange(len(by_label), dtype=np.int32), _ROWS_A_LABEL)
        # Without it, noisy pairs of the corpus would be learned by heart as good ones.
        jitter = _JITTER * random.standard_normal(batches.shape, np.float32)
        return train_classifier(start, (batches - self._mean) / self._spread + jitter, labels)
