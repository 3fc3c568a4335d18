"""Progress on standard error: bars on a terminal, plain lines otherwise.

Messages go through the `jaxmt` logger, so a Python program sees only warnings unless it asks for more.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import NamedTuple

from jaxmt.runtime.terminal import printable

log = logging.getLogger("jaxmt")

_SECONDS_BETWEEN_LINES = 15.0


class _StandardErrorHandler(logging.Handler):
    """Looks `sys.stderr` up for each message, because a live bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


_handler = _StandardErrorHandler()
_bar_is_live = False
_recordings: list["Recording"] = []
_watchers: list[Callable[[str], AbstractContextManager]] = []
_depth = 0
_is_quiet = False


class Recording(NamedTuple):
    """Each outermost step with its seconds, and series of values by name."""

    seconds: list[tuple[str, float]]
    series: dict[str, list[float]]


@contextmanager
def recording() -> Iterator[Recording]:
    _recordings.append(Recording([], {}))
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


@contextmanager
def around_steps(watcher: Callable[[str], AbstractContextManager]) -> Iterator[None]:
    """Run each step that is shown inside the context that `watcher` makes from its description."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def record(name: str, value: float) -> None:
    for each in _recordings:
        each.series.setdefault(name, []).append(value)


@contextmanager
def quietly() -> Iterator[None]:
    """Steps in here are too many to show."""
    global _is_quiet
    before, _is_quiet = _is_quiet, True
    try:
        yield
    finally:
        _is_quiet = before


def show_messages(quiet: bool = False) -> None:
    """Print the log as the command line does."""
    log.addHandler(_handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a step while it runs and log its time. Yields a function that takes the units just done."""
    global _depth
    if _is_quiet:
        yield lambda _: None
        return
    started, _depth = time.perf_counter(), _depth + 1
    wants_bar = _handler in log.handlers and log.isEnabledFor(logging.INFO) and sys.stderr.isatty()
    try:
        with ExitStack() as stack:
            for watcher in _watchers:
                stack.enter_context(watcher(description))
            show = _bar if wants_bar and not _bar_is_live else _lines
            yield stack.enter_context(show(description, total))
    finally:
        _depth -= 1
    seconds = time.perf_counter() - started
    log.info(f"{description}: {seconds:.1f} s")
    for each in _recordings if _depth == 0 else ():
        each.seconds.append((description, seconds))


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    global _bar_is_live
    _bar_is_live = True
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
            task = bars.add_task(escape(printable(description)), total=total)
            yield lambda done: bars.advance(task, done)
    finally:
        _bar_is_live = False


@contextmanager
def _lines(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    finished, last_line = 0, time.perf_counter()

    def advance(done: int) -> None:
        nonlocal finished, last_line
        finished += done
        if time.perf_counter() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.perf_counter()
            log.info(f"{description}: {finished / total:.0%}" if total else f"{description}: {finished:,}")

    yield advance
