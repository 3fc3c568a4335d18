"""Measuring recorded calls: a row of figures for each."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmt.errors import InputError
from jaxmt.profile.choices import GROUPS, REPORTED_NAMES
from jaxmt.profile.costs import cost_of
from jaxmt.profile.material import Material
from jaxmt.profile.meters import METERS
from jaxmt.profile.recording import Recorded
from jaxmt.profile.report import FORMAT, Report, Row, label
from jaxmt.profile.timing import describe, steady_seconds, without_cache
from jaxmt.profile.workloads import record
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.progress import progress
from jaxmt_kernels.xla.kernel import Call

# Float32 sums in another order stay far below this; bfloat16 products do not.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-5
_LEAST_AGREEMENT = 0.99


def profile_kernels(
    groups: Sequence[str],
    materials: Sequence[Material],
    batches: Sequence[int],
    check: bool,
    trace: Path | None,
) -> Report:
    """Measure on the first device. Without `batches`, batch sizes are those that the jobs choose."""
    enable_compilation_cache()
    device, reference = jax.local_devices()[0], _cpu() if check else None
    about, rows, runs = describe(device), [], []
    for group in groups:
        with progress(f"Profiling {group}"):
            for material in materials:
                for batch, found in _cases(group, material, batches):
                    figures, run = _measure(found, device, about)
                    row: Row = {
                        "group": group,
                        "kernel": REPORTED_NAMES.get(found.name, found.name),
                        "length": material.length,
                        "batch": batch,
                    }
                    row |= figures
                    if reference:
                        row["check"] = agreement(found.call, run(), reference)
                    rows.append(row)
                    runs += [(label(row), run)] if trace else []
    if trace:
        _write_trace(trace, runs)
    return {"format": FORMAT, "device": about, "kernels": rows}


def _cases(group: str, material: Material, batches: Sequence[int]) -> Iterator[tuple[int | None, Recorded]]:
    rebatched = METERS[GROUPS[group][0]].rebatched
    if not batches:
        yield from ((None, found) for found in record(group, material))
    elif rebatched is None:
        yield from ((size, found) for size in batches for found in record(group, material, size))
    else:
        for found in record(group, material):
            for size in batches:
                call = found.call.with_arrays(rebatched(found.call, size))
                real, padded = METERS[found.name].work(call)
                yield size, Recorded(call, real, real, padded)


def _measure(found: Recorded, device: jax.Device, about: dict[str, Any]) -> tuple[Row, Callable[[], Any]]:
    meter, call = METERS[found.name], _on(device, found.call)
    arguments = list(call.arrays.values())
    started = time.perf_counter()
    with without_cache():
        compiled = call.lower(device.platform).compile()
    compile_seconds = time.perf_counter() - started
    run = partial(compiled, *arguments)
    seconds = steady_seconds(run, about["calls_in_flight"])
    cost, memory = cost_of(call.function(), arguments, _platform(device)), compiled.memory_analysis()
    sentences, fixed = meter.sentences(found.call), cost.launches * about["launch_seconds"]
    least_seconds = {
        "arithmetic": (cost.flops + cost.integer_operations) / about["flops_per_second"],
        "memory": cost.bytes / about["bytes_per_second"],
        "launches and waits": fixed + cost.waits * about["wait_seconds"],
    }
    return {
        "shape": meter.axes(found.call),
        "compile_seconds": compile_seconds,
        "seconds": seconds,
        "unit": meter.unit,
        "units": found.fullest,
        "throughput": found.fullest / seconds,
        "sentences": sentences,
        "sentences_per_second": sentences / seconds,
        "padding": 1 - found.real / found.padded,
        **vars(cost),
        "peak_bytes": memory
        and memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes,
        "bandwidth_share": cost.bytes / seconds / about["bytes_per_second"],
        "flop_share": cost.flops / seconds / about["flops_per_second"],
        "least_seconds": least_seconds,
        "bound_by": max(least_seconds, key=least_seconds.__getitem__),
    }, run


def agreement(call: Call, result: Any, cpu: jax.Device) -> dict[str, Any]:
    """Compare a result with that of the CPU, compiled with none of the kernel's settings.

    Every array must agree by itself, and zeros on both sides do not count, so padding hides no wrong value.
    """
    expected = jax.jit(call.function())(*_on(cpu, call).arrays.values())
    unique = METERS[call.name].unique
    ours, theirs = (jax.tree.leaves(unique(call, jax.device_get(each))) for each in (result, expected))
    shares = []
    for a, b in zip(ours, theirs, strict=True):
        is_close = np.isclose(a, b, _RELATIVE, _ABSOLUTE) if b.dtype.kind == "f" else a == b
        is_close = is_close[(a != 0) | (b != 0)]
        shares.append(float(is_close.mean()) if is_close.size else 1.0)
    return {"agreement": min(shares), "passed": min(shares) >= _LEAST_AGREEMENT}


def _on(device: jax.Device, call: Call) -> Call:
    return call.with_arrays(jax.device_put(call.arrays, device))


def _platform(device: jax.Device) -> str:
    """By the name that lowering rules use."""
    return "cuda" if device.platform == "gpu" else device.platform


def _cpu() -> jax.Device:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        raise InputError("--check needs the CPU too. Leave out --device, and unset JAX_PLATFORMS.") from None


def _write_trace(folder: Path, runs: Sequence[tuple[str, Callable[[], Any]]]) -> None:
    """One call of each, after the timing, which tracing would disturb."""
    options = jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    with jax.profiler.trace(folder, create_perfetto_trace=True, profiler_options=options):
        for name, run in runs:
            with jax.profiler.TraceAnnotation(name):
                jax.block_until_ready(run())
