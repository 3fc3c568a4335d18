"""Translating a line in pieces: its sentences, or what fits a decoder."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder, NBest


def decode_any_length(
    decoder: Decoder,
    text: Sentences,
    weights: np.ndarray,
    n_best: int = 1,
    distinct: bool = True,
    breaks: Mapping[int, Sequence[int]] | None = None,
) -> NBest:
    """Translate sentences of any length, cutting those that are too long for the decoder into pieces.

    `breaks` has, for some sentences, the words at which a piece has to start. A score and its features are
    the sums of the pieces'. A sentence that is cut only for its length gets one translation.
    """
    if text.lengths.max() <= decoder.max_words and not breaks:
        return decoder.decode(text, weights, n_best, distinct)
    cuts = [
        _piece_starts(text, row, decoder.max_words, (breaks or {}).get(row, ())) for row in range(len(text))
    ]
    counts, start = np.array([len(starts) for starts in cuts]), np.concatenate(cuts)
    sentence = np.repeat(np.arange(len(text)), counts)
    offsets = np.append(text.offsets[sentence] + start, text.offsets[-1])
    found = decoder.decode(text.cut(offsets), weights, n_best, distinct)
    lists, firsts, scores = found.offsets().tolist(), offsets_of(counts).tolist(), found.scores.tolist()
    choices = [
        choice
        for row, pieces in enumerate(pairwise(firsts))
        for choice in _best_choices(
            [range(lists[piece], lists[piece + 1]) for piece in range(*pieces)],
            scores,
            n_best if counts[row] == 1 or row in (breaks or ()) else 1,
        )
    ]
    # Each row of the result is a run of rows, one from each piece's list.
    found = found.take(np.array([row for choice in choices for row in choice]))
    source_shift, runs = start[found.sentence], offsets_of(np.array(list(map(len, choices))))
    target_shift = found.words.offsets[:-1] - np.repeat(found.words.offsets[runs[:-1]], np.diff(runs))

    def joined(rows: Ragged, *shifts: np.ndarray) -> Ragged:
        values = rows.values + np.column_stack(shifts)[rows.row_of_values()] if shifts else rows.values
        return Ragged(values, rows.offsets[runs])

    span_shifts, no_shift = (source_shift, source_shift, target_shift, target_shift), 0 * source_shift
    return NBest(
        found.vocabulary,
        sentence[found.sentence[runs[:-1]]],
        Ragged(found.scores, runs).sums(),
        Ragged(found.features, runs).sums(),
        joined(found.words),
        joined(found.is_copied),
        joined(found.links, source_shift, target_shift),
        joined(found.segments, *span_shifts),
        found.nodes and joined(found.nodes, *span_shifts, no_shift, no_shift),
    )


def _best_choices(lists: Sequence[range], scores: Sequence[float], count: int) -> list[tuple[int, ...]]:
    """The best ways to take one row from each list. Each list has its best row first."""
    best: list[tuple[float, tuple[int, ...]]] = [(scores[row], (row,)) for row in lists[0][:count]]
    for rows in lists[1:]:
        # The ith choice so far with the jth row is behind (i + 1)(j + 1) - 1 others.
        extended = [
            (score + scores[row], (*choice, row))
            for rank, (score, choice) in enumerate(best, 1)
            for row in rows[: count // rank]
        ]
        best = sorted(extended, key=lambda each: -each[0])[:count]
    return [choice for _, choice in best]


def _piece_starts(text: Sentences, row: int, max_words: int, breaks: Sequence[int]) -> list[int]:
    """Cut after the last punctuation in the second half of each piece, or else where it is full.

    A phrase that must be used stays whole.
    """
    words, starts = text.words.words(row), [0]
    inside = text.take(np.array([row])).inside_exclusive()
    for stop in [*(place for place in breaks if place not in inside), len(words)]:
        while stop - starts[-1] > max_words:
            full = starts[-1] + max_words
            ends = [end for end in range(full, starts[-1], -1) if end not in inside] or [full]
            late = (end for end in ends if end > full - max_words // 2)
            starts.append(next((end for end in late if not any(map(str.isalnum, words[end - 1]))), ends[0]))
        starts.append(stop)
    return starts[:-1]
