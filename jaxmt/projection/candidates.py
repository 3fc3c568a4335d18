"""The spans of a translation that a source span may have become, scored by a log-linear model."""

from typing import NamedTuple

import numpy as np

from jaxmt.projection.evidence import ProjectionEvidence, WordPairs
from jaxmt.projection.span_weights import WEIGHTS
from jaxmt.projection.surface import Surface, running
from jaxmt.text.markup.segments import Span

_BEST_EDGES, _NEAR = 10, 3
_CERTAIN_LINKS = 3.0
_LINK_FEATURES = ("linked", "linked_elsewhere", "covered", "edges_linked", "neighbours_linked")


class CandidateSpans(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray
    features: dict[str, np.ndarray]


def scored(evidence: ProjectionEvidence, span: Span, room: Span) -> list[tuple[float, Span]]:
    """Spans within some `room` of at least one word, the best first."""
    starts, ends, features = candidates(evidence, span, room)
    trust = dict.fromkeys(_LINK_FEATURES, _CERTAIN_LINKS) if evidence.are_certain else {}
    scores = np.sum(
        [WEIGHTS[name] * trust.get(name, 1) * values for name, values in features.items()], axis=0
    )
    order = np.argsort(-scores, kind="stable")
    spans = zip(starts[order].tolist(), ends[order].tolist(), strict=True)
    return list(zip(scores[order].tolist(), spans, strict=True))


def candidates(evidence: ProjectionEvidence, span: Span, room: Span) -> CandidateSpans:
    (source, target), length = evidence.surfaces, evidence.target_length
    links, alike = evidence.links.inside(span), evidence.likeness.inside(span)
    linked, elsewhere = links.totals(length), evidence.links.totals_outside(span, length)
    fit, fit_elsewhere = alike.maxima(length), evidence.likeness.maxima_outside(span, length)
    # Where the links around the span point decides for a span that has none of its own.
    before, after = (evidence.links.gap_scores(gap, 0.5, length) for gap in span)
    opening, closing = np.exp(before - before.max()), np.exp(after - after.max())
    gains = (
        linked + 0.5 * fit - 0.6 * elsewhere - 0.2 * fit_elsewhere + 0.1 * opening[:-1] * closing[1:] - 0.05
    )
    starts, ends = _likely_spans(source, target, span, room, running(gains))

    def total(values: np.ndarray) -> np.ndarray:
        sums = running(values)
        return sums[ends] - sums[starts]

    def at_edges(values: np.ndarray) -> np.ndarray:
        return values[starts] + values[ends - 1]

    def beside(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, 1)
        return padded[starts] + padded[ends + 1]

    own = slice(*span)
    is_word, content = target.content + target.function, source.content[own]
    covered = content @ _coverage(links, span, starts, ends, np.add)
    covered_alike = content @ _coverage(alike, span, starts, ends, np.maximum)
    unclaimed = target.content * (1 - np.minimum(linked + elsewhere, 1))
    surplus = total(target.function) - source.function[own].sum()
    # A list's item may have gained a full stop.
    is_stop = source.is_sentence_edge[span[1]] & target.is_sentence_edge[ends] & target.is_mark[ends - 1]
    marks = total(target.is_mark) - source.is_mark[own].sum() - (is_stop & ~source.is_mark[span[1] - 1])
    features = {
        "linked": total(linked),
        "linked_elsewhere": total(elsewhere),
        "covered": covered,
        "edges_linked": at_edges(linked),
        "edges_linked_elsewhere": at_edges(elsewhere),
        "neighbours_linked": beside(linked),
        "alike": total(fit * is_word),
        "alike_elsewhere": total(fit_elsewhere * is_word),
        "covered_alike": covered_alike,
        "share_alike": covered_alike / max(content.sum(), 0.3),
        "edges_alike": at_edges(fit),
        "position": opening[starts] + closing[ends],
        "content_words": total(target.content),
        "function_words": total(target.function),
        "unclaimed_words": np.minimum(total(unclaimed), content.sum() - covered),
        "surplus_function_words": np.clip(surplus, 0, 3) / np.sqrt(span[1] - span[0]),
        "function_word_first": np.maximum(target.function[starts] - source.function[span[0]], 0),
        "function_word_last": np.maximum(target.function[ends - 1] - source.function[span[1] - 1], 0),
        "surplus_marks": np.clip(marks, 0, 3),
    }
    return CandidateSpans(starts, ends, features | _shape_features(source, target, span, starts, ends))


def _likely_spans(
    source: Surface, target: Surface, span: Span, room: Span, gained: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the spans that gain most, those near the best, sentences, and exact copies."""
    first, last = room
    own = gained[first : last + 1]
    from_start = np.maximum.accumulate(own[:0:-1])[::-1] - own[:-1]
    up_to_end = own[1:] - np.minimum.accumulate(own[:-1])
    edges = []
    for scores, offset, edge in ((from_start, first, span[0]), (up_to_end, first + 1, span[1])):
        best = np.argsort(-scores, kind="stable")[:_BEST_EDGES]
        places = {*best.tolist(), *range(best[0] - _NEAR, best[0] + _NEAR + 1)}
        if source.is_sentence_edge[edge]:
            sentences = np.flatnonzero(target.is_sentence_edge[offset : offset + len(scores)])
            places.update(sorted(sentences.tolist(), key=lambda place: abs(place - best[0]))[:2])
        edges.append([offset + place for place in places if 0 <= place < len(scores)])
    spans = {(start, end) for start in edges[0] for end in edges[1] if start < end}
    words = source.forms[slice(*span)]
    copies = (start for start in range(first, last - len(words) + 1) if target.forms[start] == words[0])
    copies = (start for start in copies if target.forms[start : start + len(words)] == words)
    spans.update(
        (start, start + len(words))
        for start in sorted(copies, key=lambda at: -from_start[at - first])[:_NEAR]
    )
    starts, ends = np.array(sorted(spans)).T
    return starts, ends


def _coverage(
    pairs: WordPairs, span: Span, starts: np.ndarray, ends: np.ndarray, combine: np.ufunc
) -> np.ndarray:
    """`source word × candidate`: the weights of a word's pairs within the candidate, combined, up to 1."""
    bounds = np.unique([*starts, *ends])
    stretches = np.zeros((span[1] - span[0], len(bounds) + 1))
    combine.at(
        stretches, (pairs.source - span[0], np.searchsorted(bounds, pairs.target, "right")), pairs.weight
    )
    found = np.zeros((len(stretches), len(starts)))
    for start in np.unique(starts).tolist():
        first = int(np.searchsorted(bounds, start)) + 1
        combined = combine.accumulate(stretches[:, first:], axis=1)
        found[:, starts == start] = combined[:, np.searchsorted(bounds, ends[starts == start]) - first]
    return np.minimum(found, 1)


def _shape_features(
    source: Surface, target: Surface, span: Span, starts: np.ndarray, ends: np.ndarray
) -> dict[str, np.ndarray]:
    first, last = span
    letters = source.letters[last] - source.letters[first]
    expected = (letters + 3) * np.sqrt(
        target.letters[-1] / source.letters[-1] * _script_ratio(source, target)
    )
    slack = 3 * _script_ratio(source, target)
    ratio = np.log((target.letters[ends] - target.letters[starts] + slack) / expected)
    begins, closes = target.is_sentence_edge[starts], target.is_sentence_edge[ends]
    # Capitals say little if the target's language has fewer of them.
    capital = source.is_capital[first] * min(target.inner_capitals / max(source.inner_capitals, 1), 1)
    brackets = target.depth[ends] - target.depth[starts] - source.depth[last] + source.depth[first]
    quotes = target.quotes[ends] - target.quotes[starts] - source.quotes[last] + source.quotes[first]
    words = source.forms[first:last]
    spans = zip(starts.tolist(), ends.tolist(), strict=True)
    is_copy = [end - start == len(words) and target.forms[start:end] == words for start, end in spans]
    marks = [
        (gap, source.forms[place])
        for gap, place in ((starts - 1, first - 1), (ends, last))
        if 0 <= place < len(source.forms) and source.is_mark[place]
    ]
    forms = np.array([*target.forms, ""], object)
    features = {
        "copy": np.array(is_copy),
        "shorter": np.maximum(-ratio, 0),
        "other_length": ratio**2 * np.sqrt(letters) / 3,
        "unbalanced": np.abs(brackets) + quotes % 2,
        "same_marks_around": sum((forms[places] == mark for places, mark in marks), 0 * starts),
        "sentence_start": source.is_sentence_edge[first] * begins,
        "sentence_end": source.is_sentence_edge[last] * closes,
        "whole_sentences": source.is_sentence_edge[[first, last]].all() * (2.0 * begins + 2.0 * closes),
        "capital_kept": capital * (target.is_capital[starts] & ~begins),
        "capital_lost": capital * target.is_small[starts],
    }
    # Text that has lost its tags may have lost the spaces that they stood for.
    is_run_on = (
        source.is_at_capital[first] * target.is_at_capital[starts],
        source.is_at_capital[last] * target.is_at_capital[ends],
    )
    features["run_on"] = 1.0 * is_run_on[0] + is_run_on[1]
    features["cut_at_word"] = 1.0 * target.is_in_word[starts] + target.is_in_word[ends]
    features["cut_at_hyphen"] = 1.0 * target.is_at_hyphen[starts] + target.is_at_hyphen[ends]
    return {name: values.astype(float) for name, values in features.items()}


def _script_ratio(source: Surface, target: Surface) -> float:
    """The ratio of letters that the lengths of tokens suggest. That of the lines is too unsteady alone."""
    return float((target.letters[-1] / len(target.forms)) / (source.letters[-1] / len(source.forms)))
