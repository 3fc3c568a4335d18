"""Compiling calls for a target: a row of figures for each."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import jax

from jaxmt.profile.job.ledger import cpu_seconds
from jaxmt.profile.report import FORMAT, Report, Row
from jaxmt.profile.targets.calls import Job, argument_bytes, full_name, largest_calls
from jaxmt.profile.targets.devices import TARGETS, Target
from jaxmt.profile.targets.launches import undecided
from jaxmt.profile.timing import without_cache
from jaxmt.runtime.devices import Device, assuming
from jaxmt.runtime.progress import progress, quietly
from jaxmt_kernels.xla.kernel import Call


def compile_for(name: str, device: Any, jobs: Iterable[Job]) -> Report:
    """Kernels that only other kernels call are compiled as parts of those, and listed as `inner_kernels`."""
    target, rows = TARGETS[name], []
    with progress("Recording calls"), quietly(), assuming(Device(target.memory)):
        outer, inner = largest_calls(jobs)
    with progress(f"Compiling {len(outer)} calls for {name}", len(outer)) as advance, without_cache():
        for call in sorted(outer, key=lambda call: full_name(call.kernel)):
            rows.append(compiled_row(call, call.function, device, target)[0])
            advance(1)
    inner_kernels = {full_name(call.kernel) for call in inner} - {row["kernel"] for row in rows}
    return {
        **about(name),
        "executables": len(rows),
        "compile_seconds": sum(row.get("compile_seconds", 0) for row in rows),
        "kernels": rows,
        "inner_kernels": sorted(inner_kernels),
    }


def about(name: str) -> Report:
    target = TARGETS[name]
    device = {"name": name, "platform": target.platform, "memory": target.memory, "jax": jax.__version__}
    return {"format": FORMAT, "device": device}


def compiled_row(
    call: Call, function: Callable[[], Callable], device: Any, target: Target
) -> tuple[Row, str]:
    """The figures, and the text of the compiled program. `function` makes what stands for the kernel.

    `error` says why the call is refused or does not fit, and is `None` otherwise.
    """
    make = getattr(jax.sharding, "make_single_device_sharding", None)  # JAX 0.10 has only the class.
    sharding = (make or jax.sharding.SingleDeviceSharding)(device)
    arrays = call.abstract(sharding).arrays.values()
    largest = max((array.shape for array in jax.tree.leaves(call.arrays)), key=math.prod, default=())
    row: Row = {
        "kernel": full_name(call.kernel),
        "largest_argument": largest,
        "argument_bytes": argument_bytes(call),
    }
    started = cpu_seconds()
    try:
        jitted = jax.jit(function(), donate_argnums=call.donated, out_shardings=sharding)
        compiled: Any = jitted.lower(*arrays).compile(target.compiler_options)
    except (RuntimeError, ValueError) as error:
        return row | {"error": f"refused: {str(error).strip().splitlines()[0]}"}, ""
    row["compile_seconds"] = cpu_seconds() - started
    memory, text = compiled.memory_analysis(), compiled.as_text()
    row["result_bytes"], row["temporary_bytes"] = memory.output_size_in_bytes, memory.temp_size_in_bytes
    row["peak_bytes"] = (
        memory.argument_size_in_bytes
        + row["result_bytes"]
        + row["temporary_bytes"]
        - memory.alias_size_in_bytes
    )
    loops, branches = undecided(text) if target.asks_host else (0, 0)
    estimate = (compiled.cost_analysis() or {}).get("optimal_seconds", 0)
    return row | {
        "host_loops": loops,
        "host_branches": branches,
        "optimal_seconds": estimate if estimate > 0 else None,
        "error": "does not fit" if row["peak_bytes"] > target.memory else None,
    }, text
