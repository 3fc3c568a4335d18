"""Moving arrays between the host and the device. All goes through here, so that the profiler sees it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import jax
import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt_kernels.xla.kernel import is_rehearsal
from jaxmt_kernels.xla.resizing import resized

_LEAST, _STEP = 128, 4

Watcher = Callable[[Literal["to", "from"], Any], None]
_watchers: list[Watcher] = []


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Show `watcher` each tree of arrays that is about to go to or come from a device."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def to_device(arrays: Any, device: jax.Device | None = None) -> Any:
    """A tree of arrays on the device. A CPU's may share the host's memory, which must then not change."""
    if is_rehearsal():
        return arrays
    for watcher in _watchers:
        watcher("to", arrays)
    return jax.device_put(arrays, device)


def to_host(arrays: Any) -> Any:
    """A tree of arrays as NumPy's. The host waits here for the device."""
    for watcher in _watchers:
        watcher("from", arrays)
    return jax.device_get(arrays)


def sent(arrays: Any, size: int, axis: int = 0) -> Any:
    """On the device, padded with zeros to `size` places along `axis`. Most of the padding is made there."""
    moved = min(ladder(max(array.shape[axis] for array in jax.tree.leaves(arrays)), _LEAST, _STEP), size)

    def padded(array: np.ndarray) -> np.ndarray:
        shape = list(array.shape)
        shape[axis] = moved
        result = np.zeros(shape, jax.dtypes.canonicalize_dtype(array.dtype))
        result[tuple(map(slice, array.shape))] = array
        return result

    arrays = jax.tree.map(padded, arrays)
    return to_device(arrays) if moved == size else resized(arrays, size, axis)


def fetched(array: jax.Array, count: int) -> np.ndarray:
    """The first `count` rows, on the host."""
    moved = ladder(count, _LEAST, _STEP)
    return to_host(resized(array, moved, 0) if moved < len(array) else array)[:count]
