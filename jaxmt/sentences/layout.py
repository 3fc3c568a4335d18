"""Documents as the padded arrays that the band's kernels read."""

from collections.abc import Sequence

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import best_of_groups
from jaxmt.sentences.documents import Documents
from jaxmt.sentences.partners import Partners
from jaxmt_kernels.sentences.band import CELLS, MARGIN_STEPS, MOST_SENTENCES, NO_DOCUMENT, Runs
from jaxmt_kernels.sentences.evidence import BLOCK, CHUNK_BLOCKS, MOST_WORDS, SLOTS

PADDING = 128
"""Empty sentences before and after the documents, so that the band never leaves the arrays."""
_LEAST_SENTENCES, _LEAST_BLOCKS = 1 << 14, 1 << 16
# Beside what its partners explain, a word has this much chance to be there anyway.
_UNEXPLAINED = 0.5


def first_nodes(guide: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The band's first cell at these steps. It goes on diagonally for a while beyond both ends."""
    steps = np.minimum(steps, len(guide) + MARGIN_STEPS + CELLS)
    within = np.clip(steps, 0, len(guide) - 1)
    source = guide[within] + (steps - within) // 2 - CELLS // 2
    return np.stack([source, steps - source]).astype(np.int32) + PADDING


def sentence_rows(sides: Sequence[Documents]) -> int:
    return ladder(max(map(len, sides)) + 2 * PADDING, _LEAST_SENTENCES, step=4)


def in_blocks(sides: Sequence[Documents]) -> Sequence[tuple[np.ndarray, ...]]:
    """For each side, the first fields of a `Text`, which no round changes."""
    stems, rows, texts = [_rarest(side.stems.sentences) for side in sides], sentence_rows(sides), []
    counts = [-(-own.lengths // BLOCK) for own in stems]
    size = ladder(max(int(own.sum()) for own in counts) + CHUNK_BLOCKS, _LEAST_BLOCKS, step=4)
    for own, blocks in zip(stems, counts, strict=True):
        first, words = offsets_of(blocks), np.zeros((size, BLOCK), np.int32)
        words.ravel()[ranges(first[:-1] * BLOCK, own.lengths)] = own.values + 1
        sentence = padded_to(np.repeat(np.arange(len(own), dtype=np.int32) + PADDING, blocks), size)
        first_block = np.maximum.accumulate(_padded(first, rows, PADDING))
        texts.append((words, sentence, first_block, _padded(own.lengths.astype(float), rows, PADDING)))
    return texts


def word_tables(partners: Partners, rows: int) -> list[np.ndarray]:
    """The last fields of a `Text`. Each word's lift is 1 on average over all sentences."""
    total = partners.shares.sum(axis=1) + _UNEXPLAINED
    return [
        _padded(_slots(np.arange(len(total))), rows, 1),
        _padded(_slots(partners.stems), rows, 1),
        _padded(partners.lifts / total[:, None], rows, 1),
        _padded(_UNEXPLAINED / total, rows, 1, fill=1),
    ]


def runs_of(side: Documents, lengths: np.ndarray, gap_scores: Sequence[np.ndarray], rows: int) -> Runs:
    last, before = np.arange(len(side))[:, None], np.append(0.0, lengths.cumsum())
    first = last - np.arange(MOST_SENTENCES)
    document = np.where(first >= side.bounds[side.document, None], side.document[:, None], NO_DOCUMENT)
    return Runs(
        _padded(np.sqrt(before[last + 1] - before[np.maximum(first, 0)]), rows, PADDING + 1),
        _padded(document, rows, PADDING + 1, NO_DOCUMENT),
        *(_padded(scores, rows, PADDING + 1) for scores in gap_scores),
    )


def _padded(values: np.ndarray, rows: int, first: int, fill: int = 0) -> np.ndarray:
    result = np.full((rows, *values.shape[1:]), fill, np.float32 if values.dtype.kind == "f" else np.int32)
    result[first : first + len(values)] = values
    return result


def _rarest(sentences: Ragged) -> Ragged:
    """Of a very long sentence, only its rarest words are kept."""
    is_kept = np.repeat(sentences.lengths <= MOST_WORDS, sentences.lengths)
    places = np.flatnonzero(~is_kept)
    rarest = best_of_groups(
        sentences.offsets.searchsorted(places, "right"), sentences.values[places], MOST_WORDS
    )
    is_kept[places[rarest]] = True
    return sentences.keep(is_kept)


def _slots(stems: np.ndarray) -> np.ndarray:
    """Frequent stems have a slot each, and rare ones share the other half."""
    return np.where(stems + 1 < SLOTS // 2, stems + 1, SLOTS // 2 + stems % (SLOTS // 2))
