"""The segments of XLIFF 1.2 and 2, and what a file says about each."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jaxmt.catalogs.inline_codes import segment_text
from jaxmt.catalogs.units import Entry
from jaxmt.catalogs.xml_units import Element, XmlReader
from jaxmt.errors import InputError
from jaxmt.text.files.languages import Languages, language_code

SUFFIXES = (".xlf", ".xliff", ".sdlxliff", ".mqxliff", ".mxliff")
NEEDS_REVIEW = "jaxmt:needs-review"
_NEW = ("new", "needs-translation", "initial")
# The beginnings of the states and qualifiers of XLIFF, Trados and memoQ.
_DRAFTS = (
    "new",
    "needs-",
    "draft",
    "Draft",
    "NotStarted",
    "PartiallyEdited",
    "PreTranslated",
    "MachineTranslated",
)
_SUGGESTED, _REJECTED = ("fuzzy-match", "mt-suggestion", "tm-suggestion"), ("rejected", "Rejected")
_SETTLED = ("final", "signed-off", "Approved")


class XliffSegment(NamedTuple):
    """`holder` is a <trans-unit>, or a <segment> of XLIFF 2. The sides are its own, or marks within those.

    `definitions` are what Trados says of its sentences.
    """

    holder: Element
    source: Element
    target: Element | None
    data: Mapping[str, str]
    definitions: list[Element]
    is_among_copies: bool = False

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
    def states(self) -> list[str]:
        owner = self.holder if self.is_version_2 else self.holder.child("target")
        states = owner and owner.get("state"), self.holder.get("mq:status")
        return [state for state in (*states, *(each.get("conf") for each in self.definitions)) if state]

    def text(self, side: Element | None, keeps_tags: bool = True) -> str:
        return segment_text(side, self.data, keeps_tags, is_tmx=False) if side else ""

    @property
    def is_copy(self) -> bool:
        return self.target is not None and self.target.text().split() == self.source.text().split()

    @property
    def is_untranslated(self) -> bool:
        """Some tools start a target as a copy of its source, with or without saying so."""
        is_new = any(state in (*_NEW, "NotStarted") for state in self.states)
        return _is_empty(self.target) or (
            self.is_copy and (is_new or (self.is_among_copies and not self.states))
        )

    @property
    def is_reliable(self) -> bool:
        target = self.holder.child("target")
        qualifier = target.get("state-qualifier") if target else ""
        return not (
            any(state.removeprefix("x-").startswith(_DRAFTS + _REJECTED) for state in self.states)
            or qualifier.startswith(_REJECTED)
            or (qualifier in _SUGGESTED and not self.states)
            or (target and target.get("equiv-trans") == "no")
            or self.holder.get("subState") == NEEDS_REVIEW
            or (self.holder.inherited("translate") == "no" and self.is_copy)
            or self.is_untranslated
        )

    @property
    def is_locked(self) -> bool:
        locks = [self.holder.get("mq:locked", "m:locked"), *(each.get("locked") for each in self.definitions)]
        return (
            any(state.startswith(_SETTLED) for state in self.states)
            or any(lock in ("true", "locked") for lock in locks)
            or self.holder.get("approved") == "yes"
            or self.holder.inherited("translate") == "no"
        )


def _is_empty(side: Element | None) -> bool:
    return side is None or all(isinstance(part, str) and not part.strip() for part in side.content)


def xliff_segments(pieces: Iterator[str], name: str) -> Iterator[list[XliffSegment]]:
    """If most targets so far are copies without a state, those are no translations."""
    targets = copies = 0
    for units in XmlReader(name, ["xliff"], ("trans-unit", "unit")).blocks(pieces):
        segments = [segment for unit in units for segment in _segments_of(unit, name)]
        filled = [each for each in segments if not (_is_empty(each.target) or each.is_locked)]
        targets += len(filled)
        copies += sum(each.is_copy and not each.states and not _is_one_language(each) for each in filled)
        yield [each._replace(is_among_copies=2 * copies > max(targets, 2)) for each in segments]


def _is_one_language(segment: XliffSegment) -> bool:
    source, target = segment.languages
    return bool(source and target) and language_code(source or "") == language_code(target or "")


def _segments_of(unit: Element, name: str) -> Iterator[XliffSegment]:
    data = {
        each.get("id"): each.text() for own in unit.children("originalData") for each in own.children("data")
    }
    definitions = [each for own in unit.children("seg-defs") for each in own.children("seg")]
    for holder in (unit.name == "unit" and unit.children("segment")) or [unit]:
        if len(holder.children("source")) != 1 or len(holder.children("target")) > 1:
            problem = f"<{holder.name}> needs one <source>, and at most one <target>. Export the file again."
            raise InputError.at(name, holder.line, problem)
        source, target, cut = (holder.child(side) for side in ("source", "target", "seg-source"))
        sources, targets = _marks(cut), _marks(target)
        if sources and targets:
            for number, mark in sources.items():
                own = [each for each in definitions if each.get("id") == number.replace("_x0020_", " ")]
                yield XliffSegment(holder, mark, targets.get(number), data, own)
        elif whole := cut if sources else source:
            yield XliffSegment(holder, whole, target, data, definitions)


def _marks(side: Element | None) -> dict[str, Element]:
    """The sentences into which XLIFF 1.2 has cut a side."""
    marks = (each for each in side.descendants() if is_sentence(each)) if side else ()
    return {mark.get("mid") or f"#{number}": mark for number, mark in enumerate(marks)}


def is_sentence(element: Element) -> bool:
    return element.name == "mrk" and element.get("mtype") == "seg"


def xliff_entries(pieces: Iterator[str], name: str, keeps_tags: bool) -> Iterator[list[Entry]]:
    for segments in xliff_segments(pieces, name):
        yield [
            Entry(
                each.source.line,
                each.languages,
                each.text(each.source, keeps_tags),
                each.text(each.target, keeps_tags) if each.is_reliable else "",
            )
            for each in segments
        ]
