"""From lines of input to finished translations: preparing, decoding, and restoring words and spacing."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice, pairwise, repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmt.decode import consensus
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.phrase.bracket_zones import decode_within_brackets
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.pieces import decode_any_length
from jaxmt.errors import InputError
from jaxmt.formats.derivation_trees import bracketed
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.translate.given_phrases import check_xml_input, with_terms, xml_sentences
from jaxmt.text.corpus import Corpus, without_line_end
from jaxmt.text.markup.codes import Message, text_of

if TYPE_CHECKING:
    from jaxmt.text.markup.segments import Segment
    from jaxmt.text.raw.source_case import SmallLetters

log = logging.getLogger(__name__)

_CHUNK_SENTENCES = 2000
_UNKNOWN_MARK = "UNK"
_NO_BREAK = str.maketrans(" \t", "\u00a0\u00a0")


@dataclass(frozen=True)
class Translation:
    """One translation of a sentence. Positions count the tokens in `source_words` and `words` from 0.

    `score` is the sum of `features` times the translator's weights. `links` are (source, target) positions.
    `segments` are the phrases in target order, each as (source start, source end, target start, target end),
    where an end is one past the last word. A rule with gaps has a segment for each run of its words. `tree`
    is the derivation of a chart model, in brackets.
    """

    text: str
    score: float
    features: dict[str, list[float]]
    links: list[tuple[int, int]]
    segments: list[tuple[int, int, int, int]]
    tree: str | None = None
    source_words: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    def _repr_html_(self) -> str:
        from jaxmt.pictures.notebook import translation_html

        return translation_html(
            self.source_words, self.words, self.text, self.score, self.segments, self.tree
        )


def spaced(words: list[str]) -> str:
    """Tokens that can be counted: spaces within a placeholder become no-break spaces."""
    line = " ".join(words)
    if line.count(" ") < len(words) and "\t" not in line:
        return line
    return " ".join(word.translate(_NO_BREAK) for word in words)


class TranslationEngine:
    """A system with its decoder and weight vector. Its steps are apart, for callers that need only some."""

    def __init__(self, system: System) -> None:
        check_xml_input(system)
        self.system = system
        self.decoder = system.decoder()
        self.weights = self.decoder.features.vector(system.weights)

    def best(self, lines: Iterable[str]) -> list[str]:
        return [text for found, sources in self.search(lines, 1, True) for text in self.texts(found, sources)]

    def messages(self, messages: list[Message]) -> list[Message]:
        """The best translations of texts whose markup is known."""
        if not messages or not self.system.finisher or not self.system.preparation.source.has_markup:
            return [[text] for text in self.best(map(text_of, messages))]
        sources = self._raw(messages)
        found = self.translated(sources, 1, True)
        return self.system.finisher.messages(found, sources, self.words(found, sources))

    def lists(self, sentences: Iterable[str], n: int, distinct: bool) -> Iterator[list[Translation]]:
        """Each sentence's n-best list."""
        columns = [(label, self.decoder.features.columns[name]) for name, label in self.system.labels.items()]
        for found, sources in self.search(sentences, n, distinct):
            words, source_words = self.words(found, sources), list(map(sources.tokens, range(len(sources))))
            rows = map(
                Translation,
                self.texts(found, sources, words),
                found.scores.tolist(),
                ({label: row[part] for label, part in columns} for row in found.features.tolist()),
                map(sorted, found.links.tuples()),
                found.segments.tuples(),
                self.trees(found, map(spaced, words)),
                map(source_words.__getitem__, found.sentence.tolist()),
                words,
            )
            yield from (list(islice(rows, size)) for size in np.diff(found.offsets()).tolist())

    def search(
        self, sentences: Iterable[str], n: int, distinct: bool, lines_before: int = 0
    ) -> Iterator[tuple[NBest, Sentences]]:
        """The lists of some sentences at a time, and those sentences.

        Warnings count lines from `lines_before`.
        """
        if n < 1:
            raise InputError(f"An n-best list needs a size of at least 1, not {n}.")
        lines = map(without_line_end, sentences, count(1))
        while chunk := list(islice(lines, _CHUNK_SENTENCES)):
            sources, limit = self.sentences(chunk, lines_before), self.decoder.max_words
            for row in np.flatnonzero(sources.lengths > limit).tolist():
                edges = 0, *self._breaks(sources, row), sources.lengths[row]
                if (longest := max(end - start for start, end in pairwise(edges))) > limit:
                    log.warning(
                        f"Line {lines_before + row + 1} has {longest:,} words, more than the limit of "
                        f"{limit}, and is translated in pieces. Give one sentence a line."
                    )
            yield self.translated(sources, n, distinct), sources
            lines_before += len(chunk)

    def sentences(self, lines: list[str], lines_before: int = 0) -> Sentences:
        """As the decoder takes them, with what the input's XML, the glossary and the memory say."""
        side = self.system.preparation.source
        if self.system.search.xml_input != "pass-through":
            return self._guided(xml_sentences(self.system, lines, lines_before))
        if side.tokenized:
            return self._guided(Sentences.of(Corpus.from_blocks([lines])))
        return self._raw([side.tokenizer.markup.parse([line]) for line in lines])

    def _raw(self, messages: list[Message]) -> Sentences:
        side = self.system.preparation.source
        written = list(map(side.tokenizer.cut, messages))
        guided = self._guided(Sentences.of(self._model_words(written), written=written))
        if not side.has_markup or self.system.examples.takes_whole_lines:
            return guided
        # Only now, as the memory and the glossary have the marks as they were written.
        nested = [line.with_inner_quotes_single() for line in written]
        return (
            guided if nested == written else replace(guided, words=self._model_words(nested), written=nested)
        )

    def _model_words(self, written: list["Segment"]) -> Corpus:
        side = self.system.preparation.source
        tokens = Corpus.from_tokens([line.with_stand_ins() for line in written])
        if not side.has_markup:
            return side.reduced(tokens)
        return tokens.respelled(lambda token: self._small_letters.word(token, side.model_word(token)))

    def _guided(self, sentences: Sentences) -> Sentences:
        return self.system.examples.guided(with_terms(self.system, sentences))

    @cached_property
    def _small_letters(self) -> "SmallLetters":
        from jaxmt.text.raw.source_case import SmallLetters

        return SmallLetters(self.system.model.table.source_vocabulary)

    def translated(self, sources: Sentences, n: int, distinct: bool) -> NBest:
        found = self.completed(self.decode(sources, n, distinct), sources)
        if n == 1 or not distinct or not self.system.preparation.source.has_markup:
            return found
        # Translations that differed only in a lost placeholder or bracket are now alike.
        keys = list(zip(found.sentence.tolist(), map(tuple, found.words.tolist()), strict=True))
        firsts = {key: row for row, key in reversed(list(enumerate(keys)))}
        return found.take(np.array(sorted(firsts.values())))

    def completed(self, found: NBest, sources: Sentences) -> NBest:
        """With each placeholder and pair of brackets of the sources."""
        if not self.system.preparation.source.has_markup:
            return found
        from jaxmt.pipeline.translate.mending import mended

        return mended(found, sources, self.system.model.table.target_vocabulary)

    def decode(self, sources: Sentences, n: int, distinct: bool) -> NBest:
        system = self.system
        size = max(n, consensus.LIST_SIZE) if system.search.mbr else n

        def in_pieces(text: Sentences) -> NBest:
            breaks = {row: starts for row in range(len(text.written)) if (starts := self._breaks(text, row))}
            return decode_any_length(self.decoder, text, self.weights, size, distinct, breaks)

        has_zones = isinstance(system.model, PhraseModel) and not system.examples.takes_whole_lines
        if has_zones and system.preparation.source.has_markup:
            found = decode_within_brackets(in_pieces, sources)
        else:
            found = in_pieces(sources)
        if not system.search.mbr:
            return found
        norm = np.abs(self.weights[self.decoder.features.tunable()]).sum()
        return consensus.by_consensus(found, norm).top(n)

    def _breaks(self, sources: Sentences, row: int) -> list[int]:
        """Each paragraph, item, cell and sentence of raw text is translated by itself."""
        if not self.system.preparation.source.has_markup:
            return []
        line = sources.written[row]
        return sorted(
            {
                *line.block_starts(),
                *(() if self.system.examples.takes_whole_lines else line.sentence_starts()),
            }
        )

    def trees(self, found: NBest, texts: Iterable[str]) -> Iterable[str | None]:
        model = self.system.model
        if found.nodes is None or isinstance(model, PhraseModel):
            return repeat(None)
        names: Any = {
            label: model.node_name(label) for label in np.unique(found.nodes.values[:, -1]).tolist()
        }
        return map(bracketed, texts, found.nodes.tolist(), repeat(names))

    def words(self, found: NBest, sources: Sentences) -> list[list[str]]:
        """Each translation's tokens in their full forms. Unknown words are spelt as in `sources`."""
        finisher, is_copied = self.system.finisher, found.is_copied.values
        words = finisher.words(found, sources) if finisher else found.vocabulary.spelled(found.words.values)
        if self.system.search.unknown_words == "mark":
            words[is_copied] = _UNKNOWN_MARK + words[is_copied]
        return found.words.with_values(words).tolist()

    def texts(self, found: NBest, sources: Sentences, words: list[list[str]] | None = None) -> list[str]:
        """Each translation as a finished line. A caller that has its `words` may give them."""
        words = words or self.words(found, sources)
        if not (finisher := self.system.finisher):
            return list(map(" ".join, words))
        return list(map(text_of, finisher.messages(found, sources, words)))
