"""What some Moses models need around a decoder: features as sums, input factors, walls at punctuation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from jaxmt.arrays.ragged import ranges
from jaxmt.decode.features.names import FeatureLayout
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder, NBest
from jaxmt.pipeline.model_folder import System
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

# For a feature of Moses's, the decoder's that it is made of, each with a matrix from its columns to Moses's.
Sums = Mapping[str, Mapping[str, np.ndarray]]
_PUNCTUATION = list(',.!?:;"')


class RegroupedDecoder:
    """The decoder's features that are in none of the `sums` count nothing."""

    def __init__(self, decoder: Decoder, sums: Sums) -> None:
        self._decoder, self.max_words = decoder, decoder.max_words
        self.features = FeatureLayout({name: next(iter(of.values())).shape[1] for name, of in sums.items()})
        self._matrix = np.zeros((decoder.features.size, self.features.size))
        for name, terms in sums.items():
            for own, matrix in terms.items():
                self._matrix[decoder.features.columns[own], self.features.columns[name]] = matrix

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        found = self._decoder.decode(text, self._matrix @ weights, n_best, distinct)
        return replace(found, features=found.features @ self._matrix)


class PreparingDecoder:
    def __init__(self, decoder: Decoder, prepare: Callable[[Sentences], Sentences]) -> None:
        self._decoder, self._prepare = decoder, prepare
        self.max_words, self.features = decoder.max_words, decoder.features

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        return self._decoder.decode(self._prepare(text), weights, n_best, distinct)


def _first_factors(delimiter: str, text: Sentences) -> Sentences:
    forms = Vocabulary(word.partition(delimiter)[0] or word for word in text.words.vocabulary.words)
    words = Vocabulary(dict.fromkeys(forms.words))
    return replace(text, words=Corpus(Corpus(text.words.sentences, forms).ids_in(words), words))


def _with_punctuation_walls(text: Sentences) -> Sentences:
    """On both sides of a mark, but for those that Moses leaves out near the ends of a sentence."""
    rows = text.words.sentences
    is_mark, column = np.isin(rows.values, text.words.vocabulary.ids(_PUNCTUATION)), rows.column_of_values()
    is_inner = (column > 0) & (column < np.repeat(rows.lengths, rows.lengths) - 1)
    walls = np.append(np.flatnonzero(is_mark & (column > 1)), np.flatnonzero(is_mark & is_inner) + 1)
    walls = np.setdiff1d(walls, list(text.inside_exclusive())).astype(np.int64)
    walls = np.union1d(text.given.walls, ranges(text.origin, rows.lengths)[walls])
    return replace(text, guidance=replace(text.given, walls=walls))


@dataclass(frozen=True, eq=False)
class AdaptedSystem(System):
    """Its `weights` and `labels` are for Moses's features. Those without `sums` are the decoder's own."""

    sums: Sums = field(default_factory=dict)
    input_delimiter: str | None = None
    has_punctuation_walls: bool = False

    def decoder(self) -> Decoder:
        own = {name: {name: np.eye(len(weights))} for name, weights in self.weights.items()}
        decoder: Decoder = RegroupedDecoder(super().decoder(), {**own, **self.sums})
        if self.has_punctuation_walls:
            decoder = PreparingDecoder(decoder, _with_punctuation_walls)
        if self.input_delimiter:
            decoder = PreparingDecoder(decoder, partial(_first_factors, self.input_delimiter))
        return decoder
