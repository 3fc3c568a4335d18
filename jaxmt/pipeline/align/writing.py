"""Writing all that `jaxmt align` was asked for, as soon as each part is known."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import TextIO

import numpy as np

from jaxmt.align.choices import LexiconFormat
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import decoding_of
from jaxmt.align.trained import DIRECTIONS
from jaxmt.arrays.hashing import sequence_keys
from jaxmt.formats.lexicons import lexicon_lines
from jaxmt.pipeline.align.dictionary import TermCounts, word_lines
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.align.outputs import AlignmentOutputs
from jaxmt.pipeline.align.reading import AlignerText
from jaxmt.text.bitext import Bitext

log = logging.getLogger(__name__)

LEXICONS = ("lexicon", "reverse_lexicon")
_LEAST_COPIED_WORDS = 3


class AlignmentWriter:
    """`streams` go by the name of their flag, and each comes with the context that completes it."""

    def __init__(
        self,
        aligner: AlignmentEngine,
        streams: Mapping[str, tuple[ExitStack, TextIO]],
        with_probabilities: bool,
        as_json: bool,
    ) -> None:
        self._aligner, self._streams = aligner, dict(streams)
        self._with_probabilities, self._as_json, self._lines = with_probabilities, as_json, 0
        self._has_copies = False

    def lexicons(self, form: LexiconFormat, has_text: bool) -> None:
        """Write what comes from the model alone."""
        lexicon = self._aligner.model.lexicon
        for side, name in enumerate(LEXICONS):
            if name in self._streams:
                self._finish(name, lexicon_lines(lexicon.translations(side), form))
        if "dictionary" in self._streams and not has_text:
            self._finish("dictionary", word_lines(lexicon))

    def links(self, text: AlignerText, corpus: CorpusAligner) -> None:
        """Align the next lines, and write what goes by line. A dictionary needs all lines at once."""
        aligner, terms = self._aligner, TermCounts(text.shards) if "dictionary" in self._streams else None
        streams = {name: stream for name, (_, stream) in self._streams.items() if name != "dictionary"}
        how = decoding_of(
            aligner.settings,
            aligner.model,
            with_directions=any(name.startswith(DIRECTIONS) for name in streams),
            with_probabilities=self._with_probabilities or self._as_json,
        )
        for first, bitext, decoded in aligner.decode(corpus, how, self._lines):
            outputs = AlignmentOutputs(
                aligner.model, bitext, decoded, first, text.written, text.pieces, self._lines
            )
            for name, stream in streams.items():
                stream.writelines(outputs.text(name, self._with_probabilities))
            if "scores" in streams and not self._has_copies and (copies := _copies(bitext)):
                self._has_copies = True
                log.warning(
                    f"Pair {self._lines + first + copies[0] + 1:,} is the same on both sides. Such "
                    "copies get the highest scores: to find noise, use `jaxmt clean`."
                )
            if terms:
                terms.add(bitext, decoded.links)
            del bitext, decoded, outputs
        for stream in streams.values():
            stream.flush()
        self._lines += corpus.lines
        if terms:
            self._finish("dictionary", terms.lines())

    def _finish(self, name: str, lines: Iterable[str]) -> None:
        context, stream = self._streams.pop(name)
        with context:
            stream.writelines(f"{line}\n" for line in lines)


def _copies(bitext: Bitext) -> list[int]:
    sides = bitext.source.ids_in(bitext.target.vocabulary), bitext.target.sentences
    is_copy = (sequence_keys(sides[0]) == sequence_keys(sides[1])) & (sides[1].lengths >= _LEAST_COPIED_WORDS)
    return np.flatnonzero(is_copy).tolist()
