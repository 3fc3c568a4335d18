"""Checking settings, with a message that names the line, the key and the cure."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from jaxmt.errors import InputError

Settings = TypeVar("Settings", bound=BaseModel)


def validated(
    kind: type[Settings],
    values: dict[str, Any],
    context: dict[str, Any] | None = None,
    file: tuple[str, Sequence[str]] | None = None,
) -> Settings:
    """`file` is the name and the lines of the TOML file that the values come from."""
    try:
        return kind.model_validate(values, context=context)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, and is the better thing to report.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    keys = [key for key in error["loc"] if isinstance(key, str)]
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        known = _known_keys(kind, keys[:-1])
        close = difflib.get_close_matches(keys[-1], known, 1)
        cure = f"Did you mean `{close[0]}`?" if close else f"The keys here are {', '.join(known)}."
        problem = f"there is no setting `{name}`. {cure}"
    elif error["type"] == "missing":
        problem = f"the setting `{name}` is missing. Add it."
    else:
        reason = error["msg"].removeprefix("Value error, ").rstrip(".")
        problem = f"`{name}` cannot be {error['input']!r}: {reason[0].lower()}{reason[1:]}."
    if file is None:
        raise InputError(problem[0].upper() + problem[1:])
    line = _line_of(keys, file[1])
    raise InputError.at(file[0], line, problem) if line else InputError(f"{file[0]}: {problem}")


def _known_keys(kind: type[BaseModel], path: Sequence[str]) -> list[str]:
    for key in path:
        annotation = kind.model_fields[key].annotation
        choices = [annotation, *get_args(annotation)]
        tables = [choice for choice in choices if isinstance(choice, type) and issubclass(choice, BaseModel)]
        if not tables:
            return ["url", "sha256"]
        kind = tables[0]
    return list(kind.model_fields)


def _line_of(keys: list[str], lines: Sequence[str]) -> int | None:
    """The line that sets most of a dotted key."""
    table: list[str] = []
    best, best_depth = None, 0
    for number, line in enumerate(lines, 1):
        if heading := re.match(r"\s*\[+([\w. -]+)\]", line):
            table = here = heading[1].replace(" ", "").split(".")
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            here = table + assignment[1].split(".")
        else:
            continue
        if len(here) > best_depth and keys[: len(here)] == here:
            best, best_depth = number, len(here)
    return best
