"""Training by EM."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxmt.align.batching import MAX_WORDS, Grid
from jaxmt.align.links import Links
from jaxmt.align.settings import AlignSettings
from jaxmt.align.symmetrize import symmetrize
from jaxmt.runtime import enable_compilation_cache, map_in_threads
from jaxmt.text.bitext import Bitext
from jaxmt.text.reader import PathLike


def _posteriors(emit, null, jumps, states, steps, weights, is_hmm):  # type: ignore[no-untyped-def]
    position = jnp.arange(len(emit))
    is_state, is_step = position[:, None] < states, position[:, None] < steps
    emit = jnp.where(is_state & is_step[:, None], emit + 1e-12, 0)
    null = jnp.where(is_step, null + 1e-12, 1)
    if not is_hmm:
        return emit / (emit.sum(1) + null)[:, None], jumps
    bucket = jnp.clip(position - position[:, None], -10, 10) + 10
    matrix = jumps[bucket]
    scale = 1 / (matrix @ is_state + 1e-20)

    def forward(alpha, step):  # type: ignore[no-untyped-def]
        word = step[0] * (matrix.T @ (alpha * scale))
        new = word + 0.2 * step[1] * alpha
        total = new.sum(0)
        return new / total, (alpha * scale, word / total, total)

    start = jnp.zeros(is_state.shape).at[0].set(1)
    _, (left, word, total) = jax.lax.scan(forward, start, (emit, null))

    def backward(beta, step):  # type: ignore[no-untyped-def]
        return (scale * (matrix @ (step[0] * beta)) + 0.2 * step[1] * beta) / step[2] * is_state, beta

    _, beta = jax.lax.scan(backward, jnp.ones(is_state.shape), (emit, null, total), reverse=True)
    flow = jnp.einsum("tkb,tib->ki", left, emit * beta * (weights / total)[:, None]) * matrix
    return word * beta, jnp.zeros(21).at[bucket].add(flow)


@partial(jax.jit, static_argnames="is_hmm")
def _expect(counts, totals, nulls, jumps, words, lengths, weights, cells, is_hmm):  # type: ignore[no-untyped-def]
    pair = counts[cells]
    forward, a = _posteriors(
        pair / totals[0][words[0]], nulls[1][words[1]], jumps[0], lengths[0], lengths[1], weights, is_hmm
    )
    reverse, b = _posteriors(
        pair.swapaxes(0, 1) / totals[1][words[1]],
        nulls[0][words[0]],
        jumps[1],
        lengths[1],
        lengths[0],
        weights,
        is_hmm,
    )
    reverse = reverse.swapaxes(0, 1)
    return forward, reverse, forward * reverse * weights, jnp.stack([a, b])


@partial(jax.jit, donate_argnums=0)
def _add(counts, cells, values):  # type: ignore[no-untyped-def]
    return counts.at[cells].add(values)


def align_bitext(
    bitext: Bitext,
    settings: AlignSettings,
    trees: PathLike | None = None,
    max_length: int = 100,
    max_ratio: float = 9.0,
) -> Links:
    """Train on the fit pairs, and return one row of links for every line."""
    enable_compilation_cache()
    grid = Grid.build(bitext, bitext.trainable_rows(min(max_length, MAX_WORDS), max_ratio))
    size = max(len(bitext.source.vocabulary), len(bitext.target.vocabulary))
    frequency = [
        np.bincount(side.sentences.values, minlength=size) for side in (bitext.source, bitext.target)
    ]
    nulls = jnp.array([count / count.sum() for count in frequency])
    counts = jnp.ones(grid.word_pairs.shape[1])
    jumps = jnp.array([1 / (1 + np.abs(np.arange(21) - 11.0)) ** 2] * 2)
    for iteration in range(11):
        totals = jnp.array([np.bincount(words, counts, size) + 1e-6 for words in grid.word_pairs])
        expect = partial(_expect, counts, totals, nulls, jumps, is_hmm=iteration >= 5)
        results = zip(grid.batches, map_in_threads(lambda b, f=expect: f(*b[:4]), grid.batches), strict=True)  # type: ignore[misc]
        if iteration < 10:
            counts, jumps = jnp.zeros_like(counts), jnp.full_like(jumps, 1e-3)
            for batch, (_, _, agreed, jump_counts) in results:
                counts, jumps = _add(counts, batch.cells, agreed), jumps + jump_counts
            jumps /= jumps.sum(1, keepdims=True)
    method = settings.symmetrize or "posterior"
    found: list[list] = [[], []]
    for batch, (forward, reverse, agreed, _) in results:
        tables = [np.sqrt(np.asarray(agreed) / np.maximum(batch.weights, 1))]
        for part, table in zip(found, tables if method == "posterior" else [forward, reverse], strict=False):
            target, source, column = np.nonzero(np.asarray(table) > (settings.threshold or 0.4))
            part.append(np.stack([batch.rows[column], source, target]))
    links = [Links.from_unsorted(*np.concatenate(part, 1), len(bitext) + 1) for part in found if part]  # type: ignore[call-arg]
    merged = links[0] if method == "posterior" else symmetrize(links[0], links[1], method)
    return merged.take(np.where(grid.stand_in < 0, len(bitext), grid.stand_in))
