"""Decoding guided by examples: their templates become rules of the CKY chart.

The chart then does the recursion. A child input is a cell, which holds the best that further templates and
the grammar make of it, and a template is ranked by its own score plus those cells' inside scores.
"""

import threading

import numpy as np

from jaxmt.arrays.hashing import SpanHashes, row_keys
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import best_of_groups, number_distinct, run_starts
from jaxmt.decode.chart.dotted_items import DottedItems
from jaxmt.decode.chart.placed_rules import PlacedRules
from jaxmt.decode.itg.model import FIRST_EXAMPLE
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.index import ExampleIndex
from jaxmt.ebmt.memory.nearest.search import Request
from jaxmt.ebmt.overlay import Overlay, Overlays
from jaxmt.rules.itg.blocks import Blocks
from jaxmt.rules.itg.joins import JOIN_SCORES
from jaxmt.rules.lexical import span_sums, word_log_weights
from jaxmt.rules.spans import LinkedText, SpanPairs, links_within
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links

_PATTERNS_PER_PHRASE = 10
_BY_PATTERNS, _BY_TRELLIS = 60, 20
_LEAST_MATCH = 30
_LONGEST_EXAMPLE = 64
_TRANSLATIONS_PER_TEMPLATE = 5
_TEMPLATES_PER_SPAN = 24
# An example's vote grows by this factor from no shared word to all.
_VOTE_RANGE = 400.0
_UNSEEN_VOTES = 0.5


class ExampleGuide:
    """A template has a block's scores for the words that it translates, and six of its own.

    Those are: 1; its gaps; its source words; those times its best example's similarity to the sentence; the
    log of its share of the votes, where similar examples count more; and its source's lexical weight, which
    stands in for p(source | target).
    """

    size = 6

    def __init__(self, blocks: Blocks, bitext: Bitext, links: Links, per_pattern: int) -> None:
        self._blocks, self._bitext, self._per_pattern = blocks, bitext, per_pattern
        self._links, self._index, self._lock = links.by_line(), ExampleIndex(bitext), threading.Lock()
        sides = bitext.source.sentences, bitext.target.sentences
        weights = word_log_weights(LinkedText.of(bitext, links))
        self._word_weights = [side.with_values(own) for side, own in zip(sides, weights, strict=True)]
        self._is_usable = (self._links.lengths > 0) & (bitext.lengths.max(axis=0) <= _LONGEST_EXAMPLE)

    def rules(self, text: Corpus, max_span: int, block_weights: np.ndarray) -> PlacedRules:
        words = text.ids_in(self._bitext.source.vocabulary)
        sentence, line = self.retrieve(text, words, block_weights)
        examples = LinkedText.of(self._bitext.take(line), Links.from_rows(self._links.take(line)))
        overlay = Overlay(examples, words, sentence)
        return self._scored(overlay.templates(max_span), examples, line, overlay.similarity)

    def retrieve(self, text: Corpus, words: Ragged, block_weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """(sentence, line) pairs: the examples that hold most of the patterns, and the nearest ones."""
        table, lines = self._blocks.table, len(self._bitext)
        start, end, nodes = table.spans_in(words, _LONGEST_EXAMPLE)
        pairs = table.pairs_of(nodes)
        scores = np.einsum("pf,f->p", table.scores[pairs.values], block_weights)
        patterns = best_of_groups(pairs.row_of_values(), scores, _PATTERNS_PER_PHRASE)
        holders = self._blocks.examples.take(pairs.values[patterns])
        holders = holders.keep(holders.column_of_values() < self._per_pattern)
        span = pairs.row_of_values()[patterns][holders.row_of_values()]
        keys, key = np.unique(
            words.row_of_values()[start[span]] * lines + holders.values, return_inverse=True
        )
        support = np.bincount(key, (end - start)[span], len(keys))
        keys = keys[best_of_groups(keys // lines, support, _BY_PATTERNS)]
        queries, limit = [text.words(row) for row in range(len(text))], Threshold(min_match=_LEAST_MATCH)
        with self._lock:
            nearest = self._index.nearest(queries, Request(_BY_TRELLIS, Cost.named("edit"), limit))
        sentence, line = np.divmod(np.union1d(keys, nearest.query * lines + nearest.example), lines)
        is_kept = self._is_usable[line] & (words.lengths[sentence] > 0)
        return sentence[is_kept], line[is_kept]

    def _scored(
        self, found: Overlays, examples: LinkedText, line: np.ndarray, similarity: np.ndarray
    ) -> PlacedRules:
        """One rule for the templates that are equal, from the most similar example that gives it."""
        found = found.take(np.argsort(-similarity[found.pair], kind="stable"))
        order, run_edges = _target_runs(found.target)
        runs = SpanHashes(examples.target.values).of(run_edges[..., 0], run_edges[..., 1])
        _, place = number_distinct(row_keys(found.sentence.reshape(len(order), 6)))
        first, rule = number_distinct(row_keys(place, runs, order))
        vote = _VOTE_RANGE ** similarity[found.pair]
        count, votes = np.bincount(rule), np.bincount(rule, vote)
        share = count / (np.bincount(place)[place[first]] + _UNSEEN_VOTES)
        weighted_share = votes / np.bincount(place, vote)[place[first]]

        kept = best_of_groups(place[first], votes, _TRANSLATIONS_PER_TEMPLATE)
        _, span = number_distinct(row_keys(found.sentence[first[kept], 0]))
        kept = kept[np.sort(best_of_groups(span, votes[kept], _TEMPLATES_PER_SPAN))]
        chosen = first[kept]
        found, order, run_edges = found.take(chosen), order[chosen], run_edges[chosen].reshape(-1, 2)

        def outside_gaps(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
            return span_sums(values, spans[..., 0], spans[..., 1]) @ [1, -1, -1]

        sides, befores = (
            (found.source, found.target),
            (examples.links_before_source, examples.links_before_target),
        )
        lexical = [
            outside_gaps(w.take(line).values, s) for w, s in zip(self._word_weights, sides, strict=True)
        ]
        unlinked = [outside_gaps(np.diff(before) == 0, s) for before, s in zip(befores, sides, strict=True)]
        widths, zeros = np.diff(found.source)[..., 0], np.zeros(len(chosen))
        words, has_gap = widths @ [1, -1, -1], widths[:, 1:] > 0
        of_block = [
            zeros,
            lexical[0],
            np.log(share[kept]),
            lexical[1],
            -1 / count[kept],
            *-np.array(unlinked),
        ]
        own = [zeros + 1, has_gap.sum(axis=1), words, words * similarity[found.pair]]
        own += [np.log(weighted_share[kept]), lexical[0]]
        scores = [*of_block[: self._blocks.table.scores.shape[1]], *[zeros] * JOIN_SCORES, *own]

        heads = np.flatnonzero(run_starts(place[chosen]))
        spans, run_lengths = found.sentence[heads], np.diff(run_edges)[:, 0]
        gaps = (spans[:, 1:] * has_gap[heads, :, None]).astype(np.int32)
        return PlacedRules(
            DottedItems(np.arange(len(heads)), spans[:, 0, 0], spans[:, 0, 1], gaps),
            np.diff(heads, append=len(chosen)),
            Ragged.from_lengths(examples.target.values[ranges(run_edges[:, 0], run_lengths)], run_lengths),
            order.astype(np.int8),
            _word_links(examples, found),
            np.column_stack(scores).astype(np.float32),
            FIRST_EXAMPLE + line[found.pair],
        )


def _target_runs(target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gaps in target order, and the spans of words before, between and after them."""
    order = np.argsort(target[:, 1:, 0], axis=1, kind="stable")
    gaps = np.take_along_axis(target[:, 1:], order[..., None], axis=1).reshape(len(target), 4)
    return order, np.column_stack([target[:, 0, 0], gaps, target[:, 0, 1]]).reshape(len(target), 3, 2)


def _word_links(examples: LinkedText, found: Overlays) -> Ragged:
    """The links outside the gaps, between positions that count only the words there."""
    links = links_within(examples, SpanPairs(*found.source[:, 0].T, *found.target[:, 0].T))
    rule, positions = links.row_of_values(), links.values.astype(np.int64)
    is_outside = np.ones(len(rule), bool)
    for side, spans in enumerate((found.source, found.target)):
        gaps, position = (spans[:, 1:] - spans[:, :1, :1])[rule], links.values[:, side, None]
        is_outside &= ((position < gaps[..., 0]) | (position >= gaps[..., 1])).all(axis=1)
        positions[:, side] -= (np.diff(gaps)[..., 0] * (position >= gaps[..., 1])).sum(axis=1)
    return links.with_values(positions.astype(np.uint8)).keep(is_outside)
