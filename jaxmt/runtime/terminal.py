"""A user's text on a terminal, to which its control characters would be commands."""

import re
from collections.abc import Iterable
from typing import Any, TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


def printable(text: str) -> str:
    """With control characters spelled out, such as `\\x1b`. Tabs and line ends stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


class _Terminal:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return self.stream.write(printable(text))

    def writelines(self, lines: Iterable[str]) -> None:
        self.stream.writelines(map(printable, lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def guarded(stream: TextIO) -> TextIO:
    """If it is a terminal, all that is written to it is made `printable`."""
    return _Terminal(stream) if stream.isatty() else stream  # type: ignore[return-value]


def for_colours(stream: TextIO) -> TextIO:
    """The terminal itself, for a writer that has made its user's text printable."""
    return stream.stream if isinstance(stream, _Terminal) else stream
