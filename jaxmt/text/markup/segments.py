"""One line of raw text, cut into tokens that know their places."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import regex

from jaxmt.text.markup.brackets import QUOTES, Brackets, bracket_kind, brackets_of, with_inner_quotes_single
from jaxmt.text.markup.codes import Code, Message, Role, partners

Span = tuple[int, int]

_WITHIN_WORD = regex.compile(r"(?V1)[[\p{L}\p{M}'’-]--[\p{Han}\p{Hiragana}\p{Katakana}]]{2}")
_SPACED_LETTER = regex.compile(r"(?V1)[[\p{L}\p{N}]--[\p{Han}\p{Hiragana}\p{Katakana}ー]]")
_SENTENCE_END = regex.compile(r"[\p{Sentence_Terminal}]")
_NO_PLACEHOLDERS: Mapping[int, Code] = {}


class Segment(NamedTuple):
    """`text` is the line without its `tags`. Token n is written from `starts[n]` up to `ends[n]` in it.

    `placeholders` are by the numbers of their tokens.
    """

    text: str
    tags: list[Code]
    tokens: list[str]
    starts: list[int]
    ends: list[int]
    placeholders: Mapping[int, Code] = _NO_PLACEHOLDERS
    accelerator: Code | None = None

    @classmethod
    def uncut(cls, message: Message) -> "Segment":
        """A message whose only tokens so far are the codes that are words."""
        text, tags, words, accelerator = "", [], [], None
        for part in message:
            if isinstance(part, str):
                text += part
            elif part.role is Role.WORD:
                words.append((len(text), part))
                text += part.text
            elif part.role is Role.ACCELERATOR:
                accelerator = part
            else:
                tags.append(part._replace(offset=len(text)))
        for number, partner in partners(tags).items():
            tags[number] = tags[number]._replace(partner=partner)
        return cls(
            text,
            tags,
            [code.text for _, code in words],
            [start for start, _ in words],
            [start + len(code.text) for start, code in words],
            {number: code for number, (_, code) in enumerate(words) if code.stand_in},
            accelerator,
        )

    @classmethod
    def of_tokens(cls, tokens: Sequence[str], gaps: Sequence[str]) -> "Segment":
        """`gaps[n]` stands before token n."""
        ends = list(accumulate(len(gap) + len(token) for gap, token in zip(gaps, tokens, strict=True)))
        starts = [end - len(token) for end, token in zip(ends, tokens, strict=True)]
        return cls("".join(map(str.__add__, gaps, tokens)), [], list(tokens), starts, ends)

    def with_stand_ins(self) -> list[str]:
        """The tokens, with the model's word for each placeholder."""
        tokens = list(self.tokens)
        for place, code in self.placeholders.items():
            tokens[place] = code.stand_in
        return tokens

    def with_inner_quotes_single(self) -> "Segment":
        return self if self.text.isascii() else self._replace(tokens=with_inner_quotes_single(self.tokens))

    def parts(self, start: int, end: int) -> Message:
        """Some characters of the text, with their placeholders as codes."""
        parts: Message = []
        for token in range(*self.covered(start, end)):
            if token in self.placeholders and start <= self.starts[token]:
                parts += self.text[start : self.starts[token]], self.placeholders[token]
                start = self.ends[token]
        return [*parts, self.text[start:end]]

    def has_declared_codes(self, start: int, end: int) -> bool:
        """Whether a file has declared any placeholder among these tokens."""
        codes = filter(None, map(self.placeholders.get, range(start, end)))
        return any(code.written or code.content for code in codes)

    def gap(self, token: int) -> str:
        """What stands before a token. One past the last token stands for the end of the line."""
        end = self.starts[token] if token < len(self.tokens) else len(self.text)
        return self.text[self.ends[token - 1] if token else 0 : end]

    def covered(self, start: int, end: int) -> Span:
        """The first token that these characters touch, and one past the last."""
        first = bisect_right(self.ends, start)
        return first, max(first, bisect_left(self.starts, end)) if start < end else first

    def block_starts(self) -> list[int]:
        """The inner tokens that begin a paragraph, an item or a cell. A `<br>` may only wrap a line."""
        starts = set()
        for tag in self.tags:
            token, _ = self.covered(tag.offset, tag.offset)
            is_inner = tag.is_block and 0 < token < len(self.tokens)
            if is_inner and not (tag.role is Role.ALONE and self.tokens[token][0].islower()):
                starts.add(token)
        return sorted(starts)

    def brackets(self) -> Brackets:
        """A quotation mark that clings to a word, as an inch or an apostrophe does, opens nothing."""
        quotes = (
            place for place, kind in enumerate(map(bracket_kind, self.tokens)) if kind and kind in QUOTES
        )
        closing = {
            place
            for place in quotes
            if place and not self.gap(place) and _SPACED_LETTER.match(self.tokens[place - 1][-1])
        }
        return brackets_of(self.tokens, self.placeholders, closing)

    def sentence_starts(self) -> list[int]:
        """The inner tokens that begin a sentence, unless that is within brackets or quotation marks."""
        tokens, starts = self.tokens, []
        ends = [at for at, token in enumerate(tokens[:-1]) if len(token) == 1 and _SENTENCE_END.match(token)]
        pairs = dict(self.brackets().pairs) if ends else {}
        closers, depths = set(pairs.values()), [0]
        for place in range(len(tokens) * bool(ends)):
            depths.append(depths[-1] + (place in pairs) - (place in closers))
        for end in ends:
            start = next((at for at in range(end + 1, len(tokens)) if at not in closers), len(tokens))
            word = next((at for at in range(start, len(tokens)) if at not in pairs), None)
            if word is None or depths[start] or not (self.gap(start) or tokens[end] in "。！？"):
                continue
            first = tokens[word][0]
            # Without capitals, only a space shows that a quotation has ended its sentence.
            is_quoted = start > end + 1 and not self.gap(start)
            if word in self.placeholders or first in "¿¡" or (first.isalpha() and not first.islower()):
                starts += [start] * (not is_quoted)
        return starts

    def walls(self, phrases: Sequence[Sequence[int]]) -> dict[int, int]:
        """Where blocks start in a translation, if none of its `phrases` (`NBest.segments`) crosses."""
        walls = {}
        for start in self.block_starts():
            gap = max((end for first, _, _, end in phrases if first < start), default=0)
            if all(last <= start if first < start else begin >= gap for first, last, begin, _ in phrases):
                walls[start] = gap
        return walls


def separating_offsets(tags: list[Code]) -> list[int]:
    """Where tags part the words as a space would: `<br/>`, `</li>`, or two elements that touch."""
    offsets = []
    for offset, together in groupby(tags, lambda tag: tag.offset):
        own = list(together)
        if len({tag.role for tag in own}) > 1 or any(tag.is_block or tag.partner is None for tag in own):
            offsets.append(offset)
    return offsets


def token_boundaries(text: str, tags: list[Code]) -> set[int]:
    """Tags end tokens, but for those that only style a part of a word."""
    styling = {tag.offset for tag in tags if tag.offset and _WITHIN_WORD.match(text, tag.offset - 1)}
    return {tag.offset for tag in tags} - styling | set(separating_offsets(tags))
