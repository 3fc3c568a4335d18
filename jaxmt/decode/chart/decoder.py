"""The chart decoder: batches sentences, parses them, searches the charts, and reads the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import best_of_groups
from jaxmt.decode.chart.batching import Batch, Effort, batches
from jaxmt.decode.chart.dotted_items import DottedItems, finished_items
from jaxmt.decode.chart.first_round import chart_scores, reached_cells
from jaxmt.decode.chart.forest import best_derivations, n_best_derivations
from jaxmt.decode.chart.hypergraph import Hypergraph
from jaxmt.decode.chart.layout import Layout, step_bounds
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.chart.rules import (
    RULES_PER_MATCH,
    ChartRules,
    collect_rules,
    distinct,
    ranking_features,
    with_span_features,
)
from jaxmt.decode.chart.supplied_rules import with_entries_for, with_supplied
from jaxmt.decode.chart.translations import translations
from jaxmt.decode.features.feature_set import FeatureSet
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.output_words import OutputWords
from jaxmt.decode.settings import DEFAULT_POP_LIMITS, USUAL_SPAN, SearchSettings
from jaxmt.decode.shortlists import Shortlists
from jaxmt.runtime.devices import Device, Replicated, find_device, map_on_devices, with_smaller_batches
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.transfer import sent
from jaxmt.text.corpus import Corpus
from jaxmt_kernels.lm.chart_states import ChartLm, LmShape
from jaxmt_kernels.lm.rest_costs import RestCostLookup
from jaxmt_kernels.search.boundary_words import BoundaryScores
from jaxmt_kernels.search.chart import Rules
from jaxmt_kernels.search.cube_pruning import CubeProblem, CubeShape, cube_pruning

_POPS_PER_ITEM = 8
_LABEL_SLOTS = 128
# A longer sentence has more cells for each word, so by default it gets less effort: beyond so many words, so
# much. Every pop limit is compiled anew.
_EFFORTS_BY_LENGTH = (14, Effort(64, USUAL_SPAN)), (20, Effort(64, 10))
# A CPU scores a cell's matches in as many short rounds as it needs. A GPU would wait for the host in each.
_MATCHES_AT_ONCE, _MOST_MATCHES_AT_ONCE, _FEW_POPS = 32, 256, 64
# Beyond so many derivations a word, round two makes more errors than round one, and so gets more pops.
_FEW_DERIVATIONS, _WIDE_ROUND_TWO = 4, 224


class Applicable(NamedTuple):
    """A grammar and its rules' spans in some sentences. `is_glued` marks those that may use glue rules.

    `rules_of` gives the rules that are worth scoring for some of the items' nodes.
    """

    model: ChartModel
    items: DottedItems
    is_glued: np.ndarray
    rules_of: Callable[[np.ndarray], Ragged]


class ChartDecoder:
    max_words = 256
    default_pop_limits: ClassVar = DEFAULT_POP_LIMITS

    def __init__(
        self, model: ChartModel, settings: SearchSettings, features: FeatureSet | None = None
    ) -> None:
        """Prepare the search with a model.

        The model's own features are used, unless `features` is given because it only stands in for the
        grammars of `applicable`.
        """
        enable_compilation_cache()
        self.model, self.settings, self.features = model, settings, features or model.features
        self.output = OutputWords.of(model.table.target_vocabulary, model.language_models)
        self._models = {name: model.language_models[name].model for name in model.rest_costs}
        lookups = [RestCostLookup.of(own) for own in model.rest_costs.values()]
        self._rest_costs = Replicated([lookup.steps for lookup in lookups])
        self._lm_shapes = tuple(
            LmShape(lm.order - 1, lookup.words, lookup.pair_slots)
            for lm, lookup in zip(self._models.values(), lookups, strict=True)
        )

    @cached_property
    def _device(self) -> Device:
        # Asking starts JAX, and a process that has only loaded a model may still fork.
        return find_device()

    @cached_property
    def shortlists(self) -> Shortlists:
        describe = partial(ranking_features, self.model, self.features, self.output)
        return Shortlists(self.model.table.first_rule, describe, self.settings)

    def _usual_effort(self) -> Effort:
        usual = self.default_pop_limits[self.settings.algorithm]
        if self.settings.algorithm == "two-round" and self.settings.derivations_per_word > _FEW_DERIVATIONS:
            usual = _WIDE_ROUND_TWO
        return Effort(self.settings.pop_limit or usual, self.settings.max_span or USUAL_SPAN)

    def efforts(self, lengths: np.ndarray) -> list[Effort]:
        """The effort for each sentence, which by default falls with its length.

        A labelled grammar always gets the full effort, as labels compete for a cell's places.
        """
        choices, rank = [self._usual_effort()], np.zeros(len(lengths), np.int64)
        if not (self.settings.pop_limit or self.model.table.is_labelled):
            for words, effort in _EFFORTS_BY_LENGTH:
                choices.append(effort._replace(max_span=self.settings.max_span or effort.max_span))
                rank += lengths > words
        return [choices[each] for each in rank.tolist()]

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        output, lengths = (
            self.output.with_input(text, self.model.language_models),
            text.lengths,
        )

        def search(batch: Batch) -> NBest:
            found = self._search(text.take(batch.rows), batch, weights, output, n_best, distinct)
            return replace(found, sentence=batch.rows[found.sentence])

        def search_all(device: Device) -> NBest:
            planned = batches(lengths, self.efforts(lengths), device)
            return NBest.merge(list(map_on_devices(search, planned)))

        return with_smaller_batches(search_all, self._device)

    def applicable(self, text: Corpus, weights: np.ndarray, max_span: int) -> Applicable:
        items = finished_items(self.model.table, text, max_span)
        rules_of = partial(self.shortlists.rules_of, weights=weights)
        return Applicable(self.model, items, np.ones(len(text), bool), rules_of)

    def boundary_scores(
        self, model: ChartModel, rules: ChartRules, weights: np.ndarray, size: int
    ) -> BoundaryScores | None:
        """The scores that rules gain by the outer words of their gaps' items, or None if there are none.

        They have room for `size` rules.
        """
        return None

    def parse(
        self, text: Sentences, applicable: Applicable, weights: np.ndarray, output: OutputWords
    ) -> tuple[ChartRules, Layout]:
        """The scored rules that the sentences can use, and the chart of their matches.

        A word with no rule of its own gets one that copies it, so every sentence can be covered.
        """
        model, items, is_glued, rules_of = applicable
        grammar, words = model.table, text.words.sentences.values
        sides, side = distinct(items.node)
        is_unknown = np.ones(len(words), bool)
        is_unknown[items.start[items.end - items.start == 1]] = False
        at = np.flatnonzero(is_unknown)
        unknown, copy = np.unique(words[at], return_inverse=True)
        gap_counts = np.zeros(len(sides), np.int64)
        gap_counts[side] = sum(end > 0 for end in items.gaps[:, :, 1].T)
        entries, copied = rules_of(sides), output.copies[unknown]
        rules = collect_rules(
            model, self.features, self.settings, weights, entries, gap_counts, copied, output
        )
        labels = len(model.unknown_labels)
        at, copy = np.repeat(at, labels), ranges(copy * labels, np.full(len(at), labels))
        copies = DottedItems(at, at, at + 1, np.zeros((len(at), grammar.gaps, 2), np.int32))
        group = rules.glue + np.append(len(unknown) * labels + side, copy)
        items = DottedItems.concatenate([items, copies])
        if len(text.phrases):
            scoring = model, self.features, weights, output
            rules, items, group = with_supplied(rules, items, group, text.phrases, *scoring)
        if self.features.sees_spans:
            rules = with_span_features(rules, model, self.features, weights, output, text, items, group)
            group = rules.glue + np.arange(len(group))
        return rules, Layout.of(
            text.words.sentences, items, group, rules.first, is_glued, len(model.top_labels)
        )

    def _shape(self, batch: Batch, most_matches: int, keeps_hyperedges: bool) -> CubeShape:
        (pop_limit, max_span), matches, rounds = batch.effort, _MATCHES_AT_ONCE, None
        matches //= 2 if pop_limit <= _FEW_POPS else 1
        if self._device.is_accelerator:
            matches = min(ladder(max_span**2, _MATCHES_AT_ONCE), _MOST_MATCHES_AT_ONCE)
            rounds = ladder(-(-most_matches // matches))
        return CubeShape(
            lanes=batch.lanes,
            items=self.settings.cell_size or -(-pop_limit // _POPS_PER_ITEM),
            pops=-(-pop_limit // 2),
            matches=matches,
            rounds=rounds,
            rules=RULES_PER_MATCH,
            label_slots=_LABEL_SLOTS if self.model.table.is_labelled else 1,
            lms=self._lm_shapes,
            keeps_hyperedges=keeps_hyperedges,
        )

    def _language_models(self, weights: np.ndarray) -> list[ChartLm]:
        named = self.features.named(weights)
        return [
            ChartLm(lm.table, np.bool_(lm.has_all_suffixes), rest_costs, np.float32(named[name][0]))
            for (name, lm), rest_costs in zip(self._models.items(), self._rest_costs.here(), strict=True)
        ]

    def _search(
        self,
        text: Sentences,
        batch: Batch,
        weights: np.ndarray,
        output: OutputWords,
        n_best: int,
        distinct: bool,
    ) -> NBest:
        applicable, lengths = self.applicable(text.words, weights, batch.effort.max_span), text.lengths
        if len(text.phrases):
            applicable = applicable._replace(model=with_entries_for(applicable.model, text.phrases))
        rules, layout = self.parse(text, applicable, weights, output)
        layout = layout.packed()
        shape = self._shape(batch, int(np.diff(layout.first_matches()).max()), keeps_hyperedges=n_best > 1)
        cells = ladder(len(layout.level) + batch.lanes, batch.cells)
        on_device, edge_rest_costs, runs = rules.on_device(cells)
        if self.settings.algorithm == "two-round":
            layout = self._pruned_by_round_one(layout, on_device, lengths, shape, cells)
        first_cell = step_bounds(layout.level, shape.lanes)
        problem = CubeProblem(
            sent(layout.first_matches(), cells + 1),
            sent(first_cell, cells),
            layout.goals_on_device(cells),
            sent(layout.places(lengths), cells),
            edge_rest_costs,
            layout.matches_on_device(cells),
            on_device,
            runs,
            self._language_models(weights),
            # A label can save no more than one mismatch.
            np.float32(abs(rules.mismatch) if self.settings.labellings() else np.inf),
            self.boundary_scores(applicable.model, rules, weights, len(on_device.estimate)),
        )
        graph = Hypergraph(cube_pruning(problem, np.int32(len(first_cell) - 1), shape), layout, shape.items)
        found = best_derivations(graph) if n_best == 1 else n_best_derivations(graph, rules, n_best, distinct)
        listed = translations(applicable.model, self.features, text, rules, layout, output, found)
        if n_best == 1 or not rules.is_labelled:
            return listed
        # The forest has scored a merged item's derivations under another label than their own.
        scores = np.einsum("tf,f->t", listed.features, weights)
        return replace(listed, scores=scores).take(best_of_groups(listed.sentence, scores, n_best))

    def _pruned_by_round_one(
        self, layout: Layout, rules: Rules, lengths: np.ndarray, shape: CubeShape, cells: int
    ) -> Layout:
        scores = chart_scores(layout, rules, shape.label_slots, cells, shape.lanes)
        derivations = np.ceil(self.settings.derivations_per_word * np.maximum(lengths, 1)).astype(np.int64)
        is_reached = reached_cells(layout, scores, derivations)
        if self.model.table.is_labelled and self.settings.label_matching == "strict":
            # Round two may lose a label that these derivations need, but it can always glue single words.
            is_reached |= (layout.level == 1) | (layout.level > layout.end - layout.start)
        return layout.packed(is_reached)
