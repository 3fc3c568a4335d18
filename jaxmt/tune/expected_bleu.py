"""Tuning by gradient ascent on expected BLEU."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from jaxmt.tune.pool import Candidates
from jaxmt_kernels.expected_bleu import log_expected_bleu

_STEPS = 100
KNOB = {"norm": 8.0, "rate": 0.03, "prox": 0.0}


def optimize(candidates: Candidates, weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    spread = candidates.spread()
    start = weights * spread
    start = start / np.linalg.norm(start) + 0.02 * random.normal(size=len(start))
    return np.asarray(_ascend(np.float32(start), np.float32(spread), candidates, KNOB), np.float64)


@jax.jit
def _ascend(
    start: Float[Array, " feature"], spread: Float[Array, " feature"], candidates: Candidates, knob
) -> Array:
    optimizer = optax.adam(optax.cosine_decay_schedule(knob["rate"], _STEPS))

    def weights_of(direction: Array) -> Array:
        return knob["norm"] * direction / jnp.linalg.norm(direction) / spread

    def loss(direction: Array) -> Array:
        return knob["prox"] * jnp.square(
            direction / jnp.linalg.norm(direction) - start
        ).sum() - log_expected_bleu(weights_of(direction), *candidates)

    def step(_: Array, carry: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
        direction, state = carry
        update, state = optimizer.update(jax.grad(loss)(direction), state)
        return direction + update, state

    return weights_of(jax.lax.fori_loop(0, _STEPS, step, (start, optimizer.init(start)))[0])
