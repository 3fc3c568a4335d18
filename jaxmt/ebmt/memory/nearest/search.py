"""Exact search for the nearest examples: Viterbi on the paths that the lower bounds cannot rule out."""

from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.hashing import sequence_keys
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import ranks_in_runs
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.nearest.bounds import MOST_BOUND, Bounds, ByLength, Chunks
from jaxmt.ebmt.memory.nearest.shared_words import MOST_QUERY_WORDS, SharedWords
from jaxmt.ebmt.memory.nearest.subsequences import Subsequences
from jaxmt.ebmt.memory.nearest.trellis import (
    MAX_QUERY_WORDS,
    SearchedText,
    Spans,
    best_paths,
    distances,
    width_for,
)
from jaxmt.runtime.devices import Device, find_device, map_on_devices, worker_count
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache

_LEAST_BATCH = 32
_SPARE_CHUNKS, _GROWTH = 3, 8
_FAR = 1 << 31
# The mean length up to which an index of shared words pays. An accelerator scans faster than its host counts.
_SHORT_EXAMPLES = 16

Bounder = SharedWords | Subsequences


class Scope(Enum):
    """What a query is compared with: examples, their best beginnings, or those that differ in one part."""

    WHOLE, BEGINNING, ONE_PART = range(3)


class Request(NamedTuple):
    """Equally near examples go by line, or with `prefers_longer` by their fuzzy match and then by line."""

    k: int
    cost: Cost
    threshold: Threshold
    scope: Scope = Scope.WHOLE
    prefers_longer: bool = False

    @property
    def is_open_ended(self) -> bool:
        return self.scope is Scope.BEGINNING

    def most_distances(self, lengths: np.ndarray, sorted_lengths: np.ndarray) -> np.ndarray:
        """No result is further from a query of each length. The examples have `sorted_lengths`."""
        # If every example may count, the k shortest are within the longer length.
        is_any_near_enough = self.scope is Scope.WHOLE and not self.threshold.min_match
        longest = sorted_lengths[min(self.k, len(sorted_lengths)) - 1 if is_any_near_enough else -1]
        return self.threshold.limit(self.cost, lengths, int(longest))


class Near(NamedTuple):
    """Pairs of a query and an example, with the distance between so many of their first words."""

    query: np.ndarray
    distance: np.ndarray
    example: np.ndarray
    example_words: np.ndarray
    query_words: np.ndarray

    @classmethod
    def concatenate(cls, parts: list["Near"]) -> "Near":
        return cls(*map(np.concatenate, zip(np.zeros((len(cls._fields), 0), np.int64), *parts, strict=True)))

    def take(self, index: np.ndarray) -> "Near":
        return Near(*(field[index] for field in self))

    def ranks(self, request: Request, examples: int) -> np.ndarray:
        """Numbers that sort a query's examples, of which there are so many."""
        longer_by = (self.example_words - self.query_words).clip(0, MAX_QUERY_WORDS) * request.prefers_longer
        return ((self.distance + 1) * (MAX_QUERY_WORDS + 1) - 1 - longer_by) * examples + self.example

    def best(self, request: Request, examples: int) -> "Near":
        """The first `k` of each query, in order."""
        order = np.lexsort([self.ranks(request, examples), self.query])
        return self.take(order[ranks_in_runs(self.query[order]) < request.k])


class Shard:
    """Some examples, and their rising `rows` among all. Added examples get a shard of their own."""

    def __init__(self, examples: Ragged, rows: np.ndarray) -> None:
        self.examples, self.rows, self.longest = examples, rows, int(examples.lengths.max())
        self._classes: np.ndarray | None = None
        self._bounders: dict[tuple[int, bool], Bounder] = {}

    def copies(self, sentences: Ragged) -> list[np.ndarray]:
        """For each sentence, the examples with just its words."""
        (keys, order), wanted = self._by_key, sequence_keys(sentences)
        ends = zip(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"), strict=True)
        return [self.rows[order[start:end]] for start, end in ends]

    @cached_property
    def _by_key(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(keys := sequence_keys(self.examples), kind="stable")
        return keys[order], order

    @cached_property
    def _by_length(self) -> ByLength:
        return ByLength(self.examples.lengths)

    def _text(self, classes: np.ndarray | None) -> SearchedText:
        if classes is not None and self._classes is None:
            self._classes = classes[self.examples.values]
        return SearchedText(self.examples, None if classes is None else self._classes)

    def _bounder(self, text: SearchedText, is_short: bool, device: Device) -> Bounder:
        if (key := (len(text.symbols), is_short)) not in self._bounders:
            given = text, self._by_length
            self._bounders[key] = SharedWords(*given) if is_short else Subsequences(*given, device)
        return self._bounders[key]

    def nearest(self, queries: SearchedText, classes: np.ndarray | None, request: Request) -> Near:
        """Each query's best examples. Under the class cost, `classes` has the class of each word."""
        enable_compilation_cache()
        text, lengths, device = self._text(classes), queries.words.lengths, find_device()
        has_index = (
            len(self.examples.values) <= _SHORT_EXAMPLES * len(self.examples) and not device.is_accelerator
        )
        # Queries of like length go together, the slowest first. Short ones have the width 0.
        order = np.argsort(-lengths, kind="stable")
        widths = np.array(
            [width_for(n) * (n > MOST_QUERY_WORDS or not has_index) for n in lengths[order].tolist()]
        )
        share, batches = max(-(-len(lengths) // worker_count()), _LEAST_BATCH), []
        for width in np.unique(widths)[::-1].tolist():
            rows, bounder = order[widths == width], self._bounder(text, width == 0, device)
            size = min(-(-share // bounder.lanes) * bounder.lanes, bounder.batch_size)
            batches += [(own, bounder) for own in np.split(rows, range(size, len(rows), size))]

        def search(batch: tuple[np.ndarray, Bounder]) -> Near:
            rows, own = batch[0], queries.take(batch[0])
            most = request.most_distances(own.words.lengths, self._by_length.lengths)
            bounds = batch[1].bounds(own, most, request.cost, request.threshold, request.is_open_ended)
            found = _Search(own, text, self._by_length, bounds, most, request, device).nearest()
            return found._replace(query=rows[found.query], example=self.rows[found.example])

        return Near.concatenate(list((map_on_devices if len(batches) > 1 else map)(search, batches)))

    def paths(self, queries: SearchedText, classes: np.ndarray | None, found: Near) -> list[list[int]]:
        """The steps of pairs whose examples are in this shard."""
        ours = Spans.of(queries, found.query)._replace(lengths=found.query_words)
        theirs = Spans.of(self._text(classes), self.rows.searchsorted(found.example))
        return best_paths(ours, theirs._replace(lengths=found.example_words), find_device())


class _Search:
    """A batch of queries takes examples by rising bound, until none could displace the last of the best."""

    def __init__(
        self,
        queries: SearchedText,
        text: SearchedText,
        by_length: ByLength,
        bounds: Bounds,
        most: np.ndarray,
        request: Request,
        device: Device,
    ) -> None:
        self._queries, self._text, self._by_length, self._bounds = queries, text, by_length, bounds
        self._request, self._device = request, device
        self._lengths, self._size = queries.words.lengths, len(text.words)
        self._most = most
        self._best, self._last_rank = Near.concatenate([]), np.full(len(self._most), np.iinfo(np.int64).max)

    def nearest(self) -> Near:
        least, step = self._bounds.least(), self._request.cost.edit
        while (is_hopeful := least <= np.minimum(self._most, MOST_BOUND)).any():
            most = np.where(is_hopeful, np.minimum(least + step - 1, self._most), -1)
            chunks = self._bounds.chunks(most)
            self._try_chunks(
                chunks._replace(bound=np.maximum(chunks.bound, least[chunks.query])), least, most
            )
            least, step = least + step, 2 * step
        return self._best

    def _try_chunks(self, chunks: Chunks, least: np.ndarray, most: np.ndarray) -> None:
        """A few go first, as they may rule out thousands that are only as near."""
        query, chunk, examples = chunks.query, chunks.chunk, self._by_length
        ideal = examples.first_of_chunk[chunk], examples.longest_of_chunk[chunk], self._lengths[query]
        ranks = Near(query, chunks.bound, *ideal).ranks(self._request, self._size)
        waiting, count = np.lexsort([ranks, query]), self._request.k + _SPARE_CHUNKS
        while len(waiting := waiting[ranks[waiting] < self._last_rank[query[waiting]]]):
            is_taken = ranks_in_runs(query[waiting]) < count
            self._try(*self._bounds.members(chunks.take(waiting[is_taken]), least, most))
            waiting, count = waiting[~is_taken], count * _GROWTH

    def _try(self, query: np.ndarray, place: np.ndarray, bound: np.ndarray) -> None:
        request, example, words = self._request, self._by_length.order[place], self._by_length.lengths[place]
        if request.is_open_ended:
            words = np.minimum(words, (self._lengths + self._most // request.cost.edit)[query])
        hoped = Near(query, bound, example, words, self._lengths[query])
        hoped = hoped.take(np.flatnonzero(hoped.ranks(request, self._size) < self._last_rank[query]))
        if request.scope is Scope.ONE_PART:
            hoped = hoped.take(_is_one_part(*self._sides(hoped), self._most[hoped.query]))
        found = self._searched(hoped)
        found = found.take(found.distance < _FAR)
        self._best = best = Near.concatenate([self._best, found]).best(request, self._size)
        last = best.take(ranks_in_runs(best.query) == min(request.k, self._size) - 1)
        self._most[last.query], self._last_rank[last.query] = last.distance, last.ranks(request, self._size)

    def _is_allowed(self, distance: np.ndarray, query_words: np.ndarray, words: np.ndarray) -> np.ndarray:
        return distance <= self._request.threshold.allowed(self._request.cost, np.maximum(query_words, words))

    def _sides(self, near: Near) -> tuple[Spans, Spans]:
        examples = Spans.of(self._text, near.example)._replace(lengths=near.example_words)
        return Spans.of(self._queries, near.query), examples

    def _searched(self, hoped: Near) -> Near:
        """With true distances, which are far if over the threshold. An open end is the last of the best."""
        distance, words = hoped.distance.copy(), hoped.example_words.copy()
        for pairs, found in distances(*self._sides(hoped), self._device):
            if self._request.is_open_ended:
                ends = np.arange(len(found))[:, None]
                is_end = (ends <= words[pairs]) & self._is_allowed(found, hoped.query_words[pairs], ends)
                words[pairs] = len(found) - 1 - (found := np.where(is_end, found, _FAR))[::-1].argmin(axis=0)
            distance[pairs] = found[words[pairs], np.arange(len(pairs))]
        distance[~self._is_allowed(distance, hoped.query_words, words)] = _FAR
        return hoped._replace(distance=distance, example_words=words)


def _is_one_part(queries: Spans, examples: Spans, most: np.ndarray) -> np.ndarray:
    """Whether a pair's longest common subsequence is a beginning and an end, around a part of the example.

    It is, just if what lies between those has no word in common. Neither part may have over `most` words.
    """
    shared, room = np.zeros((2, len(most)), np.int64), np.minimum(queries.lengths, examples.lengths)
    for is_from_end, count in enumerate(shared):
        live, depth = np.arange(len(most)), 0
        while len(live := live[depth < room[live]]):
            ours, theirs = (
                side.take(live).words_at(side.lengths[live] - 1 - depth if is_from_end else np.array(depth))
                for side in (queries, examples)
            )
            live, depth = live[ours == theirs], depth + 1
            count[live] += 1
        room = room - count
    parts = [side.lengths - shared.sum(axis=0) for side in (queries, examples)]
    is_part = shared.any(axis=0) & (parts[1] > 0) & (np.maximum(*parts) <= most)
    ours, theirs = (
        np.repeat(np.flatnonzero(is_part), lengths[is_part]) * 2 * _FAR
        + side.text.words.values[ranges((side.starts + shared[0])[is_part], lengths[is_part])]
        for side, lengths in zip((queries, examples), parts, strict=True)
    )
    is_part[theirs[np.isin(theirs, ours)] // (2 * _FAR)] = False
    return is_part
