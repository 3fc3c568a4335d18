"""The hash table of word pairs against a dictionary."""

from collections import Counter

import jax
import numpy as np
import pytest

from jaxmt.align.batches.shapes import TableShape
from jaxmt.align.pair_counts import PairCounts, StemCounts, pair_lists
from jaxmt_kernels.align import pair_table
from jaxmt_kernels.align.snapshot import find_pairs

WORDS, SHAPE = 512, TableShape((4, 1024), 1 << 15, 1 << 10)
EVERY_PAIR = np.indices((WORDS, WORDS), np.int32)


@jax.jit
def looked_up(snapshot):
    rows, columns = (pair_table.hashes(words, side, snapshot.span) for side, words in enumerate(EVERY_PAIR))
    return find_pairs(snapshot, EVERY_PAIR[0], rows, columns)


def filled(sizes, seed=0):
    """Some pairs are far more frequent than others. Also returns `table × source × target`."""
    random, pairs, dense = (
        np.random.default_rng(seed),
        PairCounts(SHAPE, 2, WORDS),
        np.zeros((2, WORDS, WORDS)),
    )
    for size in sizes:
        words, counts = (WORDS * random.random((2, size)) ** 2).astype(int), random.integers(1, 9, (2, size))
        pairs.add(pair_lists(words, counts, SHAPE))
        np.add.at(dense, (slice(None), *words), counts)
    return pairs, dense


def test_every_pair_is_found_with_its_counts_while_the_table_grows():
    pairs, dense = filled([1, 3000, 0, 20_000])
    assert pairs.shape.slots > SHAPE.slots and len(pairs) == np.count_nonzero(dense[0])
    counts, entries = looked_up(pairs.snapshot(with_entries=True))
    np.testing.assert_array_equal(counts, dense)
    is_pair = dense[0] > 0
    np.testing.assert_array_equal(entries > 0, is_pair)
    np.testing.assert_array_equal(np.array(pairs.table[1:3])[:, entries[is_pair]], EVERY_PAIR[:, is_pair])
    partners = pair_table.partner_counts(pairs.table, words=WORDS)
    np.testing.assert_array_equal(partners, [is_pair.sum(axis=1), is_pair.sum(axis=0)])


def test_a_table_is_made_again_from_its_entries():
    pairs, dense = filled([3000, 3000])
    again = PairCounts.of(*pairs.entries(), SHAPE, WORDS)
    np.testing.assert_array_equal(looked_up(again.snapshot())[0], dense)
    again.set_counts(again.no_counts())
    assert not np.any(looked_up(again.snapshot())[0])


def test_an_entry_that_finds_no_slot_loses_nothing():
    """Three pairs whose two slots are the same in the first span."""
    slots = np.array(pair_table.slot_choices(*EVERY_PAIR, np.int32(SHAPE.span)))
    keys = slots[0] * SHAPE.span + slots[1]
    words = np.argwhere(keys == np.bincount(keys.ravel()).argmax())[:3].T
    pairs = PairCounts(SHAPE, 2, WORDS)
    pairs.add(pair_lists(np.tile(words, 1500), np.ones((2, 4500)), SHAPE))
    assert pairs.span > SHAPE.span and len(pairs) == 3
    np.testing.assert_array_equal(looked_up(pairs.snapshot())[0][0][*words], 1500)


def test_stems_pool_their_words():
    pairs, dense = filled([3000])
    stems = np.arange(WORDS, dtype=np.int32) // 3, np.arange(WORDS, dtype=np.int32) % 7
    pooled = np.zeros_like(dense)
    np.add.at(pooled, (slice(None), stems[0][:, None], stems[1]), dense)
    np.testing.assert_array_equal(looked_up(StemCounts([stems]).snapshots(pairs, False)[1])[0], pooled)


@pytest.mark.parametrize("least, most, lost", [(0, 5, [(0, 2)]), (2, 6, [(3, 3)]), (0, 6, [])])
def test_pruning_keeps_the_translations_of_rare_words(least, most, lost):
    counts = Counter({(0, 0): 900, (0, 1): 100, (1, 1): 100, (0, 2): 3, (2, 2): 900, (3, 3): 1})
    pairs = PairCounts.of(np.array(list(counts)).T, np.array([list(counts.values())] * 2), SHAPE, WORDS)
    pairs.prune(least, most)
    found = np.asarray(looked_up(pairs.snapshot())[0][0])
    assert {tuple(pair): found[tuple(pair)] for pair in np.argwhere(found).tolist()} == {
        pair: count for pair, count in counts.items() if pair not in lost
    }
