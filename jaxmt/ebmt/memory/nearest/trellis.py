"""The trellises of chosen pairs of a query and an example: their distances, and their best paths."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import stable_order
from jaxmt.runtime.devices import Device
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels.trellis import edit_distance as kernel

KEEP, REPLACE, DELETE, INSERT = range(4)
MAX_QUERY_WORDS = 4096

_NO_STEP = -1
_USUAL_WORDS, _GROWTH = 128, 4
# Up to the usual size. Longer sentences come in fewer.
_CPU_PAIRS, _ACCELERATOR_PAIRS, _LEAST_PAIRS = 512, 8192, 16


def width_for(words: int) -> int:
    """The padded length of a query, which sets the kernels' shapes."""
    return ladder(words, _USUAL_WORDS, _GROWTH)


class SearchedText(NamedTuple):
    """Word ids, and any classes of them. Only queries have negative ones, which equal nothing."""

    words: Ragged
    classes: np.ndarray | None

    @property
    def symbols(self) -> list[np.ndarray]:
        """By kind, from the coarsest."""
        return [self.words.values] if self.classes is None else [self.classes, self.words.values]

    def spans(self, starts: np.ndarray, lengths: np.ndarray) -> "SearchedText":
        index = ranges(starts, lengths)
        words = Ragged.from_lengths(self.words.values[index], lengths)
        return SearchedText(words, None if self.classes is None else self.classes[index])

    def take(self, rows: np.ndarray) -> "SearchedText":
        return self.spans(self.words.offsets[rows], self.words.lengths[rows])


class Spans(NamedTuple):
    """One side of some pairs: each has `lengths` words of the text, from its start."""

    text: SearchedText
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, text: SearchedText, rows: np.ndarray) -> "Spans":
        starts = text.words.offsets[rows]
        return cls(text, starts, text.words.offsets[rows + 1] - starts)

    def take(self, pairs: np.ndarray) -> "Spans":
        return Spans(self.text, self.starts[pairs], self.lengths[pairs])

    def words_at(self, positions: np.ndarray) -> np.ndarray:
        """Any word, for a position outside its span."""
        return _clipped(self.text.words.values, self.starts + positions)

    def laid_out(self, width: int, pairs: int) -> list:
        """For each kind, `position × pair`."""
        index, tables = self.starts + np.arange(self.lengths.max())[:, None], []
        for symbols in self.text.symbols:
            tables.append(np.zeros((width, pairs), np.int32))
            tables[-1][: len(index), : len(self.starts)] = _clipped(symbols, index)
        return tables


def _clipped(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return values.take(index, mode="clip") if len(values) else np.zeros_like(index)


def distances(queries: Spans, examples: Spans, device: Device) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some pairs at a time, with the distances of their examples' beginnings, as `words × pair`."""
    for pairs, paths in _searched(queries, examples, device):
        longest = examples.lengths[pairs].max()
        found = (np.arange(longest + 1)[:, None] + queries.lengths[pairs]) * len(queries.text.symbols)
        found[1:] -= to_host(paths.savings)[:longest, : len(pairs)]
        yield pairs, found


def best_paths(queries: Spans, examples: Spans, device: Device) -> list[list[int]]:
    """The steps that turn each example into its query. From the end, pairing is preferred, then deleting."""
    paths: list[list[int]] = [[] for _ in queries.starts]
    for pairs, found in _searched(queries, examples, device):
        steps = _traced_back(queries.take(pairs), examples.take(pairs), *to_host(found[1:]))
        for pair, own in zip(pairs.tolist(), steps.tolist(), strict=True):
            paths[pair] = own
    return paths


def _searched(queries: Spans, examples: Spans, device: Device) -> Iterator[tuple[np.ndarray, kernel.Paths]]:
    """Pairs of like size go together, as a pass takes as long as its longest."""
    longer = np.maximum(queries.lengths, examples.lengths)
    waiting = stable_order(longer)
    while len(waiting):
        width = ladder(longer[waiting[0]], kernel.STRIP, _GROWTH)
        pairs = waiting[: longer[waiting].searchsorted(width, "right")]
        rows = min(width, width_for(queries.lengths[pairs].max()))
        usual = _ACCELERATOR_PAIRS if device.is_accelerator else _CPU_PAIRS
        size = min(max(usual * _USUAL_WORDS**2 // (rows * width), _LEAST_PAIRS), usual)
        for own in np.split(pairs, range(size, len(pairs), size)):
            ours, theirs = queries.take(own), examples.take(own)
            lengths = (padded_to(side.lengths.astype(np.int32), size) for side in (ours, theirs))
            given = ours.laid_out(rows, size), theirs.laid_out(width, size), *lengths
            yield own, kernel.edit_distances(kernel.Pairs._make(given))
        waiting = waiting[len(pairs) :]


def _traced_back(queries: Spans, examples: Spans, is_paired: np.ndarray, is_deleted: np.ndarray) -> Ragged:
    # The last word of each side that is still to be explained.
    row, column, pair = queries.lengths - 1, examples.lengths - 1, np.arange(len(queries.starts))
    steps = []
    while (is_open := (row >= 0) | (column >= 0)).any():
        strip, bit = np.divmod(row, kernel.STRIP)
        pairs = (row >= 0) & (column >= 0) & (is_paired[strip, column, pair] >> bit & 1 > 0)
        deletes = ~pairs & (column >= 0) & ((row < 0) | (is_deleted[strip, column, pair] >> bit & 1 > 0))
        paired = np.where(queries.words_at(row) == examples.words_at(column), KEEP, REPLACE)
        steps.append(np.where(is_open, np.where(pairs, paired, np.where(deletes, DELETE, INSERT)), _NO_STEP))
        row, column = row - (is_open & ~deletes), column - (pairs | deletes)
    table = np.array(steps[::-1], np.int64).reshape(len(steps), len(pair)).T
    return Ragged.from_lengths(table[table != _NO_STEP], (table != _NO_STEP).sum(axis=1))
