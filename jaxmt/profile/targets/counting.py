"""What a job would cost on an accelerator: it runs on the CPU at those sizes, and is compiled for it."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
from jax.extend.core import jaxpr_as_fun

from jaxmt.profile.costs import cost_of_runs
from jaxmt.profile.job.ledger import HOST, Usage
from jaxmt.profile.job.measuring import run_probed
from jaxmt.profile.meters import work_of
from jaxmt.profile.programs import RunCounter, bodies, labelled
from jaxmt.profile.report import Report, Row
from jaxmt.profile.targets.compiling import about, compiled_row
from jaxmt.profile.targets.devices import TARGETS, Target
from jaxmt.profile.targets.launches import Rounds, count_launches
from jaxmt.profile.timing import without_cache
from jaxmt.runtime.devices import Device, assuming
from jaxmt.runtime.progress import progress, quietly
from jaxmt_kernels.xla.kernel import Call

_SUMMED = ("executables", "compile_seconds", "calls", "launches", "host_waits", "traffic_bytes")
_CELLS = ("real_cells", "padded_cells")


class _Shape:
    """All calls that one executable serves."""

    def __init__(self, call: Call, platform: str) -> None:
        self.call, self._platform = call.abstract(), platform
        self._program, self._steps = labelled(jax.make_jaxpr(call.function())(*self.call.arrays.values()))
        self._calls = self._real = self._padded = 0
        self._runs: Counter[int] = Counter()

    @cached_property
    def _counter(self) -> RunCounter:
        return RunCounter(self._program, self._platform)

    def add(self, call: Call) -> None:
        real, padded = work_of(call)
        self._calls, self._real, self._padded = self._calls + 1, self._real + real, self._padded + padded
        self._runs.update(self._counter.runs(jax.tree.leaves(tuple(call.arrays.values()))))

    def row(self, device: Any, target: Target) -> Row:
        def function() -> Callable:
            # The kernel is traced once more, as that belongs to the time of compiling.
            program = labelled(jax.make_jaxpr(self.call.function())(*self.call.arrays.values()))[0]
            return lambda *arrays: jaxpr_as_fun(program)(*jax.tree.leaves(arrays))

        row, text = compiled_row(self.call, function, device, target)
        loops = list(enumerate(self._steps))
        rounds = Rounds(
            {label: step.params["length"] for label, step in loops if step.primitive.name == "scan"},
            {label: [self._runs[id(part)] for part in bodies(step)] for label, step in loops},
        )
        launches, decisions = count_launches(text, self._calls, rounds) if text else (0, 0)
        runs = [
            (self._program, self._calls),
            *((x, self._runs[key]) for key, x in self._counter.parts.items()),
        ]
        return row | {
            "executables": 1,
            "calls": self._calls,
            "launches": launches,
            "host_waits": decisions * target.asks_host,
            "traffic_bytes": cost_of_runs(runs, self._platform).bytes,
            "real_cells": self._real,
            "padded_cells": self._padded,
        }


def count_job(name: str, device: Any, job: Callable[[], object]) -> Report:
    """A row for each kernel. Figures that do not add up are those of its shape with the most memory."""
    target, platform = TARGETS[name], {"gpu": "cuda"}.get(device.platform, device.platform)
    shapes: dict[tuple, _Shape] = {}

    def note(call: Call) -> None:
        if (key := (call.kernel, call.shapes)) not in shapes:
            shapes[key] = _Shape(call, platform)
        shapes[key].add(call)

    with progress(f"Running the job at the sizes of {name}"), quietly(), assuming(Device(target.memory)):
        usage = run_probed(job, note)
    by_kernel: dict[Any, list[Row]] = {}
    with progress(f"Compiling {len(shapes)} calls for {name}", len(shapes)) as advance, without_cache():
        for shape in shapes.values():
            by_kernel.setdefault(shape.call.kernel, []).append(shape.row(device, target))
            advance(1)
    rows, names = [], set[str]()
    for kernel, own in by_kernel.items():
        # Kernels with one name share an account, which counts once.
        account = kernel.function.__name__
        crossing = Usage() if account in names else usage[account]
        names.add(account)
        largest = max(own, key=lambda row: (bool(row["error"]), row.get("peak_bytes", 0)))
        rows.append(largest | _figures(own, crossing, target, host_seconds=0))
    host = usage[HOST]
    total = _figures(rows, host, target, host.seconds)
    return {
        **about(name),
        **total,
        "host_seconds": host.seconds,
        "model": target.costs._asdict(),
        "kernels": sorted(rows, key=lambda row: -row["estimated_seconds"]),
        "inner_kernels": [],
    }


def _figures(rows: Sequence[Row], crossing: Usage, target: Target, host_seconds: float) -> Row:
    sums: Row = {key: sum(row.get(key, 0) for row in rows) for key in (*_SUMMED, *_CELLS, "link_bytes")}
    sums["host_waits"] += crossing.reads
    sums["link_bytes"] += crossing.bytes_to_device + crossing.bytes_from_device
    costs = target.costs
    seconds = (
        sums["calls"] * costs.call_seconds
        + sums["launches"] * costs.launch_seconds
        + sums["host_waits"] * costs.wait_seconds
        + sums["traffic_bytes"] / costs.memory_bytes_per_second
        + sums["link_bytes"] / costs.link_bytes_per_second
    )
    fill = sums["real_cells"] / sums["padded_cells"] if sums["padded_cells"] else None
    return sums | {"fill": fill, "estimated_seconds": seconds + host_seconds}
