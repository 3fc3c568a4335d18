"""A classifier that tells a corpus's pairs from kinds of made noise, though the corpus has noise too."""

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels.classifier import Classifier, label_scores, train_classifier

_UNITS, _STEPS, _ROWS_A_LABEL, _ROWS_AT_ONCE = 24, 1000, 64, 1 << 12
# The odds from which a pair of the corpus is no longer taught as a good one, round by round.
_ODDS_OF_A_SUSPECT = 1.0, 3.0
_LEAST_GOOD_SHARE = 0.2


class NoiseClassifier:
    """Learned from the features of the corpus's pairs, and then of each kind of noise."""

    def __init__(self, features: list[np.ndarray], random: np.random.Generator) -> None:
        corpus, *noise = features
        self._mean, self._spread = corpus.mean(axis=0), corpus.std(axis=0) + 0.1
        self._weights = self._trained(features, random)
        for odds in _ODDS_OF_A_SUSPECT:
            suspicion = self.log_odds(corpus).max(axis=0)
            is_good = suspicion <= max(np.log(odds), np.quantile(suspicion, _LEAST_GOOD_SHARE))
            self._weights = self._trained([corpus[is_good], *noise], random)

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
        return train_classifier(start, (batches - self._mean) / self._spread, labels)
