"""Counting the n-grams of a text: sort the window of words at each position, and read the trie off them.

Sorted windows have the n-grams of every length in the trie's order, so one pass gives all levels.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import run_starts, stable_order
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.errors import InputError
from jaxmt.lm.ngrams import BEGIN, END, with_markers, word_ids, wrapped
from jaxmt.lm.nodes import node_keys
from jaxmt.runtime.chunking import chunk_size, chunks, word_counts
from jaxmt.runtime.grouping import KeyedRows
from jaxmt.runtime.threads import map_in_threads
from jaxmt.text.corpus import Corpus
from jaxmt.text.stored_text import StoredText
from jaxmt.text.vocabulary import Vocabulary

# Far more than a window needs, so that a chunk stays in the processor's cache.
_BYTES_PER_WINDOW = 1024
_SHARE_IN_MEMORY = 1 / 4
_KEY_LIMIT, _MOST_NODES = 2**63 - 1, 2**31 - 1
# It fills a window after </s>, since it follows no word.
_PADDING = BEGIN


class NgramCounts(NamedTuple):
    """A trie of n-grams, and how often each occurs. All words are unigrams."""

    trie: Trie
    counts: np.ndarray


def count_corpus(corpus: Corpus, order: int) -> tuple[Vocabulary, NgramCounts]:
    words = corpus.vocabulary.words
    vocabulary = _by_frequency(words, word_counts(corpus.sentences, len(words)), "The language model's text")
    parts = chunks(corpus.sentences, _BYTES_PER_WINDOW)
    return vocabulary, _count(parts, word_ids(vocabulary, words), len(vocabulary), order)


def count_lines(blocks: Iterable[Sequence[str]], order: int, name: str) -> tuple[Vocabulary, NgramCounts]:
    """The same for blocks of lines, whose word ids wait in a temporary file once they are many."""
    text = StoredText()
    for block in blocks:
        text.append(block)
    words = text.finished().vocabulary.words
    vocabulary = _by_frequency(words, text.word_counts, name)

    def parts() -> Iterator[Ragged]:
        first_word, lines = 0, chunk_size(_BYTES_PER_WINDOW)
        for start in range(0, len(text), lines):
            sentences = text.rows(start, start + lines, first_word).sentences
            first_word += len(sentences.values)
            yield from chunks(sentences, _BYTES_PER_WINDOW)

    return vocabulary, _count(parts(), word_ids(vocabulary, words), len(vocabulary), order)


def _by_frequency(words: Sequence[str], frequency: np.ndarray, name: str) -> Vocabulary:
    """The markers, then the words that occur: by falling count, then by spelling."""
    if not frequency.any():
        raise InputError(f"{name} has no words. Give one sentence a line.")
    used = np.flatnonzero(frequency)
    spellings = [words[word] for word in used.tolist()]
    distinct = Vocabulary(sorted(set(spellings)))
    order = np.argsort(-np.bincount(distinct.ids(spellings), frequency[used]), kind="stable")
    return with_markers(map(distinct.words.__getitem__, order.tolist()))


def _count(parts: Iterable[Ragged], ids: np.ndarray, words: int, order: int) -> NgramCounts:
    windows = _Windows(words, order)
    with KeyedRows(windows.row, _SHARE_IN_MEMORY) as rows:

        def add(sentences: Ragged) -> int:
            part = windows.of(sentences.with_values(ids.take(sentences.values)))
            rows.add(part)
            return len(part)

        levels = _Levels(words, order, positions=sum(map_in_threads(add, parts)))
        for columns, counts in map_in_threads(windows.distinct, rows.batches(chunk_size(_BYTES_PER_WINDOW))):
            levels.extend(columns, counts)
    return levels.finished()


class _Windows:
    """The `order` words from a position on, as a row. Its key has as many of them as fit, as digits."""

    def __init__(self, words: int, order: int) -> None:
        self._base, self._order = words, order
        self._digits = max(length for length in range(1, order + 1) if words**length <= _KEY_LIMIT)
        self._further = [f"word{column}" for column in range(self._digits, order)]
        self.row = np.dtype([("key", np.int64), *((name, np.int32) for name in self._further)])

    def of(self, sentences: Ragged) -> np.ndarray:
        column = wrapped(sentences).values
        ends, key = np.flatnonzero(column == END), column.astype(np.int64)
        rows = np.empty(len(column), self.row)
        for place in range(1, self._order):
            column = np.roll(column, -1)
            column[ends] = _PADDING
            if place < self._digits:
                key = key * self._base + column
            else:
                rows[self._further[place - self._digits]] = column
        rows["key"] = key
        return rows

    def distinct(self, rows: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The distinct windows in rising order, as a column for each place, and their counts."""
        if self._further:
            order = np.argsort(rows["key"])
            is_first = run_starts(rows["key"].take(order))
            for name in self._further:
                longer = np.cumsum(is_first) * self._base + rows[name].take(order)
                within = stable_order(longer)
                order, is_first = order.take(within), run_starts(longer.take(within))
            firsts = np.flatnonzero(is_first)
            key, *columns = (rows[name].take(order.take(firsts)) for name in ("key", *self._further))
        else:
            key = np.sort(rows["key"])
            firsts = np.flatnonzero(run_starts(key))
            key, columns = key.take(firsts), []
        for _ in range(self._digits):
            shorter = key // self._base
            key, columns = shorter, [key - shorter * self._base, *columns]
        return columns, np.diff(firsts, append=len(rows))


class _Levels:
    """A trie that grows at the end of all its levels. Until it is finished, each numbers its nodes from 0."""

    def __init__(self, words: int, order: int, positions: int) -> None:
        self._count_type = np.min_scalar_type(positions)
        self._keys = [[np.arange(words)], *([] for _ in range(1, order))]
        self._counts = [[np.zeros(words, self._count_type)], *([] for _ in range(1, order))]
        self._sizes = [words] + [0] * (order - 1)
        self._last_window = [-1] * order

    def extend(self, columns: list[np.ndarray], counts: np.ndarray) -> None:
        """Take distinct windows that come after all those so far."""
        is_new, nodes = np.zeros(len(counts), bool), columns[0]
        totals = np.append(0, np.cumsum(counts))
        for level, column in enumerate(columns):
            is_new[0] |= column[0] != self._last_window[level]
            is_new[1:] |= column[1:] != column[:-1]
            self._last_window[level] = column[-1]
            starts = np.flatnonzero(is_new)
            # The windows before the first start go on with the n-gram that the last batch ended in.
            sums = np.diff(totals.take(np.append(starts, len(counts))), prepend=0).astype(self._count_type)
            if level == 0:
                self._counts[0][0][column[0]] += sums[0]
                self._counts[0][0][column.take(starts)] += sums[1:]
                continue
            if sums[0] and column[0] != _PADDING:
                self._counts[level][-1][-1] += sums[0]
            is_ngram = column.take(starts) != _PADDING
            starts = starts[is_ngram]
            if len(starts):
                self._keys[level].append(node_keys(nodes.take(starts), column.take(starts)))
                self._counts[level].append(sums[1:][is_ngram])
            if level + 1 < len(columns):
                nodes = np.cumsum(is_new & (column != _PADDING)) + (self._sizes[level] - 1)
            self._sizes[level] += len(starts)
        if sum(self._sizes) >= _MOST_NODES:
            raise InputError(
                f"The text has over {_MOST_NODES:,} distinct n-grams, which no model can hold. "
                "Lower the language model's order, or use less text."
            )

    def finished(self) -> NgramCounts:
        size = 1 + sum(self._sizes)
        keys, counts = np.empty(size, np.int64), np.empty(size, self._count_type)
        keys[ROOT], counts[ROOT] = -1, 0
        first_parent, at = ROOT, ROOT + 1
        for level_keys, level_counts in zip(self._keys, self._counts, strict=True):
            shift, first_parent = node_keys(np.array(first_parent), np.array(0)), at
            while level_keys:
                part = slice(at, at := at + len(level_keys[0]))
                keys[part], counts[part] = level_keys.pop(0) + shift, level_counts.pop(0)
        return NgramCounts(Trie(keys), counts)
