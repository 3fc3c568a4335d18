"""Moving arrays between the host and the device. All goes through here, so that the profiler sees it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import jax
import numpy as np

from jaxmt_kernels.xla.kernel import is_rehearsal

_ALIGNMENT = 64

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


def padded(array: np.ndarray, size: int, axis: int = 0) -> np.ndarray:
    """A copy with zeros up to `size` along `axis`. A CPU reads it in place, so unread zeros cost nothing."""
    shape, kind = list(array.shape), jax.dtypes.canonicalize_dtype(array.dtype)
    shape[axis] = size
    raw = np.zeros(math.prod(shape) * kind.itemsize + _ALIGNMENT, np.uint8)
    result = raw[-raw.ctypes.data % _ALIGNMENT :][: len(raw) - _ALIGNMENT].view(kind).reshape(shape)
    result[tuple(map(slice, array.shape))] = array
    return result


def sent(arrays: Any, size: int, axis: int = 0) -> Any:
    """A tree of `padded` arrays on the device."""
    return to_device(jax.tree.map(lambda array: padded(array, size, axis), arrays))
