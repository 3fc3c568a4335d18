"""Lexical weights (Koehn, Och and Marcu, 2003).

A word's links all lie inside any consistent pair that holds it. So its factor is the same in all of them,
and a pair's weight is a sum over a span.
"""

import numpy as np

from jaxmt.arrays import number_distinct
from jaxmt.rules.spans import LinkedText

# Moses keeps this many in its word tables; the same precision gives the same weights.
_DECIMALS = 7


def word_log_weights(text: LinkedText) -> tuple[np.ndarray, np.ndarray]:
    """For each source word, then each target word, the log of its mean probability given its linked words."""
    # Position -1 holds the null word, to which unlinked words are linked.
    source_words, target_words = (np.append(side.values + 1, 0) for side in (text.source, text.target))
    lone_source = np.flatnonzero(np.diff(text.links_before_source) == 0)
    lone_target = np.flatnonzero(np.diff(text.links_before_target) == 0)
    source = np.concatenate([text.link_source, lone_source, np.full(len(lone_target), -1)])
    target = np.concatenate([text.link_target, np.full(len(lone_source), -1), lone_target])
    _, pairs = number_distinct(source_words[source] * (target_words.max() + 1) + target_words[target])
    joint = np.bincount(pairs)[pairs]

    def log_means(positions: np.ndarray, given: np.ndarray) -> np.ndarray:
        probability = np.maximum((joint / np.bincount(given)[given]).round(_DECIMALS), 10.0**-_DECIMALS)
        is_word = positions >= 0
        return np.log(np.bincount(positions[is_word], probability[is_word]) / np.bincount(positions[is_word]))

    return log_means(source, target_words[target]), log_means(target, source_words[source])


def span_sums(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    totals = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    return totals[end] - totals[start]
