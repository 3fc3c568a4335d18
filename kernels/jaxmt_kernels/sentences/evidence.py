"""What words say about the groups of sentences in a band, under IBM Model 1 in both directions (Moore, 2002).

A word's *lift* given a run of sentences is how much likelier it is there than anywhere. A group's evidence
is the sum of its words' log lifts. A *tile* is `TILE_STEPS` steps of the band, with the sentences that their
groups can have.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Int8

from jaxmt_kernels.semirings import EXACT
from jaxmt_kernels.sentences.band import CELLS, MOST_SENTENCES, SIZES
from jaxmt_kernels.xla import layout
from jaxmt_kernels.xla.compiling import plain_jit, tuned_jit
from jaxmt_kernels.xla.indexing import IN_RANGE, add_at, take
from jaxmt_kernels.xla.loops import map_uneven, repeat_used
from jaxmt_kernels.xla.reductions import sum_of_products

TILE_STEPS, TILE_SENTENCES = 32, 64
BLOCK, CHUNK_BLOCKS, MOST_WORDS = 8, 32, 128
SLOTS = 1 << 13
PARTNERS = 4
EXTRA_WORDS = 6.0
"""Every run counts as so much longer, so that a short one does not explain a word for its shortness alone."""

# A product of a block's lifts has to stay finite.
_MOST_LIFT = 1e4
_MOST_CHUNKS = TILE_SENTENCES * MOST_WORDS // (BLOCK * CHUNK_BLOCKS)
_SHARPNESS, _COSINE_OF_A_MATCH, _LEAST_USUAL, _UNEXPLAINED = 20.0, 0.2, 0.05, 0.35


class Text(NamedTuple):
    """One side's words, in blocks that each belong to one sentence. Word 0 is padding, and has slot 0.

    A sentence is held as the counts of its words' `slots`. A word's lift is its `floor`, plus the `weights`
    times the frequencies of its `partners`, which are slots of the other side.
    """

    words: Int[Array, "block word"]
    sentence: Int[Array, " block"]
    first_block: Int[Array, " sentence"]
    lengths: Float[Array, " sentence"]
    slots: Int[Array, " vocabulary"]
    partners: Int[Array, "vocabulary partner"]
    weights: Float[Array, "vocabulary partner"]
    floor: Float[Array, " vocabulary"]


def _run_sums(values: Float[Array, "... sentence"]) -> list[Array]:
    """The sums of the runs of 1, 2, ... sentences that end with each."""
    sums, padding = [values], [(0, 0)] * (values.ndim - 1)
    for size in range(1, MOST_SENTENCES):
        sums.append(sums[-1] + jnp.pad(values[..., :-size], [*padding, (size, 0)]))
    return sums


def _scales(lengths: Float[Array, " sentence"]) -> Float[Array, "size sentence"]:
    """What turns a sum over a run's words into their mean."""
    return layout.stack([1 / (words + EXTRA_WORDS) for words in _run_sums(lengths)])


def _in_band(log_lifts: list[Array], first_nodes: Int[Array, "side step"]) -> Float[Array, "step kind cell"]:
    """From each side's `size × run × sentence`: its sentences' log lifts given the other side's runs."""
    source, target = map(_run_sums, log_lifts)
    groups = jnp.stack([source[a - 1][b - 1].T + target[b - 1][a - 1] for a, b in SIZES.tolist()], axis=-1)
    first, cell = tile_sentences(first_nodes)[0], np.arange(CELLS, dtype=np.int32)
    i, j = (first_nodes - 1 - first[:, None])[:, :, None]
    return take(groups.reshape(-1, len(SIZES)), (i + cell) * TILE_SENTENCES + j - cell).swapaxes(1, 2)


def tile_sentences(first_nodes: Any) -> tuple[Any, Any]:
    """For each side: the first sentence that a tile's groups can have, and one past the last."""
    before = np.array([MOST_SENTENCES, MOST_SENTENCES + CELLS - 1], np.int32)
    return first_nodes[:, 0] - before, first_nodes[:, -1] + np.array([CELLS - 1, 0], np.int32)


@tuned_jit
def lexical_evidence(
    sides: list[Text], first_nodes: Int[Array, "side step"]
) -> Float[Array, "step kind cell"]:
    """The evidence of the groups that end at these steps of the band, by a lexicon."""

    def of_tile(nodes: Array) -> Array:
        first, last = tile_sentences(nodes)
        spans = [(text, first[n], last[n]) for n, text in enumerate(sides)]
        return _in_band([_log_lifts(spans[n], spans[1 - n]) for n in (0, 1)], nodes)

    tiles = first_nodes.reshape(2, -1, TILE_STEPS).swapaxes(0, 1)
    return map_uneven(of_tile, tiles).reshape(-1, len(SIZES), CELLS)


def _over_chunks(span: tuple[Text, Array, Array], add: Callable[..., Array], total: Array) -> Array:
    """Call `add(total, words, sentences)` for the blocks of a span's sentences, counted from its first."""
    text, first, last = span
    start, stop = text.first_block[first], text.first_block[last]

    def add_chunk(number: Array, total: Array) -> Array:
        at = start + number * CHUNK_BLOCKS
        words, sentence = (lax.dynamic_slice_in_dim(x, at, CHUNK_BLOCKS) for x in (text.words, text.sentence))
        is_own = at + lax.iota(jnp.int32, CHUNK_BLOCKS) < stop
        return add(total, words * is_own[:, None], (sentence - first) * is_own)

    return repeat_used(add_chunk, total, -((start - stop) // CHUNK_BLOCKS), _MOST_CHUNKS)


def _log_lifts(own: tuple[Text, Array, Array], given: tuple[Text, Array, Array]) -> Array:
    text, other = own[0], given[0]
    scales = _scales(lax.dynamic_slice_in_dim(other.lengths, given[1], TILE_SENTENCES))

    def count(counts: Array, words: Array, sentence: Array) -> Array:
        return counts.at[take(other.slots, words) * TILE_SENTENCES + sentence[:, None]].add(1, **IN_RANGE)

    counts = _over_chunks(given, count, jnp.zeros(SLOTS * TILE_SENTENCES, jnp.uint8)).reshape(SLOTS, -1)

    def explain(sums: Array, words: Array, sentence: Array) -> Array:
        words = words.T.ravel()
        found, weights = take(counts, take(text.partners, words).T), take(text.weights, words)
        explained = sum_of_products(list(found), list(weights.T[:, :, None])).ravel()
        # Flat shifts are quickest. They spoil only the runs that begin before the tile, which no group has.
        padded, shape = layout.pad(explained, MOST_SENTENCES), (BLOCK, CHUNK_BLOCKS, -1)
        shifted = (padded[MOST_SENTENCES - back :][: len(explained)] for back in range(MOST_SENTENCES))
        floor, logs = take(text.floor, words).reshape(shape), []
        for runs, scale in zip(accumulate(shifted), scales, strict=True):
            lifts = [floor[n] + runs.reshape(shape)[n] * scale for n in range(BLOCK)]
            logs.append(jnp.log(reduce(jnp.multiply, [jnp.minimum(each, _MOST_LIFT) for each in lifts])))
        return add_at(sums, sentence, layout.concatenate([each[:, None] for each in logs], axis=1))

    sums = _over_chunks(own, explain, jnp.zeros((TILE_SENTENCES, MOST_SENTENCES, TILE_SENTENCES)))
    return jnp.moveaxis(sums, 0, -1)


@plain_jit
def encoder_evidence(
    vectors: Int8[Array, "side word feature"],
    sentences: Int[Array, "side word"],
    first_nodes: Int[Array, "side step"],
) -> Float[Array, "step kind cell"]:
    """The evidence of one tile's groups, by an encoder's vectors of their words.

    `sentences` counts from the tile's first, and is -1 for padding.
    """
    units = vectors.astype(jnp.float32)
    units *= lax.rsqrt(jnp.square(units).sum(axis=-1, keepdims=True) + 1)
    cosines = jnp.matmul(units[0], units[1].T, precision=EXACT)
    matches = jnp.exp(_SHARPNESS * (cosines - _COSINE_OF_A_MATCH))
    members = jax.nn.one_hot(sentences, TILE_SENTENCES)

    def log_lifts(side: int) -> Array:
        explained = jnp.matmul(matches.T if side else matches, members[1 - side], precision=EXACT)
        lengths = members[1 - side].sum(axis=0)
        usual = explained.sum(axis=1, keepdims=True) / (lengths.sum() + 1)
        total = (1 + _UNEXPLAINED) * usual + _UNEXPLAINED * _LEAST_USUAL
        lifts = 1 + (jnp.stack(_run_sums(explained)) * _scales(lengths)[:, None] - usual) / total
        return jnp.einsum("kwr,ws->krs", jnp.log(lifts), members[side], precision=EXACT)

    return _in_band([log_lifts(0), log_lifts(1)], first_nodes)
