"""What the user has said about the inputs of a command, where a reader would otherwise guess."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple


class Told(NamedTuple):
    """`None` leaves it to the reader."""

    has_header: bool | None = None
    has_quotes: bool | None = None
    has_comments: bool | None = None
    offsets: Literal["characters", "utf-16"] | None = None


# Not a context variable: files are also read in worker threads.
_told = [Told()]


def told() -> Told:
    return _told[-1]


@contextmanager
def telling(facts: Told) -> Iterator[None]:
    """Within this block, add these facts to those that are known."""
    _told.append(Told._make(old if new is None else new for old, new in zip(told(), facts, strict=True)))
    try:
        yield
    finally:
        _told.pop()
