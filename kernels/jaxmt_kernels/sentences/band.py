"""Forward-backward over the groups of sentences in two documents, within a band.

A *node* (i, j) stands after i source and j target sentences. *Step* d has the nodes with i + j = d, and the
band keeps `CELLS` of them, from a first i on that rises by 0 or 1 a step. A group leads from (i - a, j - b)
to (i, j), and a sentence without a partner from a neighbouring node. A run of those is a *gap*.

The band is cut into overlapping windows, which are worked on side by side. Paths that start anywhere have
merged within a few sentences, so the middle of a window has nearly the posteriors of the whole.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmt_kernels.semirings import IMPOSSIBLE, log_sum
from jaxmt_kernels.xla.compiling import tuned_jit
from jaxmt_kernels.xla.indexing import take
from jaxmt_kernels.xla.reductions import max_and_argmax

MOST_SENTENCES = 4
CELLS = 24
OWN_STEPS, MARGIN_STEPS = 384, 64
SIZES = np.array(
    [(a, b) for a in range(1, MOST_SENTENCES + 1) for b in range(1, MOST_SENTENCES + 1)], np.int32
)
"""The numbers of source and target sentences in each kind of group."""
NO_DOCUMENT = -1

# Differences of lengths have heavy tails: they follow a Lomax distribution of this shape.
_LENGTH_TAIL = 5.0


class Moves(NamedTuple):
    """The log scores of the moves into each node, and whether the band's first i has `risen` at a step."""

    groups: Float[Array, "step kind cell window"]
    opening: Float[Array, "step side cell window"]
    extending: Float[Array, "step side cell window"]
    risen: Int[Array, "step window"]


class Runs(NamedTuple):
    """One side's runs of 1 to 4 sentences that end at each node, and the last one's scores in a gap.

    A run that is not within one document has `NO_DOCUMENT`.
    """

    root_length: Float[Array, "node size"]
    document: Int[Array, "node size"]
    opening: Float[Array, " node"]
    extending: Float[Array, " node"]


class LengthModel(NamedTuple):
    """Each kind's log score if its lengths agree, and the usual difference of their square roots."""

    priors: Float[Array, " kind"]
    spread: Float[Array, ""]


class LikeliestGroups(NamedTuple):
    """The likeliest group that ends at each step, with its posterior and the evidence of its words."""

    cell: Int[Array, " step"]
    kind: Int[Array, " step"]
    posterior: Float[Array, " step"]
    evidence: Float[Array, " step"]


def log_partitions(moves: Moves) -> Float[Array, " window"]:
    """The log of the sum over each window's paths, from any node before its first step to any of its last."""
    cells, windows = moves.groups.shape[2:]

    def before(scores: Array, sources: int) -> Array:
        """An earlier step's scores, so many source sentences before each cell."""
        return scores[MOST_SENTENCES - sources :][:cells]

    def with_margin(scores: Array) -> Array:
        return jnp.pad(scores, ((0, 0), (MOST_SENTENCES, 0), (0, 0)), constant_values=IMPOSSIBLE)

    def step(rows: Array, move: Moves) -> tuple[Array, None]:
        # The rows are the last step's scores after a group and in a gap, and the totals of the last steps.
        lowered = jnp.pad(rows[:, 1:], ((0, 0), (0, 1), (0, 0)), constant_values=IMPOSSIBLE)
        rows = jnp.where(move.risen > 0, lowered, rows)
        after_group, in_gap, totals = rows[0], rows[1], rows[2:]
        starts = jnp.stack([before(totals[a + b - 1], a) for a, b in SIZES.tolist()])
        gaps = [
            before(scores, 1 - side) + costs[side]
            for scores, costs in ((after_group, move.opening), (in_gap, move.extending))
            for side in (0, 1)
        ]
        ends = jnp.stack([log_sum(starts + move.groups, 0), log_sum(jnp.stack(gaps), 0)])
        new = with_margin(jnp.concatenate([ends, log_sum(ends, 0)[None]]))
        return jnp.concatenate([new, totals[:-1]]), None

    start = jnp.full((2 + 2 * MOST_SENTENCES, cells, windows), IMPOSSIBLE).at[1:3].set(0)
    return log_sum(lax.scan(step, with_margin(start), moves)[0][2], 0)


def group_posteriors(moves: Moves) -> Float[Array, "step kind cell window"]:
    return jax.grad(lambda groups: log_partitions(moves._replace(groups=groups)).sum())(moves.groups)


@tuned_jit
def likeliest_groups(
    witnesses: list[Float[Array, "step kind cell"]],
    weights: Float[Array, " witness"],
    first_nodes: Int[Array, "side step"],
    sides: list[Runs],
    lengths: LengthModel,
) -> LikeliestGroups:
    """The groups of all steps but those of the two margins. Cell c is the node (i + c, j - c).

    The evidence of a group's words is the weighted sum of what the `witnesses` say.
    """
    evidence = reduce(jnp.add, [weights[n] * scores for n, scores in enumerate(witnesses)])
    cell = np.arange(CELLS, dtype=np.int32)
    source, target = (
        jax.tree.map(
            lambda x, n=n: jnp.moveaxis(take(x, first_nodes[n, :, None] + (cell, -cell)[n]), 1, -1), own
        )
        for n, own in enumerate(sides)
    )
    difference = jnp.abs(source.root_length[:, :, None] - target.root_length[:, None])
    is_within = (source.document[:, :, None] == target.document[:, None]) & (target.document[:, None] >= 0)
    unlikeness = (_LENGTH_TAIL + 1) * jnp.log1p(difference / (lengths.spread * _LENGTH_TAIL))
    scores = jnp.where(is_within, -unlikeness, IMPOSSIBLE).reshape(evidence.shape)
    moves = Moves(
        scores + evidence + lengths.priors[:, None],
        jnp.stack([source.opening, target.opening], axis=1),
        jnp.stack([source.extending, target.extending], axis=1),
        jnp.diff(first_nodes[0], prepend=first_nodes[0, 0]),
    )
    starts = np.arange(0, len(evidence) - 2 * MARGIN_STEPS, OWN_STEPS, dtype=np.int32)
    steps = np.arange(OWN_STEPS + 2 * MARGIN_STEPS, dtype=np.int32)[:, None] + starts
    found = group_posteriors(jax.tree.map(lambda x: jnp.moveaxis(take(x, jnp.asarray(steps)), 1, -1), moves))
    own = found[MARGIN_STEPS:-MARGIN_STEPS].reshape(OWN_STEPS, -1, len(starts))
    posterior, best = (values[:, 0].T.ravel() for values in max_and_argmax(own, 1))
    place = (MARGIN_STEPS + lax.iota(jnp.int32, len(best))) * own.shape[1] + best
    return LikeliestGroups(best % CELLS, best // CELLS, posterior, take(evidence.ravel(), place))
