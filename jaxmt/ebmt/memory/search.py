"""Exact search for the nearest examples: Viterbi on the paths that the lower bounds cannot rule out."""

from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.hashing import sequence_keys
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import ranks_in_runs
from jaxmt.ebmt.memory.bounds import MOST_BOUND, Bounds, Chunks, SortedExamples
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.trellis import MAX_QUERY_WORDS, Sentences, Spans, best_paths, distances, width_for
from jaxmt.runtime.caches import enable_compilation_cache
from jaxmt.runtime.devices import find_device, map_on_devices, worker_count
from jaxmt_kernels.trellis.bounds import Limits

_LEAST_BATCH = 32
_SPARE_CHUNKS, _GROWTH = 3, 8
_FAR = 1 << 31
_ROUNDING = 1e-5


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
    """Consecutive examples, from the `first`. Added examples get a shard of their own."""

    def __init__(self, examples: Ragged, first: int) -> None:
        self.examples, self.first, self.longest = examples, first, int(examples.lengths.max())
        self._by_cost: dict[bool, tuple[Sentences, SortedExamples]] = {}

    def copies(self, sentences: Ragged) -> list[np.ndarray]:
        """For each sentence, the examples with just its words."""
        (keys, order), wanted = self._by_key, sequence_keys(sentences)
        ends = zip(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"), strict=True)
        return [self.first + order[start:end] for start, end in ends]

    @cached_property
    def _by_key(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(keys := sequence_keys(self.examples), kind="stable")
        return keys[order], order

    def _prepared(self, classes: np.ndarray | None) -> tuple[Sentences, SortedExamples]:
        if (has_classes := classes is not None) not in self._by_cost:
            enable_compilation_cache()
            text = Sentences(self.examples, None if classes is None else classes[self.examples.values])
            self._by_cost[has_classes] = text, SortedExamples(text, find_device())
        return self._by_cost[has_classes]

    def nearest(self, queries: Sentences, classes: np.ndarray | None, request: Request) -> Near:
        """Each query's best examples. Under the class cost, `classes` has the class of each word."""
        text, by_length = self._prepared(classes)

        def search(rows: np.ndarray) -> Near:
            found = _Search(queries.take(rows), text, by_length, request).nearest()
            return found._replace(query=rows[found.query], example=self.first + found.example)

        batches = _batches(queries.words.lengths, by_length)
        return Near.concatenate(list((map_on_devices if len(batches) > 1 else map)(search, batches)))

    def paths(self, queries: Sentences, classes: np.ndarray | None, found: Near) -> list[list[int]]:
        """The steps of pairs whose examples are in this shard."""
        text, by_length = self._prepared(classes)
        ours = Spans.of(queries, found.query)._replace(lengths=found.query_words)
        theirs = Spans.of(text, found.example - self.first)._replace(lengths=found.example_words)
        return best_paths(ours, theirs, by_length.device)


def _batches(lengths: np.ndarray, examples: SortedExamples) -> list[np.ndarray]:
    """Queries of like length, the slowest first."""
    order, lanes = np.argsort(-lengths, kind="stable"), examples.shape.lanes
    widths = np.array([width_for(length) for length in lengths[order].tolist()])
    share = max(-(-len(lengths) // worker_count()), _LEAST_BATCH)
    size, batches = min(-(-share // lanes) * lanes, examples.batch_size), []
    for width in np.unique(widths)[::-1].tolist():
        rows = order[widths == width]
        batches += np.split(rows, range(size, len(rows), size))
    return batches


class _Search:
    """A batch of queries takes examples by rising bound, until none could displace the last of the best."""

    def __init__(
        self, queries: Sentences, text: Sentences, examples: SortedExamples, request: Request
    ) -> None:
        self._queries, self._text, self._examples, self._request = queries, text, examples, request
        self._lengths, self._size = queries.words.lengths, len(text.words)
        cost, threshold = request.cost, request.threshold
        self._most = threshold.limit(cost, self._lengths, int(examples.lengths[-1]))
        self._longest = self._lengths + self._most // cost.edit
        shortest = self._lengths - threshold.allowed(cost, self._lengths) // cost.edit
        a_word = np.float32(cost.edit * (100 - (threshold.min_match or 0)) / 100 + _ROUNDING)
        limits = Limits._make([a_word, np.bool_(request.is_open_ended)])
        self._bounds = Bounds(examples, queries, shortest, self._longest, limits)
        self._best, self._last_rank = (
            Near.concatenate([]),
            np.full(len(self._lengths), np.iinfo(np.int64).max),
        )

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
        query, chunk, examples = chunks.query, chunks.chunk, self._examples
        ideal = examples.first_of_chunk[chunk], examples.longest_of_chunk[chunk], self._lengths[query]
        ranks = Near(query, chunks.bound, *ideal).ranks(self._request, self._size)
        waiting, count = np.lexsort([ranks, query]), self._request.k + _SPARE_CHUNKS
        while len(waiting := waiting[ranks[waiting] < self._last_rank[query[waiting]]]):
            is_taken = ranks_in_runs(query[waiting]) < count
            self._try(*self._bounds.members(chunks.take(waiting[is_taken]), least, most))
            waiting, count = waiting[~is_taken], count * _GROWTH

    def _try(self, query: np.ndarray, example: np.ndarray, bound: np.ndarray) -> None:
        request, words = self._request, Spans.of(self._text, example).lengths
        if request.is_open_ended:
            words = np.minimum(words, self._longest[query])
        hoped = Near(query, bound, example, words, self._lengths[query])
        hoped = hoped.take(self._is_allowed(bound, hoped.query_words, words) & self._could_displace(hoped))
        if request.scope is Scope.ONE_PART:
            hoped = hoped.take(_is_one_part(*self._sides(hoped), self._most[hoped.query]))
        found = self._searched(hoped)
        found = found.take(found.distance < _FAR)
        self._best = best = Near.concatenate([self._best, found]).best(request, self._size)
        last = best.take(ranks_in_runs(best.query) == min(request.k, self._size) - 1)
        self._most[last.query], self._last_rank[last.query] = last.distance, last.ranks(request, self._size)

    def _is_allowed(self, distance: np.ndarray, query_words: np.ndarray, words: np.ndarray) -> np.ndarray:
        return distance <= self._request.threshold.allowed(self._request.cost, np.maximum(query_words, words))

    def _could_displace(self, near: Near) -> np.ndarray:
        return near.ranks(self._request, self._size) < self._last_rank[near.query]

    def _sides(self, near: Near) -> tuple[Spans, Spans]:
        examples = Spans.of(self._text, near.example)._replace(lengths=near.example_words)
        return Spans.of(self._queries, near.query), examples

    def _searched(self, hoped: Near) -> Near:
        """With true distances, which are far if over the threshold. An open end is the last of the best."""
        distance, words = hoped.distance.copy(), hoped.example_words.copy()
        for pairs, found in distances(*self._sides(hoped), self._examples.device):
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
