"""The inline codes of TMX and XLIFF segments: what they stand for in a line of text, and in a TMX export."""

import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from itertools import groupby, starmap

from jaxmt.catalogs.xml_units import Element, escaped, stand_in
from jaxmt.text.files.reader import composed
from jaxmt.text.markup.codes import Code, Role

_LAYOUT = re.compile(r"[ \t\r]*[\n\t][ \t\r\n]*")
_TAGS = re.compile(r"(?:</?[^\W\d][^<>]*>)+")
_PLACEHOLDER = re.compile(r"[%$][^\s<>\\]+|\{[^<>\\]+\}|&#?\w+;")
_BREAK_TYPE = re.compile(r"(?i)(?:x-|xlf:)?(?:html-)?(?:[lpc]b|br|tab|(?:line|page)[-_]?break|new[-_]?line)")
_BREAK_CODE = re.compile(
    r"(?i)(?:\s|<(?:\w+:)?(?:br|lb|tab|line-break)(?:\s[^<>]*)?/?>|\{?\\(?:[nrt]|line|par|tab)\b ?\}?)+"
)
# These hold the original document's markup, or nothing, and not its text.
_ROLES = {
    **dict.fromkeys(["bpt", "bx", "sc"], Role.OPENS),
    **dict.fromkeys(["ept", "ex", "ec"], Role.CLOSES),
    **dict.fromkeys(["ph", "x", "it", "ut", "sm", "em", "cp"], Role.ALONE),
}
_AROUND_TEXT = ("g", "pc")


def is_whole(code: Code, element: Element) -> bool:
    """Whether a code is all of its element, and not one of two tags around text."""
    return element.name in _ROLES or code.role not in (Role.OPENS, Role.CLOSES)


def _is_annotation(code: Code, element: Element) -> bool:
    return element.name in ("sm", "em") or not (is_whole(code, element) or element.name in _AROUND_TEXT)


def _code(role: Role, element: Element, native: str) -> tuple[Code, Element]:
    """Its text is the document's own tag or placeholder, or else a tag in the manner of XLIFF."""
    code = Code(native, role, written=native)
    pair = element.get("i", "rid", "startRef", "id") if is_whole(code, element) else f"at {element.start}"
    if role is Role.BREAK or _is_annotation(code, element):
        code = code._replace(text="\n" * (role is Role.BREAK))
    elif role is Role.ALONE and _PLACEHOLDER.fullmatch(native):
        code = code._replace(role=Role.WORD)
    elif element.name != "cp" and not _TAGS.fullmatch(native):
        number = escape(element.get("x", "id", "i") or "1")
        tags = {Role.OPENS: f'<g id="{number}">', Role.CLOSES: "</g>"}
        code = code._replace(text=tags.get(role, f'<x id="{number}"/>'))
    return code._replace(name=f"code {pair}"), element


class CodedText(str):
    """A segment that has inline codes or several lines.

    `tmx` is the content of a <seg> that says the same.
    """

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


def parts_of(segment: Element, data: Mapping[str, str]) -> Iterator[str | tuple[Code, Element]]:
    """Text, and codes with their elements. A code is `written` as the original document had it, if known.

    `data` has the markup that the codes of XLIFF 2 refer to. Text that a tracked change deletes is left out.
    """

    def native(element: Element, end: str = "") -> str:
        return data.get(element.get(f"dataRef{end}")) or element.get("equiv-text", f"equiv{end}")

    for part in segment.content:
        if isinstance(part, str):
            yield part
        elif part.get("mtype") == "x-sdl-deleted" or part.get("mq:tctype") == "del":
            continue
        elif part.name == "cp":
            is_valid = re.fullmatch("0*(10|[0-9a-fA-F])?[0-9a-fA-F]{1,4}", part.get("hex"))
            yield _code(Role.ALONE, part, stand_in(chr(int(part.get("hex"), 16))) if is_valid else " ")
        elif part.name in _ROLES or not (part.content or part.name in (*_AROUND_TEXT, "hi", "mrk")):
            code, role = part.text() or native(part), _ROLES.get(part.name, Role.ALONE)
            kinds = part.name, part.get("subType", "ctype", "type")
            if role is Role.ALONE and (_BREAK_CODE.fullmatch(code) or any(map(_BREAK_TYPE.fullmatch, kinds))):
                role = Role.BREAK
            yield _code(Role.ALONE if part.get("isolated") == "yes" else role, part, code.strip())
        else:
            yield _code(Role.OPENS, part, native(part, "Start"))
            yield from parts_of(part, data)
            yield _code(Role.CLOSES, part, native(part, "End"))


def segment_text(segment: Element, data: Mapping[str, str], keeps_tags: bool, is_tmx: bool) -> str:
    """A segment as one line. Placeholders are always in it, and a line break is a space."""
    if len(segment.content) == 1 and isinstance(segment.content[0], str):
        return one_line(segment.content[0])
    parts: list[str | tuple[Code, Element]] = []
    for part in parts_of(segment, data):
        if isinstance(part, tuple) and (part[0].role is Role.BREAK or part[1].name == "cp"):
            parts.append(part[0].text)
        elif isinstance(part, str) or is_tmx or not _is_annotation(*part):
            parts.append(part)
    shown = (
        part if isinstance(part, str) else part[0].text * (keeps_tags or part[0].role is Role.WORD)
        for part in parts
    )
    text, codes = one_line("".join(shown)), [part for part in parts if isinstance(part, tuple)]
    if not codes:
        return text
    written = starmap(_as_it_was, codes) if is_tmx else _converted(codes)
    tmx = "".join(
        escaped(composed(_LAYOUT.sub(" ", "".join(map(str, run)))))
        if is_text
        else "".join(next(written) for _ in run)
        for is_text, run in groupby(parts, lambda part: isinstance(part, str))
    )
    return CodedText.of(text, tmx.strip(" "))


def _as_it_was(code: Code, element: Element) -> str:
    if is_whole(code, element):
        return _serialized(element)
    return f"<{_tag(element)}>" if code.role is Role.OPENS else f"</{element.name}>"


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


def _converted(codes: list[tuple[Code, Element]]) -> Iterator[str]:
    """XLIFF's codes as those of TMX."""
    ends = {(code.name, code.role) for code, _ in codes}
    numbers: dict[str, int] = {}
    for code, element in codes:
        content, own = escaped(code.written or code.text), element.get("id")
        link = f' x="{own}"' if own.isascii() and own.isdigit() else ""
        if code.role in (Role.ALONE, Role.WORD):
            yield f"<ph{link}>{content}</ph>"
        elif (code.name, Role.OPENS) in ends and (code.name, Role.CLOSES) in ends:
            name, link = ("bpt", link) if code.role is Role.OPENS else ("ept", "")
            yield f'<{name} i="{numbers.setdefault(code.name, len(numbers) + 1)}"{link}>{content}</{name}>'
        else:
            yield f'<it pos="{"begin" if code.role is Role.OPENS else "end"}"{link}>{content}</it>'
