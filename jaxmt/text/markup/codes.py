"""The parts of a text that its translation repeats: tags, placeholders, and the inline codes of a file."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

# What patterns see in place of a code that is known already. Unicode keeps these two for such use.
WORD_MASK, TAG_MASK = "\ufdd0", "\ufdd1"


class Role(Enum):
    """A `WORD` is one token. A `BREAK` parts texts that are translated apart, such as a message's lines."""

    OPENS, CLOSES, ALONE, BREAK, WORD, ACCELERATOR = range(6)


class Code(NamedTuple):
    """A part of a line that is not translated. `text` is how it reads there."""

    text: str
    role: Role = Role.ALONE
    # What an opening code shares with its closing one. An accelerator has its word here.
    name: str = ""
    # Whether it parts paragraphs, lines, cells or items.
    is_block: bool = False
    # Whether it may not pass others of this kind, as a `%s` takes the next argument wherever it stands.
    is_ordered: bool = False
    # The model's word for a placeholder.
    stand_in: str = ""
    # For a code that a PO or XLIFF file declares: how that file writes it.
    written: str = ""
    # For a code with others inside, as in `<a href="%s">`: all its parts.
    content: tuple["str | Code", ...] = ()
    # Among a line's tags: its place in the text without them, and the number of its pair's other tag.
    offset: int = 0
    partner: int | None = None


Message = list[str | Code]
# A code, after its start and its end in a line.
Found = tuple[int, int, Code]
Finder = Callable[[str], Iterable[Found]]


def text_of(message: Iterable[str | Code]) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in message)


def codes_in(message: Iterable[str | Code]) -> list[Code]:
    return [part for part in message if isinstance(part, Code)]


def marked(message: Message, find: Finder) -> Message:
    """Turn what `find` reports into codes. It reads the message as one line, with a mask for each code."""
    line, known = "", {}
    for part in message:
        if isinstance(part, Code):
            known[len(line)] = part
        line += part if isinstance(part, str) else WORD_MASK if part.role is Role.WORD else TAG_MASK
    places = list(known)

    def parts(start: int, end: int) -> Message:
        own: Message = []
        for place in places[bisect_left(places, start) : bisect_left(places, end)]:
            own += line[start:place], known[place]
            start = place + 1
        return list(filter(None, [*own, line[start:end]]))

    result, done = Message(), 0
    for start, end, code in find(line):
        if inner := codes_in(content := parts(start, end)):
            is_ordered = code.is_ordered or any(each.is_ordered for each in inner)
            code = code._replace(text=text_of(content), is_ordered=is_ordered, content=tuple(content))
        result += *parts(done, start), code
        done = end
    return result + parts(done, len(line))


def for_file(message: Iterable[str | Code]) -> Iterator[str | Code]:
    """Yield the codes that a file has declared, and all else as text."""
    for part in message:
        if isinstance(part, str) or part.written:
            yield part
        else:
            yield from for_file(part.content or [part.text])


def partners(codes: Sequence[Code]) -> dict[int, int]:
    """For each code of a pair that nests properly, the number of the other."""
    found: dict[int, int] = {}
    waiting: list[int] = []
    depths: dict[str, list[int]] = {}
    for number, code in enumerate(codes):
        if code.role is Role.OPENS:
            depths.setdefault(code.name, []).append(len(waiting))
            waiting.append(number)
        elif code.role is Role.CLOSES and depths.get(code.name):
            depth = depths[code.name][-1]
            found |= {waiting[depth]: number, number: waiting[depth]}
            while len(waiting) > depth:
                depths[codes[waiting.pop()].name].pop()
    return found
