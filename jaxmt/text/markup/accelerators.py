"""Keyboard accelerators: the mark before one letter of a label, as in `E&xit`, `_Open` and `文件(&F)`."""

from collections.abc import Iterator
from itertools import takewhile

import regex

from jaxmt.text.markup.codes import Code, Found, Message, Role

_LETTER = r"[\p{Latin}\p{Greek}\p{Cyrillic}]"
_MARKED = regex.compile(
    rf"(?<![\w&~./\\@=])(?P<before>{_LETTER}*+)[&_~](?P<after>{_LETTER}++)(?![\w&~;/\\@=(]|\.\w)"
    r"|(?P<appended> ?\([&_~][A-Z\d]\))"
)
_WORD, _ENDING = regex.compile(f"{_LETTER}+"), regex.compile(r"(?:\.\.\.|[…:：])?\s*$")
_OTHER_LETTER = regex.compile(rf"(?!{_LETTER})\p{{L}}")
_LONGEST_LABEL, _SHORTEST_PART_OF_A_NAME = 12, 4


def accelerators(line: str) -> Iterator[Found]:
    """A label is short and has one mark. `R&D`, `file_name` and `_private` in a sentence have none."""
    if len(line.split()) > _LONGEST_LABEL or len(found := list(_MARKED.finditer(line))) != 1:
        return
    (word,) = found
    if word["appended"]:
        yield word.start(), word.end(), Code(word[0][-3], Role.ACCELERATOR, word[0][-3:-1])
        return
    before, after, at = word["before"], word["after"], word.end("before")
    if before and (not after.islower() or min(len(before), len(after)) >= _SHORTEST_PART_OF_A_NAME):
        return
    is_label = line.lstrip()[0].isupper() and (not line.endswith(".") or line.endswith("..."))
    if is_label or not word[0].islower() or word[0][0] == "&":
        yield at, at + 1, Code(line[at], Role.ACCELERATOR, word[0])


def with_accelerator(message: Message, code: Code) -> Message:
    """Put the mark into the same word, or else before the same letter, or else before the first.

    In a script that keyboards have no keys for, the letter is added in brackets.
    """
    before, _, after = code.name.lower().partition(code.text)
    # In a menu, a tab parts the label from its shortcut.
    label = takewhile(lambda part: isinstance(part, str) or part.text != r"\t", message)
    texts = {number: part for number, part in enumerate(label) if isinstance(part, str) and part.strip()}
    places = [
        (
            (word[0].lower(), at) != (before + after, len(before)),
            letter.lower() != after[0],
            at > 0,
            number,
            word.start() + at,
        )
        for number, text in texts.items()
        for word in _WORD.finditer(text)
        for at, letter in enumerate(word[0])
    ]
    has_other_script = any(map(_OTHER_LETTER.search, texts.values()))
    if places and not (has_other_script and min(places)[1]):
        (*_, number, at), mark = min(places), code.text
    elif texts:
        number, mark = max(texts), f"({code.text}{after[0].upper()})"
        at = _ENDING.search(texts[number]).start()
    else:
        return message
    return [*message[:number], texts[number][:at] + mark + texts[number][at:], *message[number + 1 :]]
