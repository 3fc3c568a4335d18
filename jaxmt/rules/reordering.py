"""The lexicalized reordering model that Moses calls msd-bidirectional-fe."""

import numpy as np

from jaxmt.arrays import find_sorted
from jaxmt.rules.spans import LinkedText, SpanPairs
from jaxmt_kernels.orientation import DISCONTINUOUS, MONOTONE, ORIENTATIONS, SWAP

_ADDED_COUNT = 0.5


def reordering_scores(text: LinkedText, spans: SpanPairs, pair_of_span: np.ndarray) -> np.ndarray:
    """For each pair, log p(orientation) towards the previous phrase, then towards the next."""
    pairs = int(pair_of_span.max(initial=-1)) + 1
    scores = []
    for orientation in _orientations(text, spans):
        counts = np.bincount(pair_of_span * ORIENTATIONS + orientation, minlength=pairs * ORIENTATIONS)
        smoothed = counts.reshape(pairs, ORIENTATIONS) + _ADDED_COUNT
        scores.append(np.log(smoothed / smoothed.sum(axis=1, keepdims=True)))
    return np.hstack(scores).astype(np.float32)


def _orientations(text: LinkedText, spans: SpanPairs) -> tuple[np.ndarray, np.ndarray]:
    """Judged by the links at a pair's corners. Sentence starts count as linked, and so do sentence ends."""
    sentence_of_word = text.source.row_of_values()
    width = len(text.target.values) + 2 * len(text.target)

    def key(sentence: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        # Two more positions a sentence keep its ends apart from its neighbours' words.
        return (source + 2 * sentence + 1) * width + target + 2 * sentence + 1

    every = np.arange(len(text.source))
    links = [
        key(sentence_of_word[text.link_source], text.link_source, text.link_target),
        key(every, text.source.offsets[:-1] - 1, text.target.offsets[:-1] - 1),
        key(every, text.source.offsets[1:], text.target.offsets[1:]),
    ]
    ordered = np.sort(np.concatenate(links))
    sentence = sentence_of_word[spans.source_start]

    def judge(target: np.ndarray, straight: np.ndarray, crossed: np.ndarray) -> np.ndarray:
        is_straight, is_crossed = (
            find_sorted(ordered, key(sentence, source, target)) >= 0 for source in (straight, crossed)
        )
        return np.where(is_straight == is_crossed, DISCONTINUOUS, np.where(is_straight, MONOTONE, SWAP))

    left, right = spans.source_start - 1, spans.source_end
    return judge(spans.target_start - 1, left, right), judge(spans.target_end, right, left)
