"""XLIFF 1.2 and 2: the translated segments as pairs, and the untranslated ones to be filled in."""

import re
from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.catalogs.catalogs import Code, Message, Untranslated, edited, line_end
from jaxmt.text.catalogs.inline_codes import Inline, Role, parts_of, segment_text
from jaxmt.text.catalogs.units import Entry
from jaxmt.text.catalogs.xml_units import NOT_XML, Element, XmlReader
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.reader import storage_of

SUFFIXES = (".xlf", ".xliff", ".sdlxliff", ".mqxliff", ".mxliff")
_TAG = re.compile(rb"""</?([^\s/>]+)(?:[^"'>]|"[^"]*"|'[^']*')*+>""")
_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")
_INDENTATION = re.compile(r"[ \t]*\n\s*[ \t]")
_BEFORE_WORD = re.compile(r"""^[\s"'(\[“„‘«»]?\Z""")
_REVIEW = {"state": "needs-review-translation", "state-qualifier": "mt-suggestion"}
# XLIFF 2 has four states, of which this is the one before `reviewed`.
_REVIEW_2 = {"state": "translated", "subState": "jaxmt:needs-review"}


class _Segment(NamedTuple):
    """`holder` is a <trans-unit>, or a <segment> of XLIFF 2. The sides are its own, or marks within those."""

    holder: Element
    source: Element
    target: Element | None
    data: Mapping[str, str]

    @property
    def is_version_2(self) -> bool:
        return self.holder.name == "segment"

    @property
    def languages(self) -> Languages:
        holder, target = self.holder, self.holder.child("target")
        return (
            holder.inherited("source-language") or holder.inherited("srcLang") or None,
            holder.inherited("target-language")
            or holder.inherited("trgLang")
            or (target and target.get("xml:lang"))
            or None,
        )

    @property
    def state(self) -> str:
        owner = self.holder if self.is_version_2 else self.holder.child("target")
        return owner.get("state") if owner else ""

    def text(self, side: Element | None, keeps_tags: bool = True) -> str:
        return segment_text(side, self.data, keeps_tags, is_tmx=False) if side else ""

    @property
    def is_untranslated(self) -> bool:
        """Some tools start a target as a copy of its source."""
        is_new = self.state in ("new", "needs-translation", "initial")
        return _is_empty(self.target) or (is_new and self.text(self.target) == self.text(self.source))

    @property
    def is_reliable(self) -> bool:
        is_draft = (
            self.state.startswith(("new", "needs-")) or self.holder.get("subState") == _REVIEW_2["subState"]
        )
        return not (is_draft or self.is_untranslated)

    @property
    def is_locked(self) -> bool:
        is_settled = self.state in ("final", "signed-off") or self.holder.get("approved") == "yes"
        return is_settled or self.holder.inherited("translate") == "no"


def _is_empty(side: Element | None) -> bool:
    return side is None or all(isinstance(part, str) and not part.strip() for part in side.content)


def _segments(pieces: Iterator[str], name: str) -> Iterator[list[_Segment]]:
    for units in XmlReader(name, "xliff", ("trans-unit", "unit")).blocks(pieces):
        yield [segment for unit in units for segment in _segments_of(unit, name)]


def _segments_of(unit: Element, name: str) -> Iterator[_Segment]:
    data = {
        each.get("id"): each.text() for own in unit.children("originalData") for each in own.children("data")
    }
    for holder in (unit.name == "unit" and unit.children("segment")) or [unit]:
        if len(holder.children("source")) != 1 or len(holder.children("target")) > 1:
            problem = f"<{holder.name}> needs one <source>, and at most one <target>. Export the file again."
            raise InputError.at(name, holder.line, problem)
        source, target, cut = (holder.child(side) for side in ("source", "target", "seg-source"))
        sources, targets = _marks(cut), _marks(target)
        if sources and targets:
            yield from (_Segment(holder, mark, targets.get(number), data) for number, mark in sources.items())
        elif whole := cut if sources else source:
            yield _Segment(holder, whole, target, data)


def _marks(side: Element | None) -> dict[str, Element]:
    """The sentences into which XLIFF 1.2 has cut a side."""
    marks = (each for each in side.descendants() if _is_sentence(each)) if side else ()
    return {mark.get("mid") or f"#{number}": mark for number, mark in enumerate(marks)}


def _is_sentence(element: Element) -> bool:
    return element.name == "mrk" and element.get("mtype") == "seg"


def xliff_entries(pieces: Iterator[str], name: str, keeps_tags: bool) -> Iterator[list[Entry]]:
    for segments in _segments(pieces, name):
        yield [
            Entry(
                each.source.line,
                each.languages,
                each.text(each.source, keeps_tags),
                each.text(each.target, keeps_tags) if each.is_reliable else "",
            )
            for each in segments
        ]


class XliffCatalog:
    def __init__(self, data: bytes, text: str, name: str) -> None:
        self._bytes, self._storage = text.encode(), storage_of(data, text)
        self._line_end = line_end(text)
        segments = [each for block in _segments(iter([text]), name) for each in block]
        self.languages = {each.languages[1] for each in segments}
        self._segments = [
            each
            for each in segments
            # A sentence that its target has no mark for was joined to another.
            if each.is_untranslated and not each.is_locked and (each.target or not _is_sentence(each.source))
        ]
        self.untranslated = [Untranslated(each.languages[1], self._message(each)) for each in self._segments]

    def filled(self, translations: Mapping[int, Message], language: str | None) -> bytes:
        # By their starts, as the sentences of a target share its tag.
        edits: dict[int, tuple[int, str]] = {}
        for number, message in translations.items():
            segment = self._segments[number]
            edits |= self._marked(segment, language)
            edits |= self._written(segment, "".join(map(self._xml, message)))
        text = edited(
            self._bytes, ((start, end, new.encode()) for start, (end, new) in edits.items())
        ).decode()
        mark, encoding = self._storage
        return mark + text.encode(encoding, "xmlcharrefreplace")

    def _xml(self, part: str | Code) -> str:
        if isinstance(part, Code):
            return part.written
        text = escape(NOT_XML.sub(" ", part), quote=False)
        return text.replace("\r", "&#13;").replace("\n", self._line_end)

    def _marked(self, segment: _Segment, language: str | None) -> dict[int, tuple[int, str]]:
        """The changes to the tags around a new target."""
        root = segment.holder
        while root.parent:
            root = root.parent
        changes = {}
        if segment.is_version_2:
            changes[segment.holder] = _REVIEW_2
            if not root.get("trgLang"):
                changes[root] = {"trgLang": language or "und"}  # A file with targets must have one.
        elif _is_sentence(segment.source) and (target := segment.holder.child("target")):
            changes[target] = _REVIEW
        return {
            element.start: (self._tag(element.start).end(), _with(self._opening(element), attributes))
            for element, attributes in changes.items()
        }

    def _written(self, segment: _Segment, content: str) -> dict[int, tuple[int, str]]:
        """A new target follows its source, and is indented like it."""
        source, target = segment.source, segment.target
        own = {} if segment.is_version_2 or _is_sentence(source) else _REVIEW
        if target:
            name, opening = self._tag(target.start)[1].decode(), _with(self._opening(target), own)
            return {target.start: (self._end(target), f"{opening}{content}</{name}>")}
        name = self._tag(source.start)[1].decode().removesuffix(source.name) + "target"
        # Codes may use the prefixes that the source declares.
        shared = {
            key: value for key, value in source.attributes.items() if key.startswith(("xml:space", "xmlns"))
        }
        before = self._bytes[segment.holder.start : source.start]
        space = re.sub(r"\s*(\r\n|(?<!\r)\n)", r"\1", before[len(before.rstrip()) :].decode())
        end = self._end(segment.holder.child("seg-source") or source)
        return {end: (end, f"{space}{_with(f'<{name}>', shared | own)}{content}</{name}>")}

    def _message(self, segment: _Segment) -> Message:
        message: Message = []
        protected: Element | None = None
        keeps_layout = segment.source.inherited("xml:space") == "preserve"
        parts = list(parts_of(segment.source, segment.data))
        for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
            if protected:
                protected = None if isinstance(part, Inline) and part.element is protected else protected
            elif isinstance(part, str):
                message.append(part if keeps_layout else _INDENTATION.sub(" ", part))
            elif not part.is_whole_element and _is_protected(part.element):
                protected = part.element
                message.append(Code(self._whole(protected), is_word=True))
            else:
                message.append(self._code(part, _stands_apart(before, after)))
        return message

    def _code(self, code: Inline, stands_apart: bool) -> Code:
        element = code.element
        if code.is_whole_element:
            written = self._whole(element)
        elif code.role is Role.OPENS:
            written = self._opening(element)
        else:
            written = f"</{self._tag(element.start)[1].decode()}>"
        is_ordered = element.get("canReorder") in ("no", "firstNo") or element.name in ("it", "sm", "em")
        role = Role.BREAK if _is_sentence(element) else code.role
        may_be_value = role is Role.ALONE and element.name in ("x", "ph") and not code.native.startswith("<")
        is_word = code.is_placeholder or (may_be_value and stands_apart)
        return Code(written, role, code.pair, is_word, is_ordered)

    def _tag(self, start: int) -> re.Match[bytes]:
        found = _TAG.match(self._bytes, start)
        assert found
        return found

    def _opening(self, element: Element) -> str:
        return re.sub(r"\s*/>$", ">", self._tag(element.start)[0].decode())

    def _end(self, element: Element) -> int:
        first = self._tag(element.start)
        return first.end() if first[0].endswith(b"/>") else self._tag(element.end).end()

    def _whole(self, element: Element) -> str:
        return self._bytes[element.start : self._end(element)].decode()


def _stands_apart(before: str | Inline, after: str | Inline) -> bool:
    """Whether a code between these is placed as a word would be."""
    follows = isinstance(before, str) and _BEFORE_WORD.search(before[-1:]) is None
    return not follows and not (isinstance(after, str) and after[:1].isalnum())


def _is_protected(element: Element) -> bool:
    return element.get("translate") == "no" or element.get("mtype") == "protected"


def _with(tag: str, attributes: Mapping[str, str]) -> str:
    """An opening tag with these attributes set."""
    new = {name: f' {name}="{escape(value)}"' for name, value in attributes.items()}
    tag = _ATTRIBUTE.sub(lambda old: new.pop(old[1], old[0]), tag)
    return tag[:-1] + "".join(new.values()) + ">"
