"""Groups of sentences as lines such as `[6, 7]:[9]`, counted from 0."""

import re
from collections.abc import Sequence

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import display_name, read_lines

_NUMBERS = r"\[ *((?:[0-9]{1,9}(?:[, ]+[0-9]{1,9})*)?) *\]"
_GROUP = re.compile(rf"\s*{_NUMBERS} *: *{_NUMBERS}")


def group_line(source: Sequence[int], target: Sequence[int]) -> str:
    return f"{list(source)}:{list(target)}"


def read_groups(path: PathLike) -> list[tuple[list[int], list[int]]]:
    """Whatever follows a group on its line, such as another tool's score, is passed over."""
    groups = []
    for number, line in enumerate(read_lines(path), 1):
        if found := _GROUP.match(line):
            source, target = (list(map(int, re.findall("[0-9]+", side))) for side in found.groups())
            groups.append((source, target))
        elif line.strip():
            problem = f"expected a group such as [6, 7]:[9], found {line[:60]!r}. Give what --groups wrote."
            raise InputError.at(display_name(path), number, problem)
    return groups
