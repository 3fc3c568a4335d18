"""Steady time, and what the device can do at best."""

import platform
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxmt.runtime.resources import memory_budget
from jaxmt.runtime.threads import thread_count

_ROUNDS, _ROUND_SECONDS = 5, 0.08
_LEAST_ROUNDS, _SLOW_SECONDS = 3, 0.5
# Far more than a processor's caches hold.
_STREAMED_BYTES = 256 << 20
_CPU_MATRIX, _ACCELERATOR_MATRIX = 1024, 4096


def calls_in_flight(device: jax.Device) -> int:
    """As in training and decoding: on the CPU, a call on every core."""
    return thread_count() if device.platform == "cpu" else 1


def steady_seconds(run: Callable[[], Any], in_flight: int) -> float:
    """The median over some rounds of the time that passes for each finished call."""

    def repeat(times: int) -> float:
        started = time.perf_counter()
        for _ in range(times):
            jax.block_until_ready(run())
        return time.perf_counter() - started

    once = repeat(1)
    once = once if once > _SLOW_SECONDS else repeat(1)
    times, rounds = max(int(_ROUND_SECONDS / once), 1), _LEAST_ROUNDS if once > _SLOW_SECONDS else _ROUNDS
    with ThreadPoolExecutor(in_flight) as pool:
        seconds = [max(pool.map(repeat, [times] * in_flight)) for _ in range(rounds)]
    return statistics.median(seconds) / (times * in_flight)


def describe(device: jax.Device) -> dict[str, Any]:
    """The device and the software, with the measured bytes and float32 operations a second."""
    in_flight = calls_in_flight(device)
    return {
        "platform": device.platform,
        "name": _processor() if device.platform == "cpu" else device.device_kind,
        "calls_in_flight": in_flight,
        "bytes_per_second": _bandwidth(device, in_flight),
        "flops_per_second": _flop_rate(device, in_flight),
        "jax": jax.__version__,
        "jaxmt": version("jaxmt"),
    }


def _bandwidth(device: jax.Device, in_flight: int) -> float:
    """Of reading and writing arrays in place, so that no time goes into getting memory."""
    size = min(_STREAMED_BYTES, memory_budget() // 8) // in_flight
    free = [jax.device_put(np.ones(size // 4, np.float32), device, may_alias=False) for _ in range(in_flight)]
    negate = jax.jit(jnp.negative, donate_argnums=0)
    return 2 * size / steady_seconds(lambda: free.append(negate(free.pop()).block_until_ready()), in_flight)


def _flop_rate(device: jax.Device, in_flight: int) -> float:
    """Of a matrix product at the precision that the kernels ask for."""
    size = _CPU_MATRIX if device.platform == "cpu" else _ACCELERATOR_MATRIX
    matrix = jax.device_put(np.random.default_rng(0).random((size, size), np.float32), device)
    square = jax.jit(lambda x: jnp.matmul(x, x, precision="highest"))
    jax.block_until_ready(square(matrix))
    return 2 * size**3 / steady_seconds(lambda: square(matrix), in_flight)


def _processor() -> str:
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    return platform.processor() or platform.machine()


@contextmanager
def without_cache() -> Iterator[None]:
    """So that a compile time is never that of a cache of JAX's."""
    before = jax.config.values["jax_enable_compilation_cache"]
    jax.config.update("jax_enable_compilation_cache", False)
    reset_cache()
    try:
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", before)
        reset_cache()
