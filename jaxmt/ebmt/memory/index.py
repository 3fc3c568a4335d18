"""A growing set of examples, and the searches over all its shards."""

from collections import Counter
from itertools import count

import numpy as np

from jaxmt.arrays.sorting import number_distinct, ranks_in_runs, stable_order
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.journal import Journal
from jaxmt.ebmt.memory.matches import Match, TracedMatch, edit_script
from jaxmt.ebmt.memory.nearest.search import Near, Request, Shard
from jaxmt.ebmt.memory.nearest.trellis import SearchedText
from jaxmt.ebmt.memory.pairs import GrowingText
from jaxmt.ebmt.memory.word_classes import induced_classes
from jaxmt.text.bitext import Bitext
from jaxmt.text.vocabulary import UNKNOWN

_MOST_TIES, _FIRST_PROBE = 20, 4


class ExampleIndex:
    """The pairs of a bitext, then those of the journal. They are indexed when they are first searched."""

    def __init__(
        self, bitext: Bitext, classes: dict[str, str] | None = None, journal: Journal | None = None
    ) -> None:
        self.source, self.target = GrowingText(bitext.source), GrowingText(bitext.target)
        self.classes, self.journal, self.finds_empty_lines = classes, journal, True
        self._class_numbers: dict[str, int] = {}
        self._class_of_word = np.zeros(0, np.int32)
        self._shards: list[Shard] = []
        self._indexed = self.fresh_starts = 0

    def matches(self, words: list[list[str]], request: Request) -> list[list[Match]]:
        return self.described(words, self.nearest(words, request), request.cost)

    def described(self, words: list[list[str]], near: Near, cost: Cost) -> list[list[Match]]:
        return [
            [self._match(one, query, cost) for one in found]
            for query, found in zip(words, self.traced(words, near, cost), strict=True)
        ]

    def nearest(self, words: list[list[str]], request: Request) -> Near:
        """By query, the best first."""
        self._update_shards()
        if not self._shards or not words:
            return Near.concatenate([])
        search = self._longest_beginnings if request.is_open_ended else self._nearest
        return search(
            self._queries(words, request.cost), request._replace(k=min(request.k, len(self.source)))
        )

    def traced(self, words: list[list[str]], near: Near, cost: Cost) -> list[list[TracedMatch]]:
        """For each query, its examples with their best paths."""
        queries, steps = self._queries(words, cost), dict[int, list[int]]()
        shard_of = np.searchsorted([shard.rows[0] for shard in self._shards], near.example, "right") - 1
        for number in np.unique(shard_of).tolist():
            own = np.flatnonzero(shard_of == number)
            paths = self._shards[number].paths(queries, self._classes_for(cost), near.take(own))
            steps.update(zip(own.tolist(), paths, strict=True))
        lists: list[list[TracedMatch]] = [[] for _ in words]
        for pair, (query, *fields) in enumerate(np.column_stack(near).tolist()):
            lists[query].append(TracedMatch._make([*fields, steps[pair]]))
        return lists

    def _queries(self, words: list[list[str]], cost: Cost) -> SearchedText:
        ids = self.source.ids(words)
        if (classes := self._classes_for(cost)) is None:
            return SearchedText(ids, None)
        listed = np.array([self._class_numbers.get(w, UNKNOWN) for query in words for w in query], np.int32)
        listed[ids.values != UNKNOWN] = classes[ids.values[ids.values != UNKNOWN]]
        return SearchedText(ids, listed)

    def _nearest(self, queries: SearchedText, request: Request) -> Near:
        by_shard = [
            shard.nearest(queries, self._classes_for(request.cost), request) for shard in self._shards
        ]
        return Near.concatenate(by_shard).best(request, len(self.source))

    def _longest_beginnings(self, queries: SearchedText, request: Request) -> Near:
        """Search ever shorter beginnings of the queries, until each has enough examples."""
        words, longest = queries.words, max(shard.longest for shard in self._shards)
        length = words.column_of_values() + 1
        known = np.cumsum(words.values != UNKNOWN)
        known -= np.append(0, known)[words.offsets[:-1]].repeat(words.lengths)
        least_distance = request.cost.within_class * (length - np.minimum(known, longest))
        is_possible = least_distance <= request.threshold.limit(request.cost, length, longest)
        is_possible &= length <= self._reach(queries, request).repeat(words.lengths)
        lengths = words.with_values(length).keep(is_possible)
        untried, best = lengths.lengths, Near.concatenate([])
        while len(
            rows := np.flatnonzero(untried * (np.bincount(best.query, minlength=len(words)) < request.k))
        ):
            untried[rows] -= 1
            cut = queries.spans(words.offsets[rows], lengths.values[lengths.offsets[rows] + untried[rows]])
            found = self._nearest(cut, request)
            best = Near.concatenate([best, found._replace(query=rows[found.query])])
            # An example stays with the longest beginning that found it.
            best = best.take(np.sort(number_distinct(best.query * len(self.source) + best.example)[0]))
        best = best.take(stable_order(best.query))
        return best.take(ranks_in_runs(best.query) < request.k)

    def _reach(self, queries: SearchedText, request: Request) -> np.ndarray:
        """No longer beginning of a query is within the greatest distance, as distances only grow."""
        reach, most = queries.words.lengths, request.threshold.max_distance
        probe, length = request._replace(k=1, threshold=Threshold(most)), _FIRST_PROBE + (most or 0)
        while most is not None and len(rows := np.flatnonzero(reach > length)):
            found = self._nearest(
                queries.spans(queries.words.offsets[rows], np.full(len(rows), length)), probe
            )
            reach[np.delete(rows, found.query)] = length - 1
            length += length // 2
        return reach

    def _match(self, found: TracedMatch, query: list[str], cost: Cost) -> Match:
        source = self.source.words(found.example)
        return Match(
            found.example + 1,
            found.distance,
            cost.percent(found.distance, max(found.example_words, found.query_words)),
            " ".join(source),
            " ".join(self.target.words(found.example)),
            edit_script(found.steps, source, query),
            found.example_words,
            found.query_words,
        )

    def copies(self, sentences: list[list[str]]) -> list[list[int]]:
        """For each sentence, the rows that have it word for word."""
        self._update_shards()
        by_shard = [shard.copies(self.source.ids(sentences)) for shard in self._shards]
        return [[row for own in by_shard for row in own[number].tolist()] for number in range(len(sentences))]

    def usual_lines(self, sentences: list[list[str]]) -> list[list[int]]:
        """For a sentence that is stored word for word, the first line of each most frequent translation."""
        lines = []
        for rows in self.copies(sentences):
            targets = [tuple(self.target.words(row)) for row in rows]
            counts = Counter(filter(None, targets)).most_common(_MOST_TIES)
            lines.append(
                [rows[targets.index(target)] + 1 for target, count in counts if count == counts[0][1]]
            )
        return lines

    def catch_up(self) -> None:
        if self.journal:
            pairs, starts_anew = self.journal.changes()
            if starts_anew:
                self.forget_added()
            self.take_in(pairs)

    def forget_added(self) -> None:
        self.source.forget_added()
        self.target.forget_added()
        self._shards = [shard for shard in self._shards if shard.rows[-1] < len(self.source)]
        self._indexed = int(self._shards[-1].rows[-1]) + 1 if self._shards else 0
        self.fresh_starts += 1

    def take_in(self, pairs: list[tuple[str, str]]) -> None:
        for source, target in pairs:
            self.source.add(source)
            self.target.add(target)

    def _update_shards(self) -> None:
        """Index the new pairs, together with the last shards while those are not much larger.

        So there are only logarithmically many shards, and a pair is indexed only that often.
        """
        self.catch_up()
        size, shards, first = len(self.source), self._shards, self._indexed
        if first < size:
            while shards and len(shards[-1].examples) < 2 * (size - first):
                first = int(shards.pop().rows[0])
            examples, rows = self.source.rows_from(first), np.arange(first, size)
            is_kept = (self.target.lengths_from(first) > 0) | (
                self.finds_empty_lines & (examples.lengths == 0)
            )
            # A pair without a translation is no example, unless the memory is one of sources alone.
            if self.target.vocabulary and not is_kept.all():
                examples, rows = examples.take(np.flatnonzero(is_kept)), rows[is_kept]
            shards += [Shard(examples, rows)] if len(rows) else []
            self._indexed = size

    def _classes_for(self, cost: Cost) -> np.ndarray | None:
        """A number for each source word's class, if the cost has classes. A word without is alone in one."""
        if not cost.has_classes or not self._shards:
            return None
        if self.classes is None:
            self.classes = induced_classes(self.source.corpus())
        if not self._class_numbers:
            numbers = dict(zip(dict.fromkeys(self.classes.values()), count()))
            self._class_numbers = {word: numbers[name] for word, name in self.classes.items()}
        numbers, done = self._class_numbers, len(self._class_of_word)
        new = map(numbers.get, self.source.vocabulary[done:], count(len(numbers) + done))
        self._class_of_word = np.append(self._class_of_word, np.fromiter(new, np.int32))
        return self._class_of_word
