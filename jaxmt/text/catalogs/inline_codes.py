"""The inline codes of TMX and XLIFF segments: what they stand for in a line of text, and in a TMX export."""

import re
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from html import escape
from itertools import groupby
from typing import NamedTuple

from jaxmt.text.catalogs.xml_units import Element, escaped, stand_in
from jaxmt.text.files.reader import composed

_LAYOUT = re.compile(r"[ \t\r]*[\n\t][ \t\r\n]*")
_TAGS = re.compile(r"(?:</?[^\W\d][^<>]*>)+")
_PLACEHOLDER = re.compile(r"[%$][^\s<>\\]+|\{[^<>\\]+\}|&#?\w+;")
_BREAK_TYPE = re.compile(r"(?i)(?:x-|xlf:)?(?:html-)?(?:[lpc]b|br|tab|(?:line|page)[-_]?break|new[-_]?line)")
_BREAK_CODE = re.compile(
    r"(?i)(?:\s|<(?:\w+:)?(?:br|lb|tab|line-break)(?:\s[^<>]*)?/?>|\{?\\(?:[nrt]|line|par|tab)\b ?\}?)+"
)


class Role(Enum):
    OPENS, CLOSES, ALONE, BREAK = range(4)


# These hold the original document's markup, or nothing, and not its text.
_ROLES = {
    **dict.fromkeys(["bpt", "bx", "sc"], Role.OPENS),
    **dict.fromkeys(["ept", "ex", "ec"], Role.CLOSES),
    **dict.fromkeys(["ph", "x", "it", "ut", "sm", "em", "cp"], Role.ALONE),
}
_AROUND_TEXT = ("g", "pc")


class Inline(NamedTuple):
    """A code, or one of the two tags of an element around text. `native` is the document's own markup."""

    role: Role
    element: Element
    native: str = ""

    @property
    def is_whole_element(self) -> bool:
        return self.element.name in _ROLES or self.role in (Role.ALONE, Role.BREAK)

    @property
    def is_annotation(self) -> bool:
        name = self.element.name
        return name in ("sm", "em") or not (self.is_whole_element or name in _AROUND_TEXT)

    @property
    def is_placeholder(self) -> bool:
        return self.role is Role.ALONE and _PLACEHOLDER.fullmatch(self.native) is not None

    @property
    def pair(self) -> str:
        """What an opening code shares with its closing one."""
        if not self.is_whole_element:
            return f"at {self.element.start}"
        return self.element.get("i", "rid", "startRef", "id")

    def shown(self, keeps_tags: bool) -> str:
        """The document's own tag or placeholder, or else a tag in the manner of XLIFF."""
        if self.role is Role.BREAK:
            return "\n"
        if self.element.name == "cp" or self.is_placeholder:
            return self.native
        if self.is_annotation or not keeps_tags:
            return ""
        if _TAGS.fullmatch(self.native):
            return self.native
        number = escape(self.element.get("x", "id", "i") or "1")
        return {Role.OPENS: f'<g id="{number}">', Role.CLOSES: "</g>"}.get(self.role, f'<x id="{number}"/>')


class CodedText(str):
    """A segment that has inline codes. `tmx` is the content of a <seg> that says the same."""

    tmx: str

    @classmethod
    def of(cls, text: str, tmx: str) -> str:
        if not tmx:
            return text
        coded = cls(text)
        coded.tmx = tmx
        return coded


def tmx_of(text: str) -> str:
    return text.tmx if isinstance(text, CodedText) else ""


# For some pairs, by their numbers: the `tmx` of both sides.
Codes = dict[int, tuple[str, str]]


def codes_of(pairs: Iterable[tuple[str, str]], first: int) -> Codes:
    return {
        row: (tmx_of(source), tmx_of(target))
        for row, (source, target) in enumerate(pairs, first)
        if isinstance(source, CodedText) or isinstance(target, CodedText)
    }


def one_line(text: str) -> str:
    """Line breaks and indentation become one space."""
    return composed((_LAYOUT.sub(" ", text) if "\n" in text or "\t" in text else text).strip(" "))


def parts_of(segment: Element, data: Mapping[str, str]) -> Iterator[str | Inline]:
    """Text and codes, in order. `data` has the native markup that the codes of XLIFF 2 refer to."""

    def native(element: Element, end: str = "") -> str:
        return data.get(element.get(f"dataRef{end}")) or element.get("equiv-text", f"equiv{end}")

    for part in segment.content:
        if isinstance(part, str):
            yield part
        elif part.name == "cp":
            is_valid = re.fullmatch("0*(10|[0-9a-fA-F])?[0-9a-fA-F]{1,4}", part.get("hex"))
            yield Inline(Role.ALONE, part, stand_in(chr(int(part.get("hex"), 16))) if is_valid else " ")
        elif part.name in _ROLES or not (part.content or part.name in (*_AROUND_TEXT, "hi", "mrk")):
            code, role = part.text() or native(part), _ROLES.get(part.name, Role.ALONE)
            kinds = part.name, part.get("subType", "ctype", "type")
            if role is Role.ALONE and (_BREAK_CODE.fullmatch(code) or any(map(_BREAK_TYPE.fullmatch, kinds))):
                role = Role.BREAK
            yield Inline(Role.ALONE if part.get("isolated") == "yes" else role, part, code.strip())
        else:
            yield Inline(Role.OPENS, part, native(part, "Start"))
            yield from parts_of(part, data)
            yield Inline(Role.CLOSES, part, native(part, "End"))


def segment_text(segment: Element, data: Mapping[str, str], keeps_tags: bool, is_tmx: bool) -> str:
    """A segment as one line. Placeholders are always in it, and a line break is a space."""
    if len(segment.content) == 1 and isinstance(segment.content[0], str):
        return one_line(segment.content[0])
    parts: list[str | Inline] = []
    for part in parts_of(segment, data):
        if isinstance(part, Inline) and (part.role is Role.BREAK or part.element.name == "cp"):
            parts.append(part.shown(keeps_tags))
        elif isinstance(part, str) or is_tmx or not part.is_annotation:
            parts.append(part)
    text = one_line("".join(part if isinstance(part, str) else part.shown(keeps_tags) for part in parts))
    codes = [part for part in parts if isinstance(part, Inline)]
    if not codes:
        return text
    written = map(_as_it_was, codes) if is_tmx else _converted(codes)
    tmx = "".join(
        escaped(composed(_LAYOUT.sub(" ", "".join(map(str, run)))))
        if is_text
        else "".join(next(written) for _ in run)
        for is_text, run in groupby(parts, lambda part: isinstance(part, str))
    )
    return CodedText.of(text, tmx.strip(" "))


def _as_it_was(code: Inline) -> str:
    if code.is_whole_element:
        return _serialized(code.element)
    return f"<{_tag(code.element)}>" if code.role is Role.OPENS else f"</{code.element.name}>"


def _serialized(part: str | Element) -> str:
    if isinstance(part, str):
        return escaped(part)
    content = "".join(map(_serialized, part.content))
    return f"<{_tag(part)}>{content}</{part.name}>" if content else f"<{_tag(part)}/>"


def _tag(element: Element) -> str:
    """Attributes of other namespaces are left out, as an export does not declare those."""
    attributes = (
        ' {}="{}"'.format(name, escaped(value).replace('"', "&quot;"))
        for name, value in element.attributes.items()
        if ":" not in name.removeprefix("xml:") and name != "xmlns"
    )
    return element.name + "".join(attributes)


def _converted(codes: list[Inline]) -> Iterator[str]:
    """XLIFF's codes as those of TMX."""
    ends = {(code.pair, code.role) for code in codes}
    numbers: dict[str, int] = {}
    for code in codes:
        content = escaped(code.native or code.shown(keeps_tags=True))
        own = code.element.get("id")
        link = f' x="{own}"' if own.isascii() and own.isdigit() else ""
        if code.role is Role.ALONE:
            yield f"<ph{link}>{content}</ph>"
        elif (code.pair, Role.OPENS) in ends and (code.pair, Role.CLOSES) in ends:
            name, link = ("bpt", link) if code.role is Role.OPENS else ("ept", "")
            yield f'<{name} i="{numbers.setdefault(code.pair, len(numbers) + 1)}"{link}>{content}</{name}>'
        else:
            yield f'<it pos="{"begin" if code.role is Role.OPENS else "end"}"{link}>{content}</it>'
