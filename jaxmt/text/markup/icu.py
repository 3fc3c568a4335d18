"""ICU's plural and select messages, whose branches are text: `{n, plural, one {# file} other {# files}}`."""

import re
from collections.abc import Iterator

from jaxmt.text.markup.codes import Code, Found, Role

_HEAD = re.compile(r"\{\s*[\w.]+\s*,\s*(plural|selectordinal|select)\s*,(?:\s*offset:\s*\d+)?")
_BRANCH, _END = re.compile(r"\s*(?:=-?[\d.]+|[\w-]+)\s*\{"), re.compile(r"\s*\}")
# An apostrophe before one of the three signs begins a quotation.
_SIGN = re.compile(r"''|'[{}#][^']*'|[{}#]")
_DEEPEST = 8


def icu_codes(line: str) -> Iterator[Found]:
    """A message and each of its branches is a block. One that is not well-formed stays text."""
    at = 0
    while head := _HEAD.search(line, at):
        found = _message(head, False, _DEEPEST)
        yield from found
        at = found[-1][1] if found else head.end()


def _message(head: re.Match[str], is_counting: bool, depth: int) -> list[Found]:
    line, found = head.string, [_block(head, Role.OPENS, "icu")]
    is_counting |= head[1] != "select"
    while depth and (branch := _BRANCH.match(line, found[-1][1])):
        found.append(_block(branch, Role.OPENS, "icu branch"))
        at, braces = branch.end(), 1
        while braces:
            if not (sign := _SIGN.search(line, at)):
                return []
            at = sign.end()
            if inner := _HEAD.match(line, sign.start()):
                if not (nested := _message(inner, is_counting, depth - 1)):
                    return []
                found, at = found + nested, nested[-1][1]
            elif sign[0] == "#" and is_counting and braces == 1:
                found.append((*sign.span(), Code("#", Role.WORD, stand_in="%s")))
            elif not (braces := braces + (sign[0] == "{") - (sign[0] == "}")):
                found.append(_block(sign, Role.CLOSES, "icu branch"))
    end = _END.match(line, found[-1][1])
    return [*found, _block(end, Role.CLOSES, "icu")] if end and len(found) > 1 else []


def _block(found: re.Match[str], role: Role, name: str) -> Found:
    return *found.span(), Code(found[0], role, name, is_block=True)
