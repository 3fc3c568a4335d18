"""From a linked corpus to a scored phrase table."""

import numpy as np

from jaxmt.align.links import Links
from jaxmt.arrays import Ragged, number_distinct, offsets_of, ranges
from jaxmt.errors import InputError
from jaxmt.rules.lexical import span_sums, word_log_weights
from jaxmt.rules.reordering import reordering_scores
from jaxmt.rules.settings import PhraseSettings
from jaxmt.rules.smoothing import conditional
from jaxmt.rules.spans import LinkedText, SpanPairs, consistent_spans, links_within
from jaxmt.rules.table import PhraseTable
from jaxmt.rules.usual_links import usual_occurrences
from jaxmt.text.bitext import Bitext
from jaxmt.trie import Trie


def extract_phrases(bitext: Bitext, links: Links, settings: PhraseSettings) -> PhraseTable:
    """The scores are p(source|target), its lexical weight, p(target|source), its lexical weight.

    With `count_features`, those of `_count_features` follow.
    """
    text = LinkedText.of(bitext, links)
    spans = consistent_spans(text, settings.max_length)
    if len(spans.source_start) == 0:
        raise InputError("The word links give no phrase pair. Check that the two sides translate each other.")
    sources, source_of_span = Trie.of_rows(_words(text.source, spans))
    targets, target_of_span = Trie.of_rows(_words(text.target, spans.mirrored()))
    first_span, pair_of_span = number_distinct(source_of_span * len(targets) + target_of_span)
    source, target = source_of_span[first_span], target_of_span[first_span]
    counts = np.bincount(pair_of_span)

    for_source, usual = (spans.take(chosen) for chosen in usual_occurrences(text, spans, pair_of_span))
    source_weights, target_weights = word_log_weights(text)
    scores = [
        np.log(conditional(settings.smoothing, counts, given=target, predicted=source)),
        span_sums(source_weights, for_source.source_start, for_source.source_end),
        np.log(conditional(settings.smoothing, counts, given=source, predicted=target)),
        span_sums(target_weights, usual.target_start, usual.target_end),
    ]
    if settings.count_features:
        scores += _count_features(text, usual, counts)
    no_reordering = np.zeros((len(counts), 0), np.float32)
    return PhraseTable(
        bitext.source.vocabulary,
        bitext.target.vocabulary,
        sources,
        offsets_of(np.bincount(source, minlength=len(sources))),
        _words(text.target, usual.mirrored()),
        links_within(text, usual),
        np.column_stack(scores).astype(np.float32),
        reordering_scores(text, spans, pair_of_span) if settings.reordering else no_reordering,
    )


def _words(side: Ragged, spans: SpanPairs) -> Ragged:
    lengths = spans.source_end - spans.source_start
    return Ragged.from_lengths(side.values[ranges(spans.source_start, lengths)], lengths)


def _count_features(text: LinkedText, spans: SpanPairs, counts: np.ndarray) -> list[np.ndarray]:
    """Penalties: for a rare pair, for each unlinked source word, and for each unlinked target word."""
    return [
        -1 / counts,
        -span_sums(np.diff(text.links_before_source) == 0, spans.source_start, spans.source_end),
        -span_sums(np.diff(text.links_before_target) == 0, spans.target_start, spans.target_end),
    ]
