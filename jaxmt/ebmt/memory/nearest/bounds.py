"""Lower bounds on the distance from a batch of queries to all examples, and the examples within them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import padded_to
from jaxmt.arrays.sorting import stable_order
from jaxmt_kernels.trellis.bounds import CHUNK, RULED_OUT

MOST_BOUND = RULED_OUT - 1


class ByLength:
    """The examples by length and line, in chunks of `CHUNK`. `order` has the example at each place."""

    def __init__(self, lengths: np.ndarray) -> None:
        self.order = stable_order(lengths)
        self.lengths, starts = lengths[self.order], np.arange(0, len(lengths), CHUNK)
        self.first_of_chunk = np.minimum.reduceat(self.order, starts)
        self.longest_of_chunk = np.maximum.reduceat(self.lengths, starts)

    def places(self) -> np.ndarray:
        """Of each example."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places


class Chunks(NamedTuple):
    """Chunks of examples, each for one query, with their least bound. `row` is that of `Bounds`."""

    query: np.ndarray
    chunk: np.ndarray
    bound: np.ndarray
    row: np.ndarray

    def take(self, index: np.ndarray) -> "Chunks":
        return Chunks(*(field[index] for field in self))


class Bounds(ABC):
    """`least` is the least bound of each chunk, as `row × chunk × lane`.

    A row has a `group` of consecutive queries in its lanes, and consecutive chunks from a `first_chunk`.
    """

    def __init__(self, least: np.ndarray, group: np.ndarray, first_chunk: np.ndarray, queries: int) -> None:
        self._least, self._group, self._first_chunk, self._queries = least, group, first_chunk, queries

    @abstractmethod
    def _of_members(self, chunks: Chunks) -> np.ndarray:
        """The bounds of each chunk's examples."""

    def _by_lane(self, values: np.ndarray, fill: int) -> np.ndarray:
        lanes = self._least.shape[2]
        return padded_to(values, -(-self._queries // lanes) * lanes, fill).reshape(-1, lanes)

    def least(self) -> np.ndarray:
        """Each query's least bound."""
        least = self._by_lane(np.zeros(0, np.int16), RULED_OUT)
        np.minimum.at(least, self._group, self._least.min(axis=1))
        return least.ravel()[: self._queries].astype(np.int64)

    def chunks(self, most: np.ndarray) -> Chunks:
        """Those in which an example's bound is at most its query's `most`."""
        limits = self._by_lane(most.clip(-1, MOST_BOUND).astype(np.int16), -1)[self._group, None]
        index = np.flatnonzero(self._least <= limits)
        row, chunk, lane = np.unravel_index(index, self._least.shape)
        query = self._group[row] * self._least.shape[2] + lane
        return Chunks(query, self._first_chunk[row] + chunk, self._least.take(index), row)

    def members(self, chunks: Chunks, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, ...]:
        """The query, place and bound of those whose bound is from the query's `least` to its `most`."""
        bounds = self._of_members(chunks)
        least, most = (
            each.clip(max=MOST_BOUND).astype(np.int16)[chunks.query, None] for each in (least, most)
        )
        row, member = np.divmod(index := np.flatnonzero((least <= bounds) & (bounds <= most)), CHUNK)
        return chunks.query[row], chunks.chunk[row] * CHUNK + member, bounds.take(index).astype(np.int64)
