"""What the two languages look like, and which lines look like the other side or like neither.

Each side is a mixture of its own language and foreign lines, and hard EM tells the two apart. A language is
the counts of its words, which back off to a trigram model of their letters.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.cleaning.pairs import FOLDS, Pairs
from jaxmt.text.vocabulary import Vocabulary

_ORDER, _SLOT_BITS, _MIXER = 3, 18, np.uint32(0x9E3779B1)
_PRIOR_LETTERS, _ALPHABET = 5.0, 1000
_ROUNDS = 4
# In nats: the most that a word says, and what a line has to say.
_MOST_A_WORD, _SWAPPED, _FOREIGN = 6.0, 4.0, 9.0
# A foreign line's words are at most this much as familiar as usual. Otherwise it is only on another topic.
_MOST_FAMILIAR = 0.4


class _Letters:
    """A vocabulary's letters with an end after each word: the slots of their n-grams and of their contexts."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        text = "\n".join([*vocabulary.words, ""])
        letters = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
        self.words = Ragged(letters, np.append(0, np.flatnonzero(letters == ord("\n")) + 1))
        place, context = self.words.column_of_values(), np.zeros_like(letters)
        self.ngrams, self.contexts = [], []
        for order in range(1, _ORDER + 1):
            self.contexts.append(context >> 32 - _SLOT_BITS)
            self.ngrams.append((context + letters) * _MIXER >> 32 - _SLOT_BITS)
            context = (context + np.where(place >= order, np.roll(letters, order), np.uint32(1))) * _MIXER
            context = (context ^ context >> 15) * _MIXER


class _Language:
    """A model of words. The shortest n-grams of a language that has few words are those of the `general` one."""

    def __init__(self, counts: np.ndarray, letters: _Letters, order: int = _ORDER) -> None:
        self._counts = np.append(counts, 0.0)
        is_seen = np.repeat(counts > 0, letters.words.lengths)
        self._tables = [
            [np.bincount(slots[is_seen], minlength=1 << _SLOT_BITS).astype(np.float32) for slots in own]
            for own in zip(letters.ngrams[:order], letters.contexts, strict=False)
        ]

    def letter_probabilities(self, letters: _Letters, prior: np.ndarray | float) -> np.ndarray:
        for (ngrams, contexts), own, before in zip(self._tables, letters.ngrams, letters.contexts, strict=False):
            prior = (ngrams.take(own) + _PRIOR_LETTERS * prior) / (contexts.take(before) + _PRIOR_LETTERS)
        return np.asarray(prior)

    def log_probabilities(self, known: np.ndarray, letters: _Letters, prior: np.ndarray) -> np.ndarray:
        """Of a vocabulary's words, whose ids in the sample are `known`. New words have Witten and Bell's share."""
        spelling = letters.words.with_values(np.log(self.letter_probabilities(letters, prior))).sums()
        new = np.count_nonzero(self._counts) + 1
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(self._counts[known]), np.log(new) + spelling) - np.log(self._counts.sum() + new)


class Suspicions(NamedTuple):
    """Above 0 for a pair whose sides are swapped, and as `side × pair` for a line in another language."""

    swapped: np.ndarray
    foreign: np.ndarray


class LanguageTest:
    def __init__(self, sample: Pairs) -> None:
        self._vocabulary, letters = sample.vocabulary, _Letters(sample.vocabulary)
        words, size = [sample.own_words(side) for side in (0, 1)], len(sample.vocabulary)
        self._any_letters = _Language(sample.is_plain * 1.0, letters, order=1)

        def learned(side: int, is_taken: np.ndarray) -> list[_Language]:
            """For each fold, a model of the other."""
            weights = (np.repeat(is_taken & (sample.folds != fold), words[side].lengths) for fold in range(FOLDS))
            return [_Language(np.bincount(words[side].values, own, size), letters) for own in weights]

        # At first, a side's language is that of the half of its lines with the most frequent words.
        usual = [own.with_values(np.log(np.bincount(own.values))[own.values]).sums() / np.maximum(own.lengths, 1) for own in words]
        is_own, is_foreign = np.stack([own >= np.median(own) for own in usual]), np.zeros((2, len(sample)), bool)
        self._familiar = np.zeros(2)
        for _ in range(_ROUNDS):
            self._own, self._foreign = ([learned(side, lines[side]) for side in (0, 1)] for lines in (is_own, is_foreign))
            evidence = self._evidence(sample, letters, words)
            self._familiar = np.array([own.familiar.sum() / max(len(each.values), 1) for own, each in zip(evidence, words, strict=True)])
            is_unfamiliar = np.stack([self._unfamiliar(side, evidence[side]) > 0 for side in (0, 1)])
            is_other_side = np.stack([own.other_side > 0 for own in evidence])
            is_foreign = is_unfamiliar & np.stack([own.foreign > np.maximum(own.other_side, 0) for own in evidence])
            is_own = ~(is_foreign | is_other_side)

    def suspicions(self, pairs: Pairs) -> Suspicions:
        evidence = self._evidence(pairs, _Letters(pairs.vocabulary), [pairs.own_words(side) for side in (0, 1)])
        other_side = np.stack([own.other_side for own in evidence])
        is_rather_foreign = sum(own.foreign - own.other_side for own in evidence)
        swapped = np.minimum(other_side.sum(axis=0) - _SWAPPED, _SWAPPED * (other_side.min(axis=0) + 1))
        foreign = [
            np.minimum(np.maximum(own.foreign, own.other_side) - _FOREIGN, self._unfamiliar(side, own))
            for side, own in enumerate(evidence)
        ]
        foreign_pairs = np.stack(foreign)
        return Suspicions(np.where((is_rather_foreign > 0) & (foreign_pairs.max(axis=0) > 0), np.minimum(swapped, 0), swapped), foreign_pairs)

    def _unfamiliar(self, side: int, evidence: "_Evidence") -> np.ndarray:
        return _MOST_FAMILIAR * self._familiar[side] * evidence.words - evidence.familiar

    def _evidence(self, pairs: Pairs, letters: _Letters, words: list[Ragged]) -> list["_Evidence"]:
        known = self._vocabulary.ids(pairs.vocabulary.words)
        prior = self._any_letters.letter_probabilities(letters, 1 / _ALPHABET)
        any_word = letters.words.with_values(np.log(prior)).sums()
        own, foreign = (
            np.array([[fold.log_probabilities(known, letters, prior) for fold in side] for side in models])
            for models in (self._own, self._foreign)
        )
        found = []
        for side, lines in enumerate(words):
            folds = np.repeat(pairs.folds, lines.lengths)
            ratios = own[1 - side] - own[side], np.logaddexp(foreign[side], any_word) - np.log(2) - own[side], own[side] - any_word
            sums = [lines.with_values(np.clip(x, -_MOST_A_WORD, _MOST_A_WORD)[folds, lines.values]).sums() for x in ratios]
            found.append(_Evidence(sums[0], sums[1], sums[2], lines.lengths))
        return found


class _Evidence(NamedTuple):
    """Each line's log odds of being in the `other_side`'s language, or a `foreign` one, rather than its own.

    `familiar` is how much likelier its `words` are in its own language than as random letters.
    """

    other_side: np.ndarray
    foreign: np.ndarray
    familiar: np.ndarray
    words: np.ndarray
