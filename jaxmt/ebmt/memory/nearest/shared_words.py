"""Bounds from shared words in any order. They are good enough for short sentences, and need no scan.

Each word of the longer sentence that the other lacks takes an edit. Under the class cost the same holds once
more for the words' classes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import find_sorted, ranks_in_runs, run_bounds, run_starts, stable_order
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.nearest.bounds import Bounds, ByLength, Chunks
from jaxmt.ebmt.memory.nearest.trellis import SearchedText
from jaxmt_kernels.trellis.bounds import CHUNK, RULED_OUT

MOST_QUERY_WORDS = 24
# A bound is a byte, so longer examples count as this long.
_MOST_WORDS, _NO_BOUND = 100, 255
# A symbol that at least one example in so many holds has a row of marks. The others have a list.
_COMMON = 64
_BYTES_IN_CACHE, _MOST_PAIRS = 1 << 18, 1 << 25


class _Holders(NamedTuple):
    """Of some queries' symbols. Each query has `counts` rows of `marks`, and `cells` of `query × place`."""

    marks: np.ndarray
    rows: np.ndarray
    counts: np.ndarray
    cells: Ragged

    def subtract_from(self, bounds: np.ndarray, first: int, end: int) -> None:
        """1 for each symbol that an example shares with one of these queries."""
        for rows in self.rows[: self.counts[first:end].max(), first:end]:
            bounds[first:end] -= self.marks[rows] if len(rows) > 1 else self.marks[rows[0]]
        cells = self.cells.values[self.cells.offsets[first] : self.cells.offsets[end]]
        np.subtract.at(bounds.ravel(), cells, np.uint8(1))


class _InvertedIndex:
    """The places of the examples that hold a symbol (a word or a class) once, of those that do twice, ..."""

    def __init__(self, examples: Ragged, places: np.ndarray, size: int) -> None:
        self._symbols = int(examples.values.max(initial=0)) + 1
        keys = self._keys_of(examples)
        order = stable_order(keys)
        starts = np.flatnonzero(run_starts(keys[order]))
        self._keys = keys[order[starts]]
        holders = Ragged(
            np.repeat(places.astype(np.int32), examples.lengths)[order], np.append(starts, len(keys))
        )
        is_common = holders.lengths * _COMMON > size
        # Row 0 has no marks.
        self._rows, self._holders = np.cumsum(is_common) * is_common, holders
        self._marks = np.zeros((1 + is_common.sum(), size), np.uint8)
        for row, entry in enumerate(np.flatnonzero(is_common).tolist(), 1):
            self._marks[row, holders[entry]] = 1

    def find(self, queries: Ragged) -> "_Holders":
        queries = queries.keep((queries.values >= 0) & (queries.values < self._symbols))
        entries = queries.with_values(find_sorted(self._keys, self._keys_of(queries)))
        entries = entries.keep(entries.values >= 0)
        rows = entries.with_values(self._rows[entries.values])
        rare, rows = entries.keep(rows.values == 0), rows.keep(rows.values > 0)
        listed = self._holders.take(rare.values)
        cells = np.repeat(rare.row_of_values() * self._marks.shape[1], listed.lengths) + listed.values
        padded = rows.padded(rows.lengths.max(), 0).T
        return _Holders(self._marks, padded, rows.lengths, Ragged(cells, listed.offsets[rare.offsets]))

    def _keys_of(self, rows: Ragged) -> np.ndarray:
        """A symbol's repetitions in a row get keys of their own."""
        in_row = rows.row_of_values() * self._symbols + rows.values
        order = stable_order(in_row)
        keys = rows.values.astype(np.int64)
        keys[order] += ranks_in_runs(in_row[order]) * self._symbols
        return keys


class SharedWords:
    """Examples lie as `member × chunk`, so that the least bounds of all chunks are a minimum of long rows."""

    lanes = 1

    def __init__(self, examples: SearchedText, by_length: ByLength) -> None:
        chunks, (chunk, member) = len(by_length.first_of_chunk), np.divmod(by_length.places(), CHUNK)
        places, size = member * chunks + chunk, chunks * CHUNK
        self._indexes = [
            _InvertedIndex(examples.words.with_values(x), places, size) for x in examples.symbols
        ]
        lengths = padded_to(np.minimum(by_length.lengths, _MOST_WORDS).astype(np.uint8), size)
        self._lengths = lengths.reshape(chunks, CHUNK).T.ravel()
        self._padding = np.arange(len(places) - size, 0) % CHUNK * chunks + chunks - 1
        self.batch_size = max(_MOST_PAIRS // size, 1)

    def bounds(
        self, queries: SearchedText, _: np.ndarray, cost: Cost, threshold: Threshold, is_open_ended: bool
    ) -> Bounds:
        lengths, size = queries.words.lengths.astype(np.uint8), len(self._lengths)
        found = [
            x.find(queries.words.with_values(y)) for x, y in zip(self._indexes, queries.symbols, strict=True)
        ]
        bounds, step = np.empty((len(lengths), size), np.uint8), max(_BYTES_IN_CACHE // size, 1)
        least = np.empty((len(lengths), size // CHUNK), np.uint8)
        allowed = threshold.allowed(cost, np.arange(_MOST_WORDS + 1)).astype(np.uint8)
        allowed[-1] = _NO_BOUND
        for first, end in pairwise(run_bounds(lengths, step).tolist()):
            if first == 0 or lengths[first] != lengths[first - 1]:
                longer = np.maximum(self._lengths * (not is_open_ended), lengths[first])
                most, start = (
                    allowed[longer] if threshold.min_match else None,
                    longer * np.uint8(cost.edit),
                )
            own = bounds[first:end]
            own[:] = start
            for holders in found:
                holders.subtract_from(bounds, first, end)
            if most is not None:
                own |= np.negative((own > most).view(np.uint8))
            own[:, self._padding] = _NO_BOUND
            own.reshape(len(own), CHUNK, -1).min(axis=1, out=least[first:end])
        return _Counted(bounds.reshape(len(bounds), CHUNK, -1), least)


def _widened(bounds: np.ndarray) -> np.ndarray:
    return bounds | (bounds == _NO_BOUND) * np.int16(RULED_OUT)


class _Counted(Bounds):
    def __init__(self, bounds: np.ndarray, least: np.ndarray) -> None:
        super().__init__(
            _widened(least)[..., None], np.arange(len(least)), np.zeros(len(least), int), len(least)
        )
        self._bounds = bounds

    def _of_members(self, chunks: Chunks) -> np.ndarray:
        return _widened(self._bounds[chunks.query, :, chunks.chunk])
