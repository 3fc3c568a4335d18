"""Splitting a document into sentences, with sentencex."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import regex
import sentencex

from jaxmt.text.files.languages import language_code
from jaxmt.text.raw.scripts import CJK

_WIDEST_WRAPPED, _FULL_SHARE, _LEAST_FULL_LINES = 132, 0.75, 2
_STOP, _LEAST_STOPPED_SHARE = regex.compile(r"\p{Sentence_Terminal}"), 0.05
_SENTENCE_END = regex.compile(r"[\p{Sentence_Terminal}…][\p{Pe}\p{Pf}\p{Pi}\"' ]*$")
_LIST_ITEM = re.compile(r"(?:[-*•#|]+|\d{1,3}[.)])\s")
_WITHOUT_SPACES = regex.compile(rf"[{CJK}\u3000-\u303f\uff00-\uffef]")


def split_sentences(lines: Sequence[str], language: str | None) -> list[str]:
    """A line break ends a sentence, unless the document's lines are wrapped and this one is full."""
    code = language_code(language or "en")
    found = (each.strip() for paragraph in _paragraphs(lines) for each in sentencex.segment(code, paragraph))
    return list(filter(None, found))


def joined_sentences(sentences: Sequence[str]) -> str:
    """With spaces between them, but not in Chinese or Japanese."""
    parts = list(sentences[:1])
    for before, sentence in pairwise(sentences):
        is_unspaced = _WITHOUT_SPACES.match(before[-1:]) and _WITHOUT_SPACES.match(sentence)
        parts += "" if is_unspaced and " " not in before else " ", sentence
    return "".join(parts)


def _paragraphs(lines: Sequence[str]) -> Iterator[str]:
    paragraph: list[str] = []
    for line, goes_on in zip(lines, wrapped_lines(lines), strict=True):
        paragraph.append(line.strip())
        if not goes_on:
            yield joined_sentences(paragraph)
            paragraph = []


def wrapped_lines(lines: Sequence[str]) -> list[bool]:
    """Whether each line goes on in the next. In a wrapped text, many full lines end within a sentence."""
    lines = [line.strip() for line in lines]
    widths = sorted(filter(None, map(len, lines)))
    width = widths[len(widths) * 9 // 10] if widths else 0
    # Without stops, as in a transcript, only the lines show the sentences.
    has_stops = sum(map(bool, map(_STOP.search, lines))) >= _LEAST_STOPPED_SHARE * len(widths)
    if width > _WIDEST_WRAPPED or not has_stops:
        return [False] * len(lines)
    is_full = [
        bool(line and after)
        and len(line) + len(after.partition(" ")[0][:20]) >= _FULL_SHARE * width
        and not _LIST_ITEM.match(after)
        for line, after in pairwise([*lines, ""])
    ]
    broken = sum(
        full and not _SENTENCE_END.search(line[-8:]) and not after[0].isupper()
        for (line, after), full in zip(pairwise([*lines, ""]), is_full, strict=True)
    )
    is_wrapped = broken >= max(sum(is_full) / 3, len(widths) / 6, _LEAST_FULL_LINES)
    return is_full if is_wrapped else [False] * len(lines)
