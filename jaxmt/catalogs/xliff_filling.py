"""Filling in the untranslated segments of an XLIFF file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape

from jaxmt.catalogs.entries import Limit, Suggestion, Untranslated, edited, line_end, whole_number
from jaxmt.catalogs.inline_codes import is_whole, parts_of
from jaxmt.catalogs.messages import with_codes_of
from jaxmt.catalogs.xliff import NEEDS_REVIEW, XliffSegment, is_sentence, xliff_segments
from jaxmt.catalogs.xml_units import NOT_XML, Element
from jaxmt.text.files.reader import storage_of
from jaxmt.text.markup.codes import Code, Message, Role, text_of
from jaxmt.text.markup.syntaxes import VARIABLE

_TAG = re.compile(rb"""</?([^\s/>]+)(?:[^"'>]|"[^"]*"|'[^']*')*+>""")
_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")
_INDENTATION = re.compile(r"[ \t]*\n\s*[ \t]")
_BEFORE_WORD = re.compile(r"""^[\s"'(\[{“„‘«»]?\Z""")
# XLIFF 2 has four states, of which this is the one before `reviewed`.
_REVIEW_2 = {"state": "translated", "subState": NEEDS_REVIEW}

_WIDE_STORAGE = re.compile(r"""\sstorageProfile\s*=\s*["']xliff:utf(16|32)""")

_Edit = tuple[int, int, str]


class XliffCatalog:
    def __init__(self, data: bytes, text: str, name: str, language: str | None) -> None:
        self._bytes, self._storage = text.encode(), storage_of(data, text)
        self._line_end, self._language = line_end(text), language
        segments = [each for block in xliff_segments(iter([text]), name) for each in block]
        self.languages = {each.languages[1] for each in segments}
        self._segments = [
            each
            for each in segments
            # A sentence that its target has no mark for was joined to another.
            if each.is_untranslated and not each.is_locked and (each.target or not is_sentence(each.source))
        ]
        profile = _WIDE_STORAGE.search(text)
        self.untranslated = [
            Untranslated(
                each.source.line,
                each.languages[1],
                message := self._message(each),
                each.text(each.source),
                partial(with_codes_of, message),
                list(_limits(_unit(each), f"utf-{profile[1]}-le" if profile else "utf-8")),
                _unit(each).get("id"),
            )
            for each in self._segments
        ]

    def filled(self, suggestions: Mapping[int, Suggestion]) -> bytes:
        edits: list[_Edit] = []
        attributes: dict[Element, dict[str, str]] = defaultdict(dict)
        notes: dict[Element, list[str]] = defaultdict(list)
        for number, suggestion in sorted(suggestions.items()):
            segment = self._segments[number]
            edits.append(self._target(segment, suggestion))
            notes[_unit(segment)].append(suggestion.note)
        # The sentences of a target share its tag, which says what the weakest is.
        for number, suggestion in sorted(suggestions.items(), key=lambda each: -each[1].percent):
            for element, own in self._marks(self._segments[number], suggestion):
                attributes[element] |= own
        for element, own in attributes.items():
            edits.append((*self._tag(element.start).span(), _with(self._tag(element.start)[0].decode(), own)))
        for unit, texts in notes.items():
            edits += self._notes(unit, texts), *self._ignorables(unit)
        text = edited(self._bytes, ((start, end, new.encode()) for start, end, new in edits)).decode()
        mark, encoding = self._storage
        return mark + text.encode(encoding, "xmlcharrefreplace")

    def _xml(self, message: Message) -> str:
        def text(part: str) -> str:
            part = escape(NOT_XML.sub(" ", part), quote=False)
            return part.replace("\r", "&#13;").replace("\n", self._line_end)

        return "".join(text(part) if isinstance(part, str) else part.written for part in message)

    def _marks(
        self, segment: XliffSegment, suggestion: Suggestion
    ) -> Iterator[tuple[Element, dict[str, str]]]:
        """The elements around a new target, and their new attributes."""
        root = segment.holder.lineage()[-1]
        if segment.is_version_2:
            yield segment.holder, _REVIEW_2
            if not root.get("trgLang"):
                yield root, {"trgLang": self._language or "und"}  # A file with targets must have one.
        elif is_sentence(segment.source) and (target := segment.holder.child("target")):
            yield target, _review(suggestion)
        origin = (
            {"origin": "tm", "percent": str(suggestion.percent)} if suggestion.percent else {"origin": "mt"}
        )
        yield from ((each, {"conf": "Draft"} | origin) for each in segment.definitions)

    def _target(self, segment: XliffSegment, suggestion: Suggestion) -> _Edit:
        content, target = self._xml(suggestion.message), segment.target
        own = {} if segment.is_version_2 or is_sentence(segment.source) else _review(suggestion)
        if target is None:
            return self._new_target(segment.holder, segment.source, own, content)
        name, opening = self._tag(target.start)[1].decode(), _with(self._opening(target), own)
        return target.start, self._end(target), f"{opening}{content}</{name}>"

    def _new_target(
        self, holder: Element, source: Element, attributes: dict[str, str], content: str
    ) -> _Edit:
        """It follows its source, and is indented like it."""
        name, end = self._prefix(source) + "target", self._end(holder.child("seg-source") or source)
        # Codes may use the prefixes that the source declares.
        shared = {
            key: own for key, own in source.attributes.items() if key.startswith(("xml:space", "xmlns"))
        }
        return (
            end,
            end,
            f"{self._indentation(source)}{_with(f'<{name}>', shared | attributes)}{content}</{name}>",
        )

    def _ignorables(self, unit: Element) -> Iterator[_Edit]:
        """A code between the segments needs a target too, as its partner may be in one of theirs."""
        for holder in unit.children("ignorable"):
            if (
                (source := holder.child("source"))
                and any(source.descendants())
                and not holder.child("target")
            ):
                content = self._bytes[self._tag(source.start).end() : source.end].decode()
                yield self._new_target(holder, source, {}, content)

    def _notes(self, unit: Element, texts: list[str]) -> _Edit:
        prefix, children = self._prefix(unit), [part for part in unit.content if isinstance(part, Element)]
        notes = "".join(f"<{prefix}note>{text}</{prefix}note>" for text in texts)
        if unit.name == "trans-unit":
            last = [each for each in children if each.name in ("source", "seg-source", "target")][-1]
            return self._end(last), self._end(last), self._indentation(last) + notes
        if (old := unit.child("notes")) and old.content:
            return old.end, old.end, notes
        first = next(
            each for each in children if each.name in ("originalData", "segment", "ignorable", "source")
        )
        return first.start, first.start, f"<{prefix}notes>{notes}</{prefix}notes>{self._indentation(first)}"

    def _message(self, segment: XliffSegment) -> Message:
        """What is not to be translated becomes one word, with the marks around it."""
        message, held = Message(), Message()
        skipped: Element | None = None
        open_marks, keeps_layout = _open_marks(segment), segment.source.inherited("xml:space") == "preserve"
        parts = list(parts_of(segment.source, segment.data))
        for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
            if skipped:
                skipped = None if isinstance(part, tuple) and part[1] is skipped else skipped
            elif isinstance(part, str):
                (held if open_marks else message).append(
                    part if keeps_layout else _INDENTATION.sub(" ", part)
                )
            elif is_whole(*part):
                was_open, open_marks = bool(open_marks), _marks_after(part[1], open_marks)
                (held if was_open or open_marks else message).append(
                    self._code(*part, _stands_apart(before, after))
                )
                if not open_marks:
                    message, held = message + self._protected(held), []
            else:
                message, held = message + self._protected(held), []
                skipped = part[1] if _is_protected(part[1]) else None
                message.append(
                    _word(skipped.text(), self._whole(skipped)) if skipped else self._code(*part, False)
                )
        return message + self._protected(held)

    def _protected(self, held: Message) -> Message:
        return [_word(text_of(held), self._xml(held))._replace(is_ordered=True)] if held else []

    def _code(self, code: Code, element: Element, stands_apart: bool) -> Code:
        if is_whole(code, element):
            written = self._whole(element)
        elif code.role is Role.OPENS:
            written = self._opening(element)
        else:
            written = f"</{self._tag(element.start)[1].decode()}>"
        is_ordered = element.get("canReorder") in ("no", "firstNo") or element.name in ("it", "sm", "em")
        may_be_value = (
            code.role is Role.ALONE and element.name in ("x", "ph") and not code.written.startswith("<")
        )
        if code.role is Role.WORD or (may_be_value and stands_apart):
            code = _word(code.text, written)
        role = Role.BREAK if is_sentence(element) else code.role
        return code._replace(role=role, written=written, is_ordered=is_ordered)

    def _prefix(self, element: Element) -> str:
        return self._tag(element.start)[1].decode().removesuffix(element.name)

    def _indentation(self, element: Element) -> str:
        before = self._bytes[element.parent.start if element.parent else 0 : element.start]
        return re.sub(r"\s*(\r\n|(?<!\r)\n)", r"\1", before[len(before.rstrip()) :].decode())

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


def _word(text: str, written: str) -> Code:
    return Code(text.strip() or "x", Role.WORD, stand_in=VARIABLE, written=written)


def _unit(segment: XliffSegment) -> Element:
    return segment.holder.parent if segment.is_version_2 and segment.holder.parent else segment.holder


def _review(suggestion: Suggestion) -> dict[str, str]:
    qualifier = {0: "mt-suggestion", 100: "exact-match"}.get(suggestion.percent, "fuzzy-match")
    return {"state": "needs-review-translation", "state-qualifier": qualifier}


def _limits(unit: Element, encoding: str) -> Iterator[Limit]:
    """A width in pixels cannot be checked.

    A group's limit is for each unit in XLIFF 1.2, and for all in 2.
    """
    width = {unit.inherited("size-unit") or "char": unit.inherited("maxwidth")}
    limits = [
        (width.get("char", ""), unit, ""),
        (width.get("byte") or unit.inherited("maxbytes"), unit, "utf-8"),
    ]
    for owner in unit.lineage():
        sizes = {key.rpartition(":")[2]: value.rpartition(",")[2] for key, value in owner.attributes.items()}
        limits.append((sizes.get("sizeRestriction", ""), owner, ""))
        limits.append((sizes.get("storageRestriction", ""), owner, encoding))
    for text, owner, own_encoding in limits:
        if (most := whole_number(text)) is not None:
            yield Limit(most, owner.start, own_encoding)


def _open_marks(segment: XliffSegment) -> frozenset[str]:
    """The ids of the marks in earlier segments of the unit that protect text, and have not ended yet."""
    marks = frozenset[str]()
    for holder in _unit(segment).content if segment.is_version_2 else ():
        if holder is segment.holder:
            break
        if isinstance(holder, Element) and (source := holder.child("source")):
            for element in source.descendants():
                marks = _marks_after(element, marks)
    return marks


def _marks_after(element: Element, marks: frozenset[str]) -> frozenset[str]:
    if element.name == "sm" and _is_protected(element):
        return marks | {element.get("id")}
    return marks - {element.get("startRef")} if element.name == "em" else marks


def _stands_apart(before: object, after: object) -> bool:
    """Whether a code between these is placed as a word would be."""
    follows = isinstance(before, str) and _BEFORE_WORD.search(before[-1:]) is None
    return not follows and not (isinstance(after, str) and after[:1].isalnum())


def _is_protected(element: Element) -> bool:
    return element.get("translate") == "no" or element.get("mtype") == "protected"


def _with(tag: str, attributes: Mapping[str, str]) -> str:
    """An opening or empty tag with these attributes set."""
    new = {name: f' {name}="{escape(value)}"' for name, value in attributes.items()}
    tag = _ATTRIBUTE.sub(lambda old: new.pop(old[1], old[0]), tag)
    end = len(tag) - (2 if tag.endswith("/>") else 1)
    return tag[:end].rstrip() + "".join(new.values()) + tag[end:] if new else tag
