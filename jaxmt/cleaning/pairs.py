"""Pairs as the tests for noise see them: in lower case, with one vocabulary, and dealt into two folds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import regex

from jaxmt.arrays.hashing import sequence_keys
from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import find_sorted
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

FOLDS = 2
"""What is learned from one fold judges the other, so that no pair vouches for itself."""

_PLAIN_WORD = regex.compile(r"\p{L}[\p{L}\p{M}'\u200c\u200d-]*")


@dataclass(frozen=True, eq=False)
class Pairs:
    """`written` has the tokens with their capitals, and `folds` each pair's fold."""

    written: Bitext
    folds: np.ndarray

    @classmethod
    def of(cls, written: Bitext) -> "Pairs":
        """Equal sources get the same fold. That goes by their ids, which all parts of a corpus share."""
        folds = (sequence_keys(written.source.sentences) >> 32) % FOLDS
        return cls(Bitext(*(side.renumbered() for side in written.sides)), folds)

    def __len__(self) -> int:
        return len(self.folds)

    @cached_property
    def sides(self) -> list[Corpus]:
        lowered = [[word.lower() for word in side.vocabulary.words] for side in self.written.sides]
        words = Vocabulary(dict.fromkeys([*lowered[0], *lowered[1]]))
        return [
            Corpus(side.sentences.with_values(words.ids(own)[side.sentences.values]), words)
            for side, own in zip(self.written.sides, lowered, strict=True)
        ]

    @property
    def vocabulary(self) -> Vocabulary:
        return self.sides[0].vocabulary

    @cached_property
    def is_plain(self) -> np.ndarray:
        """For each word, whether it is made of letters, as opposed to a number, a mark or code."""
        return np.array(
            [bool(word.isalpha() or _PLAIN_WORD.fullmatch(word)) for word in self.vocabulary.words], bool
        )

    @cached_property
    def is_shared(self) -> list[np.ndarray]:
        """For each side's tokens, whether the other side of the pair has the word too."""
        keys = [
            side.sentences.row_of_values() * len(self.vocabulary) + side.sentences.values
            for side in self.sides
        ]
        return [find_sorted(np.sort(keys[1 - side]), keys[side]) >= 0 for side in (0, 1)]

    def own_words(self, side: int) -> Ragged:
        """The plain words that only this side of each pair has, which are what tells its language."""
        words = self.sides[side].sentences
        return words.keep(self.is_plain[words.values] & ~self.is_shared[side])

    def by_token(self, side: int, test: Callable[[str], float]) -> np.ndarray:
        """A function's value for each token as it was written."""
        text = self.written.sides[side]
        return np.array(list(map(test, text.vocabulary.words)), np.float32)[text.sentences.values]
