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
from jaxmt.text.files.languages import Languages, language_code
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.normalizing import plain
from jaxmt.text.stored_text import StoredLines

if TYPE_CHECKING:
    from jaxmt.text.raw.tokenizing import Tokenizer

_TOKEN, _SPACE = re.compile(r"[^ \t]+"), re.compile(r"\s")
SAMPLE_LINES = _LINES_AT_ONCE = 1000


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


def chosen_language(tag: str | None, lines: Sequence[str], name: str) -> str | None:
    """The given one, or else by the script. A script without spaces that nothing segments is refused."""
    from jaxmt.text.raw.tokenizing import check_spaces, language_by_script

    sample = Corpus.from_blocks([lines[:: len(lines) // SAMPLE_LINES + 1]])
    language = language_code(tag) if tag else language_by_script(sample)
    check_spaces(sample, name, language, tokenized=False)
    return language


@lru_cache(8)
def tokenizer_of(language: str | None) -> "Tokenizer":
    from jaxmt.text.raw.tokenizing import Tokenizer

    return Tokenizer(language)


@dataclass(frozen=True, eq=False)
class WrittenPairs:
    """Unless it `is_raw`, a token is whatever stands between spaces or tabs."""

    sides: Sequence[StoredLines]
    is_raw: bool
    languages: Languages

    def placed(self, side: int, rows: range) -> Iterator[Placed]:
        for start in range(rows.start, rows.stop, _LINES_AT_ONCE):
            for line in self.sides[side][start : min(start + _LINES_AT_ONCE, rows.stop)]:
                yield self._placed(side, line)

    def _placed(self, side: int, line: str) -> Placed:
        if not self.is_raw:
            # A byte-order mark at the start is no token.
            found = list(_TOKEN.finditer(line, len(line) - len(line.lstrip("\ufeff"))))
            return Placed([token[0] for token in found], [token.span() for token in found])
        segment = tokenizer_of(self.languages[side]).segment(line)
        if not segment.tags:
            return Placed(segment.tokens, list(zip(segment.starts, segment.ends, strict=True)))
        places = [tag.offset for tag in segment.tags]
        removed = [0, *accumulate(len(tag.text) for tag in segment.tags)]
        offsets = [
            (start + removed[bisect_right(places, start)], end + removed[bisect_left(places, end)])
            for start, end in zip(segment.starts, segment.ends, strict=True)
        ]
        return Placed(segment.tokens, offsets)
