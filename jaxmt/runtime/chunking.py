"""Counting over a corpus that may not fit into memory: a chunk of sentences at a time, then merged.

A chunk's temporaries follow the memory budget, and what is kept follows the number of distinct things.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.resources import memory_budget
from jaxmt.runtime.threads import thread_count

Part = TypeVar("Part")

# The rest of the budget is for the counts so far.
_CHUNKS_SHARE, _WAITING_SHARE = 1 / 8, 1 / 16
# Larger chunks are no faster.
_MOST_CHUNK_BYTES = 256 << 20
_MOST_CACHED_ITEMS, _CACHED_WORDS = 200_000, 1 << 15
_BYTES_PER_COUNTED_WORD = 64


def chunk_size(bytes_per_item: int) -> int:
    """How many items a chunk may have, when every thread works on one."""
    share = int(memory_budget() * _CHUNKS_SHARE / thread_count())
    return max(min(share, _MOST_CHUNK_BYTES) // bytes_per_item, 1)


def batch_size(bytes_per_item: int) -> int:
    """A `chunk_size` for work that sorts or looks up, and is fastest within the processor's cache."""
    return min(chunk_size(bytes_per_item), _MOST_CACHED_ITEMS)


def rows_from(text: Ragged, first: int, words: int) -> slice:
    """As many rows as hold so many words and row ends, and at least one."""
    offsets = text.offsets[first : first + words + 1]
    offsets = offsets[: np.searchsorted(offsets, offsets[0] + words, side="right")]
    sizes = offsets - offsets[0] + np.arange(len(offsets))
    return slice(first, first + max(int(np.searchsorted(sizes, words, side="right")) - 1, 1))


def row_chunks(text: Ragged, bytes_per_word: int) -> Iterator[slice]:
    first, words = 0, chunk_size(bytes_per_word)
    while first < len(text):
        rows = rows_from(text, first, words)
        yield rows
        first = rows.stop


def sliced(text: Ragged, rows: slice) -> Ragged:
    offsets = np.asarray(text.offsets[rows.start : rows.stop + 1], np.int64)
    return Ragged(np.asarray(text.values[offsets[0] : offsets[-1]]), offsets - offsets[0])


def chunks(text: Ragged, bytes_per_word: int) -> Iterator[Ragged]:
    return (sliced(text, rows) for rows in row_chunks(text, bytes_per_word))


def cached_chunks(text: Ragged) -> Iterator[Ragged]:
    """Chunks whose temporaries stay in the processor's cache."""
    first = 0
    while first < len(text):
        rows = rows_from(text, first, _CACHED_WORDS)
        yield sliced(text, rows)
        first = rows.stop


def word_counts(text: Ragged, words: int) -> np.ndarray:
    parts = (np.bincount(part.values, minlength=words) for part in chunks(text, _BYTES_PER_COUNTED_WORD))
    return sum(parts, np.zeros(words, np.int64))


def merge_all(parts: Iterable[Part], merge: Callable[[list[Part]], Part]) -> Part:
    """Merge one or more parts, in order. `merge` may empty its list, to free them early.

    Parts wait until they take half as much as the result so far, so the work stays in proportion to theirs.
    """
    waiting: list[Part] = []
    done_bytes = waiting_bytes = 0
    for part in parts:
        waiting.append(part)
        waiting_bytes += _size(part)
        if len(waiting) > 1 and waiting_bytes > max(done_bytes / 2, memory_budget() * _WAITING_SHARE):
            waiting = [merge(waiting)]
            done_bytes, waiting_bytes = _size(waiting[0]), 0
    return merge(waiting) if len(waiting) > 1 else waiting[0]


def _size(part: object) -> int:
    if isinstance(part, np.ndarray):
        return part.nbytes
    return sum(map(_size, part if isinstance(part, tuple) else vars(part).values()))
