"""The likeliest choice among each word's forms under a trigram model (Viterbi, 1967)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxmt_kernels.lm.ngram import EMPTY_CONTEXT, NONE, NgramTable, find
from jaxmt_kernels.xla.compiling import plain_jit


@plain_jit
def best_forms(
    table: NgramTable, forms: Int[Array, "position form"], count: Int[Array, ""]
) -> Int[Array, " position"]:
    """The column to take in each of the first `count` rows of `forms`, which are word ids and then `NONE`.

    Sentences lie end to end, each between <s> and </s>. A state is the last two choices. So only one state
    is left where sentences meet, and its score is reset: no sentence's choices depend on another's.
    """
    positions, width = forms.shape

    def forward(position: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        scores, last_word, last_pair, came_from = carry
        words = forms[position]
        word = find(table, jnp.full_like(words, EMPTY_CONTEXT), words)
        pair = find(table, last_word[:, None], words)
        paths = scores[:, :, None] + find(table, last_pair[:, :, None], words).weight
        scores = jnp.where(words == NONE, -jnp.inf, paths.max(axis=0) + pair.weight + word.weight)
        came_from = came_from.at[position].set(paths.argmax(axis=0).astype(jnp.int8))
        return scores - scores.max(), word.state, pair.state, came_from

    square = (width, width)
    start = jnp.zeros(square), jnp.full(width, NONE), jnp.full(square, NONE)
    scores, *_, came_from = jax.lax.fori_loop(
        0, count, forward, (*start, jnp.zeros((positions, *square), jnp.int8))
    )

    def backward(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        before, own, choices = carry
        position = count - 1 - step
        return came_from[position, before, own].astype(own.dtype), before, choices.at[position].set(own)

    last = jnp.divmod(scores.argmax(), width)
    return jax.lax.fori_loop(0, count, backward, (*last, jnp.zeros(positions, last[0].dtype)))[2]
