"""Flags that say how a command runs, not what it does. Each group is a context around the command."""

import functools
import inspect
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from jaxmt.runtime.progress import recording
from jaxmt.runtime.resources import limited, parse_size
from jaxmt.text.files.guesses import Told, telling


@contextmanager
def _encoding(
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of input that is not Unicode, such as cp1252.")
    ] = None,
) -> Iterator[None]:
    with ExitStack() as stack:
        if encoding is not None:
            from jaxmt.text.files.reader import assume_encoding

            stack.enter_context(assume_encoding(encoding))
        yield


@contextmanager
def _header(
    header: Annotated[
        bool | None,
        Option("--header/--no-header", help="Whether a table's first row is one. The default is a guess."),
    ] = None,
    quotes: Annotated[
        bool | None,
        Option("--quotes/--no-quotes", help="Whether a TSV file's cells are quoted as by a spreadsheet."),
    ] = None,
) -> Iterator[None]:
    with telling(Told(has_header=header, has_quotes=quotes)):
        yield


@contextmanager
def _labels(
    comments: Annotated[
        bool | None,
        Option("--comments/--no-comments", help="Whether CoNLL lines that start with # are comments."),
    ] = None,
    offsets: Annotated[
        Literal["characters", "utf-16"] | None, Option(help="What spans count. The default is characters.")
    ] = None,
) -> Iterator[None]:
    with telling(Told(has_comments=comments, offsets=offsets)):
        yield


@contextmanager
def _memory(
    max_memory: Annotated[
        str | None, Option(metavar="SIZE", help="Such as 3G. The default is half of the host's memory.")
    ] = None,
    temp_dir: Annotated[
        Path | None, Option(metavar="DIR", help="For shards and checkpoints. The default is the system's.")
    ] = None,
) -> Iterator[None]:
    with limited(parse_size(max_memory) if max_memory else None, temp_dir):
        yield


@contextmanager
def _hosts(
    coordinator: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Join several hosts at the first one's address; `auto` detects it."),
    ] = None,
    processes: Annotated[int | None, Option(min=1, help="How many hosts there are.")] = None,
    process_id: Annotated[int | None, Option(min=0, help="This host's number. Host 0 writes.")] = None,
) -> Iterator[None]:
    if (coordinator, processes, process_id) == (None, None, None):
        yield
        return
    from jaxmt.runtime.parallel import hosts

    hosts.join(None if coordinator == "auto" else coordinator, processes, process_id)
    try:
        yield
    except BaseException as error:
        hosts.leave_at_exit(error.code if isinstance(error, SystemExit) and type(error.code) is int else 2)
        raise


@contextmanager
def _device(
    device: Annotated[
        Literal["cpu", "gpu", "tpu"] | None, Option(help="The default is all devices of the best kind.")
    ] = None,
) -> Iterator[None]:
    if device is not None:
        from jaxmt.runtime.devices import choose_device

        choose_device(device)
    yield


@contextmanager
def _timings(
    timings: Annotated[bool, Option("--timings", help="End by printing the time of each stage.")] = False,
) -> Iterator[None]:
    started = time.perf_counter()
    with recording() as recorded:
        yield
    if timings:
        total = time.perf_counter() - started
        rest = ("Everything else", total - sum(seconds for _, seconds in recorded.seconds))
        for name, seconds in [*recorded.seconds, rest, ("Total", total)]:
            print(f"{seconds:9.2f} s {seconds / total:5.0%}  {name}", file=sys.stderr)


# Hosts have to be joined before a device is chosen.
_GROUPS: dict[str, Callable[..., AbstractContextManager]] = {
    "timings": _timings,
    "encoding": _encoding,
    "header": _header,
    "labels": _labels,
    "memory": _memory,
    "hosts": _hosts,
    "device": _device,
}


def with_shared_flags(command: Callable[..., None], groups: Sequence[str]) -> Callable[..., None]:
    flags = {group: inspect.signature(group).parameters for name, group in _GROUPS.items() if name in groups}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        with ExitStack() as stack:
            for group, names in flags.items():
                stack.enter_context(group(**{name: values.pop(name) for name in names}))
            command(**values)

    parameters = [p for own in [inspect.signature(command).parameters, *flags.values()] for p in own.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
