"""Options that belong to one span each: with supplied phrases, and with the features that see the span."""

from dataclasses import replace

import jax
import numpy as np

from jaxmt.arrays.appended import AppendedRows, AppendedTable
from jaxmt.arrays.hashing import row_keys, sequence_keys
from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import best_of_groups, ranks_in_runs
from jaxmt.decode.features.base import OrientationFeature, SpanFeature
from jaxmt.decode.features.inputs import Scores, SourceSpans
from jaxmt.decode.guidance import Sentences, SuppliedPhrases
from jaxmt.decode.output_words import OutputWords
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.phrase.options import (
    WITHOUT_SPAN,
    TranslationOptions,
    estimates,
    lexicalized_reordering,
    phrase_batch,
)
from jaxmt.decode.phrase.pair_scores import PhraseScores
from jaxmt.decode.phrase.zones import crosses_a_zone
from jaxmt.text.corpus import Corpus

# Of the spans that are longer than the table's and end with one word, the search tries so many.
LONG_SPANS = 4


def placed_options(
    model: PhraseModel,
    shared: TranslationOptions,
    text: Sentences,
    weights: np.ndarray,
    output: OutputWords,
    widest: int,
) -> TranslationOptions:
    """Each span's own options, made from the table's, which equal spans share.

    A span keeps its `widest` best.
    """
    max_length, words = shared.count.shape
    option = ranges(shared.first.ravel(), shared.count.ravel())
    shorter, start = np.divmod(np.repeat(np.arange(shared.count.size), shared.count.ravel()), max(words, 1))
    end, long_spans = start + shorter + 1, 0
    scores: Scores = model.table.scores
    if text.guidance:
        # Also without long spans, so that all batches of a guided text compile one search.
        phrases, long_spans = _split_long_phrases(text, max_length), LONG_SPANS
        more = len(shared.entry) + np.arange(len(phrases))
        option, start, end = map(np.append, (option, start, end), (more, *phrases.spans.T))
        scores = AppendedTable(model.table.scores, phrases.scores)
        shared = _with_supplied(model, shared, phrases, scores, weights, output)
        kept = _allowed_options(text, phrases, sequence_keys(shared.words)[option], start, end)
        option, start, end = option[kept], start[kept], end[kept]

    spans = SourceSpans.of_flat(text, start, end, np.zeros((len(option), 0, 2), np.int64))
    applied = phrase_batch(scores, shared.entry, shared.words, output).at(option, spans)
    at_spans, estimate = list(model.features.values(SpanFeature, applied)), shared.estimate[option]
    for columns, values in at_spans:
        estimate += np.einsum("of,f->o", values, weights[columns])
    cell, long_length = _cells(start, end, max_length, long_spans, words)
    kept = np.flatnonzero(cell >= 0)
    kept = kept[best_of_groups(cell[kept], estimate[kept], widest)]

    option = option[kept]
    count = np.bincount(cell[kept], minlength=(max_length + long_spans) * words)
    features = shared.features[option]
    for columns, values in at_spans:
        features[:, columns] = values[kept]
    orientations = [(columns, values[option]) for columns, values in shared.orientations]
    orientations += [
        (own, values[kept]) for own, values in model.features.values(OrientationFeature, applied)
    ]
    return TranslationOptions(
        first=offsets_of(count)[:-1].reshape(max_length + long_spans, words),
        count=count.reshape(max_length + long_spans, words),
        long_length=long_length,
        entry=shared.entry[option],
        links=shared.links,
        words=shared.words.take(option),
        features=features,
        orientations=orientations,
        lm_scores=shared.lm_scores.take(option),
        estimate=estimate[kept],
        are_shared=False,
    )


def _split_long_phrases(text: Sentences, max_length: int) -> SuppliedPhrases:
    """The text's supplied phrases, with long exclusive ones split unless they start a sentence.

    The first piece has the translation, and the others translate to nothing. A long span cannot be forced
    within a sentence, as all hypotheses before it may have gaps.
    """
    phrases = text.phrases
    start, end = phrases.spans.T
    is_cut = phrases.is_exclusive & (end - start > max_length) & ~np.isin(start, text.offsets)
    if not is_cut.any():
        return phrases
    cut = np.flatnonzero(is_cut)
    cut = cut[np.unique(start[cut], return_index=True)[1]]
    counts = (end - start - 1)[cut] // max_length
    rests = phrases.take(np.repeat(cut, counts))
    first = rests.spans[:, 0] + max_length * ranges(1, counts)
    rests = SuppliedPhrases(
        np.column_stack([first, np.minimum(first + max_length, rests.spans[:, 1])]),
        Corpus(Ragged.from_lists([[]] * len(rests)), phrases.target.vocabulary),
        rests.links.keep(np.zeros(len(rests.links.values), bool)),
        0 * rests.scores,
        0 * rests.reordering,
        rests.is_from_table,
        rests.is_exclusive,
    )
    heads = replace(phrases, spans=np.column_stack([start, np.where(is_cut, start + max_length, end)]))
    return SuppliedPhrases.concatenate([heads, rests])


def _with_supplied(
    model: PhraseModel,
    shared: TranslationOptions,
    phrases: SuppliedPhrases,
    scores: Scores,
    weights: np.ndarray,
    output: OutputWords,
) -> TranslationOptions:
    """The options with the supplied phrases appended, at no span yet. Their entries follow the table's."""
    if len(phrases) == 0:
        return shared
    table, words = model.table, phrases.target.sentences
    entry, words = len(table) + np.arange(len(phrases)), words.with_values(output.supplied[words.values])
    features = model.features.vectors(WITHOUT_SPAN, phrase_batch(scores, entry, words, output))
    lm_scores, entry = PhraseScores.of(model, output, words), np.append(shared.entry, entry)
    return replace(
        shared,
        entry=entry,
        links=AppendedRows(table.links, phrases.links),
        words=Ragged.concatenate([shared.words, words]),
        features=np.vstack([shared.features, features]),
        orientations=lexicalized_reordering(
            model, AppendedTable(table.reordering, phrases.reordering), entry
        ),
        lm_scores=jax.tree.map(lambda *both: np.concatenate(both), shared.lm_scores, lm_scores),
        estimate=np.append(shared.estimate, estimates(model, features, lm_scores, weights)),
    )


def _allowed_options(
    text: Sentences, phrases: SuppliedPhrases, target: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """The indices of the options that exclusive phrases and zones allow.

    The table's options come first, and then the supplied phrases. An inclusive phrase from the table that
    repeats one of those options is left out.
    """
    is_exclusive = np.zeros(len(start), bool)
    is_exclusive[(first := len(start) - len(phrases)) :] = phrases.is_exclusive
    is_barred = phrases.touches_exclusive(start, end) | crosses_a_zone(text, start, end)
    keys = row_keys(target, start, end)
    is_barred[first:] |= phrases.is_from_table & np.isin(keys[first:], keys[:first])
    return np.flatnonzero(is_exclusive | ~is_barred)


def _cells(
    start: np.ndarray, end: np.ndarray, max_length: int, long_spans: int, words: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each span's place in `TranslationOptions.first`, or -1 if it has none, and the `long_length`."""
    cell, long = (end - start - 1) * words + start, np.flatnonzero(end - start > max_length)
    keys, number = np.unique(end[long] * words + start[long], return_inverse=True)
    long_end, long_start = np.divmod(keys, max(words, 1))
    rank, long_length = ranks_in_runs(long_end), np.zeros((long_spans, words), np.int64)
    has_place = rank < long_spans
    long_length[rank[has_place], long_end[has_place] - 1] = (long_end - long_start)[has_place]
    cell[long] = np.where(has_place, (max_length + rank) * words + long_end - 1, -1)[number]
    return cell, long_length
