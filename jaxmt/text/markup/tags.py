"""Inline XML and HTML tags."""

from collections.abc import Iterator
from functools import lru_cache

import regex

from jaxmt.text.markup.codes import WORD_MASK, Code, Found, Role

_NAME = r"[\p{L}_\d][\w.:-]*+"
_VALUE = r""""[^"]*+"|'[^']*+'|[^\s"'<>]+?(?=\s|/?>)"""
_ATTRIBUTES = rf"(?:\s++[\p{{L}}_:@{WORD_MASK}][\w.:-]*+(?:\s*+=\s*+(?:{_VALUE})|(?P<bare>)))*+\s*+"
TAG = regex.compile(
    # Each stops at the next of its kind, or a line of those that never end would take quadratic time.
    r"<!--(?:(?!<!--).)*?-->|<!\[CDATA\[(?:(?!<!\[CDATA).)*?\]\]>"
    r"|<\?\w(?:(?!<\?\w).)*?\?>|<!(?i:doctype) [^<>]*+>"
    # What TMX's and XLIFF's inline codes hold, and scripts, are no text.
    rf"|<(?P<holder>bpt|ept|it|ut|script|style|ph(?= +(?:x|id|type|assoc)=)){_ATTRIBUTES}>"
    r"(?:(?!<(?P=holder)[ >]).)*?</(?P=holder)>"
    rf"|</(?P<closing>{_NAME})\s*+>|<(?P<name>{_NAME}){_ATTRIBUTES}(?P<empty>/)?>"
)
_CLOSING_NAME = regex.compile(rf"</({_NAME})")
_PAIR_ID = regex.compile(r"""\s(?:i|rid|startRef)=["']([^"']*)""")
_ID = regex.compile(r"""\sid=["']([^"']*)""")
_OPENING_CODES = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}
_VOID = regex.compile("area|base|br|col|embed|hr|img|input|link|meta|source|track|wbr")
_BLOCK = regex.compile(
    "article|blockquote|body|br|button|caption|dd|div|dl|dt|entry|figcaption|footer|h[1-6]|head|header|hr"
    "|html|item|li|listitem|ol|option|p|para|pre|section|table|tbody|td|th|thead|title|tr|ul"
)


def xml_tags(line: str) -> Iterator[Found]:
    """All of a line's tags, also those in code spans."""
    return ((found.start(), found.end(), code) for found in TAG.finditer(line) if (code := xml_tag(found)))


def xml_tag(found: regex.Match) -> Code | None:
    """Read a match of `TAG`. There is no tag in `a <b and c> d`."""
    text, name = found[0], found["holder"] or found["closing"] or found["name"] or ""
    opening = _OPENING_CODES.get(name, name)
    if opening in _OPENING_CODES.values() and (found["holder"] or found["empty"]):
        number = _PAIR_ID.search(text) or _ID.search(text)
        return Code(text, Role.OPENS if opening == name else Role.CLOSES, f"{opening} {number and number[1]}")
    name = name.lower()
    is_closed = name in _closed_names(found.string)
    if found["closing"]:
        role = Role.CLOSES
    elif not found["name"] or found["empty"] or (_VOID.fullmatch(name) and not is_closed):
        role = Role.ALONE
    elif not is_closed and (found["bare"] is not None or name[0].isdigit()):
        return None
    else:
        role = Role.OPENS
    return Code(text, role, name, is_block=_BLOCK.fullmatch(name) is not None)


@lru_cache(8)
def _closed_names(line: str) -> set[str]:
    return {name.lower() for name in _CLOSING_NAME.findall(line)}
