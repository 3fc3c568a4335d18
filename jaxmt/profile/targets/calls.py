"""Every kernel of the project, and the shapes that jobs call them with."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmt.profile.modules import imported_modules
from jaxmt_kernels.xla.kernel import Call, Kernel, intercepted


class Job(NamedTuple):
    """It ends at a kernel in `ends_at`, whose zeros the host would follow as if they were a graph."""

    run: Callable[[], object]
    ends_at: Collection[str] = ()


class FoundCalls(NamedTuple):
    """Calls with shapes for arrays: those from Python, and those that other kernels make."""

    outer: list[Call]
    inner: list[Call]


def all_kernels() -> dict[str, Kernel]:
    """Those at the top of a module, by their full names."""
    values = (value for module in imported_modules() for value in vars(module).values())
    return {full_name(value): value for value in values if isinstance(value, Kernel)}


def full_name(kernel: Kernel) -> str:
    return f"{kernel.function.__module__}.{kernel.function.__name__}"


def argument_bytes(call: Call) -> int:
    return sum(array.size * array.dtype.itemsize for array in jax.tree.leaves(call.arrays))


def kind_of(call: Call) -> tuple:
    """Equal for calls that differ only in the shapes of their arrays."""
    return call.kernel, jax.tree.structure(call.arrays), *call.static.items()


def largest_calls(jobs: Iterable[Job]) -> FoundCalls:
    """Of each kind of call that a job makes, the one with the most bytes of arguments.

    Kernels are only traced, and answer with zeros.
    """
    found: dict[bool, dict[tuple, Call]] = {False: {}, True: {}}
    results: dict[tuple, Any] = {}
    # Earlier traces would hide the calls inside them.
    jax.clear_caches()
    for job in jobs:
        largest: dict[tuple, Call] = {}

        def stand_in(call: Call, run: Callable[[], Any], job: Job = job, largest: dict = largest) -> Any:
            abstract, kind = call.abstract(), (call.is_traced, *kind_of(call))
            largest[kind] = max(largest.get(kind, abstract), abstract, key=argument_bytes)
            if call.is_traced:
                return run()
            if (key := (call.kernel, abstract.shapes)) not in results:
                results[key] = jax.eval_shape(abstract.function(), *abstract.arrays.values())
            if call.name in job.ends_at:
                raise _Ended
            return jax.tree.map(lambda each: jax.device_put(np.zeros(each.shape, each.dtype)), results[key])

        with intercepted(stand_in), suppress(_Ended):
            job.run()
        for (is_inner, *_), call in largest.items():
            found[is_inner][call.kernel, call.shapes] = call
    return FoundCalls(list(found[False].values()), list(found[True].values()))


class _Ended(Exception):
    pass
