"""Choosing a batch's links, and handing them to the host as bits."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt8

from jaxmt_kernels.align.emissions import Posteriors, is_before
from jaxmt_kernels.align.lexical import Cells, as_cells
from jaxmt_kernels.xla.compiling import tuned_jit
from jaxmt_kernels.xla.fusion import fence
from jaxmt_kernels.xla.indexing import take


class ChosenLinks(NamedTuple):
    """In each set of `bits`, bit b of byte n is target word 8n + b."""

    bits: list[UInt8[Array, "batch source byte"]]
    probabilities: Cells
    log_ratios: Float[Array, "direction batch"]


def link_probabilities(directions: Sequence[Cells]) -> Cells:
    """One probability from those of the directions: the square of the mean of their roots.

    Unlike the geometric mean, it lets one direction carry a link that the other cannot make, as the second
    link of a word; unlike the arithmetic mean, it needs a little support from the other.
    """
    return jnp.minimum(jnp.square(sum(map(lax.sqrt, directions)) / len(directions)), 1)


@functools.partial(tuned_jit, static_argnames=("thresholded",))
def choose_links(
    directions: Sequence[Posteriors],
    threshold: Float[Array, ""],
    best_states: Sequence[Int[Array, "step batch"]],
    lengths: Int[Array, "side batch"],
    thresholded: str | None,
    odds: Cells | None = None,
) -> ChosenLinks:
    """The sets of links over the threshold, and then those of the `best_states` of each direction, if any.

    `thresholded` is `both` for one set from both directions' probabilities, or `each` for a set a direction.
    `odds` multiplies the odds of those probabilities.
    """
    posteriors = [as_cells(found.links, side) for side, found in enumerate(directions)]
    merged = link_probabilities(posteriors)
    probabilities = fence(merged if odds is None else merged * odds / (merged * odds + (1 - merged)))
    sets = [
        cells > threshold for cells in {"both": [probabilities], "each": posteriors, None: []}[thresholded]
    ]
    for side, states in enumerate(best_states):
        is_link = states[:, None] == lax.iota(jnp.int32, len(states))[:, None]
        sets.append(as_cells(is_link & is_before(lengths[1 - side], len(states))[:, None], side))
    log_ratios = jnp.stack([found.log_likelihood for found in directions])
    return ChosenLinks(list(map(_packed, sets)), probabilities, log_ratios)


def _packed(cells: Bool[Array, "target source batch"]) -> UInt8[Array, "batch source byte"]:
    cells = jnp.pad(cells, [(0, -len(cells) % 8), (0, 0), (0, 0)]).reshape(-1, 8, *cells.shape[1:])
    bits = functools.reduce(jnp.bitwise_or, [jnp.where(cells[:, bit], 1 << bit, 0) for bit in range(8)])
    return fence(bits).astype(jnp.uint8).T


@tuned_jit
def probabilities_at(probabilities: Cells, cells: Int[Array, " link"]) -> Float[Array, " link"]:
    return take(probabilities.ravel(), cells)
