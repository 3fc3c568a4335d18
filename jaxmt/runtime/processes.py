"""Work in other processes: noticing a fork that JAX has not survived, and what the API's pickles hold."""

import os
import pickle
import sys
from contextlib import suppress
from functools import cached_property
from typing import Any, Generic, TypeVar

from jaxmt.errors import InputError

Value = TypeVar("Value")


def _jax_has_started() -> bool:
    # Each public way to ask would start it.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _note_fork() -> None:
    global _has_lost_threads
    _has_lost_threads = _jax_has_started()


def _has_one_thread() -> bool:
    with suppress(OSError):
        return len(os.listdir("/proc/self/task")) == 1
    return False


# The fork may have come before this import.
_has_lost_threads = _jax_has_started() and _has_one_thread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def refuse_forked_jax() -> None:
    """A fork copies JAX without its threads, and a kernel would wait for them for ever."""
    if _has_lost_threads:
        raise InputError(
            "This process was forked from one in which JAX had started, and JAX does not survive a fork. "
            'Start workers with spawn: use multiprocessing.get_context("spawn").Pool(), or call '
            'set_start_method("spawn") first (for datasets.map, that of the package multiprocess).'
        )


class Deferred(Generic[Value]):
    """A value that a pickled copy unpickles only when it is first used.

    An error while a pool unpickles a task kills the worker, and the pool hangs. One in the task is reported.
    """

    _pickled: bytes

    def __init__(self, value: Value) -> None:
        self.value = value

    @cached_property
    def value(self) -> Value:
        return pickle.loads(self._pickled)

    def __getstate__(self) -> dict[str, Any]:
        pickled = pickle.dumps(self.value) if "value" in vars(self) else self._pickled
        return {"_pickled": pickled}
