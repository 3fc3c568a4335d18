"""Arrays that are made on the device, so that they need not be sent."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmt_kernels.xla.compiling import tuned_jit


@partial(tuned_jit, static_argnames=("shape", "dtype"))
def zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    return jnp.zeros(shape, dtype)
