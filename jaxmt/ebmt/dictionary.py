"""Word translations: learned from the links of the training text, or from the user's dictionary."""

from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import best_of_groups, find_sorted
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links

Dictionary = dict[tuple[str, ...], list[tuple[str, ...]]]

_LEAST_PROBABILITY = 1e-4
_TRANSLATIONS = 6
_LEAST_STRENGTH_OF_GUESS = 0.05


class Terms:
    """Finds a dictionary's entries in sentences."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary, self._longest = dictionary, max(map(len, dictionary), default=1)

    def of(self, words: list[str], span: range) -> list[tuple[str, ...]]:
        """The translations of just these words."""
        return self._dictionary.get(tuple(words[span.start : span.stop]), [])

    def length_at(self, words: list[str], start: int, stop: int) -> int:
        """The length of the longest entry that begins at `start` and ends by `stop`, or else 1."""
        sizes = range(min(self._longest, stop - start), 1, -1)
        return next((size for size in sizes if self.of(words, range(start, start + size))), 1)


class WordTranslation(NamedTuple):
    """Without `words`, the source word is left out. `score` is the mean log probability of both ways."""

    words: tuple[str, ...]
    score: float


class LinkLexicon:
    """Relative frequencies of linked words. Id 0 is the null word, to which unlinked words are linked."""

    def __init__(self, bitext: Bitext, links: Links) -> None:
        self._source_words, self._target_words = bitext.source.vocabulary, bitext.target.vocabulary
        self._width = len(self._target_words) + 1
        sides = bitext.source.sentences, bitext.target.sentences
        at = [
            side.offsets[links.line] + own
            for side, own in zip(sides, (links.source, links.target), strict=True)
        ]
        source, target = (side.values.astype(np.int64) + 1 for side in sides)
        # Pairs that were left out of training say nothing about unlinked words.
        has_links = np.bincount(links.line, minlength=len(bitext)) > 0
        is_lone = [np.repeat(has_links, side.lengths) for side in sides]
        is_lone[0][at[0]] = is_lone[1][at[1]] = False
        keys = [
            source[at[0]] * self._width + target[at[1]],
            source[is_lone[0]] * self._width,
            target[is_lone[1]],
        ]
        self._keys, counts = np.unique(np.concatenate(keys), return_counts=True)
        # The last column answers for pairs that were never linked.
        self._probability = np.zeros((2, len(counts) + 1))
        for row, given in zip(self._probability, np.divmod(self._keys, self._width), strict=True):
            row[:-1] = counts / np.bincount(given, counts)[given]

    def translations(self, word: str) -> list[WordTranslation]:
        """The most probable few; none for a word that was never linked."""
        source = int(self._source_words.ids([word])[0]) + 1
        start, stop = np.searchsorted(self._keys, [source * self._width, (source + 1) * self._width])
        targets = self._keys[start:stop] % self._width
        if source == 0 or not targets.any():
            return []
        forward, backward = np.log(self._probability[:, start:stop])
        scores = np.where(targets == 0, forward, (forward + backward) / 2)
        best = best_of_groups(np.zeros(len(targets), np.int64), forward + scores, _TRANSLATIONS)
        return [
            WordTranslation((self._target_words[target - 1],) if target else (), score)
            for target, score in zip(targets[best].tolist(), scores[best].tolist(), strict=True)
        ]

    def strengths(self, source: list[str], target: list[str]) -> np.ndarray:
        """For each (source word, target word), the geometric mean of both directions' probabilities."""
        rows, columns = _shifted(self._source_words.ids(source)), _shifted(self._target_words.ids(target))
        return np.sqrt(self._look_up(rows[:, None], columns).prod(axis=0))

    def guess_links(self, source: list[str], target: list[str]) -> list[tuple[int, int]]:
        """For a pair that was added after training: link the words that are each other's best translation."""
        if not source or not target:
            return []
        strength = self.strengths(source, target) + (np.array(source)[:, None] == np.array(target))
        best_target, best_source = strength.argmax(axis=1).tolist(), strength.argmax(axis=0)
        return [
            (i, j)
            for i, j in enumerate(best_target)
            if best_source[j] == i and strength[i, j] >= _LEAST_STRENGTH_OF_GUESS
        ]

    def adequacy(self, sources: Corpus, targets: Corpus) -> np.ndarray:
        """For each pair's target, then source: the summed log probability of each word's best partner."""
        sides = [
            text.sentences.with_values(_shifted(text.ids_in(words).values))
            for text, words in ((sources, self._source_words), (targets, self._target_words))
        ]
        totals = []
        for direction, (given, explained) in enumerate((sides, sides[::-1])):
            with_null = Ragged.from_lengths(np.insert(given.values, given.offsets[:-1], 0), given.lengths + 1)
            cells = with_null.take(explained.row_of_values())
            pair = cells.values, np.repeat(explained.values, cells.lengths)
            probability = self._look_up(*(pair[::-1] if direction else pair))[direction]
            best = np.maximum.reduceat(probability, cells.offsets[:-1])
            totals.append(explained.with_values(np.log(np.maximum(best, _LEAST_PROBABILITY))).sums())
        return np.column_stack(totals)

    def _look_up(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """p(target | source) and p(source | target)."""
        keys = np.where((source < 0) | (target < 0), -1, source * self._width + target)
        return self._probability[:, find_sorted(self._keys, keys)]


def _shifted(ids: np.ndarray) -> np.ndarray:
    """Make room for the null word. Unknown words stay negative."""
    return ids.astype(np.int64) + (ids >= 0)
