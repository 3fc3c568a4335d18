"""The decoder's models, applied to text that the decoder did not write."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from jaxmt.decode.features.names import WORDS
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder
from jaxmt.ebmt.drafts import Filling
from jaxmt.lm.feature import LmFeature
from jaxmt.text.corpus import Corpus

LIST_SIZE = 100
_FILLINGS = 30
# A part is no sentence. So the language models have less say in listing its translations than in choosing.
_FLUENCY_SHARE_IN_PARTS = 0.5


def corpus_of(sentences: Sequence[Sequence[str]]) -> Corpus:
    return Corpus.from_blocks([list(map(" ".join, sentences))])


class ModelScorer:
    """Scores text with a decoder's model, in units of the language models' total weight."""

    def __init__(
        self, decoder: Decoder, language_models: Mapping[str, LmFeature], weights: np.ndarray
    ) -> None:
        self._decoder, self._language_models, self._weights = decoder, language_models, weights
        features = decoder.features
        self._is_fluency = features.matrix(1, dict.fromkeys([WORDS, *language_models], 1.0))[0] > 0
        named = features.named(weights)
        self.unit = sum(abs(named[name][0]) for name in language_models) or 1.0

    def fluency(self, sentences: Sequence[Sequence[str]]) -> np.ndarray:
        """The weighted scores of the language models and the word penalty."""
        text = corpus_of(sentences)
        values = {WORDS: -text.sentences.lengths}
        for name, lm in self._language_models.items():
            ids = lm.ids(text.vocabulary.words)[text.sentences.values]
            values[name] = lm.model.score_sentences(text.sentences.with_values(ids))
        return (
            np.einsum("sf,f->s", self._decoder.features.matrix(len(text), values), self._weights) / self.unit
        )

    def translate_parts(self, parts: Sequence[tuple[list[str], range]]) -> list[list[Filling]]:
        """The decoder's translations of spans of sentences, scored without fluency and against the first."""
        spans = [tuple(words[span.start : span.stop]) for words, span in parts]
        distinct = list(dict.fromkeys(spans))
        if not distinct:
            return []
        weights = np.where(self._is_fluency, _FLUENCY_SHARE_IN_PARTS, 1.0) * self._weights
        found = self._decoder.decode(Sentences.of(corpus_of(distinct)), weights, _FILLINGS)
        scores = np.einsum("sf,f->s", found.features, np.where(self._is_fluency, 0.0, weights)) / self.unit
        scores -= scores[found.offsets()[found.sentence]]
        text = found.text()
        rows = zip(
            map(text.words, range(len(text))),
            scores.tolist(),
            found.links.tolist(),
            found.is_copied.tolist(),
            strict=True,
        )
        lists = {
            span: list(islice(rows, size))
            for span, size in zip(distinct, np.diff(found.offsets()).tolist(), strict=True)
        }
        return [
            [
                Filling(
                    tuple(words),
                    0,
                    frozenset(),
                    score,
                    tuple((place.start + i, j) for i, j in links),
                    tuple(at for at, is_copy in enumerate(is_copied) if is_copy),
                )
                for words, score, links, is_copied in lists[span]
            ]
            for span, (_, place) in zip(spans, parts, strict=True)
        ]
