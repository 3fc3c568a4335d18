"""Sentence pairs as the user wrote them: an aligner's words for them, and where each token stands."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxmt.text.arguments import given_texts
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.stored_text import StoredLines

if TYPE_CHECKING:
    from jaxmt.text.raw.tokenizing import Tokenizer

_TOKEN, _SPACE = re.compile(r"[^ \t]+"), re.compile(r"\s")
SAMPLE_LINES = _LINES_AT_ONCE = 1000

# The names of a side's syntaxes. A new aligner has `None`, and one whose folder names none has an empty list.
Syntaxes = Sequence[str] | None


class Placed(NamedTuple):
    """A line's tokens, and for each its first character and the one past its last."""

    tokens: list[str]
    offsets: list[tuple[int, int]]


def aligner_word(token: str, language: str | None) -> str:
    """Placeholders keep their spelling, by which they are linked."""
    if token.isascii() and token.isalnum():
        return lowercased(token, language)
    return _SPACE.sub("_", lowercased(plain(unicodedata.normalize("NFC", token)), language))


def written_lines(texts: Any, name: str) -> list[str]:
    """An argument's lines, checked, but with their accents as they are, so that offsets fit them."""
    given_texts(texts, name)
    lines = [texts] if isinstance(texts, str) else list(texts)
    return [
        line.removesuffix("\n").removesuffix("\r")
        for line, _ in zip(lines, given_texts(lines, name), strict=True)
    ]


def chosen_tokenizer(
    tag: str | None, syntaxes: Syntaxes, lines: Sequence[str], name: str | None
) -> "Tokenizer":
    """For a side with these first lines, unless it has no `name`. Some scripts without spaces are refused."""
    from jaxmt.text.markup.parsing import Markup
    from jaxmt.text.markup.syntaxes import BASIC
    from jaxmt.text.raw.tokenizing import Tokenizer

    # Offsets count the characters of tags, but Markdown's marks and accelerators stay in an aligner's text.
    names = (*BASIC, "hebrew") if syntaxes is None else tuple(syntaxes or BASIC)
    if name is None:
        return _tokenizer(tag, names)
    sample = Corpus.from_blocks([lines[:: len(lines) // SAMPLE_LINES + 1]])
    chosen = Tokenizer.for_text(sample, name, tag, Markup(names))
    return _tokenizer(chosen.language, chosen.markup.names)


@lru_cache(8)
def _tokenizer(language: str | None, syntaxes: tuple[str, ...]) -> "Tokenizer":
    from jaxmt.text.markup.parsing import Markup
    from jaxmt.text.raw.tokenizing import Tokenizer

    return Tokenizer(language, Markup(syntaxes))


@dataclass(frozen=True, eq=False)
class WrittenPairs:
    """Without `tokenizers`, a token is whatever stands between spaces or tabs."""

    sides: Sequence[StoredLines]
    tokenizers: Sequence["Tokenizer"]

    def placed(self, side: int, rows: range) -> Iterator[Placed]:
        for start in range(rows.start, rows.stop, _LINES_AT_ONCE):
            for line in self.sides[side][start : min(start + _LINES_AT_ONCE, rows.stop)]:
                yield self._placed(side, line)

    def _placed(self, side: int, line: str) -> Placed:
        if not self.tokenizers:
            # A byte-order mark at the start is no token.
            found = list(_TOKEN.finditer(line, len(line) - len(line.lstrip("\ufeff"))))
            return Placed([token[0] for token in found], [token.span() for token in found])
        segment = self.tokenizers[side].segment(line)
        if not segment.tags:
            return Placed(segment.tokens, list(zip(segment.starts, segment.ends, strict=True)))
        places = [tag.offset for tag in segment.tags]
        removed = [0, *accumulate(len(tag.text) for tag in segment.tags)]
        offsets = [
            (start + removed[bisect_right(places, start)], end + removed[bisect_left(places, end)])
            for start, end in zip(segment.starts, segment.ends, strict=True)
        ]
        return Placed(segment.tokens, offsets)
