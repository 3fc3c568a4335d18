"""Keeping real inputs for the kernels, from the calls that a job makes."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import jax

from jaxmt.profile.meters import METERS
from jaxmt_kernels.xla.kernel import Call, observed

# A shape with less of its kernel's work is not worth a compilation.
_LEAST_SHARE = 0.1


@dataclass
class Recorded:
    """The fullest call of one kernel and shape, and the work of all of them."""

    call: Call
    fullest: int = 0
    real: int = 0
    padded: int = 0

    @property
    def name(self) -> str:
        return self.call.name


@contextmanager
def recording(kernels: Iterable[str]) -> Iterator[list[Recorded]]:
    """Yields a list that, after the block, has the main shapes of these kernels' untraced calls."""
    by_kernel: dict[str, dict[tuple, Recorded]] = {name: {} for name in kernels}
    lock = threading.Lock()

    def keep(call: Call) -> None:
        name = call.name
        if name not in by_kernel or call.is_traced:
            return
        call = call.with_arrays(jax.device_get(call.arrays))
        real, padded = METERS[name].work(call)
        with lock:
            found = by_kernel[name].setdefault(call.shapes, Recorded(call))
            found.real, found.padded = found.real + real, found.padded + padded
            if real >= found.fullest:
                found.call, found.fullest = call, real

    recorded: list[Recorded] = []
    with observed(keep):
        yield recorded
    for shapes in by_kernel.values():
        by_work = sorted(shapes.values(), key=lambda found: -found.padded)
        least = _LEAST_SHARE * sum(found.padded for found in by_work)
        recorded += [
            found for rank, found in enumerate(by_work) if found.real and (rank == 0 or found.padded >= least)
        ]
