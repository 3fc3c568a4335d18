"""What each bigram gains over backing off, in a byte: the estimate by which searches choose what to score."""

import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt.lm.table import StoredTable
from jaxmt_kernels.lm.ngram import EMPTY_CONTEXT
from jaxmt_kernels.lm.rest_costs import NATS_PER_STEP, first_unigram, pair_slot

_LEAST_SLOTS, _MOST_SLOTS, _SLOTS_PER_BIGRAM = 1 << 21, 1 << 25, 8
_SLOTS_AT_ONCE = 1 << 18
# Where a bigram is known, longer n-grams may be too. In nats.
_LONGER_NGRAMS = 1.5


def bigram_gains(table: StoredTable, words: int) -> np.ndarray:
    """`RestCosts.pairs` for a table whose unigrams have the ids 1 to `words`."""
    entries, found = np.asarray(table.entries), []
    for start in range(0, len(entries), _SLOTS_AT_ONCE):
        part = entries[start : start + _SLOTS_AT_ONCE]
        found.append(part.compress((part[:, 0] - 1).view(np.uint32) < words, axis=0))
    before, word, own, weight = np.concatenate(found).T
    gain = weight.view(np.float32) - np.asarray(table.backoffs)[np.maximum(own, EMPTY_CONTEXT)]
    gains = np.zeros(min(ladder(_SLOTS_PER_BIGRAM * len(word), _LEAST_SLOTS, step=4), _MOST_SLOTS), np.int8)
    np.maximum.at(gains, pair_slot(before, first_unigram(word), len(gains)), in_steps(gain + _LONGER_NGRAMS))
    return gains


def in_steps(nats: np.ndarray) -> np.ndarray:
    return np.clip(np.round(nats / NATS_PER_STEP), -128, 127).astype(np.int8)
