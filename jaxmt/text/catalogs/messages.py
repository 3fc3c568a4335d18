"""Translating a message of a PO or XLIFF file, which has codes and line breaks, through lines of text."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from jaxmt.text.catalogs.catalogs import Code, Message
from jaxmt.text.catalogs.inline_codes import Role
from jaxmt.text.markup.placeholders import PLACEHOLDER
from jaxmt.text.markup.tags import TAG

Translate = Callable[[list[str]], list[str]]

# Line breaks, tabs and runs of spaces lay a message out.
_LAYOUT = re.compile(r" *[\x00-\x1f\x85\u2028\u2029][\s\x00-\x1f]*| {2,}")
_WITHIN_SENTENCE = re.compile(r"(?<=[\w,]) ?\n ?(\w)")
_FILLER = "x"


class _Kept(NamedTuple):
    """Text that is not translated: layout, or markup that is part of the text."""

    text: str
    role: Role = Role.ALONE


_Part = str | Code | _Kept


def translated_messages(messages: list[Message], translate: Translate, carries_markup: bool) -> list[Message]:
    """Each translation has its source's codes once, nested as they were, and in order where they must be.

    Where a whole line does not come back so, or the model does not carry markup, the text between the codes
    is translated piece by piece.
    """
    cut = [list(_passages(_laid_out(message))) for message in messages]
    passages = [passage for own in cut for passage in own]
    done = {number: passage for number, passage in enumerate(passages) if not _has_letters(passage)}
    if carries_markup:
        lines = {number: _Line(passage) for number, passage in enumerate(passages) if number not in done}
        found = _translations([line.text for line in lines.values()], translate)
        done |= {number: own for number, line in lines.items() if (own := line.restored(found[line.text]))}
    pieces = {number: list(_pieces(passage)) for number, passage in enumerate(passages) if number not in done}
    found = _translations(
        [part for own in pieces.values() for part in own if isinstance(part, str)], translate
    )
    for number, own in pieces.items():
        done[number] = [_like(part, found[part]) if isinstance(part, str) else part for part in own]
    results = map(done.__getitem__, range(len(passages)))
    return [
        [part.text if isinstance(part, _Kept) else part for _ in own for part in next(results)] for own in cut
    ]


def _translations(lines: list[str], translate: Translate) -> dict[str, str]:
    distinct = list(dict.fromkeys(lines))
    return dict(zip(distinct, translate(distinct), strict=True))


def _has_letters(passage: list[_Part]) -> bool:
    return any(isinstance(part, str) and any(map(str.isalpha, part)) for part in passage)


def _like(source: str, translation: str) -> str:
    """A piece from within a sentence gets no capital for being translated alone."""
    is_inner = source[0].islower() and translation[1:2].islower()
    return translation[0].lower() + translation[1:] if is_inner else translation or source


def _laid_out(message: Message) -> Iterator[_Part]:
    """With the layout apart. A line break within a sentence or within markup does not end a passage."""
    parts: list[str | Code] = []
    for is_text, run in groupby(message, lambda part: isinstance(part, str)):
        own = list(run)
        parts += ["".join(map(str, own))] if is_text else own
    # Codes may stand within the text's own tags, as in <a href="%s">.
    whole = "".join(part if isinstance(part, str) else _FILLER for part in parts)
    tags = [found.span() for found in TAG.finditer(whole)] if "<" in whole else []
    code = [found.span() for found in PLACEHOLDER.finditer(whole)] if "  " in whole else []
    at = 0
    for part in parts:
        if isinstance(part, Code):
            yield part
            at += 1
            continue
        done = 0
        for found in _LAYOUT.finditer(part):
            if not found[0].strip(" ") and any(a < at + found.start() < b for a, b in code):
                continue
            wrapped = _WITHIN_SENTENCE.match(whole, at + found.start())
            is_inner = (wrapped and wrapped[1].islower()) or any(a < at + found.start() < b for a, b in tags)
            yield from filter(None, [part[done : found.start()]])
            yield _Kept(found[0], Role.ALONE if is_inner else Role.BREAK)
            done = found.end()
        yield from filter(None, [part[done:]])
        at += len(part)


def _passages(parts: Iterator[_Part]) -> Iterator[list[_Part]]:
    """What stands between the breaks, and on its own all that lies around that."""
    for _, run in groupby(parts, lambda part: not isinstance(part, str) and part.role is Role.BREAK):
        passage, before, after = list(run), "", ""
        if isinstance(first := passage[0], str):
            passage[0] = first.lstrip()
            before = first[: len(first) - len(first.lstrip())]
        if isinstance(last := passage[-1], str):
            passage[-1] = last.rstrip()
            after = last[len(last.rstrip()) :]
        yield [_Kept(before)]
        yield [part for part in passage if part]
        yield [_Kept(after)]


def _pieces(passage: list[_Part]) -> Iterator[_Part]:
    """With only runs of plain words left as strings."""
    whole = "".join(part if isinstance(part, str) else _FILLER for part in passage)
    is_markup = [False] * len(whole)
    for found in (*TAG.finditer(whole), *PLACEHOLDER.finditer(whole)):
        is_markup[found.start() : found.end()] = [True] * len(found[0])
    marks = iter(is_markup)
    for part in passage:
        if not isinstance(part, str):
            next(marks)
            yield part
            continue
        for is_kept, run in groupby(part, lambda _: next(marks)):
            text = "".join(run)
            if is_kept or not _has_letters([text]):
                yield _Kept(text)
            else:
                before, words, after = text.partition(text.strip())
                yield from (_Kept(before), words, _Kept(after))


class _Line:
    """A passage as one line, in which each code is a placeholder or a tag that the text does not have."""

    def __init__(self, passage: list[_Part]) -> None:
        self._passage, self._partners = passage, _partners(passage)
        name, text = "c", "".join(part for part in passage if isinstance(part, str))
        while re.search(rf"{name}\d", text):
            name += "c"
        self._mask = re.compile(rf"(?:</?|\{{:?){name}(\d+)(?:/?>|\}})")
        self._numbers: dict[str, int] = {}
        shown: list[str] = []
        for number, part in enumerate(passage):
            own = part if isinstance(part, str) else self._shown(number, part, name)
            if not isinstance(part, str):
                self._numbers[own.strip()] = number
            shown.append(own)
        self.text = "".join(shown)

    def _shown(self, number: int, part: Code | _Kept, name: str) -> str:
        if isinstance(part, _Kept):
            return f" <{name}{number}/> "
        if part.is_word:
            # The decoder keeps `{:...}` in order, as it takes the next argument.
            return f"{{{':' * part.is_ordered}{name}{number}}}"
        if (partner := self._partners.get(number)) is None:
            return f"<{name}{number}/>"
        return f"<{name}{number}>" if number < partner else f"</{name}{partner}>"

    def restored(self, translation: str) -> list[_Part] | None:
        """`None` if the codes do not stand as they have to."""
        parts: list[_Part] = []
        order, done = [], 0
        for found in self._mask.finditer(translation):
            if (number := self._numbers.get(found[0])) is None:
                return None
            parts += translation[done : found.start()], self._passage[number]
            order.append(number)
            done = found.end()
        parts.append(translation[done:])
        for at, part in enumerate(parts):
            if isinstance(part, _Kept):
                parts[at - 1], parts[at + 1] = str(parts[at - 1]).rstrip(" "), str(parts[at + 1]).lstrip(" ")
        parts = [part for part in parts if part]
        is_whole = sorted(order) == list(self._numbers.values()) and any(isinstance(p, str) for p in parts)
        # msgfmt refuses a line break at an end where the source has none.
        if not is_whole or isinstance(parts[0], _Kept) or isinstance(parts[-1], _Kept):
            return None
        return parts if self._structure(order) == self._structure(sorted(order)) else None

    def _structure(self, order: list[int]) -> tuple[dict[int, list[int]], list[int]]:
        """The pairs around each opening or closing code, and the order of the codes that may not pass."""
        opened: list[int] = []
        around, fixed = {}, []
        for number in order:
            code, partner = self._passage[number], self._partners.get(number)
            if isinstance(code, Code) and code.role is not Role.ALONE:
                around[number] = list(opened)
            # Half of a pair that goes on beyond this line keeps its place too.
            if isinstance(code, Code) and (code.is_ordered or (number in around and partner is None)):
                fixed.append(number)
            if partner is not None:
                opened = [*opened, number] if number < partner else opened[:-1]
        return around, fixed


def _partners(passage: list[_Part]) -> dict[int, int]:
    """The places of the codes that open and close within the passage, and nest."""
    partners: dict[int, int] = {}
    opened: list[tuple[int, str]] = []
    for number, part in enumerate(passage):
        if isinstance(part, Code) and part.role is Role.OPENS:
            opened.append((number, part.pair))
        elif isinstance(part, Code) and part.role is Role.CLOSES:
            depths = [depth for depth, (_, pair) in enumerate(opened) if pair == part.pair]
            if depths:
                first = opened[depths[-1]][0]
                partners |= {first: number, number: first}
                del opened[depths[-1] :]
    return partners
