"""Running a job on one core, and summing up its ledger."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce

import jax

from jaxmt.errors import InputError
from jaxmt.profile.job.ledger import HOST, PROBES, START_UP, Ledger, Usage
from jaxmt.profile.job.probes import probed
from jaxmt.profile.modules import imported_modules
from jaxmt.profile.report import FORMAT, Report, Row
from jaxmt.runtime.progress import around_steps
from jaxmt_kernels.xla.kernel import Call

Balances = dict[str, Usage]


def run_probed(job: Callable[[], object], observer: Callable[[Call], None]) -> Balances:
    """The accounts of a job, whose calls the `observer` is shown."""
    with _on_one_core():
        ledger = _started()
        with probed(ledger, observer):
            job()
        return ledger.balances()


def _started() -> Ledger:
    """With all imported, and the backend running."""
    ledger = Ledger()
    with ledger.working_for(START_UP):
        imported_modules()
        jax.local_devices()
    return ledger


def profile_job(job: Callable[[], object]) -> Report:
    """Runs the job once. Start-up is timed apart, so that the other figures are those of a warm run."""
    started = time.perf_counter()
    with _on_one_core():
        ledger = _started()
        stages = _Stages(ledger)
        with probed(ledger), around_steps(stages.measured):
            job()
        total, wall_seconds = ledger.balances(), time.perf_counter() - started
    kernels = [{"kernel": name, **vars(usage)} for name, usage in total.items() if usage.calls]
    return {
        "format": FORMAT,
        "device": {"platform": jax.default_backend(), "jax": jax.__version__},
        **_figures(total),
        "start_up_seconds": total.get(START_UP, Usage()).seconds,
        "wall_seconds": wall_seconds,
        "stages": stages.rows(total),
        "kernels": sorted(kernels, key=lambda row: -row["seconds"]),
    }


class _Stages:
    """The steps that a job shows, each under those that it runs in. Steps of one name are summed."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._path: tuple[str, ...] = ()
        self._balances: dict[tuple[str, ...], Balances] = {}

    @contextmanager
    def measured(self, description: str) -> Iterator[None]:
        self._path = path = (*self._path, description)
        self._balances[path] = _plus(self._balances.get(path, {}), self._ledger.balances(), -1)
        try:
            yield
        finally:
            self._balances[path] = _plus(self._balances[path], self._ledger.balances())
            self._path = path[:-1]

    def rows(self, total: Balances) -> list[Row]:
        rows, rest, order = [], total, list(self._balances)
        for path in sorted(order, key=lambda path: [order.index(path[: n + 1]) for n in range(len(path))]):
            rows.append({"stage": path[-1], "depth": len(path) - 1, **_figures(self._balances[path])})
            rest = _plus(rest, self._balances[path], -1) if len(path) == 1 else rest
        return [*rows, {"stage": "Everything else", "depth": 0, **_figures(rest)}]


def _plus(first: Balances, second: Balances, times: int = 1) -> Balances:
    return {name: first.get(name, Usage()).plus(second.get(name, Usage()), times) for name in first | second}


def _figures(balances: Balances) -> Row:
    total = reduce(
        Usage.plus, (usage for name, usage in balances.items() if name not in (START_UP, PROBES)), Usage()
    )
    host = balances.get(HOST, Usage()).seconds
    return {**vars(total), "host_seconds": host, "host_share": host / total.seconds if total.seconds else 0.0}


@contextmanager
def _on_one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("--job needs Linux, to keep a process on one core. Elsewhere, use --timings.")

    def allow(cores: set[int]) -> None:
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), cores)

    before = os.sched_getaffinity(0)
    allow({max(before)})
    try:
        yield
    finally:
        allow(before)
