"""Untranslated copies: pairs whose sides share words that the corpus otherwise translates."""

import re
from itertools import chain

import numpy as np

from jaxmt.cleaning.pairs import Pairs
from jaxmt.text.vocabulary import Vocabulary

# A word that is copied this often says nothing. Others say up to so many nats, and less if they are short.
_USUAL_RATE, _MOST_A_WORD, _MOST_A_BYTE = 0.3, 3.0, 0.6
# How often a new word is copied if it is in lower case, and if it has a capital.
_NEW_RATES = 0.16, 0.5
_WEIGHT_OF_CAPITALIZED = 0.75
_AGAINST_A_TRANSLATED_WORD, _THRESHOLD = 4.0, 2.0
_MOSTLY_SHARED = 0.8
# A program has words of some language too, but at most so many for each token that only code has.
_CODE, _WORDS_A_CODE_TOKEN = re.compile(r"[={}]$|[^`]*\w[(\[=_][^`]*$"), 3


def are_alike(pairs: Pairs) -> np.ndarray:
    """Whether each pair's sides have nearly the same tokens."""
    shared = sum(
        side.sentences.with_values(own).sums() for side, own in zip(pairs.sides, pairs.is_shared, strict=True)
    )
    return shared >= _MOSTLY_SHARED * pairs.written.lengths.sum(axis=0)


class CopyTest:
    """It knows how often each word, as it is written, stands on both sides of a pair that is no copy."""

    def __init__(self, sample: Pairs) -> None:
        self._vocabulary = Vocabulary(
            dict.fromkeys(chain(*(side.vocabulary.words for side in sample.written.sides)))
        )
        # The last place is for unknown words.
        self._seen, self._copied = np.zeros((2, len(self._vocabulary) + 1))
        is_translated = ~are_alike(sample)
        for side, is_shared in zip(sample.written.sides, sample.is_shared, strict=True):
            words, is_counted = (
                side.ids_in(self._vocabulary).values,
                np.repeat(is_translated, side.sentences.lengths),
            )
            self._seen += np.bincount(words, is_counted, len(self._seen))
            self._copied += np.bincount(words, is_counted & is_shared, len(self._seen))

    def suspicion(self, pairs: Pairs) -> np.ndarray:
        """Above 0 for a copy. Names, numbers and code count neither way."""
        total = np.zeros(len(pairs))
        for number, side in enumerate(pairs.written.sides):
            rows, is_plain = side.sentences, pairs.is_plain[pairs.sides[number].sentences.values]
            surprise = self._surprise(side.vocabulary.words)[rows.values] * is_plain
            signed = np.where(pairs.is_shared[number], surprise, -_AGAINST_A_TRANSLATED_WORD * surprise)
            code = rows.with_values(pairs.by_token(number, lambda word: bool(_CODE.match(word)))).sums()
            total += (
                rows.with_values(signed).sums()
                / 2
                * (code * _WORDS_A_CODE_TOKEN < rows.with_values(is_plain).sums())
            )
        return total - _THRESHOLD

    def _surprise(self, words: list[str]) -> np.ndarray:
        known, is_lower = (
            self._vocabulary.ids(words),
            np.array([word == word.lower() for word in words], bool),
        )
        rate = (self._copied[known] + np.where(is_lower, *_NEW_RATES)) / (self._seen[known] + 1)
        most = np.minimum(_MOST_A_BYTE * np.array([len(word.encode()) for word in words]), _MOST_A_WORD)
        return np.clip(np.log(_USUAL_RATE / rate), 0, most) * np.where(is_lower, 1, _WEIGHT_OF_CAPITALIZED)
