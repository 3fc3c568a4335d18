"""From trees of steps to translations with their links, trees and features."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import stable_order
from jaxmt.decode.chart.forest import NO_STEP, ChartDerivations
from jaxmt.decode.chart.layout import Layout
from jaxmt.decode.chart.model import MISMATCHES, ChartModel
from jaxmt.decode.chart.rules import ChartRules
from jaxmt.decode.features.base import RuleFeature, SpanFeature, WordFeature
from jaxmt.decode.features.feature_set import FeatureSet
from jaxmt.decode.features.inputs import NO_ENTRY, SourceSpans
from jaxmt.decode.features.names import UNKNOWN_WORDS
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.output_words import OutputWords
from jaxmt.rules.hierarchical.grammar import past_gaps
from jaxmt_kernels.search.chart import ANY

_NO_CHILD = -1


class _TreeNodes(NamedTuple):
    """The steps of all derivations, each use apart, layer by layer. `depth` does not count glue."""

    derivation: np.ndarray
    step: np.ndarray
    depth: np.ndarray
    children: np.ndarray
    layers: list[slice]

    def laid_out(self, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The offsets of the nodes' parts in a left-to-right walk of each tree, and each subtree's size.

        `own` has the sizes of each node's parts before, between and after its children. Offsets count from
        the start of the derivation.
        """
        # A last place, which stays zero, answers for `_NO_CHILD`.
        size, start = np.zeros((2, len(own) + 1), np.int64)
        for layer in self.layers[::-1]:
            size[layer] = own[layer].sum(axis=1) + size[self.children[layer]].sum(axis=1)
        within = np.zeros(own.shape, np.int64)
        within[:, 1:] = np.cumsum(own[:, :-1] + size[self.children], axis=1)
        for layer in self.layers:
            start[self.children[layer]] = start[layer, None] + within[layer, :-1] + own[layer, :-1]
        return start[:-1, None] + within, size[:-1]


def _tree_nodes(found: ChartDerivations, glue_rules: int) -> _TreeNodes:
    derivation, step = np.arange(len(found.root)), found.root
    depth, parts, layers = np.zeros_like(derivation), [], [slice(0, 0)]
    while len(step):
        layers.append(slice(layers[-1].stop, layers[-1].stop + len(step)))
        below = found.children[step]
        parent, gap = np.nonzero(below != NO_STEP)
        children = np.full(below.shape, _NO_CHILD)
        children[parent, gap] = layers[-1].stop + np.arange(len(parent))
        parts.append((derivation, step, depth, children))
        depth = (depth + (found.rule[step] >= glue_rules))[parent]
        derivation, step = derivation[parent], below[parent, gap]
    derivation, step, depth, children = map(np.concatenate, zip(*parts, strict=True))
    return _TreeNodes(derivation, step, depth, children, layers)


def translations(
    model: ChartModel,
    features: FeatureSet,
    text: Sentences,
    rules: ChartRules,
    layout: Layout,
    output: OutputWords,
    found: ChartDerivations,
) -> NBest:
    """The words, links, trees and features of derivations.

    The features are computed afresh, apart from the search.
    """
    nodes, count = _tree_nodes(found, rules.glue), len(found.root)
    match, rule, owner = found.match[nodes.step], found.rule[nodes.step], nodes.derivation
    cell, runs = layout.matches.cell[match], rules.targets[rule]
    run_lengths = rules.runs.lengths[runs]
    run_starts, sizes = nodes.laid_out(run_lengths)

    def in_rows(owner: np.ndarray, position: np.ndarray, *columns: np.ndarray) -> Ragged:
        order = stable_order(owner * (position.max(initial=0) + 1) + position)
        return Ragged.from_lengths(np.column_stack(columns)[order], np.bincount(owner, minlength=count))

    node, run = np.nonzero(run_lengths)
    start, length, offsets = run_starts[node, run], run_lengths[node, run], offsets_of(sizes[:count])
    words, is_copied = Ragged(np.empty(offsets[-1], np.int32), offsets), np.empty(offsets[-1], bool)
    places = ranges(offsets[owner[node]] + start, length)
    words.values[places] = rules.runs.take(runs[node, run]).values
    is_copied[places] = np.repeat(rules.is_copy(rule[node]), length)
    spans = layout.start[cell], layout.end[cell]
    segments = in_rows(owner[node], start, *(side[node] for side in spans), start, start + length)

    node, source, target = _links(model, rules, rule, sizes)
    gaps = layout.matches.gaps[:, match[node]]
    source = past_gaps(spans[0][node] + source, layout.start[gaps], layout.end[gaps] - layout.start[gaps])
    gap_starts = (run_starts + run_lengths)[:, :-1]
    gap_sizes = np.diff(run_starts, axis=1) - run_lengths[:, :-1]
    target = past_gaps(run_starts[node, 0] + target, gap_starts[node].T, gap_sizes[node].T)

    is_shown, label = rule >= rules.glue, rules.labels[rule, 0]
    place_in_tree, _ = nodes.laid_out(np.tile(np.arange(runs.shape[1]) == 0, (len(runs), 1)))
    name = label if model.kinds is None else np.append(model.kinds, 0)[rules.entry[rule]]
    tree = owner, place_in_tree[:, 0], *spans, run_starts[:, 0], run_starts[:, 0] + sizes, nodes.depth, name

    wanted = np.take_along_axis(rules.labels[rule, 1:], rules.order[rule], axis=1)
    mismatches = ((wanted != ANY) & (wanted != label[nodes.children])).sum(axis=1)
    stateful = {MISMATCHES: -np.bincount(owner, mismatches), **output.lm_scores(model.language_models, words)}
    vectors, used = features.matrix(count, stateful), rules.batch(rule, model, output)
    _add_up(vectors, owner, features.values((WordFeature, RuleFeature), used))
    is_copy = rules.is_copy(rule)
    gains = np.bincount(owner[is_copy], model.unknown_word_gains(label[is_copy]), count)
    vectors[:, features.columns[UNKNOWN_WORDS].start] += gains
    if features.sees_spans:
        applied = used.at(np.flatnonzero(is_shown), _source_spans(text, layout, match[is_shown]))
        _add_up(vectors, owner[is_shown], features.values(SpanFeature, applied))
    return NBest(
        output.vocabulary,
        found.sentence,
        found.scores,
        vectors,
        words,
        words.with_values(is_copied),
        in_rows(owner[node], target, source, target),
        segments,
        in_rows(*(column[is_shown] for column in tree)),
    )


def _links(
    model: ChartModel, rules: ChartRules, rule: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each link's node, and its positions among the words of the node's rule."""
    listed = np.flatnonzero(rules.entry[rule] != NO_ENTRY)
    copied = np.flatnonzero(rules.is_copy(rule) & (sizes > 0))
    links = model.table.links.take(rules.entry[rule[listed]])
    source, target = np.concatenate([links.values, np.zeros((len(copied), 2), np.int64)]).T
    return np.append(listed[links.row_of_values()], copied), source, target


def _source_spans(text: Sentences, layout: Layout, match: np.ndarray) -> SourceSpans:
    cell, gaps = layout.matches.cell[match], layout.matches.gaps[:, match].T
    gap_spans = np.stack([layout.start[gaps], layout.end[gaps]], axis=2)
    return SourceSpans(text, layout.sentence[cell], layout.start[cell], layout.end[cell], gap_spans)


def _add_up(vectors: np.ndarray, owner: np.ndarray, found: Iterable[tuple[slice, np.ndarray]]) -> None:
    """Set each derivation's features to the sums over the rules that it is the `owner` of."""
    for columns, values in found:
        vectors[:, columns] = np.column_stack([np.bincount(owner, each, len(vectors)) for each in values.T])
