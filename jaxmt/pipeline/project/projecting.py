"""Projecting inline tags, spans of characters, and labels of tokens."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.pipeline.project.linking import Linker
from jaxmt.projection.chunks import chunks_of, labels_of, scheme_of
from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.projection.pieces import cuts_a_placeholder, in_pieces
from jaxmt.projection.placing import element_spans, tagged
from jaxmt.projection.spans import confidence, nested_spans, support
from jaxmt.text.markup.codes import Code, Message, Role, codes_in, marked, text_of
from jaxmt.text.markup.parsing import BASIC_MARKUP
from jaxmt.text.markup.segments import Segment, Span
from jaxmt.text.markup.tags import xml_tags
from jaxmt.text.raw.tokenizing import Tokenizer

log = logging.getLogger(__name__)

NO_LABEL = "_"
_LEAST_SUPPORT = 0.1
# Each span is compared with all of its line.
MOST_SPANS = 2000


class Projected(NamedTuple):
    """A span's text, the text that it became, if any, and the probability that this is right."""

    source: str
    target: str | None
    confidence: float


Confidences = dict[int, list[Projected]] | None
"""If this is given, each sentence's spans are added to it, under the sentence's number from 0."""


def projected_tags(
    linker: Linker, sources: Sequence[str], targets: Sequence[str], name: str, confidences: Confidences = None
) -> list[str]:
    """Each target with the tags of its source. `name` is what messages call the targets."""
    results = list(targets)
    for row, evidence in tag_evidence(linker, sources, targets, name):
        results[row] = text_of(tagged(evidence, respaces=False))
        _note(confidences, row, evidence, element_spans(evidence))
    return results


def tag_evidence(
    linker: Linker, sources: Sequence[str], targets: Sequence[str], name: str
) -> Iterator[tuple[int, ProjectionEvidence]]:
    """For the lines that need tags."""
    lines, done = [], []
    for number, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
        _refuse_too_many(number, sum(tag.role is not Role.CLOSES for *_, tag in xml_tags(source)))
        present = Counter(tag.text for *_, tag in xml_tags(target))
        if any(tag.partner for tag in Segment.uncut(BASIC_MARKUP.parse([target])).tags):
            if present != Counter(tag.text for *_, tag in xml_tags(source)):
                problem = "the translation has tags already, and not the source's. Take them out."
                raise InputError.at(name, number, problem)
            done.append(number)
        lines.append(without_tags(source, present))
    if done:
        log.warning(
            f"{name} has its tags already on {len(done):,} line(s), the first line {done[0]:,}. They stay."
        )
    cuts = [{tag.offset for tag in line.tags} for line in lines]
    segments = _segments(linker, [line.text for line in lines], targets, cuts)
    tagged_sources = [
        segment._replace(tags=line.tags) for segment, line in zip(segments[0], lines, strict=True)
    ]
    rows = [row for row, line in enumerate(lines) if line.tags]
    return zip(rows, linker.evidence(tagged_sources, segments[1], rows, splits_compounds=True), strict=True)


def without_tags(line: str, staying: Counter[str] | None = None) -> Segment:
    """Take out a line's tags, also those in code spans.

    So many of each text are `staying` in it: first those in code spans, then the earliest.
    """
    found, left = list(xml_tags(line)), Counter(staying)
    if left:
        message = BASIC_MARKUP.parse([line])
        starts = accumulate((len(text_of([part])) for part in message), initial=0)
        outside = {at for at, part in zip(starts, message, strict=False) if isinstance(part, Code)}
        for each in sorted(found, key=lambda each: each[0] in outside):
            if left[each[2].text] > 0:
                left[each[2].text] -= 1
                found.remove(each)
    return Segment.uncut(marked([line], lambda _: found))


def projected_spans(
    linker: Linker,
    sources: Sequence[str],
    targets: Sequence[str],
    spans: Sequence[Sequence[Span]],
    confidences: Confidences = None,
) -> list[list[Span | None]]:
    """The characters of each target that the spans of its source became, or `None` where nothing did."""
    for number, own_spans in enumerate(spans, 1):
        _refuse_too_many(number, len(own_spans))
    cuts = [{edge for span in own for edge in span} for own in spans]
    rows = [row for row, own in enumerate(spans) if own]
    results: list[list[Span | None]] = [[] for _ in spans]
    found = linker.evidence(*_segments(linker, sources, targets, cuts), rows, splits_compounds=True)
    for row, evidence in zip(rows, found, strict=True):
        covered = [evidence.source.covered(*span) for span in spans[row]]
        chosen, target = _supported_spans(evidence, covered), evidence.target
        _note(confidences, row, evidence, zip(covered, chosen, strict=True))
        results[row] = [span and (target.starts[span[0]], target.ends[span[1] - 1]) for span in chosen]
    _warn_of_losses([own.count(None) for own in results])
    return results


def projected_labels(
    linker: Linker,
    sources: Sequence[Sequence[str]],
    targets: Sequence[Sequence[str]],
    columns: Sequence[Sequence[Sequence[str]]],
    confidences: Confidences = None,
) -> list[list[list[str]]]:
    """Labels as `column × sentence × token`. Chunks such as `B-PER I-PER` are projected as spans."""
    segments = [list(map(_of_tokens, side)) for side in (sources, targets)]
    schemes = [scheme_of(label for labels in column for label in labels) for column in columns]
    results: list[list[list[str]]] = [[] for _ in columns]
    losses = [0] * len(sources)
    for row, evidence in enumerate(linker.evidence(segments[0], segments[1], range(len(sources)), False)):
        for result, column, scheme in zip(results, columns, schemes, strict=True):
            if scheme is None:
                result.append(_word_labels(evidence, column[row]))
            else:
                chunks = chunks_of(column[row])
                chosen = _supported_spans(evidence, list(chunks))
                found = {span: kind for span, kind in zip(chosen, chunks.values(), strict=True) if span}
                result.append(labels_of(found, evidence.target_length, scheme))
                losses[row] += len(chunks) - len(found)
                _note(confidences, row, evidence, zip(chunks, chosen, strict=True))
    _warn_of_losses(losses)
    return [own if scheme else _completed(targets, own) for own, scheme in zip(results, schemes, strict=True)]


def _refuse_too_many(number: int, spans: int) -> None:
    if spans > MOST_SPANS:
        raise InputError(
            f"Line {number} of the source has {spans:,} elements or spans, more than the limit of "
            f"{MOST_SPANS:,}. Give one sentence or paragraph a line."
        )


def _segments(
    linker: Linker, sources: Sequence[str], targets: Sequence[str], cuts: Sequence[Collection[int]]
) -> tuple[list[Segment], list[Segment]]:
    """In pieces, which end at the sources' `cuts`. What looks like a tag is text here, and stays whole."""
    sides: tuple[list[Segment], list[Segment]] = [], []
    for *lines, own in zip(sources, targets, cuts, strict=True):
        source, target = (
            tokenizer.cut(_as_text(str(line), tokenizer))
            for tokenizer, line in zip(linker.tokenizers, lines, strict=True)
        )
        cuts_code = cuts_a_placeholder(source, own)
        sides[0].append(in_pieces(source, own, cuts_code))
        sides[1].append(in_pieces(target, (), cuts_code))
    return sides


def _as_text(line: str, tokenizer: Tokenizer) -> Message:
    message = tokenizer.markup.parse([line])
    if all(code.role is Role.WORD for code in codes_in(message)):
        return message
    message = tokenizer.markup.parse_between(marked([line], xml_tags))
    return [part if isinstance(part, str) else part._replace(role=Role.WORD) for part in message]


def _of_tokens(tokens: Sequence[str]) -> Segment:
    return Segment.of_tokens(tokens, [" " * bool(place) for place in range(len(tokens))])


def _supported_spans(evidence: ProjectionEvidence, spans: Sequence[Span]) -> list[Span | None]:
    """Unlike a tag, a label is left out if nothing in the translation speaks for it."""
    chosen = zip(spans, nested_spans(evidence, spans), strict=True)
    return [
        found if found and support(evidence, span, found) >= _LEAST_SUPPORT else None
        for span, found in chosen
    ]


def _note(
    confidences: Confidences,
    row: int,
    evidence: ProjectionEvidence,
    spans: Iterable[tuple[Span, Span | None]],
) -> None:
    def text(segment: Segment, span: Span | None) -> str | None:
        return (
            segment.text[segment.starts[span[0]] : segment.ends[span[1] - 1]]
            if span and span[0] < span[1]
            else None
        )

    if confidences is not None:
        confidences.setdefault(row, []).extend(
            Projected(
                text(evidence.source, span) or "",
                text(evidence.target, found),
                confidence(evidence, span, found),
            )
            for span, found in spans
        )


def _word_labels(evidence: ProjectionEvidence, labels: Sequence[str]) -> list[str]:
    """For each word, the label that has most of its links' probability."""
    links = evidence.links
    votes: list[dict[str, float]] = [
        defaultdict(float, {NO_LABEL: _LEAST_SUPPORT}) for _ in evidence.target.tokens
    ]
    for source, target, weight in zip(
        links.source.tolist(), links.target.tolist(), links.weight.tolist(), strict=True
    ):
        votes[target][labels[source]] += weight
    return [max(own, key=own.__getitem__) for own in votes]


def _completed(sentences: Sequence[Sequence[str]], labels: list[list[str]]) -> list[list[str]]:
    """A word without a label gets the one that it mostly has elsewhere."""
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for words, own in zip(sentences, labels, strict=True):
        for word, label in zip(words, own, strict=True):
            seen[word.lower()][label] += label != NO_LABEL
    usual = {word: counts.most_common(1)[0][0] for word, counts in seen.items()}
    return [
        [usual[word.lower()] if label == NO_LABEL else label for word, label in zip(words, own, strict=True)]
        for words, own in zip(sentences, labels, strict=True)
    ]


def _warn_of_losses(losses: Sequence[int]) -> None:
    if any(losses):
        first = next(number for number, lost in enumerate(losses, 1) if lost)
        log.warning(
            f"Left out {sum(losses):,} span(s) without a counterpart, the first in sentence {first:,}."
        )
