"""Which devices do the work, and how large their batches are."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

import jax
import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt.errors import InputError
from jaxmt.runtime.resources import memory_budget
from jaxmt.runtime.threads import map_in_threads, thread_count
from jaxmt.runtime.transfer import to_device
from jaxmt_kernels.xla.kernel import is_rehearsal

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

_EXTRAS = {"gpu": "cuda13", "tpu": "tpu"}
# The first is the default. The CPU stays at hand for `jaxmt profile --check`.
_PLATFORMS = {"cpu": "cpu", "gpu": "cuda,cpu", "tpu": "tpu,cpu"}
_BYTES_FOR_CPU_BATCH = 2 << 30
_MOST_HALVINGS = 6

_assumed: "Device | None" = None


@dataclass(frozen=True)
class Device:
    """All that the size of the work depends on. `memory` is an accelerator's bytes, and `None` for a CPU.

    Batches have been halved `halvings` times, because they did not fit.
    """

    memory: int | None = None
    halvings: int = 0

    @property
    def is_accelerator(self) -> bool:
        return self.memory is not None

    def scaled(self, size: int) -> int:
        """The size of a batch on this device, from the size that suits a CPU's caches."""
        return max(size * ladder((self.memory or 0) // _BYTES_FOR_CPU_BATCH) >> self.halvings, 1)

    def working_memory(self) -> int:
        """The budget for what both the host and each device hold."""
        return min(memory_budget(), self.memory or memory_budget())


def choose_device(kind: str) -> None:
    """Call before any kernel has run."""
    before = jax.config.values["jax_platforms"]
    jax.config.update("jax_platforms", _PLATFORMS[kind])
    try:
        found = jax.default_backend()
    except (RuntimeError, AssertionError):
        found = None
    if found != kind:
        jax.config.update("jax_platforms", before)
        if kind == "cpu":
            raise InputError("JAX has already started on an accelerator. Set JAX_PLATFORMS=cpu.")
        older = " (`cuda12` for a driver older than 580)" * (kind == "gpu")
        raise InputError(
            f"JAX finds no {kind.upper()}. Install the `{_EXTRAS[kind]}` extra with "
            f'`pip install ".[{_EXTRAS[kind]}]"` in the jaxmt folder{older}, or use --device cpu.'
        )


def find_device() -> Device:
    """Asked where a job starts. From there, the value is passed down."""
    return _assumed or Device((jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"))


@contextmanager
def assuming(device: Device) -> Iterator[None]:
    """Jobs that start in here find this device, whatever they run on."""
    global _assumed
    before, _assumed = _assumed, device
    try:
        yield
    finally:
        _assumed = before


def is_out_of_memory(error: BaseException) -> bool:
    """JAX raises a `ValueError` if the kernel has run before."""
    return isinstance(error, jax.errors.JaxRuntimeError | ValueError) and "RESOURCE_EXHAUSTED" in str(error)


def with_smaller_batches(work: Callable[[Device], Result], device: Device) -> Result:
    """Do the work again, with batches of half the size, each time that the device runs out of memory."""
    # Hosts would have to agree on the size.
    for halvings in range(1 + _MOST_HALVINGS * (jax.process_count() == 1)):
        if halvings:
            log.warning("The device ran out of memory. Trying again with batches of half the size.")
        try:
            return work(replace(device, halvings=device.halvings + halvings))
        except Exception as error:
            if not is_out_of_memory(error):
                raise
    raise InputError("The device is out of memory. Give a lower --max-memory, or use --device cpu.")


def worker_count() -> int:
    """How many batches `map_on_devices` has in flight."""
    return max(thread_count(), jax.local_device_count())


def map_on_devices(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` in order, with the items dealt out to this host's devices. For work that shares no sums."""
    devices = jax.local_devices()
    if len(devices) == 1:
        return map_in_threads(function, items)

    def on_its_device(numbered: tuple[int, Item]) -> Result:
        with jax.default_device(devices[numbered[0] % len(devices)]):
            return function(numbered[1])

    return map_in_threads(on_its_device, enumerate(items), worker_count())


def map_on_this_device(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` in order, on this thread's device, with as many threads as are that device's share."""
    device = jax.config.jax_default_device  # type: ignore[attr-defined]

    def here(item: Item) -> Result:
        with jax.default_device(device):
            return function(item)

    return map_in_threads(here, items, max(thread_count() // jax.local_device_count(), 1))


def on_each_device(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Item n on this host's device n, all at once."""
    return [function(items[0])] if len(items) == 1 else list(map_on_devices(function, items))


def constant(shape: tuple[int, ...], dtype: type, value: float) -> jax.Array:
    """An array of one value, which batch after batch can read without sending it to the device."""
    if is_rehearsal():
        return cast(jax.Array, np.broadcast_to(dtype(value), shape))
    return _constant(shape, dtype, value, jax.config.jax_default_device)  # type: ignore[attr-defined]


@functools.lru_cache(32)
def _constant(shape: tuple[int, ...], dtype: type, value: float, device: Any) -> jax.Array:
    return to_device(np.full(shape, value, dtype), device)


class Replicated(Generic[Item]):
    """Arrays that are copied to a device once, when it first asks for them."""

    def __init__(self, arrays: Item) -> None:
        self._arrays = arrays
        self._copies: dict[Any, Item] = {}

    def here(self) -> Item:
        device = jax.config.jax_default_device  # type: ignore[attr-defined]
        if device not in self._copies:
            self._copies[device] = to_device(self._arrays, device)
        return self._copies[device]
