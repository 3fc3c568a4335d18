"""What every metric is: numbers for each sentence, and a score from their sums."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Words = Sequence[str]
Row = Sequence[float]
Formula = Callable[[Row], float]


class Scorer(NamedTuple):
    """A metric with its references. Sums let a bootstrap rescore a test set without reading it again."""

    statistics: Callable[[Sequence[str]], np.ndarray]
    corpus_score: Formula
    sentence_score: Formula
    details: Callable[[Row], str]
    signature: str
