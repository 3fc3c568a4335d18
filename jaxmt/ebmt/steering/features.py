"""The features that examples give to options and rules. Default weights follow several tuning sets."""

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from jaxmt.arrays.hashing import SpanHashes
from jaxmt.arrays.ragged import ranges
from jaxmt.arrays.sorting import find_sorted, number_distinct
from jaxmt.decode.features.base import OrientationFeature, SpanFeature, TranslationModel
from jaxmt.decode.features.inputs import AppliedRules
from jaxmt.decode.features.registry import Kind
from jaxmt.ebmt.steering.evidence import NGRAM_ORDER, ExampleEvidence, keys_of
from jaxmt_kernels.search.orientation import ORIENTATIONS


class Placed:
    """Applied rules by their places in the whole input, with their words in the memory's ids."""

    def __init__(self, rules: AppliedRules) -> None:
        text, spans = rules.source.sentences, rules.source
        assert isinstance(text.given.evidence, ExampleEvidence)
        self.evidence, self._runs = text.given.evidence, rules.runs
        self.origin = text.origin[spans.sentence]
        self.start, self.end = self.origin + spans.start, self.origin + spans.end
        self.sentence = (np.searchsorted(self.evidence.offsets, text.origin, "right") - 1)[spans.sentence]
        self.nearest = self.evidence.nearest[self.sentence]

    @classmethod
    def of(cls, rules: AppliedRules) -> "Placed":
        if rules not in _placed:
            _placed[rules] = cls(rules)
        return _placed[rules]

    @cached_property
    def hashes(self) -> SpanHashes:
        """Of the flat array of the rules' runs."""
        values = self._runs.sentences.values
        first, number = number_distinct(values)
        words = self._runs.vocabulary.spelled(values[first]).tolist()
        return SpanHashes(self.evidence.target.ids([words]).values[number])


_placed: WeakKeyDictionary[AppliedRules, Placed] = WeakKeyDictionary()


def _pairs_of(rules: AppliedRules) -> tuple[Placed, np.ndarray, np.ndarray]:
    """The rules that are a pair of an example, and those pairs."""
    placed, offsets, gaps = Placed.of(rules), rules.runs.sentences.offsets, rules.source.gaps
    rows = np.flatnonzero((gaps[..., 1] == gaps[..., 0]).all(axis=1))
    hashes = placed.hashes.of(offsets[:-1], offsets[1:])[rules.run_ids[rows, 0]]
    pair = placed.evidence.find_pairs(placed.start[rows], (placed.end - placed.start)[rows], hashes)
    return placed, rows[pair >= 0], pair[pair >= 0]


class ExamplePairs(SpanFeature):
    """For a pair that an example has at this span. All but the last two columns count for each source word.

    They have the similarity of its nearest example, its fourth power, and whether it is 1; the similarity
    times the equal context; its share of the span's votes; whether the table lacks it; and once for the pair,
    the similarity and whether the table lacks it.
    """

    name = "ExamplePairs0"
    default_weights = (0.05, 0.15, 0.0, 0.05, 0.05, -0.05, 0.0, -0.3)

    def values(self, rules: AppliedRules) -> np.ndarray:
        placed, rows, pair = _pairs_of(rules)
        own, is_new = placed.evidence.pairs, placed.evidence.is_new[pair]
        similarity, context = own.similarity[pair], own.context[pair]
        votes = own.share[pair] * own.span_similarity[pair]
        each_word = np.column_stack(
            [similarity, similarity**4, similarity == 1, similarity * context, votes, is_new]
        )
        values = np.zeros((len(rules), self.size), np.float32)
        values[rows] = np.column_stack(
            [each_word * (placed.end - placed.start)[rows, None], similarity, is_new]
        )
        return values


class AddedPairs(SpanFeature):
    """For a pair that an addition has at this span.

    For each source word: its recency, its equal context, and its share of the votes times the word's rarity
    in training, alone and times the recency. Once for the pair: 1, and whether the table lacks it.
    """

    name = "AddedPairs0"
    default_weights = (0.25, 0.3, 0.85, 0.3, -0.1, 0.3)

    def values(self, rules: AppliedRules) -> np.ndarray:
        placed, rows, pair = _pairs_of(rules)
        evidence, values = placed.evidence, np.zeros((len(rules), self.size), np.float32)
        is_added = evidence.pairs.recency[pair] > 0
        rows, pair = rows[is_added], pair[is_added]
        start, end, recency = placed.start[rows], placed.end[rows], evidence.pairs.recency[pair]
        news = (evidence.rarity[end] - evidence.rarity[start]) * evidence.pairs.share[pair]
        each_word = (end - start) * recency, (end - start) * evidence.pairs.context[pair]
        values[rows] = np.column_stack(
            [*each_word, news, news * recency, np.ones(len(rows)), evidence.is_new[pair]]
        )
        return values


class ExampleNgrams(SpanFeature):
    """For each length of n-gram within a rule's target, the squared similarity of its nearest example.

    Then the same with the recency of additions. The last two keep these from making translations longer:
    for each target word, the sentence's greatest squared similarity and its greatest recency.
    """

    name = "ExampleNgrams0"
    default_weights = (0.4, 0.25, 0.0, 0.15, 0.4, 0.6, -0.3, -0.1)

    def values(self, rules: AppliedRules) -> np.ndarray:
        placed, runs = Placed.of(rules), rules.runs.sentences
        ngrams, values = placed.evidence.ngrams, np.zeros((len(rules), self.size), np.float32)
        first_keys = np.searchsorted(
            ngrams.keys, keys_of(np.arange(len(placed.evidence.offsets)), np.zeros(1, int))
        )
        rule, run = np.nonzero(runs.lengths[rules.run_ids] * (np.diff(first_keys) > 0)[placed.sentence, None])
        run = rules.run_ids[rule, run]
        lengths = runs.lengths[run]
        start, rule, limit = (
            ranges(runs.offsets[run], lengths),
            *np.repeat([rule, runs.offsets[run + 1]], lengths, axis=1),
        )
        for column in range(NGRAM_ORDER):
            found = find_sorted(
                ngrams.keys, keys_of(placed.sentence[rule], placed.hashes.of(start, start + column + 1))
            )
            start, rule, limit, found = (own[found >= 0] for own in (start, rule, limit, found))
            values[:, column] = np.bincount(rule, ngrams.similarity[found] ** 2, len(rules))
            values[:, NGRAM_ORDER + column] = np.bincount(rule, ngrams.recency[found], len(rules))
            start, rule, limit = (own[start + column + 1 < limit] for own in (start, rule, limit))
        latest = placed.evidence.latest[placed.sentence]
        values[:, -2:] = rules.target_lengths[:, None] * np.column_stack([placed.nearest**2, latest])
        return values


class PhraseOrder(OrientationFeature):
    """The squared similarity of the nearest example, for the orientations that the span has there."""

    name = "ExampleOrder0"

    def __init__(self, model: TranslationModel) -> None:
        super().__init__(model)
        self.default_weights = [0.3] * 2 * ORIENTATIONS * (model.decoder == "phrase")

    def values(self, rules: AppliedRules) -> np.ndarray:
        placed = Placed.of(rules)
        first, span = number_distinct(placed.start << 32 | placed.end)
        edges = placed.evidence.offsets[placed.sentence[first, None] + [0, 1]]
        kinds = placed.evidence.order.orientations(placed.start[first], placed.end[first], edges)
        is_kept = (kinds.T[:, :, None] == np.arange(ORIENTATIONS)).reshape(len(first), self.size)
        return (is_kept * placed.nearest[first, None] ** 2).astype(np.float32)[span]


class GapOrder(SpanFeature):
    """The same for a rule that writes its first two gaps in the nearest example's order, and against it."""

    name = "ExampleGapOrder0"

    def __init__(self, model: TranslationModel) -> None:
        super().__init__(model)
        self.default_weights: Sequence[float] = () if model.decoder == "phrase" else (0.1, -0.5)

    def values(self, rules: AppliedRules) -> np.ndarray:
        placed, gaps = Placed.of(rules), rules.source.gaps[:, :2]
        rows = np.flatnonzero((gaps[:, 1, 1] > gaps[:, 1, 0]) & (placed.nearest > 0))
        start, end = (placed.origin[rows, None, None] + gaps[rows]).reshape(-1, 2).T
        first, span = number_distinct(start << 32 | end)
        is_placed, low, high = (
            own[span].reshape(-1, 2) for own in placed.evidence.order.extent(start[first], end[first])
        )
        is_straight, is_inverted = high[:, 0] < low[:, 1], high[:, 1] < low[:, 0]
        writes_straight = (rules.order[rows] == 0).argmax(axis=1) < (rules.order[rows] == 1).argmax(axis=1)
        weight = placed.nearest[rows] ** 2 * (is_placed.all(axis=1) & (is_straight | is_inverted))
        values = np.zeros((len(rules), self.size), np.float32)
        values[rows, (writes_straight != is_straight).astype(np.int64)] = weight
        return values


FEATURES: list[Kind] = [ExamplePairs, AddedPairs, ExampleNgrams, PhraseOrder, GapOrder]
