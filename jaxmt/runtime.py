"""How kernels are run: the compilation cache, and keeping all cores busy."""

import functools
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import platformdirs

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 16


def cache_folder() -> Path:
    return Path(os.environ.get("JAXMT_CACHE") or platformdirs.user_cache_dir("jaxmt"))


@functools.cache
def enable_compilation_cache() -> None:
    """Keep compiled kernels between runs, unless the user has set up JAX's cache. Call before any kernel."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A full or read-only cache costs a compilation and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@contextmanager
def in_background(work: Callable[[], object]) -> Iterator[None]:
    """Do some work while the block runs, and wait for it at the end."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        yield
        done.result()


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int = 0
) -> Iterator[Result]:
    """`map` in order, with a call in flight on every core.

    XLA runs most of a loop body on one core, and both it and NumPy release the interpreter lock.
    """
    threads = threads or thread_count()
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
