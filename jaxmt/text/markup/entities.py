"""Character references such as `&amp;`, and keeping a translation as well-formed as its source."""

import html
import re

from jaxmt.text.markup.segments import Segment

ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{0,30});")
_ENTITY_OR_BARE = re.compile(rf"{ENTITY.pattern}|[&<]")
_OF_XML = re.compile(r"&(?:#\d+|#x[0-9a-fA-F]+|amp|lt|gt|quot|apos);")


def is_escaped(line: Segment) -> bool:
    """Whether it is XML or HTML, as far as one can tell: it has tags or entities, and no bare `&` or `<`."""
    found = _ENTITY_OR_BARE.findall(line.text)
    has_tags = any(tag.text.startswith("<") and not tag.written for tag in line.tags)
    return bool(has_tags or found) and "&" not in found and "<" not in found


def escaped(word: str, source: Segment) -> str:
    """With no bare `&` or `<`, and no entity that is neither XML's own nor in the source."""

    def replaced(found: re.Match[str]) -> str:
        is_known = len(found[0]) > 1 and (_OF_XML.fullmatch(found[0]) or found[0] in source.text)
        return found[0] if is_known else html.escape(html.unescape(found[0]), quote=False)

    return _ENTITY_OR_BARE.sub(replaced, word)


def is_sign(token: str) -> bool:
    """Whether it is the entity of a space, a mark or a symbol. An apostrophe may be part of a word."""
    if not ENTITY.fullmatch(token):
        return False
    character = html.unescape(token)
    return len(character) == 1 and not character.isalnum() and character not in "'’\u00ad"
