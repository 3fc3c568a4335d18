"""What PO and XLIFF files share: untranslated messages, whose translations are written into the file."""

from collections.abc import Iterable, Mapping
from typing import AnyStr, NamedTuple, Protocol

from jaxmt.text.catalogs.inline_codes import Role


class Code(NamedTuple):
    """A part of a message that its translation repeats, as it is `written`.

    One that `is_word` stands for a value, and any other is like a tag. An opening code has the `pair` of its
    closing one. Those that are `is_ordered` may not pass each other.
    """

    written: str
    role: Role = Role.ALONE
    pair: str = ""
    is_word: bool = False
    is_ordered: bool = False


Message = list[str | Code]


class Untranslated(NamedTuple):
    language: str | None
    message: Message


class Catalog(Protocol):
    """`languages` are all that the file is translated into."""

    untranslated: list[Untranslated]
    languages: set[str | None]

    def filled(self, translations: Mapping[int, Message], language: str | None) -> bytes:
        """The file with translations for some of those, by their numbers, marked as needing review."""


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
