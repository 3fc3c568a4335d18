"""Sentence pairs as the user wrote them: an aligner's words for them, and where each token stands."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxmt.runtime.resources import PathLike
from jaxmt.text.arguments import given_texts
from jaxmt.text.bitext import Bitext, read_sides
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.languages import Languages, language_code, language_of_file
from jaxmt.text.files.reader import display_name, read_lines, require_equal_lengths
from jaxmt.text.joined_pairs import JoinedFile
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.normalizing import plain
from jaxmt.text.shared_numbering import joined_shares, own_share

if TYPE_CHECKING:
    from jaxmt.text.raw.tokenizing import Tokenizer

_TOKEN, _SPACE = re.compile(r"[^ \t]+"), re.compile(r"\s")
_SAMPLE_LINES = 1000


class Placed(NamedTuple):
    """A line's tokens, and for each its first character and the one past its last."""

    tokens: list[str]
    offsets: list[tuple[int, int]]


def aligner_word(token: str, language: str | None) -> str:
    """Placeholders keep their spelling, by which they are linked."""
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

    sample = Corpus.from_blocks([lines[:: len(lines) // _SAMPLE_LINES + 1]])
    language = language_code(tag) if tag else language_by_script(sample)
    check_spaces(sample, name, language, tokenized=False)
    return language


def first_named(*choices: Languages) -> Languages:
    source, target = (next(filter(None, side), None) for side in zip(*choices, strict=True))
    return source, target


@dataclass(frozen=True, eq=False)
class WrittenPairs:
    """Unless it `is_raw`, a token is whatever stands between spaces or tabs."""

    sides: Sequence[list[str]]
    is_raw: bool
    languages: Languages

    @classmethod
    def of(
        cls, sides: Sequence[list[str]], names: Sequence[str], is_raw: bool, tags: Languages
    ) -> "WrittenPairs":
        require_equal_lengths(*zip(names, map(len, sides), strict=True))
        source, target = map(chosen_language, tags, sides, names) if is_raw else tags
        return cls(sides, is_raw, (source, target))

    @classmethod
    def read(cls, source: PathLike, target: PathLike, is_raw: bool, tags: Languages) -> "WrittenPairs":
        names = display_name(source), display_name(target)
        sides = read_sides(lambda path: read_lines(path, compose=False), source, target)
        tags = first_named(tags, (language_of_file(names[0]), language_of_file(names[1])))
        return cls.of(sides, names, is_raw, tags)

    @classmethod
    def read_joined(cls, path: PathLike, is_raw: bool, tags: Languages, usual: Languages) -> "WrittenPairs":
        """`tags` choose among the file's languages. The `usual` ones serve if neither names any."""
        pairs, sides = JoinedFile(path, tags, keeps_tags=is_raw), (list[str](), list[str]())
        for sources, targets in pairs:
            sides[0].extend(sources)
            sides[1].extend(targets)
        names = [f"The {side} side of {display_name(path)}" for side in ("source", "target")]
        return cls.of(sides, names, is_raw, first_named(pairs.languages, usual))

    @cached_property
    def _tokenizers(self) -> list["Tokenizer"]:
        from jaxmt.text.raw.tokenizing import Tokenizer

        return list(map(Tokenizer, self.languages))

    def bitext(self, is_shared: bool = False) -> Bitext:
        """If the work `is_shared`, all hosts have to ask at once."""
        if not is_shared:
            return Bitext(*map(self._words, (0, 1), self.sides))
        shares = (lines[own_share(len(lines))] for lines in self.sides)
        return Bitext(*map(joined_shares, map(self._words, (0, 1), shares)))

    def _words(self, side: int, lines: list[str]) -> Corpus:
        if not self.is_raw:
            return Corpus.from_lines(lines)
        tokens = self._tokenizers[side].split(Corpus.from_blocks([lines])).text
        return tokens.respelled(lambda token: aligner_word(token, self.languages[side]))

    def placed(self, side: int, rows: Iterable[int]) -> list[Placed]:
        return [self._placed(side, self.sides[side][row]) for row in rows]

    def _placed(self, side: int, line: str) -> Placed:
        if not self.is_raw:
            # A byte-order mark at the start is no token.
            found = list(_TOKEN.finditer(line, len(line) - len(line.lstrip("\ufeff"))))
            return Placed([token[0] for token in found], [token.span() for token in found])
        segment = self._tokenizers[side].segment(line)
        places = [tag.offset for tag in segment.tags]
        removed = [0, *accumulate(len(tag.text) for tag in segment.tags)]
        offsets = [
            (start + removed[bisect_right(places, start)], end + removed[bisect_left(places, end)])
            for start, end in zip(segment.starts, segment.ends, strict=True)
        ]
        return Placed(segment.tokens, offsets)
