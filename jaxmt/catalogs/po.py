"""Gettext's PO files: their translated entries as pairs, and the untranslated ones to be filled in."""

import html
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from jaxmt.catalogs.entries import Limit, Suggestion, Untranslated, edited, line_end, whole_number
from jaxmt.catalogs.format_strings import FormatString
from jaxmt.catalogs.inline_codes import CodedText, one_line, tmx_of
from jaxmt.catalogs.po_header import Header, completed, in_utf8
from jaxmt.catalogs.units import Entry
from jaxmt.catalogs.xml_units import escaped
from jaxmt.errors import InputError
from jaxmt.text.files.languages import Languages, serves
from jaxmt.text.files.reader import storage_of
from jaxmt.text.markup.codes import Message

log = logging.getLogger(__name__)

SUFFIXES = (".po", ".pot")
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_START = re.compile(rf"(?:\s*#[^\r\n]*+)*+\s*(?:msgctxt|msgid)\s*{_STRING}\s*(?:\"|msg|\Z)")
_TOKEN = re.compile(
    r"[\s\ufeff]*+(?P<token>(?P<comment>#.*)|(?P<keyword>domain|msgctxt|msgid_plural|msgid|msgstr)"
    rf"(?:\s*\[\s*(?P<form>\d{{1,2}})\s*\])?\s*(?P<strings>{_STRING}(?:\s*{_STRING})*+))?"
)
_ESCAPE = re.compile(r"((?:\\[0-3]?[0-7]{1,2}|\\x[0-9a-fA-F]{1,2})+)|\\(.)")
_ESCAPED = dict(zip("ntrabfv\\\"'?", "\n\t\r\a\b\f\v\\\"'?", strict=True))
_ESCAPES = {ord(character): f"\\{letter}" for letter, character in _ESCAPED.items() if letter not in "'?"}
_FUZZY_LINE = re.compile(r"#, fuzzy *(?:\r?\n|\r)")
_SEPARATORS = re.compile("[\0\r\f\v]")
# The counts whose forms translate `msgid` and `msgid_plural`.
_COUNTS = 1, 3
_FOLLOWS = {"msgid": ("", "msgctxt"), "msgctxt": ("",), "msgid_plural": ("msgid",), "domain": ("",)}


class _Text(NamedTuple):
    """`start` and `end` are those of its quoted strings in the file."""

    value: str
    start: int
    end: int


@dataclass
class _Entry:
    """`start` is that of its comments. `flags_at` is the place for one more flag: in a line of flags, if it
    `has_flag_line`."""

    line: int = 0
    start: int | None = None
    header: Header = field(default_factory=Header)
    flags: list[str] = field(default_factory=list)
    flags_at: int | None = None
    has_flag_line: bool = False
    has_context: bool = False
    sources: list[str] = field(default_factory=list)
    targets: list[_Text] = field(default_factory=list)

    @property
    def is_header(self) -> bool:
        return self.sources == [""] and not self.has_context


def is_po(start: str) -> bool:
    return _START.match(start) is not None


def po_entries(text: str, name: str, given: Languages) -> Iterator[Entry]:
    """An entry with a plural gives two: for one thing, and for several."""
    for entry in _entries(text, name):
        if not entry.is_header:
            for source, number in zip(entry.sources, _COUNTS, strict=False):
                form = min(entry.header.form_of[number], len(entry.targets) - 1)
                target = "" if "fuzzy" in entry.flags else entry.targets[form].value
                yield Entry(entry.line, _assumed(entry.header.languages, given), _line(source), _line(target))


def _line(text: str) -> str:
    """As one line, which remembers the layout for a memory."""
    text = _SEPARATORS.sub("\n", text).strip(" \t\n")
    return CodedText.of(one_line(text), escaped(text) if re.search("[\n\t]|  ", text) else "")


def _assumed(own: Languages, given: Languages) -> Languages:
    """By gettext's convention the source is English, unless the file or the user says otherwise."""
    source, target = own
    if target:
        is_told = all(given) and any(tag and serves(tag, target) for tag in given)
    else:
        is_told = bool(given[0]) and not (given[1] and serves("en", given[1]))
    return own if source or is_told or serves("en", target or "") else ("en", target)


class _Gap(NamedTuple):
    entry: _Entry
    form: int
    forms: int
    syntax: FormatString


class PoCatalog:
    """Every empty `msgstr` is untranslated, and so is a plural form that an empty entry lacks.

    A template becomes a file of the `language`.
    """

    def __init__(self, data: bytes, text: str, name: str, language: str | None) -> None:
        self._text, self._name, self._storage = text, name, storage_of(data, text)
        self._gaps: list[_Gap] = []
        self._headers: list[tuple[_Entry, str]] = []
        self.untranslated: list[Untranslated] = []
        self.languages: set[str | None] = set()
        entries, header = list(_entries(text, name)), Header()
        has_plurals = any(len(entry.sources) > 1 for entry in entries)
        for entry in entries:
            if entry.is_header:
                self._headers.append((entry, completed(entry.targets[0].value, language, has_plurals, name)))
                header = Header.of(self._headers[-1][1])
                continue
            self.languages.add(header.languages[1])
            entry.header, forms, syntax = header, len(entry.targets), FormatString(entry.flags)
            if len(entry.sources) > 1 and not any(target.value for target in entry.targets):
                forms = header.forms or forms
            for form in range(forms):
                if form >= len(entry.targets) or not entry.targets[form].value:
                    self._gaps.append(_Gap(entry, form, forms, syntax))
                    self.untranslated.append(_untranslated(self._gaps[-1], len(self._gaps)))

    def filled(self, suggestions: Mapping[int, Suggestion]) -> bytes:
        end_of_line, edits = line_end(self._text), []
        weakest: dict[int, tuple[_Gap, Suggestion]] = {}
        for number, suggestion in sorted(suggestions.items()):
            entry, form, _, syntax = gap = self._gaps[number]
            strings = quoted(syntax.text(suggestion.message), end_of_line)
            if form < len(entry.targets):
                edits.append((*entry.targets[form][1:], strings))
            else:
                end = entry.targets[-1].end
                edits.append((end, end, f"{end_of_line}msgstr[{form}] {strings}"))
            if suggestion.percent <= weakest.get(start := entry.start or 0, (gap, suggestion))[1].percent:
                weakest[start] = gap, suggestion
        for start, ((entry, _, forms, _), suggestion) in weakest.items():
            edits.append((start, start, f"# {suggestion.note}{end_of_line}"))
            if "fuzzy" not in entry.flags and (at := entry.flags_at) is not None:
                edits.append((at, at, ", fuzzy" if entry.has_flag_line else f"#, fuzzy{end_of_line}"))
            if forms < len(entry.targets):
                edits.append((entry.targets[forms - 1].end, entry.targets[-1].end, ""))
        mark, encoding = self._storage
        try:
            return mark + edited(self._text, [*edits, *self._header_edits(False)] * bool(edits)).encode(
                encoding
            )
        except UnicodeEncodeError:
            log.warning(
                f"{self._name} is in {encoding}, which cannot hold the translations. They are in UTF-8."
            )
        return mark + edited(self._text, [*edits, *self._header_edits(True)]).encode()

    def _header_edits(self, needs_utf8: bool) -> Iterator[tuple[int, int, str]]:
        for entry, text in self._headers:
            old, is_open = entry.targets[0], "charset=CHARSET" in text and self._storage[1] == "utf-8"
            if (new := in_utf8(text) if needs_utf8 or is_open else text) != old.value:
                yield old.start, old.end, quoted(new, line_end(self._text))
            if text != old.value and (flag := _FUZZY_LINE.search(self._text, entry.start or 0, old.start)):
                yield *flag.span(), ""


def _untranslated(gap: _Gap, number: int) -> Untranslated:
    entry, syntax, source = gap.entry, gap.syntax, _source_of(*gap)
    lengths = (flag.removeprefix("max-length:") for flag in entry.flags if flag.startswith("max-length:"))
    return Untranslated(
        entry.line,
        entry.header.languages[1],
        syntax.message(source),
        _line(source),
        partial(_adopted, syntax, source),
        [Limit(most, number) for most in map(whole_number, lengths) if most is not None],
        has_context=entry.has_context,
        is_further_plural=len(entry.sources) > 1
        and gap.form not in (entry.header.form_of[count] for count in _COUNTS),
    )


def _adopted(syntax: FormatString, source: str, stored: str) -> Message | None:
    """With the spaces and line breaks that are around the source."""
    if (tmx := tmx_of(stored)) and "<" not in tmx:
        stored = html.unescape(tmx)
    before, _, after = source.partition(source.strip())
    return (
        syntax.message(before + stored + after)
        if syntax.arguments(stored) == syntax.arguments(source)
        else None
    )


def _source_of(entry: _Entry, form: int, forms: int, syntax: FormatString) -> str:
    """The singular is the source of the form for 1, unless that also serves 21 and needs the number."""
    singular, plural, form_of = entry.sources[0], entry.sources[-1], entry.header.form_of
    if form != form_of[1] or forms == 1:
        return plural
    is_alike = syntax.directives(singular) == syntax.directives(plural)
    return singular if is_alike or form not in (form_of[0], *form_of[2:]) else plural


def _entries(text: str, name: str) -> Iterator[_Entry]:
    if line_end(text) == "\r":
        text = text.replace("\r", "\n")
    entry, header, last = _Entry(), Header(), ""
    line, counted = 1, 0
    for found in _TOKEN.finditer(text):
        start = found.start("token") if found["token"] else found.end()
        line, counted = line + text.count("\n", counted, start), start
        keyword, comment = found["keyword"], found["comment"]
        if not found["token"] and start < len(text):
            shown = text[start : start + 60].splitlines()[0]
            problem = 'Close each string within its line, and write a " inside it as \\".'
            raise InputError.at(
                name, line, f'expected a comment or `msgid "..."`, found {shown!r}. {problem}'
            )
        if last == "msgstr" and keyword != "msgstr":
            header = Header.of(entry.targets[0].value) if entry.is_header else header
            entry.header = header
            yield entry
            entry, last = _Entry(), ""
        if not _may_follow(found, last, entry):
            problem = (
                "An entry has msgid and then msgstr, or msgid, msgid_plural, msgstr[0], msgstr[1] and so on."
            )
            what = "a comment" if comment else found["token"].split('"')[0].strip() if keyword else "the end"
            raise InputError.at(name, line, f"{what} is out of place. {problem}")
        if comment:
            if comment.startswith("#~"):
                entry = _Entry()
                continue
            entry.start = start if entry.start is None else entry.start
            if comment.startswith(("#,", "#=")):
                entry.flags += comment[2:].replace(",", " ").split()
            if comment.startswith("#,"):
                entry.flags_at, entry.has_flag_line = start + 1, True
            elif comment.startswith("#|") and entry.flags_at is None:
                entry.flags_at = start
        elif keyword == "msgstr":
            entry.targets.append(_Text(_value(found["strings"]), *found.span("strings")))
            last = keyword
        elif keyword and keyword != "domain":
            entry.line, last = entry.line or line, keyword
            entry.start = start if entry.start is None else entry.start
            entry.flags_at = start if entry.flags_at is None else entry.flags_at
            if keyword == "msgctxt":
                entry.has_context = True
            else:
                entry.sources.append(_value(found["strings"]))


def _may_follow(found: re.Match[str], last: str, entry: _Entry) -> bool:
    if found["keyword"] != "msgstr":
        return last in _FOLLOWS.get(found["keyword"], ("",)) and found["form"] is None
    if found["form"] is None:
        return last == "msgid"
    return len(entry.sources) == 2 and int(found["form"]) == len(entry.targets)


def _value(strings: str) -> str:
    text = "".join(string[1:-1] for string in re.findall(_STRING, strings))
    return _ESCAPE.sub(_unescaped, text) if "\\" in text else text


def _unescaped(escape: re.Match[str]) -> str:
    if not escape[1]:
        return _ESCAPED.get(escape[2], escape[0])
    data = bytes(int(code[1:], 16) if code[0] == "x" else int(code, 8) for code in escape[1].split("\\")[1:])
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quoted(text: str, end_of_line: str) -> str:
    """As gettext's tools lay it out: a text of several lines starts with an empty string."""
    lines = re.findall(r"[^\n]*\n|[^\n]+", text)
    return end_of_line.join(f'"{line.translate(_ESCAPES)}"' for line in [""] * (len(lines) != 1) + lines)
