"""Finding the markup of a line, by some syntaxes of the table and any patterns of the user's."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from heapq import heappop, heappush
from itertools import groupby

import regex

from jaxmt.errors import InputError
from jaxmt.text.markup.codes import Code, Finder, Found, Message, Role, codes_in, marked, partners
from jaxmt.text.markup.printf import NEXT_ARGUMENT
from jaxmt.text.markup.syntaxes import BASIC, OF_SOME_CORPORA, PATH, SYNTAXES, VARIABLE, Syntax
from jaxmt.text.markup.tags import xml_tags

_NEXT_ARGUMENT = regex.compile(NEXT_ARGUMENT)


def placeholder(text: str, stand_in: str) -> Code:
    is_ordered = stand_in in (VARIABLE, PATH) and _NEXT_ARGUMENT.search(text) is not None
    return Code(text, Role.WORD, is_ordered=is_ordered, stand_in=stand_in)


@lru_cache(256)
def _compiled(*patterns: str) -> regex.Pattern:
    return regex.compile("(?V1)" + ("|".join(filter(None, patterns)) or "(?!)"))


class _Scanner:
    """Searches for several syntaxes from left to right, so that a match hides what is inside it."""

    def __init__(self, syntaxes: Sequence[tuple[str, Syntax]]) -> None:
        self._signs = [(_compiled(syntax.sign), name, syntax) for name, syntax in syntaxes]

    def __call__(self, line: str) -> list[Found]:
        syntaxes = [(name, syntax) for sign, name, syntax in self._signs if sign.search(line)]
        found = list(_codes(_matches(line, syntaxes, ())))
        if unpaired := _unpaired(found):
            # What they hid may be markup.
            found = list(_codes(_matches(line, syntaxes, unpaired)))
            unpaired = _unpaired(found)
        return [each for each, _ in found if each[0] not in unpaired]


_Match = tuple[regex.Match, str, Syntax]


def _matches(line: str, syntaxes: Sequence[tuple[str, Syntax]], plain: Container[int]) -> Iterator[_Match]:
    """No tag that needs a partner starts at a `plain` place."""
    patterns = [_compiled(own.token, own.closes, own.opens, own.alone, own.parts) for _, own in syntaxes]
    ahead: list[tuple[int, int, regex.Match]] = []

    def search(number: int, start: int) -> None:
        if found := patterns[number].search(line, start):
            heappush(ahead, (found.start(), number, found))

    for number in range(len(syntaxes)):
        search(number, 0)
    done = 0
    while ahead:
        start, number, found = heappop(ahead)
        name, syntax = syntaxes[number]
        if start >= done and not (syntax.needs_partner and start in plain):
            yield found, name, syntax
            done = found.end()
        search(number, max(done, start + 1))


def _codes(matches: Iterable[_Match]) -> Iterator[tuple[Found, bool]]:
    """Yield the codes, and whether each needs a partner."""
    opened, last_opening = Counter[str](), ("", 0)
    for found, name, syntax in matches:
        (start, end), code = found.span(), None
        if syntax.read:
            code = syntax.read(found)
        elif syntax.token:
            code = placeholder(found[0], syntax.stand_in)
        elif syntax.parts:
            code = Code(found[0], Role.BREAK, name, is_block=True)
        else:
            name, role = f"{name} {found.groupdict().get('name') or ''}", Role.ALONE
            opens, closes = (
                _compiled(own).match(found.string, start) for own in (syntax.opens, syntax.closes)
            )
            # A mark that can do both closes, unless it follows its like.
            if closes and (not opens or (opened[name] and last_opening != (name, start))):
                role, opened[name] = Role.CLOSES, max(opened[name] - 1, 0)
            elif opens:
                role, opened[name], last_opening = Role.OPENS, opened[name] + 1, (name, end)
            code = Code(found[0], role, name, syntax.is_block)
        if code:
            yield (start, end, code), syntax.needs_partner


def _unpaired(found: Sequence[tuple[Found, bool]]) -> set[int]:
    """The starts of the tags that need a partner and lack one, or of all those if they break another pair."""
    needy = {number: start for number, ((start, *_), needs_partner) in enumerate(found) if needs_partner}
    if not needy:
        return set()
    paired = partners([code for (*_, code), _ in found]).keys()
    is_harmless = len(paired - needy) >= len(partners([code for (*_, code), needs in found if not needs]))
    return {start for number, start in needy.items() if number not in paired or not is_harmless}


class Markup:
    """Some syntaxes of the table, by their names, and `patterns` for further variables."""

    def __init__(self, names: Sequence[str] | None = None, patterns: Sequence[str] = ()) -> None:
        names = [name for name in SYNTAXES if name not in OF_SOME_CORPORA] if names is None else names
        for name in set(names) - SYNTAXES.keys():
            raise InputError(f"The folder's syntax {name!r} is from a later jaxmt. Upgrade to that.")
        syntaxes = {name: syntax for name, syntax in SYNTAXES.items() if name in names}
        self.names, self.patterns = tuple(syntaxes), tuple(patterns)
        self._syntaxes, self._own = list(syntaxes.values()), list(map(_checked, patterns))
        self._finders: list[tuple[regex.Pattern, Finder]] = [
            (own, partial(_variables, own)) for own in self._own
        ]
        for (_, _, find), run in groupby(
            sorted(syntaxes.items(), key=_turn), lambda each: (*_turn(each), each[1].find)
        ):
            entries = list(run)
            self._finders.append((_compiled(*(own.sign for _, own in entries)), find or _Scanner(entries)))
        anything = "(?s:.)" * bool(patterns)
        self._sign = _compiled(*(own.sign for own in self._syntaxes), anything)
        reaching = (own.sign for own in self._syntaxes if not (own.is_local or own.starts_line))
        self._reaching = _compiled(*reaching, anything)
        self._starting = _compiled(*(own.sign for own in self._syntaxes if own.starts_line))
        self.stand_in = lru_cache(1 << 16)(self._stand_in)

    def __reduce__(self) -> tuple[object, ...]:
        return Markup, (self.names, self.patterns)

    def __bool__(self) -> bool:
        return bool(self.names)

    def with_syntax(self, name: str) -> "Markup":
        return Markup([*self.names, name], self.patterns)

    def parse(self, message: Message) -> Message:
        """The message with its markup as codes. What looks like a tag within a code span stays there."""
        if not any(isinstance(part, str) and self._sign.search(part) for part in message):
            return message
        found = self._parsed(message)
        if "xml" not in self.names or not (loose := _loose_tags(found)):
            return found
        # A stray backtick may have swallowed one tag of a pair.
        tags_first = self.parse_between(marked(message, xml_tags))
        return tags_first if _loose_tags(tags_first) < loose else found

    def parse_between(self, message: Message) -> Message:
        """The same for each text of a message by itself, so that no new code takes in an old one."""
        return [
            own for part in message for own in (self._parsed([part]) if isinstance(part, str) else [part])
        ]

    def _parsed(self, message: Message) -> Message:
        for sign, find in self._finders:
            if any(isinstance(part, str) and sign.search(part) for part in message):
                message = marked(message, find)
        return message

    def may_be_in(self, run: str) -> bool:
        """Whether a line may have markup because of this run between spaces."""
        return bool(self._sign.search(run) and (self._reaching.search(run) or self._local(run)))

    def may_start_with(self, run: str) -> bool:
        """The same for a run that is the first of its line."""
        return self._starting.match(run) is not None

    def _local(self, run: str) -> bool:
        local = (own for own in self._syntaxes if own.is_local)
        return any(_compiled(own.sign).search(run) and _compiled(own.token).search(run) for own in local)

    def _stand_in(self, token: str) -> str | None:
        """The model's word for a placeholder, and `None` for any other token."""
        if any(own.fullmatch(token) for own in self._own):
            return VARIABLE
        syntaxes = self._syntaxes if self._sign.search(token) else []
        fitting = (own for own in syntaxes if own.token and _compiled(own.sign).search(token))
        return next((own.stand_in or None for own in fitting if _compiled(own.token).fullmatch(token)), None)


def _turn(entry: tuple[str, Syntax]) -> tuple[bool, bool]:
    """Functions search first of all, or last of all."""
    _, syntax = entry
    return not syntax.comes_first, bool(syntax.find) != syntax.comes_first


def _checked(pattern: str) -> regex.Pattern:
    try:
        compiled = regex.compile(pattern)
    except regex.error as error:
        raise InputError(f"The placeholder {pattern!r} is no regular expression: {error}. Mend it.") from None
    if compiled.fullmatch(""):
        raise InputError(f"The placeholder {pattern!r} matches an empty text. Let it need a character.")
    return compiled


def _variables(pattern: regex.Pattern, line: str) -> Iterator[Found]:
    for found in pattern.finditer(line):
        if text := found[0].strip():
            start = found.start() + found[0].index(text)
            yield start, start + len(text), placeholder(text, VARIABLE)


def _loose_tags(message: Message) -> int:
    tags = [code for code in codes_in(message) if code.role in (Role.OPENS, Role.CLOSES)]
    return len(tags) - len(partners(tags))


DEFAULT_MARKUP, BASIC_MARKUP, NO_MARKUP = Markup(), Markup(BASIC), Markup(())
