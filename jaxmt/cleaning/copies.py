"""Untranslated copies: pairs whose sides share words that the corpus otherwise translates."""

import numpy as np

from jaxmt.cleaning.pairs import Pairs

# A word that is copied this often says nothing, and one that never is says so many nats.
_USUAL_RATE, _MOST_A_WORD = 0.3, 3.0
# How often a new word is copied if it is in lower case, and if it has a capital.
_NEW_RATES = 0.1, 0.5
_WEIGHT_OF_CAPITALIZED = 0.6
_AGAINST_A_TRANSLATED_WORD, _THRESHOLD = 4.0, 2.0
_MOSTLY_SHARED = 0.8


def are_alike(pairs: Pairs) -> np.ndarray:
    """Whether each pair's sides have nearly the same tokens."""
    shared = sum(side.sentences.with_values(own).sums() for side, own in zip(pairs.sides, pairs.is_shared, strict=True))
    return shared >= _MOSTLY_SHARED * pairs.written.lengths.sum(axis=0)


class CopyTest:
    """It knows how often each word stands on both sides of a pair that is no copy."""

    def __init__(self, sample: Pairs) -> None:
        self._vocabulary, is_translated = sample.vocabulary, ~are_alike(sample)
        # The last place is for unknown words.
        self._seen, self._copied = np.zeros((2, len(sample.vocabulary) + 1))
        for side, is_shared in zip(sample.sides, sample.is_shared, strict=True):
            is_counted = np.repeat(is_translated, side.sentences.lengths)
            self._seen += np.bincount(side.sentences.values, is_counted, len(self._seen))
            self._copied += np.bincount(side.sentences.values, is_counted & is_shared, len(self._seen))

    def suspicion(self, pairs: Pairs) -> np.ndarray:
        """Above 0 for a copy. Names, numbers and code count neither way."""
        known, total = self._vocabulary.ids(pairs.vocabulary.words), np.zeros(len(pairs))
        for number, side in enumerate(pairs.sides):
            words, is_lower = side.sentences.values, pairs.by_token(number, lambda word: word == word.lower()) > 0
            rate = (self._copied[known][words] + np.where(is_lower, *_NEW_RATES)) / (self._seen[known][words] + 1)
            surprise = np.clip(np.log(_USUAL_RATE / rate), 0, _MOST_A_WORD) * pairs.is_plain[words]
            surprise *= np.where(is_lower, 1, _WEIGHT_OF_CAPITALIZED)
            signed = np.where(pairs.is_shared[number], surprise, -_AGAINST_A_TRANSLATED_WORD * surprise)
            total += side.sentences.with_values(signed).sums() / 2
        return total - _THRESHOLD
