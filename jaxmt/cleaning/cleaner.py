"""A verdict and a score for each pair of a corpus, by tests that are learned from a sample of it."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.shapes import MAX_WORDS, can_align
from jaxmt.arrays.hashing import row_keys, sequence_keys
from jaxmt.arrays.sorting import find_sorted
from jaxmt.cleaning.copies import CopyTest, are_alike
from jaxmt.cleaning.features import LIMITS
from jaxmt.cleaning.languages import LanguageTest
from jaxmt.cleaning.pairs import FOLDS, Pairs
from jaxmt.cleaning.translations import TranslationTest
from jaxmt.runtime.progress import progress, quietly
from jaxmt.runtime.resources import memory_budget
from jaxmt.text.bitext import FIT, Bitext
from jaxmt.text.shards import Shards

log = logging.getLogger(__name__)

REASONS = (
    "keep",
    "empty",
    "too-long",
    "copy",
    "swapped",
    "other-language",
    "mismatched",
    "partial",
    "duplicate",
)
KEEP, EMPTY, TOO_LONG, COPY, SWAPPED, OTHER_LANGUAGE, MISMATCHED, PARTIAL, DUPLICATE = range(len(REASONS))

# The words of the sample, and of a shard, on both sides.
_MOST_WORDS, _BYTES_A_WORD = 4_000_000, 1000
_WORDS_A_LINE = 8
_LEAST_PAIRS, _LEAST_FOUND_SHARE = 100, 0.6


class Verdicts(NamedTuple):
    """The reasons of some consecutive lines, by number, and their scores, which are negative for noise."""

    reasons: np.ndarray
    scores: np.ndarray


def verdicts(shards: Shards, drops_duplicates: bool) -> Iterator[Verdicts]:
    """Judge a corpus whose words have their capitals, shard by shard."""
    most_words = min(memory_budget() // _BYTES_A_WORD, _MOST_WORDS)
    shards.cut((lengths.sum(axis=0) + _WORDS_A_LINE for lengths in shards.lengths()), most_words)
    with progress("Learning from the corpus"), quietly():
        cleaner = _Cleaner(_sample(shards, most_words))
    seen = _Seen()
    with progress("Judging", shards.lines) as advance:
        for bitext in map(shards.bitext, range(len(shards))):
            with quietly():
                found = cleaner.judge(Pairs.of(bitext))
            if drops_duplicates:
                kept = np.flatnonzero(found.reasons == KEEP)
                found.reasons[kept[~seen.are_new(bitext.take(kept))]] = DUPLICATE
            yield found
            advance(len(bitext))


def _sample(shards: Shards, most_words: int) -> Pairs:
    """Distinct pairs, drawn evenly from all shards."""
    words = sum(int((lengths.sum(axis=0) + _WORDS_A_LINE).sum()) for lengths in shards.lengths())
    parts, seen, random = [], _Seen(), np.random.default_rng(0)
    for bitext in map(shards.bitext, range(len(shards))):
        is_drawn = (random.random(len(bitext)) * words < most_words) & can_align(bitext.lengths)
        drawn = bitext.take(np.flatnonzero(is_drawn))
        parts.append(drawn.take(np.flatnonzero(seen.are_new(drawn))))
    return Pairs.of(Bitext.concatenate(parts))


class _Seen:
    """The hashes of the pairs so far, at 8 bytes each."""

    def __init__(self) -> None:
        self._keys = np.zeros(0, np.int64)

    def are_new(self, bitext: Bitext) -> np.ndarray:
        keys, first = np.unique(
            row_keys(*(sequence_keys(side.sentences) for side in bitext.sides)), return_index=True
        )
        is_unseen, is_new = find_sorted(self._keys, keys) < 0, np.zeros(len(bitext), bool)
        self._keys = np.insert(self._keys, self._keys.searchsorted(keys[is_unseen]), keys[is_unseen])
        is_new[first[is_unseen]] = True
        return is_new


class _Cleaner:
    def __init__(self, sample: Pairs) -> None:
        self._copies = CopyTest(sample)
        self._languages: LanguageTest | None = None
        self._translations: TranslationTest | None = None
        is_fit = ~are_alike(sample) & (LIMITS.verdicts(sample.written.lengths) == FIT)
        if _is_enough(sample, is_fit):
            self._languages = LanguageTest(sample)
            is_fit &= self.judge(sample).reasons == KEEP
        if _is_enough(sample, is_fit):
            self._translations = TranslationTest(sample, is_fit)
            if self._translations.found_share < _LEAST_FOUND_SHARE:
                log.warning(
                    "The pairs look much like random ones, so many that are mismatched stay. If lines have "
                    "shifted, mend that with `jaxmt align-sentences --no-split`."
                )
        else:
            log.warning(
                "There are too few good pairs to learn from, so mismatched and partial ones are not found. "
                f"Give at least {_LEAST_PAIRS}, and better some thousands."
            )

    def judge(self, pairs: Pairs) -> Verdicts:
        lengths = pairs.written.lengths
        suspicions = np.full((len(REASONS), len(pairs)), -np.inf)
        suspicions[EMPTY, ~lengths.all(axis=0)] = np.inf
        suspicions[TOO_LONG, lengths.max(axis=0) > MAX_WORDS] = np.inf
        suspicions[COPY] = self._copies.suspicion(pairs)
        if self._languages:
            suspicions[SWAPPED], suspicions[OTHER_LANGUAGE] = self._languages.suspicions(pairs)
        rows = np.flatnonzero((suspicions.max(axis=0) <= 0) & ~are_alike(pairs))
        if self._translations and len(rows):
            found = self._translations.suspicions(pairs, rows)
            suspicions[MISMATCHED + found.argmax(axis=0), rows] = found.max(axis=0)
            # How far a good pair is from being a copy or foreign mostly tells its length.
            suspicions[:MISMATCHED, rows] = -np.inf
        return Verdicts((suspicions > 0).argmax(axis=0), -suspicions.max(axis=0))


def _is_enough(sample: Pairs, is_fit: np.ndarray) -> bool:
    by_fold = np.bincount(sample.folds[is_fit], minlength=FOLDS)
    return bool(by_fold.sum() >= _LEAST_PAIRS and by_fold.min() >= _LEAST_PAIRS / 10)
