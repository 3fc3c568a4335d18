"""Padding and cutting on the device, so that a kernel of one compiled size moves no padding."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmt_kernels.xla.compiling import tuned_jit


@partial(tuned_jit, static_argnames=("size", "axis"))
def resized(arrays: Any, size: int, axis: int) -> Any:
    """Each array with `size` places along `axis`: its first ones, and then zeros."""

    def resize(array: Array) -> Array:
        padding = [(0, 0, 0)] * array.ndim
        padding[axis] = 0, size - array.shape[axis], 0
        return jax.lax.pad(array, jnp.zeros((), array.dtype), padding)

    return jax.tree.map(resize, arrays)


@partial(tuned_jit, static_argnames=("shape", "dtype"))
def zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    return jnp.zeros(shape, dtype)
