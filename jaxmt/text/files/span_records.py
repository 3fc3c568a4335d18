"""Labelled spans as JSON Lines, in the forms of Prodigy, doccano and spaCy."""

import json
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.files.guesses import told

SUFFIXES = (".jsonl", ".ndjson", ".json")
_KEYS = ("spans", "entities", "ents", "label", "labels")
_EDGES = ("start", "end"), ("start_offset", "end_offset")
# These describe the source's tokens, and would be wrong for the translation.
_OF_TOKENS = ("tokens", "token_start", "token_end")
_EXAMPLE = '{"text": "Anna sings", "spans": [{"start": 0, "end": 4, "label": "PER"}]}'


def edges_of(span: Any, text: str) -> tuple[int, int]:
    """In characters, of `(start, end, ...)` or of a dictionary with those keys.

    A bad span is a `ValueError`.
    """
    if isinstance(span, dict):
        edges: Sequence[Any] = next(([span[a], span[b]] for a, b in _EDGES if a in span and b in span), ())
    else:
        edges = span[:2] if isinstance(span, list | tuple) else ()
    if len(edges) < 2 or not all(map(_is_whole, edges)):
        raise ValueError(f"the span {str(span)[:60]} has no start and end. Give them as whole numbers.")
    start, end = int(edges[0]), int(edges[1])
    if told().offsets == "utf-16":
        start, end = _from_units(text, start), _from_units(text, end)
    if not 0 <= start < end <= len(text):
        raise ValueError(
            f"the span from {edges[0]} to {edges[1]} does not fit a text of {len(text)} characters. Count "
            "characters from 0, and end one past the last. For UTF-16 units, give --offsets utf-16."
        )
    if isinstance(span, dict) and span.get("text", text[start:end]) != text[start:end]:
        raise ValueError(
            f"the span {span['text']!r} lies at {text[start:end]!r}. Count characters, or give --offsets "
            "utf-16."
        )
    return start, end


def _units(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def _from_units(text: str, units: int) -> int:
    """The characters in so many UTF-16 units from the start."""
    if not 0 <= units <= _units(text):
        return units if units < 0 else len(text) + 1
    return len(text.encode("utf-16-le", "surrogatepass")[: 2 * units].decode("utf-16-le", "surrogatepass"))


def _misfits(text: str, start: int, end: int) -> int:
    """How many of a span's two edges lie within a word or take in a space."""
    is_cut = [0 < at < len(text) and text[at - 1 : at + 1].isalnum() for at in (start, end)]
    return (is_cut[0] or text[start : start + 1].isspace()) + (is_cut[1] or text[end - 1 : end].isspace())


def _is_whole(number: object) -> bool:
    """Tables turn 14 into 14.0."""
    is_integer = isinstance(number, Integral) and not isinstance(number, bool)
    return is_integer or (isinstance(number, float) and number.is_integer())


def moved(span: Any, edges: tuple[int, int], text: str, confidence: float | None = None) -> Any:
    """The same sort of span, with all else that it holds and any confidence, at other characters."""
    more = {} if confidence is None else {"confidence": confidence}
    covered = text[slice(*edges)]
    if told().offsets == "utf-16":
        edges = _units(text[: edges[0]]), _units(text[: edges[1]])
    if not isinstance(span, dict):
        return (tuple if isinstance(span, tuple) else list)([*edges, *span[2:], *more.values()])
    keys = next(keys for keys in _EDGES if keys[0] in span and keys[1] in span)
    own = {key: value for key, value in span.items() if key not in _OF_TOKENS} | dict(
        zip(keys, edges, strict=True)
    )
    return own | ({"text": covered} if "text" in span else {}) | more


class SpanRecord(NamedTuple):
    """`fields` is `None` for an empty line. `key` names the field with the spans, if there is one."""

    fields: dict[str, Any] | None
    key: str | None

    @classmethod
    def of(cls, line: str, name: str, number: int) -> "SpanRecord":
        if not line.strip():
            return cls(None, None)
        try:
            fields = json.loads(line.lstrip("\ufeff"))
            json.dumps(fields, ensure_ascii=False).encode()
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict) or not isinstance(fields.get("text"), str):
            raise InputError.at(name, number, f"expected a record on each line, such as {_EXAMPLE}.")
        record = cls(fields, next((key for key in _KEYS if isinstance(fields.get(key), list)), None))
        try:
            record.edges()
        except ValueError as error:
            raise InputError.at(name, number, str(error)) from None
        return record

    @property
    def text(self) -> str:
        return self.fields["text"] if self.fields else ""

    @property
    def spans(self) -> list[Any]:
        return self.fields[self.key] if self.fields and self.key else []

    def edges(self) -> list[tuple[int, int]]:
        return [edges_of(span, self.text) for span in self.spans]

    def seems_in_utf16(self) -> bool:
        """Whether the spans fit the words better if an emoji counts twice, as it does in JavaScript."""
        text = self.text
        if told().offsets or _units(text) == len(text):
            return False
        as_units = sum(_misfits(text, *(_from_units(text, edge) for edge in own)) for own in self.edges())
        return as_units < sum(_misfits(text, *own) for own in self.edges())

    def line_for(self, text: str, edges: Sequence[tuple[int, int] | None]) -> str:
        """The record of a translation, whose spans are at these `edges`."""
        if self.fields is None and not text:
            return ""
        fields = {key: value for key, value in (self.fields or {}).items() if key not in _OF_TOKENS} | {
            "text": text
        }
        if self.key:
            fields[self.key] = [
                moved(span, own, text) for span, own in zip(self.spans, edges, strict=True) if own
            ]
        return json.dumps(fields, ensure_ascii=False)
