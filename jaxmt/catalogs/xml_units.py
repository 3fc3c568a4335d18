"""An XML file as a stream of small trees, one for each translation unit, that know their places in it."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import chain
from xml.parsers import expat

from jaxmt.errors import InputError
from jaxmt.text.files.reader import MAX_LINE_CHARACTERS

log = logging.getLogger(__name__)

MAX_NESTING = 100
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ROOT = re.compile(
    r"\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>)\s*)*+<(?:[\w.-]+:)?([\w.-]+)[\s/>]",
    re.DOTALL,
)
_REFERENCE = r"#(?:x([0-9a-fA-F]{1,8})|([0-9]{1,8}));"
_LONGEST_REFERENCE = 12
# The parser would stop at a control character, so it gets as many harmless bytes, which keeps all places.
_HIDDEN = "\x7f"
_FORBIDDEN = re.compile(f"&{_REFERENCE}|{NOT_XML.pattern}")
_HIDDEN_REFERENCE = re.compile(f"{_HIDDEN}(?:{_REFERENCE})?")
# Word writes its non-breaking and its optional hyphen so. Other control characters separate words.
_STAND_INS = {"\x1e": "-", "\x1f": "", "\ufffe": "\ufffd", "\uffff": "\ufffd"}


@dataclass(slots=True, eq=False)
class Element:
    """`name` has no prefix. `start` and `end` are the places of its two tags, in bytes of UTF-8."""

    name: str
    attributes: dict[str, str]
    parent: "Element | None"
    line: int
    start: int
    end: int = 0
    content: list["str | Element"] = field(default_factory=list)

    def get(self, *attributes: str) -> str:
        """The first of these attributes that has a value."""
        for name in attributes:
            if value := self.attributes.get(name, "").strip():
                return value
        return ""

    def inherited(self, attribute: str) -> str:
        return self.get(attribute) or (self.parent.inherited(attribute) if self.parent else "")

    def lineage(self) -> list["Element"]:
        """It and its ancestors, up to the root."""
        return [self, *(self.parent.lineage() if self.parent else ())]

    def children(self, name: str) -> list["Element"]:
        return [part for part in self.content if isinstance(part, Element) and part.name == name]

    def child(self, name: str) -> "Element | None":
        return next(iter(self.children(name)), None)

    def descendants(self) -> Iterator["Element"]:
        for part in self.content:
            if isinstance(part, Element):
                yield part
                yield from part.descendants()

    def text(self) -> str:
        return "".join(part if isinstance(part, str) else part.text() for part in self.content)


def root_name(start: str) -> str | None:
    """Of the first element, if a text begins like XML and shows that much."""
    return found[1] if (found := _ROOT.match(start)) else None


def warn_of_replaced(count: int) -> None:
    if count:
        log.warning(f"XML cannot hold control characters: {count:,} are written as U+FFFD.")


def escaped(text: str) -> str:
    """As the content of an element, within one line of the file."""
    return escape(text, quote=False).replace("\r", "&#13;").replace("\n", "&#10;")


def stand_in(character: str) -> str:
    """What a character is read as. One that XML does not allow is mostly a space."""
    return _STAND_INS.get(character, " ") if NOT_XML.match(character) else character


class XmlReader:
    """Gives the elements whose names are in `units`. Their ancestors have attributes, but no content."""

    def __init__(self, name: str, roots: Sequence[str], units: Collection[str]) -> None:
        self._name, self._roots, self._units = name, roots, units
        self._element: Element | None = None
        self._unit: Element | None = None
        self._ready: list[Element] = []
        self._text: list[str] = []
        self._depth = self._length = self._skipped_bytes = self._skipped_lines = 0
        self._controls: list[tuple[int, str]] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.StartCdataSectionHandler, parser.EndCdataSectionHandler = self._end_text, self._end_cdata
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def blocks(self, pieces: Iterator[str]) -> Iterator[list[Element]]:
        for piece in chain(self._harmless(pieces), [None]):
            try:
                self._parser.Parse(piece or "", piece is None)
            except expat.ExpatError as error:
                cure = "Write & as &amp; and < as &lt;, or export the file again if it was cut short."
                problem = f"this is not well-formed XML: {expat.ErrorString(error.code)}. {cure}"
                raise InputError.at(self._name, self._skipped_lines + error.lineno, problem) from None
            if self._ready:
                yield self._ready
                self._ready = []
        if self._controls:
            line, character = min(self._controls)
            log.warning(
                f"{self._name}, line {line}: U+{ord(character):04X} is a control character, which XML does "
                f"not allow. The file has {len(self._controls):,} of them, read as spaces or hyphens."
            )

    def _harmless(self, pieces: Iterator[str]) -> Iterator[str]:
        """Without the space before the declaration, and with control characters hidden."""
        first = ""
        while not first.strip() and (piece := next(pieces, None)) is not None:
            first += piece
        space = first[: len(first) - len(first.lstrip())]
        self._skipped_bytes, self._skipped_lines = len(space.encode()), space.count("\n")
        line, rest = self._skipped_lines + 1, ""
        for piece in chain([first.lstrip()], pieces):
            text = rest + piece
            cut = text.rfind("&", -_LONGEST_REFERENCE)
            text, rest = (text, "") if cut < 0 or ";" in text[cut:] else (text[:cut], text[cut:])
            at = 0
            for found in NOT_XML.finditer(text):
                line, at = line + text.count("\n", at, found.start()), found.start()
                self._controls.append((line, found[0]))
            line += text.count("\n", at)
            yield _FORBIDDEN.sub(_hidden, text) if at or "&#" in text or NOT_XML.match(text) else text
        yield rest

    def _revealed(self, text: str) -> str:
        text = _HIDDEN_REFERENCE.sub(lambda found: _character(found) if found.lastindex else "", text)
        # Some tools write a character beyond U+FFFF as two references.
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        self._controls += ((self._line, character) for character in NOT_XML.findall(text))
        return NOT_XML.sub(lambda found: stand_in(found[0]), text)

    @property
    def _line(self) -> int:
        return self._skipped_lines + self._parser.CurrentLineNumber

    def _error(self, problem: str) -> InputError:
        return InputError.at(self._name, self._line, problem)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._error(f"entities of a DTD are not read. Write the text of &{name}; in its place.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if not self._depth and name not in self._roots:
            raise self._error(
                f"expected <{self._roots[0]}>, found <{name}>. Export the file as TMX or XLIFF."
            )
        if self._depth == MAX_NESTING:
            raise self._error(f"elements are nested more than {MAX_NESTING} deep. Export the file again.")
        self._end_text()
        for key, value in attributes.items():
            if _HIDDEN in value:
                attributes[key] = self._revealed(value)
        parent, start = self._element, self._skipped_bytes + self._parser.CurrentByteIndex
        self._element = Element(name, attributes, parent, self._line, start)
        self._depth += 1
        if self._unit and parent:
            parent.content.append(self._element)
            if parent is self._unit:
                self._length = 0
        elif name in self._units:
            self._unit, self._length = self._element, 0

    def _end(self, _: str) -> None:
        self._end_text()
        element = self._element
        assert element
        element.end = self._skipped_bytes + self._parser.CurrentByteIndex
        self._element, self._depth = element.parent, self._depth - 1
        if element is self._unit:
            self._ready.append(element)
            self._unit = None

    def _characters(self, text: str) -> None:
        if self._unit:
            self._text.append(text)
            self._length += len(text)
            if self._length > MAX_LINE_CHARACTERS:
                raise self._error(f"the segment has more than {MAX_LINE_CHARACTERS:,} characters. Split it.")

    def _end_text(self) -> None:
        if self._text and self._element:
            text, self._text = "".join(self._text), []
            self._element.content.append(self._revealed(text) if _HIDDEN in text else text)

    def _end_cdata(self) -> None:
        """What looks like a reference is text here."""
        if self._text:
            self._text = ["".join(self._text).replace(f"{_HIDDEN}#", "&#")]
            self._end_text()


def _character(reference: re.Match[str]) -> str:
    number = int(reference[1], 16) if reference[1] else int(reference[2])
    return chr(number) if number <= 0x10FFFF else "\uffff"


def _hidden(found: re.Match[str]) -> str:
    if not found.lastindex:
        return stand_in(found[0]) or _HIDDEN
    return _HIDDEN + found[0][1:] if NOT_XML.match(_character(found)) else found[0]
