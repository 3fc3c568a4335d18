"""Checking what the Python API is given as texts and paths.

Iterating is no check: a table gives its column names, a dictionary its keys and a string its letters.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import composed, require_equal_lengths


def given_text(value: object, name: str) -> str:
    """One string, as the reader would give it. It may keep its line end, as the lines of an open file do."""
    if not isinstance(value, str):
        raise InputError(f"{name} is {_described(value)}, not a string. {_cure_for_item(value)}")
    line = value[:-1].removesuffix("\r") if value.endswith("\n") else value
    if "\n" in line:
        raise InputError(f"{name} has a line break inside it. Give one sentence a string.")
    try:
        line.encode()
    except UnicodeEncodeError as error:
        raise InputError(
            f"{name} has {line[error.start]!r}, which is no character. Decode the text in its own encoding."
        ) from None
    return composed(line)


def given_texts(values: Any, name: str, *, tokens: bool = False) -> Iterator[str]:
    """The lines of one string or of many, for the parameter `name`. With `tokens`, each may be a list too.

    The collection is checked at once, and its items as they are taken.
    """
    if isinstance(values, str):
        return iter([given_text(values, f"`{name}`")])
    if cure := _cure_for_collection(values):
        raise InputError(f"`{name}` is {_described(values)}, not a list of strings. {cure}")
    names = (f"Sentence {number} of `{name}`" for number in count(1))
    return map(_of_tokens if tokens else given_text, values, names)


def given_pairs(sources: Any, targets: Any) -> list[tuple[str, str]]:
    left, right = list(given_texts(sources, "sources")), list(given_texts(targets, "targets"))
    require_equal_lengths(("The source", len(left)), ("the target", len(right)))
    return list(zip(left, right, strict=True))


def given_path(value: object, name: str) -> PathLike:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` is {_described(value)}, not a path. Give a string or a Path.")
    return value


def given_paths(**values: object) -> None:
    """The same check for parameters that may be `None`."""
    for name, value in values.items():
        if value is not None:
            given_path(value, name)


def given_classes(value: Any) -> dict[str, str] | None:
    """A copy of a dictionary from word to class."""
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise InputError(
            f"`classes` is {_described(value)}. Give a dictionary from word to class: dict(zip(words, tags))."
        )
    return {given_text(word, "A word of `classes`"): str(name) for word, name in value.items()}


def _of_tokens(value: Any, name: str) -> str:
    if isinstance(value, str) or _cure_for_collection(value):
        return given_text(value, name)
    tokens = list(value)
    for token in tokens:
        if not isinstance(token, str):
            raise InputError(f"{name} has a token that is {_described(token)}. Give each token as a string.")
        if not token or " " in token or "\t" in token:
            raise InputError(f"{name} has a token that is empty or holds a space. Remove or split it.")
    return given_text(" ".join(tokens), name)


def _cure_for_collection(value: object) -> str | None:
    if isinstance(value, Mapping):
        return f"Give one of its columns, such as {_example('batch', value)}, or list(batch.values())."
    if (columns := _column_names(value)) is not None:
        return f"Give one of its columns, such as {_example('table', columns)}."
    if isinstance(value, set | frozenset):
        return "It has no order by which to tell the results apart. Give a list."
    if isinstance(value, bytes | bytearray | memoryview):
        return "Decode it first."
    if isinstance(value, os.PathLike):
        return "Open the file, and give its lines."
    if not (isinstance(value, Iterable) or hasattr(value, "__getitem__")) or getattr(value, "ndim", 1) == 0:
        return "Give a string, or a list of them."
    return None


def _cure_for_item(value: object) -> str:
    if isinstance(value, Mapping):
        return f"Give one field of each row, such as {_example('row', value)}."
    if isinstance(value, bytes | bytearray):
        return "Decode it first, or open the file in text mode."
    if _is_missing(value):
        return 'Leave out the rows without text, or fill them with "".'
    if hasattr(value, "as_py"):
        return "Convert the column with to_pylist()."
    return "Give one sentence a string."


def _column_names(value: object) -> Iterable[object] | None:
    """Of a table of Arrow, datasets, pandas, Polars or Dask."""
    for attribute in ("column_names", "columns"):
        # A Series answers for its row labels too, but its class does not.
        if hasattr(type(value), attribute):
            return getattr(value, attribute)
    return None


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


def _described(value: object) -> str:
    return str(value) if _is_missing(value) else f"of type {type(value).__name__}"


def _example(variable: str, keys: Iterable[object]) -> str:
    return f"{variable}[{next(iter(keys), 'text')!r}]"
