"""Keeping all cores busy."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 16

_is_serial = False


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@contextmanager
def one_thing_at_a_time() -> Iterator[None]:
    """In here all work is done by the thread that asks for it, so that a clock can tell its parts apart."""
    global _is_serial
    before, _is_serial = _is_serial, True
    try:
        yield
    finally:
        _is_serial = before


def is_serial() -> bool:
    return _is_serial


def prefetched(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, with the next result being made while the caller uses this one."""
    if _is_serial:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(1) as pool:
        waiting: Future[Result] | None = None
        for item in items:
            ready = [] if waiting is None else [waiting.result()]
            waiting = pool.submit(copy_context().run, function, item)
            yield from ready
        if waiting is not None:
            yield waiting.result()


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int = 0
) -> Iterator[Result]:
    """`map` in order, with a call in flight on every core.

    XLA runs most of a loop body on one core, and both it and NumPy release the interpreter lock.
    """
    if _is_serial:
        yield from map(function, items)
        return
    threads = threads or thread_count()
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(copy_context().run, function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
