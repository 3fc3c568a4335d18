"""Bounds from longest common subsequences, for which the device scans the examples."""

from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import offsets_of, ranges
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.nearest.bounds import Bounds, ByLength, Chunks
from jaxmt.ebmt.memory.nearest.trellis import SearchedText, width_for
from jaxmt.runtime.devices import Device, Replicated
from jaxmt.runtime.transfer import padded, to_host
from jaxmt_kernels.trellis import bounds as kernel
from jaxmt_kernels.trellis.bounds import BUCKETS, CHUNK, ROUND, STRIP, BoundsShape

# All smaller memories share one compiled size.
_LEAST_ROWS, _GROWTH = 1 << 17, 4
_ROUNDING = 1e-5


class ScanShape(NamedTuple):
    """A batch has up to `groups × lanes` queries, and bounds for about `pairs` of a query and an example."""

    groups: int
    lanes: int
    pairs: int
    kernel: BoundsShape

    @classmethod
    def of(cls, rows: int, device: Device) -> "ScanShape":
        """A CPU's lanes are one register, and its block stays in the cache. An accelerator's is wide."""
        if device.is_accelerator:
            return cls(4, 128, 1 << 27, BoundsShape(min(rows // 64, 1 << 15), 8))
        return cls(64, 8, 1 << 24, BoundsShape(1024, 256))


def _buckets(symbols: np.ndarray) -> np.ndarray:
    return np.where(symbols < 0, 0, symbols % (BUCKETS - 1) + 1).astype(np.uint16)


class Subsequences:
    """The examples on the device. A batch should have up to `batch_size` queries, in multiples of `lanes`."""

    def __init__(self, examples: SearchedText, by_length: ByLength, device: Device) -> None:
        self._lengths = lengths = by_length.lengths
        ends = offsets_of(-(-lengths // ROUND)) + 1
        rows = ladder(max(ends[-1], len(lengths)), _LEAST_ROWS, _GROWTH)
        self._groups, self.lanes, pairs, self._shape = ScanShape.of(rows, device)
        self.batch_size = min(max(pairs // (self.lanes * len(lengths)), 1), self._groups) * self.lanes
        places, symbols = ranges(ends[by_length.places()] * ROUND, examples.words.lengths), []
        for values in examples.symbols:
            symbols.append(padded(np.zeros((0, ROUND), np.int32), rows))
            symbols[-1].put(places, _buckets(values))
        columns = padded_to(ends[:-1].astype(np.int32), rows), padded_to(lengths.astype(np.int32), rows, -1)
        self._examples = Replicated(kernel.Examples._make([symbols, *columns]))

    def bounds(
        self, queries: SearchedText, most: np.ndarray, cost: Cost, threshold: Threshold, is_open_ended: bool
    ) -> Bounds:
        """Of the examples whose length allows the `most` distance. With an open end, longer ones are cut."""
        lengths, (size, room) = queries.words.lengths, self._shape
        shortest = lengths - threshold.allowed(cost, lengths) // cost.edit
        longest = lengths + most // cost.edit
        starts = np.arange(0, len(lengths), self.lanes)
        shortest, longest = np.minimum.reduceat(shortest, starts), np.maximum.reduceat(longest, starts)
        first = self._lengths.searchsorted(shortest)
        end = np.maximum(self._lengths.searchsorted(longest, "right"), len(self._lengths) * is_open_ended)
        first, blocks = first // size, (-(-end // size) - first // size) * (end > first)

        a_word = np.float32(cost.edit * (100 - (threshold.min_match or 0)) / 100 + _ROUNDING)
        limits, in_lanes = kernel.Limits._make([a_word, np.bool_(is_open_ended)]), self._in_lanes(queries)
        offsets, found = offsets_of(blocks), []
        for done in range(0, offsets[-1], room):
            # Where each group's blocks begin and end in this call.
            ends = offsets.clip(done, done + room)
            by_group = first + ends[:-1] - offsets[:-1], np.diff(ends), longest
            given = [*in_lanes, *(padded_to(each.astype(np.int32), self._groups) for each in by_group)]
            arguments = self._examples.here(), kernel.Queries._make(given), limits
            found.append(kernel.distance_bounds(*arguments, self._shape))
        group, first_chunk = (
            np.repeat(np.arange(len(starts)), blocks),
            ranges(first, blocks) * (size // CHUNK),
        )
        return _Scanned(to_host(found), group, first_chunk, len(lengths), self.lanes)

    def _in_lanes(self, queries: SearchedText) -> tuple[list[np.ndarray], np.ndarray]:
        """The first two fields of `kernel.Queries`."""
        words = queries.words
        positions = -(-width_for(words.lengths.max()) // STRIP) * STRIP
        (group, lane), position = np.divmod(words.row_of_values(), self.lanes), words.column_of_values()
        symbols = [np.zeros((self._groups, positions, self.lanes), np.uint16) for _ in queries.symbols]
        for table, values in zip(symbols, queries.symbols, strict=True):
            table[group, position, lane] = _buckets(values)
        lengths = padded_to(words.lengths.astype(np.int32), self._groups * self.lanes)
        return symbols, lengths.reshape(self._groups, self.lanes)


class _Scanned(Bounds):
    def __init__(
        self, calls: list[kernel.Bounds], group: np.ndarray, first_chunk: np.ndarray, queries: int, lanes: int
    ) -> None:
        least = np.concatenate([each.least for each in calls] or [np.zeros((0, 1, lanes), np.int16)])
        super().__init__(least[: len(group)], group, first_chunk, queries)
        self._calls = [each.distances.reshape(len(each.least), -1, CHUNK, lanes) for each in calls]

    def _of_members(self, chunks: Chunks) -> np.ndarray:
        bounds, lane = np.empty((len(chunks.row), CHUNK), np.int16), chunks.query % self._least.shape[2]
        call, row = np.divmod(chunks.row, len(self._calls[0]))
        chunk = chunks.chunk - self._first_chunk[chunks.row]
        for number in np.unique(call).tolist():
            own = call == number
            bounds[own] = self._calls[number][row[own], chunk[own], :, lane[own]]
        return bounds
