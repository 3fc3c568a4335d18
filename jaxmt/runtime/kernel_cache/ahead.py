"""Compiling a job's kernels before it needs them, on all cores.

A *rehearsal* is a small job with the real one's shapes. Its kernels do not run, but are compiled or loaded.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.threads import is_serial, thread_count
from jaxmt_kernels.xla.kernel import Executable, rehearsing

Rehearsal = Callable[[], object]


class _Cancelled(Exception):
    pass


def compile_all(rehearsal: Rehearsal, cancelled: threading.Event | None = None) -> int:
    """Returns the number of executables."""
    enable_compilation_cache()
    stop, started = cancelled or threading.Event(), {}

    def compile_one(executable: Executable) -> None:
        if not stop.is_set():
            executable.compiled()

    with ThreadPoolExecutor(thread_count()) as pool:

        def wanted(executable: Executable) -> None:
            if stop.is_set():
                raise _Cancelled
            if executable not in started:
                started[executable] = pool.submit(compile_one, executable)

        try:
            with rehearsing(wanted):
                rehearsal()
            for each in started.values():
                each.result()
        except BaseException:
            stop.set()
            raise
    return len(started)


@contextmanager
def compiling_ahead(rehearsal: Rehearsal | None) -> Iterator[None]:
    """The rehearsal runs beside the block, and goes on after it unless that fails.

    Its own errors are dropped: the job meets them again where it needs the kernel.
    """
    cancelled = threading.Event()
    # One core gains nothing from doing things sooner.
    if rehearsal and thread_count() > 1 and not is_serial():
        pool = ThreadPoolExecutor(1)
        pool.submit(compile_all, rehearsal, cancelled)
        pool.shutdown(wait=False)
    try:
        yield
    except BaseException:
        cancelled.set()
        raise
