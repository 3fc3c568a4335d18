"""Reading an aligner's text: tokenized, raw or in subword pieces, and whole or as it arrives."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from jaxmt.align.choices import Subwords
from jaxmt.errors import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pipeline.align.written_pairs import (
    SAMPLE_LINES,
    Syntaxes,
    WrittenPairs,
    aligner_word,
    chosen_tokenizer,
)
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.threads import one_thing_at_a_time
from jaxmt.text.bitext import Bitext
from jaxmt.text.files.languages import Languages, first_named
from jaxmt.text.files.reader import composed, require_equal_lengths
from jaxmt.text.numbering import Numberer, Numbering
from jaxmt.text.shards import Shards
from jaxmt.text.shared_numbering import LINES_A_SHARE, SharedNumbering
from jaxmt.text.stored_text import StoredLines, StoredText
from jaxmt.text.subwords import PieceJoiner, Pieces, marking_of

if TYPE_CHECKING:
    from jaxmt.text.raw.tokenizing import Tokenizer

log = logging.getLogger(__name__)

_LINES_AT_ONCE = 1 << 14


class AlignerText(NamedTuple):
    """The aligner's words and their `languages`, as far as those are known.

    It has the lines as they were `written` if those are kept, and the words' `pieces` if links are to go
    between those.
    """

    shards: Shards
    languages: Languages = (None, None)
    written: WrittenPairs | None = None
    pieces: Pieces | None = None
    syntaxes: Sequence[Syntaxes] = (None, None)


@dataclass(frozen=True)
class TextReader:
    """How lines become an aligner's words. If the work `is_shared`, all hosts have to read at once.

    The `usual` languages serve where neither the user nor a file names any.
    """

    is_raw: bool = False
    subwords: Subwords | None = None
    keeps_lines: bool = False
    usual: Languages = (None, None)
    is_shared: bool = False
    syntaxes: Sequence[Syntaxes] = (None, None)

    def __post_init__(self) -> None:
        if self.joins and self.is_raw:
            raise InputError("Text in subword pieces is not raw. Leave out --raw or --subwords.")
        if self.subwords == "words" and self.keeps_lines:
            raise InputError("Joined words have no offsets. Give --subwords pieces, or leave out --json.")

    @property
    def joins(self) -> bool:
        return self.subwords in ("words", "pieces")

    def files(self, corpus: CorpusFiles) -> AlignerText:
        corpus.usual = self.usual
        if not corpus.pairs:
            # A saved aligner knows better than a file's name.
            corpus.languages = first_named(corpus.languages, self.usual)
        sides = self._sides(corpus.side_names, lambda: first_named(corpus.languages, self.usual))
        # Hosts make their exchanges in one order.
        with one_thing_at_a_time() if self.is_shared else nullcontext():
            corpus.feed(
                [side.append for side in sides], self.is_raw, compose=not (self.is_raw or self.keeps_lines)
            )
        return self._finished(sides)

    def arriving(self, corpus: CorpusFiles) -> Iterator[AlignerText]:
        """Yield the pairs of a pipe in blocks, none of which waits for more lines."""
        corpus.usual = self.usual
        for block in corpus.blocks(keeps_tags=self.is_raw):
            if block[0]:
                yield replace(self, usual=first_named(corpus.languages, self.usual)).lines(
                    block, corpus.side_names
                )

    def lines(
        self, lines: Sequence[list[str]], names: Sequence[str | None] = ("The source", "the target")
    ) -> AlignerText:
        """Read lines that every host has whole. A side without a name is not checked for its spaces."""
        require_equal_lengths(*zip(names, map(len, lines), strict=True))
        sides = replace(self, is_shared=False)._sides(names, lambda: self.usual)
        for side, own in zip(sides, lines, strict=True):
            side.append(own)
        return self._finished(sides)

    def entries(self, sides: list[list[str]]) -> Bitext:
        """The words of a dictionary's two columns."""
        return (
            TextReader(self.is_raw, usual=self.usual, syntaxes=self.syntaxes)
            .lines(sides, (None, None))
            .shards.bitext(0)
        )

    def warn_of_pieces(self, shards: Shards) -> None:
        sides = zip(shards.vocabularies, shards.word_counts(), strict=True)
        markings = (marking_of(words.words, counts, is_expected=False) for words, counts in sides)
        if self.subwords is None and not self.is_raw and (marking := next(filter(None, markings), None)):
            log.warning(
                f"The text seems to be in subword pieces ({marking.mark}), which align worse than words. "
                "Give --subwords pieces or --subwords words, or --subwords none to align them as they are."
            )

    def _sides(self, names: Sequence[str | None], tags: Callable[[], Languages]) -> list["_SideReader"]:
        return [
            _SideReader(self, name, partial(lambda side: tags()[side], n), self.syntaxes[n])
            for n, name in enumerate(names)
        ]

    def _finished(self, sides: Sequence["_SideReader"]) -> AlignerText:
        shards, languages = (
            Shards([side.finished() for side in sides]),
            (sides[0].language, sides[1].language),
        )
        tokenizers = [side.tokenizer for side in sides if side.tokenizer]
        written = WrittenPairs([side.written for side in sides], tokenizers) if self.keeps_lines else None
        pieces = Pieces([side.joiner.sizes for side in sides]) if self.subwords == "pieces" else None
        return AlignerText(shards, languages, written, pieces, [own.markup.names for own in tokenizers])


class _SideReader:
    """Takes one side's lines. The first of them tell their language, unless `tag` does by then."""

    def __init__(
        self, reader: TextReader, name: str | None, tag: Callable[[], str | None], syntaxes: Syntaxes
    ) -> None:
        self._reader, self._name, self._tag, self._waiting = reader, name, tag, list[str]()
        self.written, self.joiner = StoredLines(), PieceJoiner(reader.subwords == "pieces")
        self._syntaxes = syntaxes
        self.language: str | None = None
        self.tokenizer: Tokenizer | None = None
        self._text: StoredText | None = None

    def append(self, lines: list[str]) -> None:
        self._waiting += lines
        if self._reader.is_shared:
            # All hosts take the same blocks, however their input arrives.
            while len(self._waiting) >= (size := LINES_A_SHARE * hosts.count()):
                self._store(size)
        elif len(self._waiting) >= SAMPLE_LINES:
            self._store(len(self._waiting))

    def finished(self) -> StoredText:
        return self._store(len(self._waiting)).finished()

    def _store(self, count: int) -> StoredText:
        reader, lines, self._waiting = self._reader, self._waiting[:count], self._waiting[count:]
        if self._text is None:
            numbering = self._numbering(lines)
            self._text = StoredText(SharedNumbering(numbering) if reader.is_shared else numbering)
        if reader.keeps_lines:
            self.written.append(lines)
            lines = lines if reader.is_raw else list(map(composed, lines))
        lines = self.joiner(lines) if reader.joins else lines
        step = len(lines) + 1 if reader.is_shared else _LINES_AT_ONCE
        for start in range(0, len(lines) or 1, step):
            self._text.append(lines[start : start + step])
        return self._text

    def _numbering(self, first_lines: list[str]) -> Numberer:
        self.language = self._tag()
        if not self._reader.is_raw:
            return Numbering()
        from jaxmt.text.raw.runs import TokenNumbering

        self.tokenizer = chosen_tokenizer(self.language, self._syntaxes, first_lines, self._name)
        self.language = self.tokenizer.language
        return TokenNumbering(self.tokenizer, partial(aligner_word, language=self.language))
