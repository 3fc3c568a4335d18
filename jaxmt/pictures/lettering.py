"""Users' text stays text, in a terminal and in markup; and how wide it is without asking a font."""

import html
import re
import unicodedata

from rich.text import Text

# Commands to a terminal, line ends, what reverses the text that follows, and what XML cannot hold.
_INVISIBLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

# The styles of changed words, as rich names them.
OLD, NEW, UNMATCHED = "red strike", "bold green", "dim"


def visible(text: str) -> str:
    """With control characters spelled out, such as `\\x1b`."""
    return _INVISIBLE.sub(lambda found: ascii(found[0])[1:-1], text)


def escaped(text: str) -> str:
    return html.escape(visible(text))


def styled(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def shortened(text: str, most: int = 40) -> str:
    """A URL must not set the size of a whole picture."""
    return text if len(text) <= most else text[: most - 1] + "…"


def width_of(text: str, size: float) -> float:
    """In pixels, a little generously, in a sans-serif font of this size."""
    return size * sum(map(_ems, visible(text)))


def _ems(character: str) -> float:
    category = unicodedata.category(character)
    if category in ("Mn", "Me", "Cf"):
        return 0.0
    if character in "mwMW@%→…" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in " .,:;!'|ijlI()[]" or category == "Mc":
        return 0.36
    return 0.62 if character.isascii() and category != "Lu" else 0.74
