"""Documents and their translations as arrays, and the groups of sentences that are found in them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from jaxmt.align.spelling import STEM_LENGTHS, spellings_of
from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary


def stems_of(words: Vocabulary) -> list[str]:
    stems, ids = spellings_of(words).stems[0]
    return stems.spelled(ids).tolist()


@dataclass(frozen=True, eq=False)
class Documents:
    """One language's documents, end to end. No sentence is empty.

    `bounds` has each document's first sentence, and then the number of all.
    """

    text: Corpus
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.text)

    @cached_property
    def document(self) -> np.ndarray:
        """The number of each sentence's document."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    @cached_property
    def letters(self) -> np.ndarray:
        """The length of each sentence in characters, without spaces."""
        sizes = np.fromiter(map(len, self.text.vocabulary.words), np.int32)
        return self.text.sentences.with_values(sizes.take(self.text.sentences.values)).sums()

    @cached_property
    def stems(self) -> Corpus:
        stems = dict(zip(self.text.vocabulary.words, stems_of(self.text.vocabulary), strict=True))
        return self.text.respelled(stems.__getitem__)

    @cached_property
    def stem_counts(self) -> np.ndarray:
        return self.stems.word_counts()

    @cached_property
    def latin_stems(self) -> list[str]:
        """The stems in Latin letters, by which names and cognates are equal across scripts."""
        return [anyascii(stem).lower()[: STEM_LENGTHS[0]] or stem for stem in self.stems.vocabulary.words]

    def joined(self, start: np.ndarray, end: np.ndarray) -> Corpus:
        """Each of these runs of sentences as one line."""
        rows = self.text.sentences
        lengths = rows.offsets[end] - rows.offsets[start]
        words = Ragged.from_lengths(rows.values[ranges(rows.offsets[start], lengths)], lengths)
        return Corpus(words, self.text.vocabulary).renumbered()


class Groups(NamedTuple):
    """Groups with sentences on both sides. `start` and `end` are `side × group`, and `end` is exclusive.

    `confidence` is the posterior, and `evidence` the sum of the words' log lifts.
    """

    start: np.ndarray
    end: np.ndarray
    confidence: np.ndarray
    evidence: np.ndarray

    def take(self, chosen: np.ndarray) -> "Groups":
        return Groups(*(column[..., chosen] for column in self))

    def sums(self, side: int, values: np.ndarray) -> np.ndarray:
        """The sum of a value of the side's sentences, for each group."""
        before = offsets_of(values)
        return before[self.end[side]] - before[self.start[side]]
