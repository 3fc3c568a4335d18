"""Counting hierarchical rules, a chunk of sentences at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxmt.arrays import Ragged, number_distinct, run_starts, stable_order
from jaxmt.rules.gaps import NO_GAP, rule_occurrences
from jaxmt.rules.grammar import LEAST_GAPS, row_keys
from jaxmt.rules.lexical import word_log_weights
from jaxmt.rules.settings import RuleSettings
from jaxmt.rules.spans import LinkedText, SpanPairs, links_within
from jaxmt.trie import ROOT, Trie

_CHUNK_PAIRS = 40_000


class RuleCounts(NamedTuple):
    """A row for each rule, as in a `Grammar`. `sources` and `targets` are the runs of words around the gaps.

    `sums` has the fractional count and the number of sentences. Then, weighted by that count: the log lexical
    weights of source and target, and their numbers of unlinked words.
    """

    gap_count: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    order: np.ndarray
    labels: np.ndarray
    links: Ragged
    sums: np.ndarray


def group_sums(group: np.ndarray, columns: Iterable[np.ndarray]) -> np.ndarray:
    return np.column_stack([np.bincount(group, column).astype(np.float32) for column in columns])


class RuleCounter:
    """`pairs` are ordered by source start and end. `labels` has each one's, if there are any."""

    def __init__(
        self, text: LinkedText, pairs: SpanPairs, labels: np.ndarray | None, settings: RuleSettings
    ) -> None:
        self._text, self._pairs, self._labels, self._settings = text, pairs, labels, settings
        self._sentence = text.source.row_of_values()[pairs.source_start]
        self.source_runs, source_nodes = Trie.of_spans(text.source, settings.max_symbols)
        self.target_runs, target_nodes = Trie.of_spans(text.target, settings.max_length)
        # By length and start, with the empty run before any word and after the last.
        self._nodes = [
            np.pad(n, ((1, 0), (0, 1)), constant_values=ROOT) for n in (source_nodes, target_nodes)
        ]
        unlinked = (np.diff(before) == 0 for before in (text.links_before_source, text.links_before_target))
        self._totals = [np.append(0.0, np.cumsum(values)) for values in (*word_log_weights(text), *unlinked)]

    def chunks(self) -> Iterator[slice]:
        """Ranges of pairs that hold whole sentences."""
        starts = np.flatnonzero(run_starts(self._sentence))
        bounds = [*starts[run_starts(starts // _CHUNK_PAIRS)].tolist(), len(self._sentence)]
        return map(slice, bounds[:-1], bounds[1:])

    def count(self, chunk: slice) -> RuleCounts:
        """Each phrase pair has a count of one, which it shares among its rules."""
        pairs = SpanPairs(*(field[chunk] for field in self._pairs))
        outer, gaps = rule_occurrences(
            self._text, pairs, self._settings, max(self._settings.max_gaps, LEAST_GAPS)
        )
        has_gap = gaps != NO_GAP

        def edges(side: SpanPairs) -> list[np.ndarray]:
            """A gap that is not there is an empty span at the end."""
            return [np.where(has_gap, edge[gaps], side.source_end[outer, None]) for edge in side[:2]]

        source_gaps, target_gaps = edges(pairs), edges(pairs.mirrored())
        order = np.argsort(target_gaps[0], axis=1, kind="stable")
        target_gaps = [np.take_along_axis(edge, order, axis=1) for edge in target_gaps]
        sources, targets = (
            _runs(nodes, side.source_start[outer], side.source_end[outer], *side_gaps)
            for nodes, side, side_gaps in zip(
                self._nodes, (pairs, pairs.mirrored()), (source_gaps, target_gaps), strict=True
            )
        )
        labels = np.zeros((len(outer), 0), np.int32)
        if self._labels is not None:
            labels = np.append(self._labels[chunk], np.int32(0))[np.column_stack([outer, gaps])]

        gap_count, sentence = has_gap.sum(axis=1, dtype=np.int8), self._sentence[chunk][outer]
        keys = row_keys(gap_count, sources, targets, order)
        # The occurrences of one rule are in the order of their sentences.
        by_rule, is_new_sentence = stable_order(keys), np.empty(len(keys), bool)
        is_new_rule = run_starts(keys[by_rule])
        is_new_sentence[by_rule] = is_new_rule | run_starts(sentence[by_rule])
        first, rule = by_rule[is_new_rule], np.empty(len(keys), np.int64)
        rule[by_rule] = np.cumsum(is_new_rule) - 1
        if self._labels is not None:
            first, rule = number_distinct(row_keys(rule, labels))

        count = 1 / np.bincount(outer)[outer]
        columns = [count, is_new_sentence]
        for totals, side in zip(self._totals, [pairs, pairs.mirrored()] * 2, strict=True):
            of_pair = np.append(totals[side.source_end] - totals[side.source_start], 0.0)
            columns.append(count * (of_pair[outer] - sum(of_pair[gap] for gap in gaps.T)))
        cut_out = [[edge[first] for edge in side] for side in (source_gaps, target_gaps)]
        return RuleCounts(
            *(field[first] for field in (gap_count, sources, targets, order.astype(np.int8), labels)),
            self._word_links(pairs.take(outer[first]), cut_out),
            group_sums(rule, columns),
        )

    def _word_links(self, outer: SpanPairs, gaps: list[list[np.ndarray]]) -> Ragged:
        """The links outside the gaps. `gaps` has the starts and ends on each side."""
        links = links_within(self._text, outer)
        rule, is_outside = links.row_of_values(), np.ones(len(links.values), bool)
        positions = links.values.copy()
        for side, origin in enumerate((outer.source_start, outer.target_start)):
            for start, end in zip(*((edge.T - origin).astype(np.uint8) for edge in gaps[side]), strict=True):
                start, end, position = start[rule], end[rule], links.values[:, side]
                is_outside &= (position < start) | (position >= end)
                positions[:, side] -= (end - start) * (position >= end)
        return links.with_values(positions).keep(is_outside)


def _runs(
    nodes: np.ndarray, start: np.ndarray, end: np.ndarray, gap_starts: np.ndarray, gap_ends: np.ndarray
) -> np.ndarray:
    starts = np.column_stack([start, gap_ends])
    return nodes[np.column_stack([gap_starts, end]) - starts, starts]


def merged(parts: list[RuleCounts]) -> RuleCounts:
    """One row for each rule, with the links of its first occurrence. Empties `parts`, to save memory."""
    fields = [list(field) for field in zip(*parts, strict=True)]
    parts.clear()
    tables = [np.concatenate(fields.pop(0)) for _ in range(5)]
    first, rule = number_distinct(row_keys(*tables))
    tables = [table.take(first, axis=0) for table in tables]
    sums = group_sums(rule, np.concatenate(fields.pop()).T)
    return RuleCounts(*tables, Ragged.concatenate(fields.pop()).take(first), sums)  # type: ignore[call-arg]
