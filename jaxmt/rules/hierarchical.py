"""From a linked corpus to a scored grammar, with labels from the target's trees if there are any."""

import numpy as np

from jaxmt.align.links import Links
from jaxmt.arrays import Ragged, number_distinct, offsets_of, stable_order
from jaxmt.errors import InputError
from jaxmt.rules.grammar import FIXED_LABELS, GAP, Grammar, by_frequency, row_keys
from jaxmt.rules.labels import span_labels
from jaxmt.rules.rule_counts import RuleCounter, RuleCounts, group_sums, merged
from jaxmt.rules.settings import RuleSettings
from jaxmt.rules.smoothing import conditional
from jaxmt.rules.spans import LinkedText, consistent_spans
from jaxmt.runtime import map_in_threads
from jaxmt.text.bitext import Bitext
from jaxmt.text.trees import Trees
from jaxmt.trie import Trie


def extract_grammar(
    bitext: Bitext, links: Links, settings: RuleSettings, trees: Trees | None = None
) -> Grammar:
    """The columns of the scores are those of `_scores`. `trees` are the target's, line for line."""
    text = LinkedText.of(bitext, links)
    pairs = consistent_spans(text, settings.max_length)
    if not (pairs.source_end - pairs.source_start <= settings.max_symbols).any():
        raise InputError("The word links give no rule. Check that the two sides translate each other.")
    length = pairs.source_end - pairs.source_start
    pairs = pairs.take(stable_order(pairs.source_start * (settings.max_length + 1) + length))
    names, labels = list(FIXED_LABELS), None
    if trees is not None:
        names, labels = span_labels(trees, text.target, pairs.target_start, pairs.target_end)
    counter = RuleCounter(text, pairs, labels, settings)
    rules = merged(list(map_in_threads(counter.count, counter.chunks())))

    first, side = number_distinct(row_keys(rules.gap_count, rules.sources))
    sources, nodes = Trie.of_rows(
        _source_sides(counter.source_runs, rules.sources[first], rules.gap_count[first])
    )
    scores, order = _scores(rules, side, settings), stable_order(nodes[side])
    label_vocabulary, labels = by_frequency(names, rules.labels)
    return Grammar(
        bitext.source.vocabulary,
        bitext.target.vocabulary,
        label_vocabulary,
        sources,
        offsets_of(np.bincount(nodes[side], minlength=len(sources))),
        counter.target_runs,
        rules.targets.take(order, axis=0),
        rules.order.take(order, axis=0),
        labels.take(order, axis=0),
        rules.links.take(order),
        scores.take(order, axis=0),
    )


def _source_sides(runs: Trie, nodes: np.ndarray, gap_count: np.ndarray) -> Ragged:
    words = runs.sequences(np.arange(len(runs))).take(nodes.ravel())
    follows_gap = np.arange(nodes.shape[1] - 1) < gap_count[:, None]
    symbols = np.insert(words.values + 1, words.offsets[:-1].reshape(nodes.shape)[:, 1:][follows_gap], GAP)
    return Ragged.from_lengths(symbols, np.diff(words.offsets[:: nodes.shape[1]]) + gap_count)


def _scores(rules: RuleCounts, source: np.ndarray, settings: RuleSettings) -> np.ndarray:
    """First p(source|target), its lexical weight, p(target|source) and its lexical weight, without labels.

    With `count_features`, penalties follow: for a rare rule, for each unlinked source and target word, and
    for gaps that change places. With labels, the last are p(rule|its label) and p(its labels|the bare rule).
    """
    is_labelled = rules.labels.shape[1] > 0
    plain: slice | np.ndarray = slice(None)
    first, sums = plain, rules.sums
    if is_labelled:
        first, plain = number_distinct(row_keys(source, rules.targets, rules.order))
        sums = group_sums(plain, sums.T)
    count, sentences, *weighted = sums.T
    source_weight, target_weight, unlinked_source, unlinked_target = (total / count for total in weighted)
    _, target = number_distinct(row_keys(rules.gap_count[first], rules.targets[first]))
    source, whole = source[first], sentences.astype(np.int64)

    def log_conditional(given: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        return np.log(
            conditional(settings.smoothing, whole, given, predicted, count / whole), dtype=np.float32
        )

    columns = [log_conditional(target, source), source_weight, log_conditional(source, target), target_weight]
    if settings.count_features:
        is_reordered = (rules.order[first] != np.arange(rules.order.shape[1])).any(axis=1)
        columns += [-1 / sentences, -unlinked_source, -unlinked_target, -is_reordered.astype(np.float32)]
    columns = [column[plain] for column in columns]
    if is_labelled:
        own, label = rules.sums[:, 0], rules.labels[:, 0]
        columns += [
            np.log(own / np.bincount(label, own)[label], dtype=np.float32),
            np.log(own / count[plain]),
        ]
    return np.column_stack(columns)
