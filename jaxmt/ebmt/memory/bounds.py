"""Lower bounds on the distance from a batch of queries to all examples, and the examples within them."""

from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import offsets_of, ranges
from jaxmt.arrays.sorting import stable_order
from jaxmt.ebmt.memory.trellis import Sentences, width_for
from jaxmt.runtime.devices import Device, Replicated
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels.trellis import bounds as kernel
from jaxmt_kernels.trellis.bounds import BUCKETS, CHUNK, ROUND, RULED_OUT, STRIP, BoundsShape

MOST_BOUND = RULED_OUT - 1
# All smaller memories share one compiled size.
_LEAST_ROWS, _GROWTH = 1 << 17, 4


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


class SortedExamples:
    """Examples on the device, by length and then by line. `order` has the example at each place."""

    def __init__(self, examples: Sentences, device: Device) -> None:
        words = examples.words
        self.order = stable_order(words.lengths)
        self.lengths = words.lengths[self.order]
        ends = offsets_of(-(-self.lengths // ROUND)) + 1
        rows = ladder(max(ends[-1], len(words)), _LEAST_ROWS, _GROWTH)
        self.device, self.shape = device, ScanShape.of(rows, device)
        first_row = np.empty(len(words), np.int64)
        first_row[self.order] = ends[:-1]
        places, symbols = ranges(first_row * ROUND, words.lengths), []
        for values in examples.symbols:
            symbols.append(np.zeros((rows, ROUND), np.uint16))
            symbols[-1].put(places, _buckets(values))
        columns = (
            padded_to(ends[:-1].astype(np.int32), rows),
            padded_to(self.lengths.astype(np.int32), rows, -1),
        )
        self.arrays = Replicated(kernel.Examples._make([symbols, *columns]))
        starts = np.arange(0, len(words), CHUNK)
        self.first_of_chunk = np.minimum.reduceat(self.order, starts)
        self.longest_of_chunk = np.maximum.reduceat(self.lengths, starts)

    @property
    def batch_size(self) -> int:
        groups, lanes, pairs, _ = self.shape
        return min(max(pairs // (lanes * len(self.order)), 1), groups) * lanes


class Chunks(NamedTuple):
    """Runs of `CHUNK` sorted examples, each for one query: their least bound, and where their bounds are."""

    query: np.ndarray
    chunk: np.ndarray
    bound: np.ndarray
    place: np.ndarray

    def take(self, index: np.ndarray) -> "Chunks":
        return Chunks(*(field[index] for field in self))


class Bounds:
    """Each query has bounds for at least the examples of `shortest` to `longest` words.

    With an open end, longer ones are cut to that length.
    """

    def __init__(
        self,
        examples: SortedExamples,
        queries: Sentences,
        shortest: np.ndarray,
        longest: np.ndarray,
        limits: kernel.Limits,
    ) -> None:
        self._examples, self._count = examples, len(queries.words)
        groups, self._lanes, _, shape = examples.shape
        starts = np.arange(0, self._count, self._lanes)
        words = np.maximum.reduceat(longest, starts)
        first = examples.lengths.searchsorted(np.minimum.reduceat(shortest, starts))
        end = np.maximum(
            examples.lengths.searchsorted(words, "right"), len(examples.order) * limits.is_open_ended
        )
        first, blocks = (
            first // shape.examples,
            (-(-end // shape.examples) - first // shape.examples) * (end > first),
        )
        self._group, self._block = np.repeat(np.arange(len(starts)), blocks), ranges(first, blocks)

        positions = -(-width_for(queries.words.lengths.max()) // STRIP) * STRIP
        group, lane = np.divmod(queries.words.row_of_values(), self._lanes)
        symbols = [np.zeros((groups, positions, self._lanes), np.uint16) for _ in queries.symbols]
        for table, values in zip(symbols, queries.symbols, strict=True):
            table[group, queries.words.column_of_values(), lane] = _buckets(values)
        lengths, found = self._by_lane(queries.words.lengths.astype(np.int32), 0), []
        for done in range(0, len(self._group), shape.blocks):
            # Where each group's blocks begin and end in this call.
            ends = offsets_of(blocks).clip(done, done + shape.blocks)
            by_group = first + ends[:-1] - offsets_of(blocks)[:-1], np.diff(ends), words
            given = [symbols, lengths, *(padded_to(each.astype(np.int32), groups) for each in by_group)]
            arguments = examples.arrays.here(), kernel.Queries._make(given), limits
            found.append(kernel.distance_bounds(*arguments, shape))
        self._found = to_host(found)
        none = np.zeros((0, shape.examples // CHUNK, self._lanes), np.int16)
        self._least = np.concatenate([none, *(each.least for each in self._found)])[: len(self._group)]

    def _by_lane(self, values: np.ndarray, fill: int) -> np.ndarray:
        return padded_to(values, self._examples.shape.groups * self._lanes, fill).reshape(-1, self._lanes)

    def least(self) -> np.ndarray:
        """Each query's least bound."""
        least = self._by_lane(np.zeros(0, np.int16), RULED_OUT)
        np.minimum.at(least, self._group, self._least.min(axis=1))
        return least.ravel()[: self._count].astype(np.int64)

    def chunks(self, most: np.ndarray) -> Chunks:
        """Those in which an example's bound is at most its query's `most`."""
        limits = self._by_lane(most.clip(-1, MOST_BOUND).astype(np.int16), -1)[self._group, None]
        index = np.flatnonzero(self._least <= limits)
        place, lane = np.divmod(index, self._lanes)
        row, chunk = np.divmod(place, self._least.shape[1])
        chunk += self._block[row] * self._least.shape[1]
        return Chunks(self._group[row] * self._lanes + lane, chunk, self._least.take(index), place)

    def members(self, chunks: Chunks, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, ...]:
        """The query, example and bound of those whose bound is from the query's `least` to its `most`."""
        shape, bounds = self._examples.shape.kernel, np.empty((len(chunks.query), CHUNK), np.int16)
        call, place = np.divmod(chunks.place, shape.blocks * shape.examples // CHUNK)
        for number in np.unique(call).tolist():
            own, found = call == number, self._found[number].distances.reshape(-1, CHUNK, self._lanes)
            bounds[own] = found[place[own], :, chunks.query[own] % self._lanes]
        most = np.minimum(most, MOST_BOUND)
        row, member = np.nonzero((least[chunks.query, None] <= bounds) & (bounds <= most[chunks.query, None]))
        example = self._examples.order[chunks.chunk[row] * CHUNK + member]
        return chunks.query[row], example, bounds[row, member].astype(np.int64)
