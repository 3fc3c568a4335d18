"""Kernels, transfers and start-up go to a ledger, from the hooks of `Kernel` and `runtime/transfer.py`."""

import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxmt.profile.job.ledger import HOST, PROBES, START_UP, Ledger, Usage
from jaxmt.runtime.threads import one_thing_at_a_time
from jaxmt.runtime.transfer import watched
from jaxmt_kernels.xla.kernel import Call, intercepted


@contextmanager
def probed(ledger: Ledger, observer: Callable[[Call], None] | None = None) -> Iterator[None]:
    """The `observer` sees each call before it runs. Its time counts for nothing."""
    probes = _Probes(ledger, observer)
    with one_thing_at_a_time(), intercepted(probes.run), watched(probes.transfer):
        yield


class _Probes:
    def __init__(self, ledger: Ledger, observer: Callable[[Call], None] | None) -> None:
        self._ledger, self._observer = ledger, observer
        # By the identity of an array that is still alive.
        self._read: weakref.WeakValueDictionary[int, jax.Array] = weakref.WeakValueDictionary()
        self._makers: dict[int, tuple[str, weakref.ref]] = {}

    def run(self, call: Call, run: Callable[[], Any]) -> Any:
        if call.is_traced:
            return run()
        ledger = self._ledger
        with ledger.working_for(PROBES):
            with ledger.working_for(START_UP):
                call.kernel.executable(call).compiled()
            if self._observer:
                self._observer(call)
            size, started = _host_bytes(call.arrays), time.perf_counter()
            with ledger.working_for(call.name):
                own, results = time.process_time(), jax.block_until_ready(run())
            # An accelerator's time is on no clock of the processor's.
            waited = time.perf_counter() - started - (time.process_time() - own)
            ledger.add(call.name, Usage(0 if call.device.platform == "cpu" else max(waited, 0), 1, size))
            for array in jax.tree.leaves(results):
                self._note_maker(array, call.name)
            return results

    def _note_maker(self, array: jax.Array, kernel: str) -> None:
        key = id(array)
        self._makers[key] = kernel, weakref.ref(array, lambda _: self._makers.pop(key, None))

    def transfer(self, way: str, arrays: Any) -> None:
        with self._ledger.working_for(PROBES):
            if way == "to":
                self._ledger.add(HOST, Usage(bytes_to_device=_host_bytes(arrays)))
                return
            # JAX keeps an accelerator's array on the host once it is read, so only the first reading counts.
            leaves = {id(leaf): leaf for leaf in jax.tree.leaves(arrays) if isinstance(leaf, jax.Array)}
            if new := {key: leaf for key, leaf in leaves.items() if key not in self._read}:
                self._read.update(new)
                account = next((self._makers[key][0] for key in new if key in self._makers), HOST)
                size = sum(leaf.nbytes for leaf in new.values())
                self._ledger.add(account, Usage(bytes_from_device=size, reads=1))


def _host_bytes(tree: Any) -> int:
    """The size of the leaves that are not on a device, in the types that they get there."""
    leaves = [leaf for leaf in jax.tree.leaves(tree) if not isinstance(leaf, jax.Array)]
    return sum(np.size(leaf) * jax.dtypes.result_type(leaf).itemsize for leaf in leaves)
