"""Gettext's PO files: their translated entries as pairs, and the untranslated ones to be filled in."""

import gettext
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.catalogs.catalogs import Message, Untranslated, edited, line_end
from jaxmt.text.catalogs.format_strings import FormatString
from jaxmt.text.catalogs.inline_codes import one_line
from jaxmt.text.catalogs.units import Entry
from jaxmt.text.files.languages import Languages, known_language, serves
from jaxmt.text.files.reader import storage_of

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
_CHARSET = re.compile(r"(?<=charset=)[\w.-]+")
_SEPARATORS = re.compile("[\0\r\f\v]")
_FOLLOWS = {"msgid": ("", "msgctxt"), "msgctxt": ("",), "msgid_plural": ("msgid",), "domain": ("",)}


class _Header(NamedTuple):
    """`form_of` gives the plural form of each number from 0."""

    languages: Languages = (None, None)
    form_of: tuple[int, ...] = (1, 0, 1, 1)
    forms: int | None = None


class _Text(NamedTuple):
    """`start` and `end` are those of its quoted strings in the file."""

    value: str
    start: int
    end: int


@dataclass
class _Entry:
    """`flags_at` is the place for one more flag: in a line of flags, if it `has_flag_line`."""

    line: int = 0
    header: _Header = field(default_factory=_Header)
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
            for source, number in zip(entry.sources, (1, 3), strict=False):
                form = min(entry.header.form_of[number], len(entry.targets) - 1)
                target = "" if "fuzzy" in entry.flags else entry.targets[form].value
                sides = (one_line(_SEPARATORS.sub("\n", side)) for side in (source, target))
                yield Entry(entry.line, _assumed(entry.header.languages, given), *sides)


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
    syntax: FormatString


class PoCatalog:
    """Every empty `msgstr` is untranslated, and so is a plural form that an empty entry lacks."""

    def __init__(self, data: bytes, text: str, name: str) -> None:
        self._text, self._name, self._storage = text, name, storage_of(data, text)
        self._gaps: list[_Gap] = []
        self._headers: list[_Text] = []
        self.untranslated: list[Untranslated] = []
        self.languages: set[str | None] = set()
        for entry in _entries(text, name):
            if entry.is_header:
                self._headers += entry.targets
                continue
            self.languages.add(entry.header.languages[1])
            forms, syntax = len(entry.targets), FormatString(entry.flags)
            if len(entry.sources) > 1 and not any(target.value for target in entry.targets):
                forms = entry.header.forms or forms
            for form in range(forms):
                if form >= len(entry.targets) or not entry.targets[form].value:
                    self._gaps.append(_Gap(entry, form, syntax))
                    message = syntax.message(_source_of(entry, form, forms, syntax))
                    self.untranslated.append(Untranslated(entry.header.languages[1], message))

    def filled(self, translations: Mapping[int, Message], language: str | None) -> bytes:
        end_of_line, edits = line_end(self._text), []
        marked: dict[int, tuple[int, int, str]] = {}
        for number, message in sorted(translations.items()):
            entry, form, syntax = self._gaps[number]
            strings = quoted(syntax.text(message), end_of_line)
            if form < len(entry.targets):
                edits.append((*entry.targets[form][1:], strings))
            else:
                end = entry.targets[-1].end
                edits.append((end, end, f"{end_of_line}msgstr[{form}] {strings}"))
            if "fuzzy" not in entry.flags and (at := entry.flags_at) is not None:
                marked[at] = at, at, ", fuzzy" if entry.has_flag_line else f"#, fuzzy{end_of_line}"
        edits += marked.values()
        (mark, encoding), text = self._storage, edited(self._text, edits)
        charsets = [found for header in self._headers for found in _CHARSET.finditer(self._text, *header[1:])]
        is_open = any(found[0] == "CHARSET" for found in charsets) and encoding == "utf-8"
        try:
            if not is_open or all(edit[2].isascii() for edit in edits):
                return mark + text.encode(encoding)
        except UnicodeEncodeError:
            log.warning(
                f"{self._name} is in {encoding}, which cannot hold the translations. They are in UTF-8."
            )
        return mark + edited(self._text, edits + [(*found.span(), "UTF-8") for found in charsets]).encode()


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
    entry, header, last = _Entry(), _Header(), ""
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
            header = _header(entry.targets[0].value) if entry.is_header else header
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
            elif comment.startswith("#,"):
                entry.flags += comment[2:].replace(",", " ").split()
                entry.flags_at, entry.has_flag_line = start + 1, True
            elif comment.startswith("#|") and entry.flags_at is None:
                entry.flags_at = start
        elif keyword == "msgstr":
            entry.targets.append(_Text(_value(found["strings"]), *found.span("strings")))
            last = keyword
        elif keyword and keyword != "domain":
            entry.line, last = entry.line or line, keyword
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


def _header(text: str) -> _Header:
    lines = (line.partition(":") for line in text.split("\n"))
    fields = {key.strip().lower(): value.strip() for key, _, value in lines}
    target = fields.get("language") or fields.get("x-language")
    team = fields.get("x-poedit-language") or fields.get("language-team", "").partition("<")[0]
    target = target if target and target != "LANGUAGE" else known_language(team)
    header = _Header((fields.get("x-source-language") or None, target))
    if rule := re.search(r"nplurals\s*=\s*([1-9])\s*;\s*plural\s*=([^;]+)", fields.get("plural-forms", "")):
        try:
            form_of = tuple(map(gettext.c2py(rule[2]), range(200)))
        except (ValueError, ArithmeticError):
            form_of = header.form_of
        return header._replace(form_of=tuple(max(form, 0) for form in form_of), forms=int(rule[1]))
    return header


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
