"""From a list of n-grams to the hash table that `jaxmt_kernels.lm.ngram` reads, and back.

An n-gram's id is its trie node. Its gain is what it adds to the estimate that backs off to its suffix.
"""

from typing import NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.lm.ngrams import BEGIN, END, Ngrams
from jaxmt.lm.nodes import Suffixes, blocks, levels, node_keys
from jaxmt.lm.perfect_hash import fill_slots
from jaxmt.runtime.transfer import padded
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.lm.ngram import (
    EMPTY_CONTEXT,
    FREE_SLOT,
    NONE,
    HashRange,
    NgramTable,
    hash_bucket,
    hash_slot,
)

_LEAST_SLOTS, _MOST_SMALL_SLOTS, _SMALL_LOAD = 1 << 16, 1 << 20, 0.7
_LARGE_LOAD, _SIZE_BITS = 0.86, 6
_LEAST_USUAL_SLOTS, _MOST_USUAL_SLOTS = 1 << 20, 1 << 24
_SLOTS_AT_ONCE = 1 << 18
_NATS = np.log(10)


class StoredTable(NamedTuple):
    """The arrays of an `NgramTable`, without padding. Weights are natural logs."""

    seeds: np.ndarray
    entries: np.ndarray
    backoffs: np.ndarray


def in_a_usual_size(table: StoredTable) -> NgramTable:
    """Padded, so that few compiled kernels serve all models. A huge table is not worth the copy."""
    ranges = HashRange.of(len(table.seeds)), HashRange.of(len(table.entries))
    size = ladder(max(map(len, table)), _LEAST_USUAL_SLOTS, step=4)
    arrays = table if size > _MOST_USUAL_SLOTS else [padded(array, size) for array in table]
    return NgramTable._make([*arrays, *ranges])


def build_table(model: Ngrams) -> StoredTable:
    weights, backoffs, has_state = _weights(model)

    def entries_of(nodes: np.ndarray) -> np.ndarray:
        entries = np.empty((len(nodes), 4), np.int32)
        entries[:, 2] = np.where(has_state.take(nodes, mode="clip"), nodes, NONE)
        entries[:, 3] = weights.take(nodes).view(np.int32)
        return entries

    size = ladder(int(len(weights) / _SMALL_LOAD), _LEAST_SLOTS)
    is_small = size <= _MOST_SMALL_SLOTS
    size = size if is_small else _rounded_up(int(len(weights) / _LARGE_LOAD))
    while (filled := fill_slots(model.trie, size, entries_of)) is None:
        size = 2 * size if is_small else _rounded_up(size + 1)
    return StoredTable(*filled, padded_to(backoffs, size if is_small else _rounded_up(len(backoffs))))


def _rounded_up(size: int) -> int:
    step = 1 << max(size.bit_length() - _SIZE_BITS, 0)
    return -(-size // step) * step


def _context_count(trie: Trie, order: int) -> int:
    """How many nodes are shorter than the order. Only they can be a context, or have a back-off."""
    return trie.level_bounds()[:order][-1]


def _weights(model: Ngrams) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights that sum to a sentence's score over its n-grams, back-offs, and which nodes matter later."""
    trie, suffixes, contexts = model.trie, model.suffixes.nodes, _context_count(model.trie, model.order)
    weights, backoffs = np.zeros(len(trie), np.float32), np.zeros(contexts, np.float32)
    # The last element answers for the longest n-grams.
    has_state = np.zeros(contexts + 1, bool)
    # Each is a sum over a node and all its suffixes.
    all_gains, all_backoffs = np.zeros(contexts), np.zeros(contexts)
    for level in levels(trie):
        for nodes, parents, words in blocks(trie, level):
            shorter_gains = all_gains.take(suffixes[nodes])
            gain = model.log_probability[nodes] - all_backoffs.take(parents) - shorter_gains
            # <s> is given, never predicted.
            gain[np.isnan(gain) | ((words == BEGIN) & (parents == ROOT))] = 0
            has_state[parents] = True
            if nodes.start < contexts:
                backoff = np.where(words == END, 0, model.log_backoff[nodes].astype(np.float64))
                all_gains[nodes] = shorter_gains + gain
                all_backoffs[nodes] = all_backoffs.take(suffixes[nodes]) + backoff
                backoffs[nodes], has_state[nodes] = _NATS * backoff, backoff != 0
                gain += backoff
            weights[nodes] = _NATS * gain
    return weights, backoffs, has_state


def listed_ngrams(table: StoredTable, vocabulary: Vocabulary, order: int, only_bigrams: bool) -> Ngrams:
    """The inverse of `build_table`, to within 2e-6. Mere prefixes get their backed-off probability."""
    trie, weights = _sorted_entries(table, len(vocabulary) if only_bigrams else len(table.backoffs))
    suffixes, contexts = Suffixes.of(trie), _context_count(trie, order)
    log_probability, log_backoff = np.zeros(len(trie), np.float32), np.zeros(len(trie), np.float32)
    all_gains, all_backoffs = np.zeros(contexts), np.zeros(contexts)
    for level in levels(trie):
        for nodes, parents, _ in blocks(trie, level):
            gains = all_gains.take(suffixes.nodes[nodes]) + weights[nodes] / _NATS
            if nodes.start < contexts:
                backoff = np.asarray(table.backoffs[nodes]) / _NATS
                gains -= backoff
                all_gains[nodes], log_backoff[nodes] = gains, backoff
                all_backoffs[nodes] = all_backoffs.take(suffixes.nodes[nodes]) + backoff
            # Rounding must not lift a probability over 1, which KenLM refuses.
            log_probability[nodes] = np.minimum(gains + all_backoffs.take(parents), 0)
    log_probability[ROOT + 1 + BEGIN] = 0
    return Ngrams(min(order, 2) if only_bigrams else order, vocabulary, trie, log_probability, log_backoff)


def _sorted_entries(table: StoredTable, last_context: int) -> tuple[Trie, np.ndarray]:
    keys, weights = [np.array([-1])], [np.zeros(1, np.int32)]
    for start in range(0, len(table.entries), _SLOTS_AT_ONCE):
        entries = np.asarray(table.entries[start : start + _SLOTS_AT_ONCE])
        entries = entries.compress((entries[:, 0] != FREE_SLOT) & (entries[:, 0] <= last_context), axis=0)
        keys.append(node_keys(entries[:, 0], entries[:, 1]))
        weights.append(entries[:, 3].copy())
    all_keys = np.concatenate(keys)
    keys.clear()
    order = np.argsort(all_keys)
    return Trie(all_keys.take(order)), np.concatenate(weights).view(np.float32).take(order)


def known_prefixes(table: StoredTable, words: np.ndarray) -> np.ndarray:
    """For each place in rows of words, whether the row up to there is in the table."""
    seeds, entries = np.asarray(table.seeds), np.asarray(table.entries)
    is_known, contexts = np.zeros(words.shape, bool), np.full(len(words), EMPTY_CONTEXT)
    for place, word in enumerate(words.T):
        seed = seeds.take(hash_bucket(contexts, word, HashRange.of(len(seeds))))
        entry = entries.take(hash_slot(contexts, word, seed, HashRange.of(len(entries))), axis=0)
        is_known[:, place] = (entry[:, 0] == contexts) & (entry[:, 1] == word)
        contexts = np.where(is_known[:, place], entry[:, 2], NONE)
    return is_known
