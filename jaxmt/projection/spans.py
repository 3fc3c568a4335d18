"""Choosing the words of a translation that spans of its source became."""

from collections.abc import Sequence
from heapq import nsmallest

import numpy as np

from jaxmt.projection.candidates import scored
from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.text.markup.segments import Span

_OPTIONS, _BEAM, _ROOMS = 40, 16, 4
# What it costs that none of a span's options is free.
_SET_ASIDE = 20.0


def disjoint_spans(evidence: ProjectionEvidence, spans: Sequence[Span], within: Span) -> list[Span | None]:
    """A target span for each source span, `within` a part of the target. None overlaps another.

    A beam search chooses them together. One for which no word is left gets `None`.
    """
    if within[0] == within[1]:
        return [None] * len(spans)
    # Each choice so far: its loss against the best options, a bit for each word taken, and its spans.
    beam: list[tuple[float, int, tuple[Span | None, ...]]] = [(0.0, 0, ())]
    wishes = []
    for span in spans:
        options = scored(evidence, span, within)[:_OPTIONS]
        wishes.append(sum(options[0][1]))
        steps = [
            (options[0][0] - score, (1 << end) - (1 << start), (start, end))
            for score, (start, end) in options
        ]
        extended = [
            (loss + cost, taken | words, chosen, option)
            for loss, taken, chosen in beam
            for cost, words, option in [*steps, (_SET_ASIDE, 0, None)]
            if not taken & words
        ]
        extended.sort(key=lambda choice: choice[0])
        beam = [(loss, taken, (*chosen, option)) for loss, taken, chosen, option in extended[:_BEAM]]
    found = list(beam[0][2])
    for number, span in enumerate(spans):
        if found[number] is None and (rooms := _free_rooms(found, within)):
            nearest = nsmallest(
                _ROOMS, rooms, key=lambda room: min(abs(2 * edge - wishes[number]) for edge in room)
            )
            _, found[number] = max(scored(evidence, span, room)[0] for room in nearest)
    return found


def support(evidence: ProjectionEvidence, span: Span, found: Span) -> float:
    """The weight of the strongest link between a span and the one `found` for it, plus that of likeness."""
    pairs = (own.inside(span).maxima(evidence.target_length) for own in (evidence.links, evidence.likeness))
    return float(sum(weights[slice(*found)].max() for weights in pairs))


def confidence(evidence: ProjectionEvidence, span: Span, found: Span | None) -> float:
    """The probability that a span became exactly the one `found`: its share among the candidates, and less
    if no link speaks for it."""
    if found is None or found[0] == found[1] or span[0] == span[1]:
        return 0.0
    whole = 0, evidence.target_length
    if (span, found) == ((0, len(evidence.source.tokens)), whole):
        return 1.0
    scores = {option: score for room in (found, whole) for score, option in scored(evidence, span, room)}
    share = np.exp(scores.get(found, -np.inf) - np.logaddexp.reduce(list(scores.values())))
    return float(share * min(support(evidence, span, found), 1))


def _free_rooms(taken: Sequence[Span | None], within: Span) -> list[Span]:
    edges = [within[0], *(edge for span in sorted(filter(None, taken)) for edge in span), within[1]]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def nested_spans(evidence: ProjectionEvidence, spans: Sequence[Span]) -> list[Span | None]:
    """Spans within another stay within it, and those apart stay apart. Equal ones come out equal.

    A span that crosses another is chosen by itself.
    """
    whole = 0, evidence.target_length
    children: dict[Span | None, list[Span]] = {None: []}
    crossing, around = [], list[Span]()
    for span in sorted({span for span in spans if span[0] < span[1]}, key=lambda span: (span[0], -span[1])):
        while around and around[-1][1] <= span[0]:
            around.pop()
        if around and around[-1][1] < span[1]:
            crossing.append(span)
        else:
            children[around[-1] if around else None].append(span)
            children[span] = []
            around.append(span)
    found = {span: disjoint_spans(evidence, [span], whole)[0] for span in crossing}
    for parent, own in children.items():
        within = whole if parent is None else found[parent] or (0, 0)
        if own == [(0, len(evidence.source.tokens))]:
            found[own[0]] = whole if whole[1] else None
        else:
            found |= zip(own, disjoint_spans(evidence, own, within), strict=True)
    return [found.get(span) for span in spans]
