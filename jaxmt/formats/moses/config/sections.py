"""The sections of an ini, and the flags that override them. What no reader takes is named at the end."""

import difflib
import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.formats.moses.config.parameters import BOOLEANS, PARAMETERS, Support, Takes
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import display_name, read_lines

log = logging.getLogger(__name__)

ESCAPED_MARK = "# Words are escaped. For Moses, pass the input through escape-special-chars.perl."
BINARY_CURE = "Give the text file that it was made from; gzip is fine."
_BINARY_STARTS = (b"mmap lm", b"blmt", b"Qblmt", b"SRILM_BINARY")
_BINARY_ENDS = (".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")


class Value(NamedTuple):
    """A line of a section or a word after a flag. `where` is the file and line, or the flag."""

    text: str
    where: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def warn(self, problem: str) -> None:
        log.warning(f"{self.where}: {problem}")

    def part(self, text: str) -> "Value":
        return Value(text, self.where)

    def numbers(self, separator: str | None = None) -> list[float]:
        try:
            numbers = [float(word) for word in self.text.split(separator)]
        except ValueError:
            numbers = []
        if not numbers or not all(map(math.isfinite, numbers)):
            raise self.error(f"expected numbers, found {self.text!r}. Mend it.")
        return numbers

    def whole_number(self) -> int:
        if not re.fullmatch("[0-9]{1,18}", self.text):
            raise self.error(f"expected a whole number, found {self.text!r}. Mend it.")
        return int(self.text)

    def boolean(self) -> bool:
        if self.text.lower() not in BOOLEANS:
            raise self.error(f"expected true or false, found {self.text!r}. Mend it.")
        return BOOLEANS[self.text.lower()]


class _Section(NamedTuple):
    """`title` begins a sentence about it."""

    title: str
    values: list[Value]


@dataclass
class Sections:
    name: str = "The command line"
    folder: Path = Path()
    is_escaped: bool = False
    _unread: dict[str, _Section] = field(default_factory=dict)

    @classmethod
    def read(cls, path: PathLike) -> "Sections":
        sections, name = cls(display_name(path), Path(path).parent), None
        for number, text in enumerate(map(str.strip, read_lines(path, compose=False)), 1):
            where = f"{sections.name}, line {number}"
            sections.is_escaped |= text == ESCAPED_MARK
            # Moses ends a line at any #. Here a path may have one.
            has_paths = name is not None and name.endswith(("feature", "-file", "-lhs"))
            if heading := re.match(r"\[([^\]#]*)\]", text):
                name = heading[1]
                sections._unread.setdefault(name, _Section(f"{where}: [{name}]", []))
            elif text := re.sub(r"(^|\s)#.*" if has_paths else "#.*", "", text).strip():
                if name is None:
                    problem = "expected a heading such as [feature]. Give a moses.ini file."
                    raise InputError.at(sections.name, number, problem)
                sections._unread[name].values.append(Value(text, where))
        return sections

    def override(self, flags: Iterable[Sequence[str]]) -> None:
        """Each is a flag with its values. As in Moses, they replace as many lines of the section."""
        given = set()
        for flag, *words in flags:
            if (name := PARAMETERS[flag.lstrip("-")].name) in given:
                log.warning(f"{flag} is given again, and replaces its earlier values by: {' '.join(words)}")
            given.add(name)
            values = [Value(word, flag) for word in words or ["1"]]
            before = self._unread.get(name, _Section(flag, [])).values
            self._unread[name] = _Section(flag, [*values, *before[len(values) :]])

    def __contains__(self, name: str) -> bool:
        return name in self._unread

    def take(self, name: str) -> list[Value]:
        title, values = self._unread.pop(name, ("", []))
        if title and not values and name in PARAMETERS and PARAMETERS[name].takes is Takes.SWITCH:
            log.warning(f"{title} has no value, so it is off, as in Moses. To turn it on, write 1 under it.")
        return values

    def first(self, name: str) -> Value | None:
        return next(iter(self.take(name)), None)

    def numbers(self, name: str) -> list[float]:
        return [number for value in self.take(name) for number in value.numbers()]

    def switch(self, name: str, default: bool = False) -> bool:
        value = self.first(name)
        return default if value is None else value.boolean()

    def file(self, given: Value) -> Path:
        """Tried from the ini's folder, then from the working folder; as in Moses, `.gz` may be left off."""
        bases = self.folder / given.text, Path(given.text)
        for candidate in (Path(f"{base}{end}") for base in bases for end in ("", ".gz")):
            if candidate.is_file() and not given.text.endswith(_BINARY_ENDS):
                with candidate.open("rb") as file:
                    if file.read(16).startswith(_BINARY_STARTS):
                        raise given.error(f"{given.text} is a binary language model. {BINARY_CURE}")
                return candidate
        ends = ("",) if given.text.endswith(_BINARY_ENDS) else _BINARY_ENDS
        if any(Path(f"{base}{end}").exists() for base in bases for end in ends):
            raise given.error(f"{given.text} is a binary table. {BINARY_CURE}")
        raise given.error(f"{given.text}: no such file, from the ini's folder or from here. Mend the path.")

    def warn_of_unread(self) -> None:
        for name, (title, values) in self._unread.items():
            if problem := _why_unread(name, values):
                log.warning(f"{title} {problem}".strip())
        self._unread.clear()


def _why_unread(name: str, values: list[Value]) -> str | None:
    parameter = PARAMETERS.get(name)
    if parameter is None:
        close = difflib.get_close_matches(name, PARAMETERS, 1)
        return "is no section of Moses's, and has no effect." + "".join(f" Is it [{c}]?" for c in close)
    if parameter.is_turned_off([value.text for value in values]):
        return None
    if name != parameter.name:
        return f"has no effect, as in Moses, which has short names only for flags. Write [{parameter.name}]."
    if parameter.support is Support.READ:
        return "has no effect here."
    is_missing = parameter.support is Support.MISSING
    return f"{'is not supported and ' * is_missing}has no effect. {parameter.advice}"
