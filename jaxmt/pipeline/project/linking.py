"""The evidence for projecting: link probabilities between the tokens of segments."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from jaxmt.align.batches.shapes import MAX_WORDS
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import encode, fit
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.settings import AlignSettings
from jaxmt.arrays.ragged import Ragged
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.align.fitting_sides import warn_if_swapped
from jaxmt.pipeline.align.written_pairs import aligner_word
from jaxmt.projection.evidence import ProjectionEvidence, WordPairs
from jaxmt.projection.likeness import Likeness
from jaxmt.projection.pieces import Compounds
from jaxmt.text.bitext import FIT, Bitext, PairLimits
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.segments import Segment
from jaxmt.text.raw.tokenizing import Tokenizer
from jaxmt.text.shards import Shards

log = logging.getLogger(__name__)

_FEW_LINES = 100
# From little text each model learns other mistakes, so their mean is better than the best of them.
_MODELS, _MOST_LINES_FOR_ALL_MODELS = ("default", "diagonal", "diagonal,hmm"), 20_000
_LIMITS = PairLimits(200, 9.0, False), PairLimits(MAX_WORDS, MAX_WORDS, False)
_LEAST_PROBABILITY = 0.01
_LIKENESS_LINES = 4000
# A word is a content word up to this share of the text, and a function word from e⁴ times as much.
_RARE_SHARE, _COMMONNESS_RANGE = 3e-4, 4
_FEWEST_WORDS = 10_000
_DIAGONAL_WEIGHT = 0.3


class Linker:
    """Links the words of sentence pairs with an `aligner`, or else with aligners that it trains on them.

    `encoding` has any changes to the `ENCODER_KEYS` of either.
    """

    def __init__(
        self, aligner: AlignmentEngine | None, tokenizers: Sequence[Tokenizer], encoding: Mapping[str, Any]
    ) -> None:
        self._aligner, self.tokenizers = aligner, tokenizers
        self._settings = (aligner.settings if aligner else AlignSettings()).updated(**encoding)
        self._known = [
            dict(zip(side.vocabulary.words, side.seen.tolist(), strict=True))
            for side in (aligner.model.lexicon.sides if aligner else ())
        ] or [{}, {}]

    def evidence(
        self,
        sources: Sequence[Segment],
        targets: Sequence[Segment],
        rows: Sequence[int],
        splits_compounds: bool,
    ) -> Iterator[ProjectionEvidence]:
        """For each of the `rows`, in rising order. The other pairs are only learned from."""
        if not rows:
            return
        if self._aligner is None and len(sources) < _FEW_LINES:
            log.warning(
                f"{len(sources)} pair(s) are few to learn from. Add more, or give a trained aligner (--load)."
            )
        sides = [sources, targets]
        if splits_compounds:
            for side, segments in enumerate(sides):
                counts = self._counts(side, self._words(side, segments))
                sides[side] = list(map(Compounds(counts).split, segments))
        words = [self._words(side, segments) for side, segments in enumerate(sides)]
        commonness = [_commonness(self._counts(side, own)) for side, own in enumerate(words)]
        links = self._links(Bitext(*(Corpus.from_blocks([list(map(" ".join, own))]) for own in words)))
        size = len(sources) // max(len(sources) // _LIKENESS_LINES, 1) + 1

        @lru_cache(1)
        def likeness(block: int) -> Likeness:
            return Likeness(*(own[block * size : (block + 1) * size] for own in words))

        for row in rows:
            lengths = len(words[0][row]), len(words[1][row])
            source, target, weight = np.concatenate([np.zeros((0, 3)), *(own[row] for own in links)]).T
            pairs = WordPairs(source.astype(np.int64), target.astype(np.int64), weight / max(len(links), 1))
            pairs = pairs if len(weight) else _diagonal(*lengths)
            alike = likeness(row // size).pairs(row % size) if max(lengths) <= MAX_WORDS else pairs
            common = [
                np.array([own[word] for word in side[row]])
                for own, side in zip(commonness, words, strict=True)
            ]
            yield ProjectionEvidence(sides[0][row], sides[1][row], pairs, alike, common)

    def _words(self, side: int, segments: Sequence[Segment]) -> list[list[str]]:
        """An aligner of tokenized text may have words with capitals."""
        known = {} if self._aligner is None or self._aligner.is_raw else self._known[side]
        tokens = {token for segment in segments for token in segment.tokens}
        words = {
            token: token if token in known else aligner_word(token, self.tokenizers[side].language)
            for token in tokens
        }
        return [[words[token] for token in segment.tokens] for segment in segments]

    def _counts(self, side: int, words: list[list[str]]) -> dict[str, float]:
        known = self._known[side]
        return known | {
            word: known.get(word, 0) + n for word, n in Counter(chain.from_iterable(words)).items()
        }

    def _links(self, bitext: Bitext) -> list[Ragged]:
        """For each model, rows of (source, target, probability)."""
        limits = next((own for own in _LIMITS if (own.verdicts(bitext.lengths) == FIT).any()), None)
        if limits is None:
            return []
        corpus, found = CorpusAligner(Shards(bitext)), []
        if self._aligner:
            warn_if_swapped(
                self._aligner.model.lexicon, corpus.shards.vocabularies, corpus.shards.word_counts()
            )
        encode(corpus, self._settings, self._aligner.model if self._aligner else None)
        names = _MODELS if len(bitext) <= _MOST_LINES_FOR_ALL_MODELS else _MODELS[:1]
        trained = (
            fit(corpus, AlignSettings(model=name, agreement=True, backoff=True), limits) for name in names
        )
        for model in [self._aligner.model] if self._aligner else trained:
            parts = []
            for _, _, decoded in corpus.decode(
                model, Decoding("posterior", _LEAST_PROBABILITY, with_probabilities=True)
            ):
                rows = decoded.links.by_line()
                parts.append(rows.with_values(np.column_stack([rows.values, decoded.probabilities])))
            found.append(Ragged.concatenate(parts))
        return found


def _commonness(counts: dict[str, float]) -> dict[str, float]:
    shares = np.array(list(counts.values())) / max(sum(counts.values()), _FEWEST_WORDS)
    values = np.log(np.maximum(shares / _RARE_SHARE, 1)) / _COMMONNESS_RANGE
    return dict(zip(counts, np.minimum(values, 1).tolist(), strict=True))


def _diagonal(source_length: int, target_length: int) -> WordPairs:
    """For a pair that could not be aligned."""
    count = max(source_length, target_length) if source_length and target_length else 0
    source, target = (np.arange(count) * length // max(count, 1) for length in (source_length, target_length))
    return WordPairs(source, target, np.full(count, _DIAGONAL_WEIGHT))
