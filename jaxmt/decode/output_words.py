"""The words that a decoder can write: the model's target words, and the input's own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.lm.feature import LmFeature
from jaxmt.text.vocabulary import Vocabulary

_DIGITS = frozenset("0123456789")


@dataclass(frozen=True, eq=False)
class OutputWords:
    """The vocabulary of a decoder's output, with its ids in the language models.

    `lm_ids` has each language model's id for each word. `copies` has the id of each input word, and
    `supplied` that of each word in the input's supplied phrases.
    """

    vocabulary: Vocabulary
    lm_ids: Mapping[str, np.ndarray]
    copies: np.ndarray
    supplied: np.ndarray

    @classmethod
    def of(cls, target: Vocabulary, models: Mapping[str, LmFeature]) -> "OutputWords":
        none = np.zeros(0, np.int32)
        return cls(target, {name: lm.ids(target.words) for name, lm in models.items()}, none, none)

    def with_input(self, text: Sentences, models: Mapping[str, LmFeature]) -> "OutputWords":
        given = [*text.words.vocabulary.words, *text.given.phrases.target.vocabulary.words]
        ids = self.vocabulary.ids(given)
        unknown = [given[place] for place in np.flatnonzero(ids < 0).tolist()]
        new = Vocabulary(dict.fromkeys(unknown))
        ids[ids < 0] = len(self.vocabulary) + new.ids(unknown)
        lm_ids = {name: np.concatenate([self.lm_ids[name], lm.ids(new.words)]) for name, lm in models.items()}
        vocabulary = Vocabulary([*self.vocabulary.words, *new.words])
        return OutputWords(vocabulary, lm_ids, *np.split(ids, [len(text.words.vocabulary)]))

    def copied(self, words: np.ndarray, unknown_words: str) -> Ragged:
        """The output of each unknown word: a row with the word, or an empty one if the setting drops it."""
        is_kept = np.full(len(words), unknown_words != "drop")
        if unknown_words == "keep-numbers":
            is_kept[:] = [not _DIGITS.isdisjoint(self.vocabulary[word]) for word in words.tolist()]
        return Ragged(words, np.arange(len(words) + 1)).keep(is_kept)

    def in_lm_ids(self, name: str, words: Ragged) -> Ragged:
        return words.with_values(self.lm_ids[name][words.values])

    def lm_scores(self, models: Mapping[str, LmFeature], sentences: Ragged) -> dict[str, np.ndarray]:
        """Each language model's log probability of each row as a whole sentence."""
        return {
            name: lm.model.score_sentences(self.in_lm_ids(name, sentences)) for name, lm in models.items()
        }
