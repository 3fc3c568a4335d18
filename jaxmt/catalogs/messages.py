"""Translating a message of a PO or XLIFF file, which has codes and line breaks, passage by passage."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from jaxmt.catalogs.entries import Suggestion
from jaxmt.catalogs.inline_codes import one_line
from jaxmt.text.markup.accelerators import with_accelerator
from jaxmt.text.markup.codes import (
    WORD_MASK,
    Code,
    Found,
    Message,
    Role,
    codes_in,
    for_file,
    marked,
    partners,
    text_of,
)
from jaxmt.text.markup.icu import icu_codes
from jaxmt.text.markup.parsing import BASIC_MARKUP, Markup

# Line breaks, tabs and runs of spaces lay a message out.
_LAYOUT = re.compile(r" *[\x00-\x1f\x85\u2028\u2029][\s\x00-\x1f]*| {2,}")
_WITHIN_SENTENCE = re.compile(rf"(?<=[\w,{WORD_MASK}]) ?\n ?(\w)")
_WRAP = "wrapped line"


class Translators(NamedTuple):
    """`translate` carries the codes of a model's `markup`, if it has any. `recall` gives exact matches."""

    translate: Callable[[list[Message]], list[Message]]
    markup: Markup
    recall: Callable[[list[str]], list[str | None]]


def translated_messages(messages: list[Message], by: Translators) -> list[Suggestion]:
    """Each translation has its source's codes once, nested as they were, and in order where they must be.

    Where a whole passage does not come back so, the text between its codes is translated piece by piece.
    """
    cut = [list(_passages(message, by.markup or BASIC_MARKUP)) for message in messages]
    passages = dict(enumerate(passage for own in cut for passage in own))
    done = {number: passage for number, passage in passages.items() if not any(map(_has_letters, passage))}

    def remaining() -> dict[int, Message]:
        return {number: passage for number, passage in passages.items() if number not in done}

    left = remaining()
    recalled = zip(left, by.recall([one_line(text_of(passage)) for passage in left.values()]), strict=True)
    done |= {number: own for number, text in recalled if text and (own := with_codes_of(left[number], text))}
    left = remaining()
    guessed = set(left)
    for number, found in zip(left, _translations(list(left.values()), by) if by.markup else (), strict=False):
        if _is_sound(left[number], found := _without_spaces_at_wraps(found)):
            done[number] = found
    pieces = {number: list(_pieces(passage)) for number, passage in remaining().items()}
    texts = [part for own in pieces.values() for part in own if _has_letters(part)]
    by_text = dict(zip(texts, map(text_of, _translations([[text] for text in texts], by)), strict=True))
    for number, own in pieces.items():
        done[number] = [by_text.get(part) or part for part in own]
        for code in codes_in(passages[number]):
            if code.role is Role.ACCELERATOR:
                done[number] = with_accelerator(done[number], code)
    suggestions, first = [], 0
    for own_passages in cut:
        numbers, first = range(first, first + len(own_passages)), first + len(own_passages)
        is_recalled = guessed.isdisjoint(numbers) and any(done[n] is not passages[n] for n in numbers)
        suggestions.append(
            Suggestion([part for n in numbers for part in for_file(done[n])], 100 * is_recalled)
        )
    return suggestions


def with_codes_of(source: Message, text: str) -> Message | None:
    """A memory's translation with the source's declared codes, unless it has others or they lie otherwise."""
    waiting: dict[str, list[Code]] = {}
    for code in codes_in(for_file(source)):
        waiting.setdefault(code.text, []).append(code)
    texts = sorted(filter(str.strip, waiting), key=len, reverse=True)
    message, opened = Message(), list[str]()
    for number, part in enumerate(re.split(f"({'|'.join(map(re.escape, texts)) or '(?!)'})", text)):
        if number % 2 and (codes := waiting[part]):
            # All closing codes may read alike.
            code = next((code for code in codes if [code.name] == opened[-1:]), codes[0])
            codes.remove(code)
            opened = (
                [*opened, code.name]
                if code.role is Role.OPENS
                else opened[: -(code.role is Role.CLOSES) or None]
            )
            message.append(code)
        elif number % 2:
            return None
        elif part:
            message.append(part)
    before, _, after = text_of(source).partition(text_of(source).strip() or text)
    return [before, *message, after] if _is_sound(source, message) else None


def _translations(messages: list[Message], by: Translators) -> list[Message]:
    distinct = list(dict.fromkeys(map(tuple, messages)))
    found = dict(zip(distinct, by.translate(list(map(list, distinct))), strict=True))
    return [found[tuple(message)] for message in messages]


def _has_letters(part: str | Code) -> bool:
    return isinstance(part, str) and any(map(str.isalpha, part))


def _branches(line: str) -> Iterator[Found]:
    return (
        (a, b, code._replace(role=Role.BREAK) if code.is_block else code) for a, b, code in icu_codes(line)
    )


def _layout(line: str) -> Iterator[Found]:
    """A line break within a sentence does not end a passage."""
    for found in _LAYOUT.finditer(line):
        wrapped = _WITHIN_SENTENCE.match(line, found.start())
        yield (
            *found.span(),
            Code(found[0], Role.ALONE if wrapped and wrapped[1].islower() else Role.BREAK, _WRAP),
        )


def _passages(message: Message, markup: Markup) -> Iterator[Message]:
    """What stands between the breaks, and on its own all that lies around that."""
    parts = marked(markup.parse(marked(message, _branches)), _layout)
    for _, run in groupby(parts, lambda part: isinstance(part, Code) and part.role is Role.BREAK):
        passage, before, after = list(run), "", ""
        if isinstance(first := passage[0], str):
            passage[0] = first.lstrip()
            before = first[: len(first) - len(first.lstrip())]
        if isinstance(last := passage[-1], str):
            passage[-1] = last.rstrip()
            after = last[len(last.rstrip()) :]
        yield [before]
        yield [part for part in passage if part]
        yield [after]


def _pieces(passage: Message) -> Iterator[str | Code]:
    """With the spaces around each text apart from it, and without an accelerator."""
    kept = (part for part in passage if isinstance(part, str) or part.role is not Role.ACCELERATOR)
    for is_text, run in groupby(kept, lambda part: isinstance(part, str)):
        own = list(run)
        yield from text_of(own).partition(text_of(own).strip() or " ") if is_text else own


def _is_wrap(part: str | Code) -> bool:
    return isinstance(part, Code) and part.name == _WRAP


def _without_spaces_at_wraps(message: Message) -> Message:
    parts = list(filter(None, message))
    for at, (before, part, after) in enumerate(zip(["", *parts], parts, [*parts[1:], ""], strict=False)):
        if isinstance(part, str):
            parts[at] = part.lstrip(" " * _is_wrap(before)).rstrip(" " * _is_wrap(after))
    return list(filter(None, parts))


def _is_sound(source: Message, translation: Message) -> bool:
    # msgfmt refuses a line break at an end where the source has none.
    has_words = any(isinstance(part, str) for part in translation)
    is_whole = has_words and not (_is_wrap(translation[0]) or _is_wrap(translation[-1]))
    return is_whole and _structure(source) == _structure(translation)


def _structure(message: Message) -> tuple[Counter[tuple[str, ...]], list[str]]:
    """Each declared code with the pairs that it has to be in, and those that may not pass each other."""
    codes = codes_in(for_file(message))
    paired, placed, fixed, opened = partners(codes), Counter[tuple[str, ...]](), [], list[str]()
    for number, code in enumerate(codes):
        is_half = code.role in (Role.OPENS, Role.CLOSES)
        placed[code.written, code.name, *(opened if is_half else ())] += 1
        # Half of a pair that goes on beyond this passage keeps its place too.
        if code.is_ordered or (is_half and number not in paired):
            fixed.append(code.written)
        if number in paired:
            opened = [*opened, code.name] if code.role is Role.OPENS else opened[:-1]
    return placed, fixed
