"""CKY for an ITG, on the chart kernels: blocks are rules without gaps, and joins are rules without words.

A join's score depends on the source words on both sides of its cut, so each cut gets two rules of its own.
What depends on the target words is added by the search.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.decode.chart.batching import Effort
from jaxmt.decode.chart.decoder import Applicable, ChartDecoder
from jaxmt.decode.chart.dotted_items import DottedItems
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.chart.placed_rules import RUNS, PlacedRules
from jaxmt.decode.chart.rules import ChartRules, ranking_features
from jaxmt.decode.features.names import TRANSLATION
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.itg.model import BLOCK, INVERTED_JOIN, STRAIGHT_JOIN, TARGET_JOINS, ItgModel
from jaxmt.decode.settings import USUAL_SPAN, SearchSettings
from jaxmt.decode.shortlists import RankingFeatures, Shortlists
from jaxmt.rules.hierarchical.grammar import LEAST_GAPS
from jaxmt.rules.itg.neighbours import INVERTED, STRAIGHT
from jaxmt.runtime.transfer import sent
from jaxmt.text.corpus import Corpus
from jaxmt_kernels.search.boundary_words import NO_JOIN, BoundaryScores


class ItgDecoder(ChartDecoder):
    # A cell has fewer kinds of rule than a hierarchical grammar gives it.
    default_pop_limits: ClassVar = ChartDecoder.default_pop_limits | {"cube": 256}

    def __init__(self, model: ItgModel, settings: SearchSettings) -> None:
        self._itg = model
        super().__init__(self._model_of_pairs(np.zeros(0, np.int64)), settings, model.features)

    @cached_property
    def shortlists(self) -> Shortlists:
        def describe(pairs: np.ndarray) -> RankingFeatures:
            return ranking_features(
                self._model_of_pairs(pairs), self.features, self.output, np.arange(len(pairs))
            )

        return Shortlists(self._itg.table.first_pair, describe, self.settings)

    def efforts(self, lengths: np.ndarray) -> list[Effort]:
        limit = self.settings.pop_limit or self.default_pop_limits[self.settings.algorithm]
        return [Effort(limit, self.settings.max_span or USUAL_SPAN)] * len(lengths)

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        found = super().decode(text, weights, n_best, distinct)
        if boundaries := self._itg.boundaries:
            assert found.nodes is not None
            orientations = _orientations(found.nodes.values[:, -1])
            joins = np.flatnonzero(orientations != NO_JOIN)
            values = boundaries.values(found, joins, orientations[joins])
            found.features[:, self.features.columns[TARGET_JOINS]] = values
        return found

    def boundary_scores(
        self, model: ChartModel, rules: ChartRules, weights: np.ndarray, size: int
    ) -> BoundaryScores | None:
        if not (boundaries := self._itg.boundaries):
            return None
        assert model.kinds is not None
        kinds = _orientations(np.append(model.kinds, BLOCK)[rules.entry])
        scores = boundaries.weighted(weights[self.features.columns[TARGET_JOINS]])
        return BoundaryScores._make([sent(kinds, size), boundaries.groups, scores])

    def applicable(self, text: Corpus, weights: np.ndarray, max_span: int) -> Applicable:
        words = text.ids_in(self._itg.table.source_vocabulary)
        parts = [self._blocks(words, max_span, weights), self._joins(words, max_span)]
        if self._itg.guide:
            parts.append(self._itg.guide.rules(text, max_span, weights[self.features.columns[TRANSLATION]]))
        rules = PlacedRules.concatenate(parts)
        model = self._chart_model(rules)
        # Joins can cover any sentence that fits into a cell. Glue would be a join that costs nothing.
        return Applicable(model, rules.items, text.sentences.lengths > max_span, model.table.rules_of)

    def _chart_model(self, rules: PlacedRules) -> ChartModel:
        columns = self._itg.table.scores.shape[1] + sum(map(len, self._itg.more_scores.values()))
        missing = columns - rules.scores.shape[1]
        rules = rules._replace(scores=np.pad(rules.scores, [(0, 0), (0, missing)]))
        return ChartModel(rules.grammar(self._itg.table), self._itg.language_models, kinds=rules.kinds)

    def _model_of_pairs(self, pairs: np.ndarray) -> ChartModel:
        """A chart model whose rules are these pairs of the table, at no span."""
        nowhere = np.zeros((3, 0), np.int64)
        return self._chart_model(self._placed_pairs(Ragged.from_lengths(pairs, [len(pairs)]), *nowhere))

    def _blocks(self, words: Ragged, max_span: int, weights: np.ndarray) -> PlacedRules:
        start, end, nodes = self._itg.table.spans_in(words, max_span)
        nodes, group = np.unique(nodes, return_inverse=True)
        return self._placed_pairs(self.shortlists.rules_of(nodes, weights), group, start, end)

    def _placed_pairs(
        self, pairs: Ragged, group: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> PlacedRules:
        """The table's `pairs` as rules at some spans. Span n gets those of the row `group[n]`."""
        table = self._itg.table
        targets, count = table.target_words(pairs.values), len(pairs.values)
        return PlacedRules(
            DottedItems(group, start, end, np.zeros((len(start), LEAST_GAPS, 2), np.int32)),
            pairs.lengths,
            Ragged.from_lengths(targets.values, np.outer(targets.lengths, np.arange(RUNS) == 0).ravel()),
            np.tile(np.arange(LEAST_GAPS, dtype=np.int8), (count, 1)),
            table.links.take(pairs.values),
            table.scores[pairs.values],
            np.full(count, BLOCK),
        )

    def _joins(self, words: Ragged, max_span: int) -> PlacedRules:
        first = np.arange(len(words.values))
        room = np.minimum(np.repeat(words.offsets[1:], words.lengths) - first, max_span)
        start, width = np.repeat(first, room - 1), ranges(2, room - 1)
        middle, start, end = (
            ranges(start + 1, width - 1),
            *np.repeat([start, start + width], width - 1, axis=1),
        )
        scores, count = self._itg.blocks.joins.scores(words.values, start, middle, end), len(start)
        gaps = np.column_stack([start, middle, middle, end]).astype(np.int32).reshape(count, LEAST_GAPS, 2)
        own_columns = [(0, 0), (self._itg.table.scores.shape[1], 0)]
        return PlacedRules(
            DottedItems(np.arange(count), start, end, gaps),
            np.full(count, 2),
            Ragged.from_lengths(np.zeros(0, np.int32), np.zeros(2 * count * RUNS, np.int64)),
            np.tile(np.array([[0, 1], [1, 0]], np.int8), (count, 1)),
            Ragged.from_lengths(np.zeros((0, 2), np.uint8), np.zeros(2 * count, np.int64)),
            np.pad(scores.reshape(2 * count, scores.shape[2]), own_columns),
            np.tile([STRAIGHT_JOIN, INVERTED_JOIN], count),
        )


def _orientations(kinds: np.ndarray) -> np.ndarray:
    return np.select([kinds == STRAIGHT_JOIN, kinds == INVERTED_JOIN], [STRAIGHT, INVERTED], NO_JOIN)
