"""Forward-backward and Viterbi for alignment HMMs, whatever their transitions.

Every state has a null twin that emits from the null word and remembers the position (Och and Ney, 2003).
Both go on in the same way, so one vector holds their sum. Probabilities are rescaled at each step, not logs.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmt_kernels.align.emissions import NULL, TINY, Emissions, Posteriors
from jaxmt_kernels.xla.loops import scan_used

States = Float[Array, "state batch"]
Transition = Callable[[States, Int[Array, ""]], States]


class Ends(NamedTuple):
    """The probability of the first step's position, and the weight of the last step's."""

    first: States
    last: States


class Flow(NamedTuple):
    """Step t > 0 jumps from k to i with probability `left[t, k] * transition[k, i] * reached[t, i]`."""

    left: Float[Array, "step state batch"]
    reached: Float[Array, "step state batch"]
    first: States
    last: States


def forward_backward(
    emissions: Emissions, null_share: Float[Array, ""], ends: Ends, push: Transition, pull: Transition
) -> tuple[Posteriors, Flow]:
    """`push(x, t)` is `transition.T @ x` for step t, and `pull(x, t)` is `transition @ x`."""

    def forward(alpha: States, step: tuple[Array, ...]) -> tuple[States, tuple[Array, ...]]:
        number, word, null = step
        entered = jnp.where(number == 0, ends.first, push(alpha, number))
        following = word * entered + null * alpha
        scale = 1 / (following.sum(axis=0) + TINY)
        return following * scale, (alpha, entered, scale)

    def backward(beta: States, step: tuple[Array, ...]) -> tuple[States, States]:
        number, word, null, scale = step
        reached = word * beta * scale
        return pull(reached, number) + null * beta * scale, reached

    numbers, longest = lax.iota(jnp.int32, len(emissions.words)), emissions.steps.max()
    inputs: tuple[Array, ...] = numbers, emissions.words, _null_odds(emissions, null_share)
    final, history = scan_used(forward, ends.first, inputs, longest)
    left, entered, scales = history
    total = (final * ends.last).sum(axis=0) + TINY
    _, reached = scan_used(backward, ends.last / total, (*inputs, scales), longest, reverse=True)
    links = entered * reached
    log_scale = jnp.log(jnp.where(emissions.is_step, scales, 1)).sum(axis=0)
    log_likelihood = jnp.log(total) - log_scale + emissions.steps * jnp.log1p(-null_share)
    return Posteriors(links, log_likelihood), Flow(left, reached, links[0], final * ends.last / total)


def viterbi(
    emissions: Emissions,
    null_share: Float[Array, ""],
    ends: Ends,
    push_best: Transition,
    into: Callable[[Int[Array, " batch"], Int[Array, ""]], States],
) -> Int[Array, "step batch"]:
    """The state of each step on the best path, or `NULL`.

    `push_best` is `push` with a maximum for its sum, and `into(i, t)` is column i of the transition. There
    are no back-pointers: finding one predecessor again is cheaper than an argmax for every state.
    """

    def forward(delta: States, step: tuple[Array, ...]) -> tuple[States, tuple[Array, Array]]:
        number, word, null = step
        linked = word * jnp.where(number == 0, ends.first, push_best(delta, number))
        best = jnp.maximum(linked, null * delta)
        return best / (best.max(axis=0) + TINY), (delta, linked > null * delta)

    def backward(state: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        number, delta, is_linked = step
        is_link = jnp.take_along_axis(is_linked, state[None], axis=0)[0]
        previous = (delta * into(state, number)).argmax(axis=0)
        return jnp.where(is_link, previous, state), jnp.where(is_link, state, NULL)

    step_numbers = lax.iota(jnp.int32, len(emissions.words))
    final, history = lax.scan(
        forward, ends.first, (step_numbers, emissions.words, _null_odds(emissions, null_share))
    )
    return lax.scan(backward, (final * ends.last).argmax(axis=0), (step_numbers, *history), reverse=True)[1]


def _null_odds(emissions: Emissions, null_share: Float[Array, ""]) -> Float[Array, "step batch"]:
    """The null word's weight when a link's prior counts as 1. Padding keeps the state as it is."""
    return jnp.where(emissions.is_step, emissions.null * (null_share / (1 - null_share)), 1)
