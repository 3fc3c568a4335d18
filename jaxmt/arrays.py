"""NumPy building blocks for rows of unequal length."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

_ROWS_AT_ONCE = 1 << 18


def offsets_of(lengths: ArrayLike) -> np.ndarray:
    """Where each row starts, and then where the last one ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: ArrayLike, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of `range(start, start + length)` for all rows."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def run_starts(ordered: np.ndarray) -> np.ndarray:
    """True where a run of equal values begins."""
    is_start = np.ones(len(ordered), bool)
    is_start[1:] = ordered[1:] != ordered[:-1]
    return is_start


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of non-negative integers.

    Where key and index fit into one int64, sorting that is several times as fast as `np.argsort`.
    """
    index_bits = len(keys).bit_length()
    if len(keys) == 0 or int(keys.max()).bit_length() + index_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << index_bits | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << index_bits) - 1)


def number_distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct non-negative keys in rising order: each number's first index, each key's number."""
    order = stable_order(keys)
    is_first = run_starts(keys[order])
    numbers = np.empty(len(keys), np.int64)
    numbers[order] = np.cumsum(is_first) - 1
    return order[is_first], numbers


def best_of_groups(groups: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """Indices of each group's `count` best scores: by group, then from best to worst, then by index.

    Groups are non-negative integers, and scores are compared as float32.
    """
    bits = (0 - scores.astype(np.float32)).view(np.int32).astype(np.int64)
    rising = np.where(bits < 0, ~bits, bits + (1 << 31))
    order = stable_order(rising)
    order = order[stable_order(groups[order])]
    index = np.arange(len(order))
    return order[index - np.maximum.accumulate(index * run_starts(groups[order])) < count]


def find_sorted(ordered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of each wanted value in a sorted array, or -1."""
    if len(ordered) == 0:
        return np.full(wanted.shape, -1)
    index = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[index] == wanted, index, -1)


def ladder(size: int, least: int = 1, step: int = 2) -> int:
    """The first of `least`, `least * step`, ... that holds `size`. Few sizes mean few compilations."""
    while least < size:
        least *= step
    return least


def padded_to(array: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """A copy of `array` with its first axis lengthened to `size`."""
    result = np.full((size, *array.shape[1:]), fill, array.dtype)
    result[: len(array)] = array
    return result


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of unequal length: row n is `values[offsets[n]:offsets[n + 1]]`."""

    values: np.ndarray
    offsets: np.ndarray

    @classmethod
    def from_lengths(cls, values: np.ndarray, lengths: ArrayLike) -> "Ragged":
        return cls(values, offsets_of(lengths))

    @classmethod
    def from_lists(cls, rows: Sequence[Sequence[float]], dtype: DTypeLike = np.int32) -> "Ragged":
        return cls.from_lengths(np.fromiter(chain.from_iterable(rows), dtype), [len(row) for row in rows])

    @classmethod
    def concatenate(cls, parts: Iterable["Ragged"]) -> "Ragged":
        values, lengths = zip(*((part.values, part.lengths) for part in parts), strict=True)
        return cls.from_lengths(np.concatenate(values), np.concatenate(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> np.ndarray:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def row_of_values(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.lengths)

    def column_of_values(self) -> np.ndarray:
        return ranges(0, self.lengths)

    def with_values(self, values: np.ndarray) -> "Ragged":
        return Ragged(values, self.offsets)

    def take(self, rows: np.ndarray) -> "Ragged":
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        if len(rows) <= _ROWS_AT_ONCE:
            return Ragged.from_lengths(self.values[ranges(starts, lengths)], lengths)
        # An index for a whole corpus would take several times the memory of the result.
        taken = Ragged.from_lengths(
            np.empty((lengths.sum(), *self.values.shape[1:]), self.values.dtype), lengths
        )
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = self.take(rows[first : first + _ROWS_AT_ONCE]).values
            taken.values[taken.offsets[first] :][: len(part)] = part
        return taken

    def keep(self, is_kept: np.ndarray) -> "Ragged":
        """The same rows with only the marked values."""
        return Ragged(self.values[is_kept], offsets_of(is_kept)[self.offsets])

    def padded(self, width: int, fill: float) -> np.ndarray:
        """A dense `rows × width` array. Longer rows are cut."""
        columns = np.arange(width)
        is_value = columns < self.lengths[:, None]
        result = np.full((len(self), width, *self.values.shape[1:]), fill, self.values.dtype)
        result[is_value] = self.values[(self.offsets[:-1, None] + columns)[is_value]]
        return result

    def sums(self) -> np.ndarray:
        """The sum of each row."""
        totals = np.zeros((len(self), *self.values.shape[1:]), np.result_type(self.values, np.int64))
        is_filled = self.lengths > 0
        totals[is_filled] = np.add.reduceat(self.values, self.offsets[:-1][is_filled], dtype=totals.dtype)
        return totals

    def tolist(self) -> list[list]:
        values, offsets = self.values.tolist(), self.offsets.tolist()
        return [values[offsets[row] : offsets[row + 1]] for row in range(len(self))]
