"""Gathers and scatters for indices that are known to be in range, each in a loop of its own."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, Shaped

from jaxmt_kernels.fusion import fence


# Jitted so that each shape is traced once: tracing is paid in every process, even with a warm cache.
@partial(jax.jit, inline=True)
def take(array: Shaped[Array, "rows ..."], index: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """`array[index]`."""
    axes = jax.lax.GatherDimensionNumbers(tuple(range(index.ndim, index.ndim + array.ndim - 1)), (0,), (0,))
    index = jax.lax.expand_dims(fence(index), (index.ndim,))
    return fence(jax.lax.gather(fence(array), index, axes, (1, *array.shape[1:]), mode="promise_in_bounds"))


def _flat(index: Int[Array, "batch ..."], row_size: int) -> Int[Array, "batch ..."]:
    return index + row_size * jnp.arange(len(index)).reshape(-1, *[1] * (index.ndim - 1))


@partial(jax.jit, inline=True)
def take_each(
    array: Shaped[Array, "batch ..."], index: Int[Array, "batch ..."]
) -> Shaped[Array, "batch ..."]:
    """`array[n].ravel()[index[n]]` for each n."""
    return take(array.ravel(), _flat(index, array.size // len(array)))


def maximum_at_each(
    size: int, index: Int[Array, "batch items"], values: Shaped[Array, "batch items"], empty: float
) -> Shaped[Array, "batch size"]:
    """For each row and each slot below `size`, the greatest value whose index is that slot, or `empty`."""
    slots = jnp.full(len(index) * size, empty, values.dtype).at[fence(_flat(index, size))]
    return slots.max(fence(values), mode="promise_in_bounds", wrap_negative_indices=False).reshape(-1, size)
