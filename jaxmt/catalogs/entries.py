"""What PO and XLIFF files share: untranslated messages, whose translations are written into the file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import AnyStr, NamedTuple, Protocol

from jaxmt.text.markup.codes import Message


class Limit(NamedTuple):
    """The most characters of a translation, or bytes in an `encoding`.

    Entries that have the same `owner` share it, as the segments of a unit do.
    """

    most: int
    owner: int
    encoding: str = ""


class Untranslated(NamedTuple):
    """`text` is the message as a memory would have it, and `line` is its place in the file.

    `adopt` makes a memory's translation into a message, or gives `None` if the codes of the two differ.
    """

    line: int
    language: str | None
    message: Message
    text: str
    adopt: Callable[[str], Message | None]
    limits: Sequence[Limit] = ()
    identifier: str = ""
    # A memory knows no contexts, and only two plural forms.
    has_context: bool = False
    is_further_plural: bool = False

    @property
    def title(self) -> str:
        return repr(self.text[:40]) + f" (unit {self.identifier!r})" * bool(self.identifier)


class Suggestion(NamedTuple):
    """A translation, and in percent how close its match in the memory is. A guess has 0."""

    message: Message
    percent: int = 0

    @property
    def note(self) -> str:
        kind = {0: "guess", 100: "100% match"}.get(self.percent, f"{self.percent}% match, adapted")
        return f"jaxmt: {kind}"


class Catalog(Protocol):
    """`languages` are all that the file is translated into."""

    untranslated: list[Untranslated]
    languages: set[str | None]

    def filled(self, suggestions: Mapping[int, Suggestion]) -> bytes:
        """The file with translations for some of those, by their numbers, marked as needing review."""


def whole_number(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 10 else None


def edited(text: AnyStr, edits: Iterable[tuple[int, int, AnyStr]]) -> AnyStr:
    """With each (start, end) replaced."""
    pieces: list[AnyStr] = []
    done = 0
    for start, end, new in sorted(edits, key=lambda edit: edit[:2]):
        pieces += text[done:start], new
        done = end
    pieces.append(text[done:])
    return text[:0].join(pieces)


def line_end(text: str) -> str:
    """The one that a file uses."""
    first = text.find("\n")
    return "\r\n" if first > 0 and text[first - 1] == "\r" else "\r" if first < 0 and "\r" in text else "\n"
