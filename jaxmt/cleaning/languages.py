"""What the two languages look like, and which lines look like the other side or like neither.

Each side is a mixture of its own language and foreign lines, and hard EM tells the two apart. A language is
the counts of its words, which back off to a trigram model of their letters.
"""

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
    """A vocabulary's letters, with an end after each word, and the slots of their n-grams and contexts."""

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
    """A model of words, from their counts in the sample. Each distinct word teaches its letters once."""

    def __init__(self, counts: np.ndarray, letters: _Letters, order: int = _ORDER) -> None:
        self._counts = np.append(counts, 0.0)
        is_seen = np.repeat(counts > 0, letters.words.lengths)
        self._tables = [
            [np.bincount(slots[is_seen], minlength=1 << _SLOT_BITS).astype(np.float32) for slots in own]
            for own in zip(letters.ngrams[:order], letters.contexts, strict=False)
        ]

    def letter_probabilities(self, letters: _Letters, prior: np.ndarray | float) -> np.ndarray:
        for (ngrams, contexts), own, before in zip(
            self._tables, letters.ngrams, letters.contexts, strict=False
        ):
            prior = (ngrams.take(own) + _PRIOR_LETTERS * prior) / (contexts.take(before) + _PRIOR_LETTERS)
        return np.asarray(prior)

    def log_probabilities(self, known: np.ndarray, letters: _Letters, prior: np.ndarray) -> np.ndarray:
        """The log probabilities of words whose ids in the sample are `known`, by Witten-Bell smoothing."""
        spelling = letters.words.with_values(np.log(self.letter_probabilities(letters, prior))).sums()
        new = np.count_nonzero(self._counts) + 1
        with np.errstate(divide="ignore"):
            seen = np.log(self._counts[known])
        return np.logaddexp(seen, np.log(new) + spelling) - np.log(self._counts.sum() + new)


class Suspicions(NamedTuple):
    """Above 0 for a pair whose sides are swapped, and for one with a side in another language."""

    swapped: np.ndarray
    foreign: np.ndarray


class _Evidence(NamedTuple):
    """Each line's log odds of being in the `other_side`'s language, or a `foreign` one, rather than its own.

    `familiar` is how much likelier its `words` are in its own language than as random letters. All
    are `side × line`.
    """

    other_side: np.ndarray
    foreign: np.ndarray
    familiar: np.ndarray
    words: np.ndarray


class LanguageTest:
    def __init__(self, sample: Pairs) -> None:
        self._vocabulary, letters = sample.vocabulary, _Letters(sample.vocabulary)
        words, size = [sample.own_words(side) for side in (0, 1)], len(sample.vocabulary)
        self._any_letters = [
            _Language(np.bincount(own.values, minlength=size), letters, order=1) for own in words
        ]

        def learned(side: int, is_taken: np.ndarray) -> list[_Language]:
            """For each fold, a model of the other."""
            weights = (
                np.repeat(is_taken & (sample.folds != fold), words[side].lengths) for fold in range(FOLDS)
            )
            return [_Language(np.bincount(words[side].values, own, size), letters) for own in weights]

        # At first, a side's language is that of the half of its lines with the most frequent words.
        usual = np.stack([_mean(own, np.log1p(np.bincount(own.values))[own.values]) for own in words])
        is_own, is_foreign = usual >= np.median(usual, axis=1, keepdims=True), np.zeros(usual.shape, bool)
        for _ in range(_ROUNDS):
            self._own, self._foreign = (
                [learned(side, lines[side]) for side in (0, 1)] for lines in (is_own, is_foreign)
            )
            found = self._evidence(sample, letters, words)
            self._familiar = (found.familiar * is_own).sum(axis=1) / ((found.words * is_own).sum(axis=1) + 1)
            is_unfamiliar = self._unfamiliarity(found) > 0
            is_foreign = is_unfamiliar & (found.foreign > np.maximum(found.other_side, 0))
            is_own = ~is_unfamiliar & (found.other_side <= 0)

    def suspicions(self, pairs: Pairs) -> Suspicions:
        found = self._evidence(pairs, _Letters(pairs.vocabulary), [pairs.own_words(side) for side in (0, 1)])
        elsewhere = np.maximum(found.foreign, found.other_side) - _FOREIGN
        foreign = np.minimum(elsewhere, self._unfamiliarity(found)).max(axis=0)
        # Neither side may speak against a swap, and a third language must not fit better.
        swapped = np.minimum(
            found.other_side.sum(axis=0) - _SWAPPED, _SWAPPED * (found.other_side.min(axis=0) + 1)
        )
        is_third = (foreign > 0) & (found.foreign > found.other_side).any(axis=0)
        return Suspicions(np.where(is_third, np.minimum(swapped, 0), swapped), foreign)

    def _unfamiliarity(self, found: _Evidence) -> np.ndarray:
        return _MOST_FAMILIAR * self._familiar[:, None] * found.words - found.familiar

    def _evidence(self, pairs: Pairs, letters: _Letters, words: list[Ragged]) -> _Evidence:
        known = self._vocabulary.ids(pairs.vocabulary.words)
        priors = [model.letter_probabilities(letters, 1 / _ALPHABET) for model in self._any_letters]

        def scores(models: list[list[_Language]]) -> np.ndarray:
            """As `side × fold × word`."""
            sides = zip(models, priors, strict=True)
            return np.array(
                [[each.log_probabilities(known, letters, prior) for each in own] for own, prior in sides]
            )

        own, foreign, found = scores(self._own), scores(self._foreign), []
        any_word = np.maximum(*(letters.words.with_values(np.log(prior)).sums() for prior in priors))
        for side, lines in enumerate(words):
            elsewhere = np.logaddexp(foreign[side], any_word) - np.log(2)
            ratios = np.array([own[1 - side] - own[side], elsewhere - own[side], own[side] - any_word])
            places = np.repeat(pairs.folds, lines.lengths) * len(known) + lines.values
            clipped = np.clip(ratios, -_MOST_A_WORD, _MOST_A_WORD, dtype=np.float32)
            found.append([*(lines.with_values(each.take(places)).sums() for each in clipped), lines.lengths])
        return _Evidence(*np.stack(found, axis=1))


def _mean(rows: Ragged, values: np.ndarray) -> np.ndarray:
    return rows.with_values(values).sums() / np.maximum(rows.lengths, 1)
