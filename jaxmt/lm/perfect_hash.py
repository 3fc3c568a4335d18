"""Hash and displace: each bucket gets a seed that sends its keys to free slots."""

from collections.abc import Callable

import numpy as np

from jaxmt.arrays.sorting import run_starts
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.lm.nodes import blocks, levels
from jaxmt_kernels.lm.ngram import FREE_SLOT, HashRange, hash_bucket, hash_slot

_SEEDS = 256
_SLOTS_PER_BUCKET = 2
_KEYS_AT_ONCE = 1 << 16
_NODE_BITS = 32


def fill_slots(
    trie: Trie, size: int, entries_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The seeds and entries of a `StoredTable` with so many slots, or `None` if some bucket finds no room.

    `entries_of` gives the entries of some nodes, whose context and word are filled in here.
    """
    seeds = np.zeros(size // _SLOTS_PER_BUCKET, np.uint8)
    nodes, starts = _by_bucket(trie, len(seeds))
    bucket_sizes = np.diff(starts, append=np.int32(len(nodes)))
    entries, is_free = np.zeros((size, 4), np.int32), np.ones(size, bool)
    entries[:, 0] = FREE_SLOT
    # Moving an entry is fastest as a single value.
    whole = np.dtype((np.void, entries[0].nbytes))
    # Full buckets go first, while there is most room.
    for bucket_size in range(bucket_sizes.max(), 0, -1):
        firsts, step = starts[bucket_sizes == bucket_size], _KEYS_AT_ONCE // bucket_size + 1
        for at in range(0, len(firsts), step):
            members = nodes.take(firsts[at : at + step] + np.arange(bucket_size)[:, None])
            keys = trie.keys.take(members)
            contexts, words = (keys >> _NODE_BITS).astype(np.uint32), keys.astype(np.uint32)
            if (placed := _place(contexts, words, is_free)) is None:
                return None
            seeds[hash_bucket(contexts[0], words[0], HashRange.of(len(seeds)))] = placed
            rows = entries_of(members.ravel())
            rows[:, 0], rows[:, 1] = contexts.ravel(), words.ravel()
            entries.view(whole).put(hash_slot(contexts, words, placed, HashRange.of(size)), rows.view(whole))
    return seeds, entries


def _by_bucket(trie: Trie, buckets: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in the order of their buckets, and where each bucket that has any starts."""
    packed = np.arange(len(trie))
    for level in levels(trie):
        for nodes, parents, words in blocks(trie, level):
            packed[nodes] |= hash_bucket(parents, words, HashRange.of(buckets)).astype(np.int64) << _NODE_BITS
    packed = packed[ROOT + 1 :]
    packed.sort()
    in_order = packed.astype(np.int32)
    packed >>= _NODE_BITS
    return in_order, np.flatnonzero(run_starts(packed)).astype(np.int32)


def _place(contexts: np.ndarray, words: np.ndarray, is_free: np.ndarray) -> np.ndarray | None:
    """The seed of each column of keys. Their slots are then taken."""
    seeds, waiting = np.zeros(words.shape[1], np.uint8), np.arange(words.shape[1])
    for seed in np.arange(_SEEDS)[:, None]:
        wanted = hash_slot(contexts, words, seed, HashRange.of(len(is_free)))
        hopeful = np.flatnonzero(is_free.take(wanted).all(axis=0))
        if len(hopeful) == 0:
            continue
        wanted = wanted.take(hopeful, axis=1)
        fits = _are_first(wanted.ravel()).reshape(wanted.shape).all(axis=0)
        is_free.put(wanted.compress(fits, axis=1), False)
        placed = hopeful.compress(fits)
        seeds[waiting.take(placed)] = seed
        if len(placed) == len(waiting):
            return seeds
        is_left = np.ones(len(waiting), bool)
        is_left[placed] = False
        left = np.flatnonzero(is_left)
        waiting, contexts, words = waiting.take(left), contexts.take(left, axis=1), words.take(left, axis=1)
    return None


def _are_first(slots: np.ndarray) -> np.ndarray:
    """False where an earlier key wants the same slot."""
    packed = slots.astype(np.int64) << _NODE_BITS | np.arange(len(slots))
    packed.sort()
    is_first = np.ones(len(slots), bool)
    is_first[packed[~run_starts(packed >> _NODE_BITS)].astype(np.int32)] = False
    return is_first
