"""The examples' source sentences as one trellis, and Viterbi passes over parts of it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import number_distinct, run_starts
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.ebmt.memory.costs import Cost
from jaxmt.runtime.caches import enable_compilation_cache
from jaxmt.runtime.transfer import to_host
from jaxmt_kernels import edit_distance as kernel

# Savings are int16, and a pair of words saves at most 4.
MAX_QUERY_WORDS = 4096
_CELLS_A_PASS = 1 << 18
_MOST_QUERIES, _QUERY_CELLS = 256, 1 << 14


def width_for(query_length: int) -> int:
    """The padded query length, which alone sets the kernel's shape."""
    return ladder(query_length, 16)


def batch_size(width: int) -> int:
    return min(_QUERY_CELLS // width, _MOST_QUERIES)


class Sentences(NamedTuple):
    """Word ids, and the class of each. Negative values, which only queries have, equal nothing."""

    words: Ragged
    classes: Ragged

    def take(self, rows: np.ndarray) -> "Sentences":
        return Sentences(self.words.take(rows), self.classes.take(rows))


class Pass(NamedTuple):
    """The search of some (query, example) pairs. A path has the start state, then a state for each word."""

    pairs: slice
    paths: Ragged
    savings: np.ndarray
    cost: Cost

    def distance(self, pair: np.ndarray, query_words: np.ndarray, example_words: np.ndarray) -> np.ndarray:
        """The edit distance between given prefixes of each pair's query and example."""
        state = self.paths.values[self.paths.offsets[pair] + example_words]
        saving = np.where(query_words > 0, self.savings[state, query_words - 1], 0)
        return self.cost.edit * (query_words + example_words) - saving


class Trellis:
    """A column for each position and an arc for each word. Shared beginnings share their states."""

    def __init__(self, examples: Ragged) -> None:
        self.lengths = examples.lengths
        trie, states = Trie.of_rows(examples)
        self._trie, self._ends = trie, states
        self._word = trie.last_word(np.arange(len(trie)))
        self._word[ROOT] = 0
        self._paths = Ragged.from_lengths(
            np.full(len(examples.values) + len(examples), ROOT, np.int32), self.lengths + 1
        )
        places = self._paths.offsets[1:] - 1
        while len(places):
            places, states = places[states != ROOT], states[states != ROOT]
            self._paths.values[places] = states
            places, states = places - 1, trie.parent(states)

    def copies(self, sentences: Ragged) -> list[np.ndarray]:
        """For each sentence, the examples with just its words."""
        return [np.flatnonzero(self._ends == state) for state in self._trie.find_rows(sentences)]

    def search(
        self,
        queries: Sentences,
        query: np.ndarray,
        example: np.ndarray,
        columns: np.ndarray,
        classes: np.ndarray,
        cost: Cost,
    ) -> Iterator[Pass]:
        """Search the first `columns` arcs of each pair's path. A query's paths share their common states."""
        enable_compilation_cache()
        width = width_for(queries.words.lengths.max())
        tables = kernel.ClassedWords(
            *(padded_to(rows.padded(width, -1), batch_size(width)) for rows in queries)
        )
        savings = kernel.Savings(*(2 * cost.edit - np.array([0, cost.within_class, cost.edit], np.int16)))
        usual, spare = _CELLS_A_PASS // width, kernel.block_size(width)
        starts = np.flatnonzero(run_starts(np.cumsum(columns + 1) // (usual * 3 // 4)))
        for start, stop in pairwise([*starts.tolist(), len(query)]):
            lengths = columns[start:stop] + 1
            shared = self._paths.values[ranges(self._paths.offsets[example[start:stop]], lengths)]
            owner = np.repeat(query[start:stop], lengths)
            # The trie numbers its states column by column, so these keys put parents before children.
            first, states = number_distinct(shared.astype(np.int64) * _MOST_QUERIES + owner)
            word, capacity = self._word[shared[first]], ladder(len(first) + spare, usual, step=4)
            fields: list[Any] = [
                padded_to(field.astype(np.int32), capacity)
                for field in (states[first - 1], word, classes[word], owner[first])
            ]
            counts = np.array([np.count_nonzero(shared[first] == ROOT), len(first)], np.int32)
            parent, word_id, word_class, query_id = fields
            searched = kernel.States(parent, kernel.ClassedWords(word_id, word_class), query_id, *counts)
            metrics = kernel.trellis_edit_distance(searched, tables, savings)
            yield Pass(slice(start, stop), Ragged.from_lengths(states, lengths), to_host(metrics), cost)
