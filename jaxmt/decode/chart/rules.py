"""The rules that some sentences can use: scored without context, limited, and laid out for the kernels."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxmt.arrays.hashing import row_keys
from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import best_of_groups, number_distinct
from jaxmt.decode.chart.dotted_items import DottedItems
from jaxmt.decode.chart.model import BEGIN_RULE, END_RULE, GLUE_GAPS, GLUE_RULES, MISMATCHES, ChartModel
from jaxmt.decode.chart.runs import (
    BEGIN_RUN,
    EMPTY_RUN,
    END_RUN,
    FIXED_RUNS,
    counted_lengths,
    run_features,
    score_runs,
)
from jaxmt.decode.features.base import RuleFeature, SpanFeature
from jaxmt.decode.features.feature_set import FeatureSet
from jaxmt.decode.features.inputs import NO_ENTRY, NOT_GLUE, RuleBatch, SourceSpans
from jaxmt.decode.features.names import UNKNOWN_WORDS
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.output_words import OutputWords
from jaxmt.decode.settings import SearchSettings
from jaxmt.decode.shortlists import RankingFeatures, best_rules
from jaxmt.rules.hierarchical.grammar import PLAIN_LABEL
from jaxmt.runtime.transfer import sent
from jaxmt.text.corpus import Corpus
from jaxmt_kernels.search import chart

RULES_PER_MATCH = 20
# Sizes that are rarely exceeded, so that one compiled search serves. Labels multiply the rules.
_RULES_PER_CELL, _LABELLED_RULES_PER_CELL, _RUNS_PER_CELL = 32, 128, 8
_LEAST_RULES, _LEAST_RUNS = 1 << 17, 1 << 16


@dataclass(frozen=True, eq=False)
class ChartRules:
    """The scored rules of one batch, in groups.

    First come `glue` glue rules, then the rules that copy each unknown word, then the best rules of each
    source side. Those of group n are `first[n]` up to `first[n + 1]`; each glue or copying rule is a group of
    its own. `entry` is a rule's place in the grammar, or `NO_ENTRY`. `targets` are rows of `runs` and
    `run_states`. `estimate` has the weighted features, with the language models' scores for each run on its
    own.
    """

    first: np.ndarray
    entry: np.ndarray
    estimate: np.ndarray
    edge_rest_costs: np.ndarray
    targets: np.ndarray
    order: np.ndarray
    labels: np.ndarray
    runs: Ragged
    run_states: np.ndarray
    is_labelled: bool
    mismatch: float
    glue: int

    def is_copy(self, rules: np.ndarray) -> np.ndarray:
        return (self.entry[rules] == NO_ENTRY) & (rules >= self.glue)

    def batch(self, rules: np.ndarray, model: ChartModel, output: OutputWords) -> RuleBatch:
        """Some of the rules, as features see them."""
        return _batch(
            model, output, self.runs, self.targets[rules], self.order[rules], self.entry[rules], rules
        )

    def on_device(self, cells: int) -> tuple[chart.Rules, Any, Any]:
        """The rules, their edge rest costs and the runs' states, padded for a chart of `cells` cells."""
        usual = cells * (_LABELLED_RULES_PER_CELL if self.is_labelled else _RULES_PER_CELL)
        size = ladder(len(self.entry) + RULES_PER_MATCH, max(usual, _LEAST_RULES), step=4)
        scores = (values.T.astype(np.float32) for values in (self.estimate, self.edge_rest_costs))
        numbers = self.labels[:, 0], self.labels[:, 1:], self.order, self.targets
        estimate, edges, *fields = sent([*scores, *(own.T.astype(np.int32) for own in numbers)], size, -1)
        runs = ladder(len(self.runs), max(cells * _RUNS_PER_CELL, _LEAST_RUNS), step=4)
        rules = chart.Rules._make([estimate, *fields, np.float32(self.mismatch)])
        return rules, edges, sent(self.run_states, runs)


class _RuleList(NamedTuple):
    """A list of rules: the glue rules, those that copy words, and some of a grammar's.

    `targets` are rows of `runs`.
    """

    entry: np.ndarray
    targets: np.ndarray
    order: np.ndarray
    runs: Ragged

    @classmethod
    def of(cls, model: ChartModel, entries: np.ndarray, copied: Ragged) -> "_RuleList":
        grammar, glue = model.table, len(model.glue)
        run_nodes, targets = distinct(grammar.targets.take(entries, axis=0))
        runs = Ragged.concatenate(
            [Ragged.from_lists([[]] * len(FIXED_RUNS)), grammar.runs.sequences(run_nodes), copied]
        )
        added = np.full((glue + len(copied), grammar.gaps + 1), EMPTY_RUN, np.int32)
        added[BEGIN_RULE, 0], added[END_RULE, 1] = BEGIN_RUN, END_RUN
        added[len(GLUE_RULES) : glue, :2] = BEGIN_RUN, END_RUN
        added[glue:, 0] = np.arange(len(runs) - len(copied), len(runs))
        in_order = np.tile(np.arange(grammar.gaps, dtype=np.int8), (len(added), 1))
        return cls(
            np.append(np.full(len(added), NO_ENTRY), entries),
            np.concatenate([added, targets + len(FIXED_RUNS)]),
            np.concatenate([in_order, grammar.order.take(entries, axis=0)]),
            runs,
        )

    def batch(self, model: ChartModel, output: OutputWords) -> RuleBatch:
        return _batch(
            model, output, self.runs, self.targets, self.order, self.entry, np.arange(len(self.entry))
        )

    def translations(self, model: ChartModel) -> np.ndarray:
        """The hash of each rule's target side, in the form of `RankingFeatures.translation`."""
        if not model.table.is_labelled:
            return np.zeros((len(self.entry), 0), np.int64)
        keys = [row_keys(self.targets, self.order)]
        if model.limits_by_labels:
            keys.append(row_keys(model.table.labels.take(self.entry, axis=0)[:, 1:]))
        return np.column_stack(keys)


def ranking_features(
    model: ChartModel, features: FeatureSet, output: OutputWords, entries: np.ndarray
) -> RankingFeatures:
    """The unweighted features that rank some of the grammar's rules. Each run is scored on its own."""
    listed = _RuleList.of(model, entries, Ragged.from_lists([]))
    vectors = np.zeros((len(listed.entry), features.size), np.float32)
    for columns, values in features.values(RuleFeature, listed.batch(model, output)):
        vectors[:, columns] = values
    for columns, values in run_features(model, features, listed.runs, output):
        vectors[:, columns] = sum(values.take(runs, axis=0) for runs in listed.targets.T)
    return RankingFeatures(vectors[len(model.glue) :], listed.translations(model)[len(model.glue) :])


def collect_rules(
    model: ChartModel,
    features: FeatureSet,
    settings: SearchSettings,
    weights: np.ndarray,
    entries: Ragged,
    gap_counts: np.ndarray,
    unknown_words: np.ndarray,
    output: OutputWords,
) -> ChartRules:
    """Score a batch's rules without context, and keep the best of each source side.

    `entries` has the grammar's rules for each source side. `unknown_words` are ids of output words.
    """
    grammar, named = model.table, features.named(weights)
    copy_labels = np.tile(list(model.unknown_labels), len(unknown_words))
    unknown_words = np.repeat(unknown_words, len(model.unknown_labels))
    glue, copies = len(model.glue), len(unknown_words)
    copied = output.copied(unknown_words, settings.unknown_words)
    entry, targets, order, runs = listed = _RuleList.of(model, entries.values, copied)
    run_scores, added = score_runs(model, features, weights, runs, output), glue + copies
    group = np.append(np.arange(added), added + entries.row_of_values())
    estimate = sum((run_scores.alone[column] for column in targets.T), np.zeros(len(entry)))
    features.add_scores(estimate, RuleFeature, listed.batch(model, output), weights)
    estimate[glue:added] += named[UNKNOWN_WORDS][0] * model.unknown_word_gains(copy_labels)

    kept = best_rules(group, listed.translations(model), estimate, settings)
    estimate += sum(run_scores.rest_cost[column] for column in targets.T)
    kept = kept[best_of_groups(group[kept], estimate[kept], len(kept))]

    entry, targets = entry[kept], targets.take(kept, axis=0)
    labels = np.full(targets.shape, chart.ANY, np.int32)
    labels[len(GLUE_RULES) : glue, 1] = model.top_labels
    labels[glue:added, 0], labels[added:, 0] = copy_labels, PLAIN_LABEL
    labels[added:, : grammar.labels.shape[1]] = grammar.labels.take(entry[added:], axis=0)
    added_gaps = np.repeat([1, 0], [len(model.top_labels), copies])
    gap_counts = np.concatenate([GLUE_GAPS, added_gaps, gap_counts])[group[kept]]
    outer_runs = targets[:, 0], targets[np.arange(len(kept)), gap_counts]
    return ChartRules(
        offsets_of(np.bincount(group[kept])),
        entry,
        estimate[kept],
        np.column_stack(
            [
                edge_rest_costs[run]
                for edge_rest_costs, run in zip(run_scores.edge_rest_costs, outer_runs, strict=True)
            ]
        ),
        targets,
        order.take(kept, axis=0),
        labels,
        runs,
        run_scores.states,
        grammar.is_labelled,
        np.inf if settings.label_matching == "strict" else named.get(MISMATCHES, [0.0])[0],
        glue,
    )


def with_span_features(
    rules: ChartRules,
    model: ChartModel,
    features: FeatureSet,
    weights: np.ndarray,
    output: OutputWords,
    text: Sentences,
    items: DottedItems,
    group: np.ndarray,
) -> ChartRules:
    """The rules with their span features added to their estimates.

    The glue rules come first. Then each item has its own copy of its `group`, scored at the item's span.
    """
    glue, counts = np.arange(rules.glue), np.diff(rules.first)[group]
    rows, item = ranges(rules.first[group], counts), np.repeat(np.arange(len(group)), counts)
    spans = SourceSpans.of_flat(text, items.start[item], items.end[item], items.gaps[item])
    estimate, every = rules.estimate[rows], rules.batch(np.arange(len(rules.entry)), model, output)
    features.add_scores(estimate, SpanFeature, every.at(rows, spans), weights)
    best_first = best_of_groups(item, estimate, len(item))
    rows = np.append(glue, rows[best_first])
    return replace(
        rules,
        first=np.append(glue, len(glue) + offsets_of(counts)),
        entry=rules.entry[rows],
        estimate=np.append(rules.estimate[glue], estimate[best_first]),
        edge_rest_costs=rules.edge_rest_costs[rows],
        targets=rules.targets[rows],
        order=rules.order[rows],
        labels=rules.labels[rows],
    )


def _batch(
    model: ChartModel,
    output: OutputWords,
    runs: Ragged,
    targets: np.ndarray,
    order: np.ndarray,
    entry: np.ndarray,
    number: np.ndarray,
) -> RuleBatch:
    glue_rule = np.where((entry == NO_ENTRY) & (number < len(model.glue)), number, NOT_GLUE)
    words = Corpus(runs, output.vocabulary)
    return RuleBatch(words, counted_lengths(runs), targets, model.table.scores, entry, glue_rule, order)


def distinct(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids in rising order, and each id's place among them."""
    first, places = number_distinct(ids.ravel())
    return ids.ravel()[first].astype(np.int64), places.astype(np.int32).reshape(ids.shape)
