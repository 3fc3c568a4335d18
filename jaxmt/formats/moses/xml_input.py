"""Moses's XML markup in tokenized input: translations for spans, zones and walls."""

import math
import re
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.corpus import split_tokens

_TAG = re.compile(r"<((?:[^<>\"]|\"(?:[^\"\\]|\\.)*\")*|[^<>]*)>")
_ATTRIBUTE = re.compile(r"([\w-]+)\s*=\s*\"((?:[^\"\\]|\\.)*)\"")
_SPAN = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")
_REFUSED_TAGS = ("update", "weight-overwrite", "coord", "dlt")
_LEAST_LOG_PROBABILITY = -100.0


class GivenPhrase(NamedTuple):
    start: int
    end: int
    words: list[str]
    log_probability: float


class XmlSentence(NamedTuple):
    """Spans are half-open, and a wall stands before the word at its position."""

    words: list[str]
    options: list[GivenPhrase]
    zones: list[tuple[int, int]]
    walls: list[int]


def parse_xml_input(line: str, number: int) -> XmlSentence:
    try:
        return _parsed(line)
    except ValueError as error:
        cure = "Mend the markup, and write < and > in words as &lt; and &gt;."
        raise InputError(f"Line {number} of the input: {error}. {cure}") from None


def _parsed(line: str) -> XmlSentence:
    found, opened, elements = XmlSentence([], [], [], []), [], []
    for is_tag, part in ((at % 2, part) for at, part in enumerate(_TAG.split(line))):
        if not is_tag:
            found.words.extend(split_tokens(part))
            continue
        tag = part.strip()
        name, _, rest = tag.strip("/").replace("\t", " ").partition(" ")
        if not name or (tag.startswith("/") and tag.endswith("/")):
            raise ValueError(f"<{part}> is not a tag")
        if name in _REFUSED_TAGS:
            raise ValueError(f"jaxmt does not support the tag <{name}>")
        if not tag.startswith("/"):
            opened.append((name, dict(_ATTRIBUTE.findall(rest)), len(found.words)))
        if tag.startswith("/") or tag.endswith("/"):
            if not opened or opened[-1][0] != name:
                raise ValueError(f"</{name}> closes " + (f"<{opened[-1][0]}>" if opened else "no tag"))
            elements.append((*opened.pop(), len(found.words)))
    if opened:
        raise ValueError(f"<{opened[-1][0]}> is never closed")
    for name, attributes, *span in elements:
        _add(
            found,
            name,
            attributes,
            *(_span(attributes["span"], len(found.words)) if attributes.get("span") else span),
        )
    for start, end in found.zones:
        if any(start < first < end < last for first, last in found.zones):
            raise ValueError("two zones overlap")
    return found


def _span(text: str, words: int) -> tuple[int, int]:
    if (span := _SPAN.fullmatch(text.strip())) and int(span[1]) <= int(span[2] or span[1]) < words:
        return int(span[1]), int(span[2] or span[1]) + 1
    raise ValueError(f'span="{text}" is not a first and a last word, such as 0-2, among {words} words')


def _add(found: XmlSentence, name: str, attributes: dict[str, str], start: int, end: int) -> None:
    if name == "wall":
        found.walls.extend(range(start, end + 1))
    elif name == "zone":
        if start == end:
            raise ValueError("a zone has no word")
        found.zones.append((start, end))
    elif name == "ne":
        raise ValueError("<ne> puts its entity into a factor, and jaxmt has no factors")
    else:
        texts = [
            text
            for key in ("translation", "english")
            if attributes.get(key)
            for text in attributes[key].split("||")
        ]
        if texts and start == end:
            raise ValueError(f"<{name}> has a translation, but no word to translate")
        given = attributes["prob"].split("||") if attributes.get("prob") else ["1"] * len(texts)
        if len(given) != len(texts):
            raise ValueError(f"<{name}> has {len(texts)} translation(s), but {len(given)} probabilities")
        for text, probability in zip(texts, map(_probability, given), strict=True):
            score = (
                max(math.log(probability), _LEAST_LOG_PROBABILITY) if probability else _LEAST_LOG_PROBABILITY
            )
            found.options.append(GivenPhrase(start, end, split_tokens(text.replace('\\"', '"')), score))


def _probability(text: str) -> float:
    if re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) and math.isfinite(float(text)):
        return float(text)
    raise ValueError(f'prob="{text}" is not a probability')
