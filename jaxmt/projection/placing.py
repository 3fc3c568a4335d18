"""Putting a line's tags into its translation, nested as they were."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.projection.spans import disjoint_spans
from jaxmt.text.markup.codes import Message, Role
from jaxmt.text.markup.segments import Segment, Span, separating_offsets


class _Element(NamedTuple):
    """The numbers of its first and last tag, which may be one, and its source tokens."""

    first: int
    last: int
    span: Span


def tagged(evidence: ProjectionEvidence, respaces: bool) -> Message:
    """The target's text with the source's tags. If it `respaces`, tags that part words bring their spaces."""
    source, target = evidence.source, evidence.target
    if not target.tokens:
        return [*source.tags, target.text]
    gaps: dict[int, list[int]] = defaultdict(list)
    for number, gap in _placed(source, evidence):
        gaps[gap].append(number)
    inner = _offsets_within_words(source, target, gaps)
    pieces, done = Message(), 0
    for gap, numbers in gaps.items():
        start = target.ends[gap - 1] if gap else target.starts[0]
        end = target.starts[gap] if gap < len(target.tokens) else start
        if (
            respaces
            and inner.keys().isdisjoint(numbers)
            and (own := _as_in_source(source, target, gap, numbers))
        ):
            pieces += *target.parts(done, start), *own
            done = end
            continue
        clinging = max(
            (n + 1 for n, number in enumerate(numbers) if _leaning(source, number) == 0), default=0
        )
        for n, number in enumerate(numbers):
            offset = max(done, inner.get(number, start if n < clinging else end))
            pieces += *target.parts(done, offset), source.tags[number]
            done = offset
    return [*pieces, *target.parts(done, len(target.text))]


def element_spans(evidence: ProjectionEvidence) -> Iterator[tuple[Span, Span]]:
    """Yield the source's and the target's tokens in each pair of tags that has any, as `tagged` puts them."""
    source = evidence.source
    gaps = dict(_placed(source, evidence)) if evidence.target.tokens else {}
    for number, tag in enumerate(source.tags):
        if tag.partner is not None and tag.partner > number:
            span = source.covered(tag.offset, source.tags[tag.partner].offset)
            if span[0] < span[1]:
                yield span, (gaps.get(number, 0), gaps.get(tag.partner, 0))


def _placed(source: Segment, evidence: ProjectionEvidence) -> Iterator[tuple[int, int]]:
    """Each tag's number and its gap between the target's tokens, in the order of writing."""
    # A stack, not recursion: nothing limits the depth of tags.
    whole = _Element(-1, len(source.tags), (0, len(source.tokens)))
    waiting: list[tuple[_Element | int, Span]] = [(whole, (0, evidence.target_length))]
    while waiting:
        item, within = waiting.pop()
        if isinstance(item, int):
            yield item, within[1]
            continue
        if item is not whole:
            yield item.first, within[0]
            if item.last != item.first:
                waiting.append((item.last, within))
        waiting += reversed(_placed_children(source, evidence, item, within))


def _children(source: Segment, parent: _Element) -> Iterator[_Element]:
    first = parent.first + 1
    while first < parent.last:
        last = source.tags[first].partner or first
        yield _Element(first, last, source.covered(source.tags[first].offset, source.tags[last].offset))
        first = last + 1


def _placed_children(
    source: Segment, evidence: ProjectionEvidence, parent: _Element, within: Span
) -> list[tuple[_Element, Span]]:
    children = list(_children(source, parent))
    filled = [child for child in children if child.span[0] < child.span[1]]
    known = {start: gap for start, gap in evidence.walls.items() if within[0] <= gap <= within[1]}
    known |= zip(parent.span, within, strict=True)
    if all(edge in known for child in filled for edge in child.span) and _are_apart(filled):
        places = {child: (known[child.span[0]], known[child.span[1]]) for child in filled}
    else:
        chosen = disjoint_spans(evidence, [child.span for child in filled], within)
        places = {child: span for child, span in zip(filled, chosen, strict=True) if span}
        if len(places) == len(filled) and _fill(source, filled, parent):
            places = _widened(places, within)
    is_barred = np.ones(evidence.target_length + 1, bool)
    is_barred[within[0] : within[1] + 1] = False
    for start, end in places.values():
        is_barred[start + 1 : end] = True
    earliest = 0
    for child in children:
        if child not in places:
            scores = evidence.links.gap_scores(
                child.span[0], _leaning(source, child.first), evidence.target_length
            )
            if child.span[0] <= parent.span[0] or child.span[1] >= parent.span[1]:
                scores[within[child.span[0] > parent.span[0]]] = np.inf
            elif child.span[0] in known:
                scores[known[child.span[0]]] = np.inf
            # Tags whose partners are in other lines keep their order.
            is_loose = child.first == child.last and source.tags[child.first].role is not Role.ALONE
            least = earliest if is_loose else 0
            gap = least + int(np.where(is_barred, -np.inf, scores)[least:].argmax())
            places[child], earliest = (gap, gap), gap if is_loose else earliest
    return sorted(places.items(), key=lambda placed: (placed[1], placed[0].first))


def _are_apart(children: list[_Element]) -> bool:
    """Two that style parts of one word are not."""
    return all(left.span[1] <= right.span[0] for left, right in pairwise(children))


def _fill(source: Segment, children: list[_Element], parent: _Element) -> bool:
    """Whether blocks have all of their parent's words, as the items of a list do. No word may be left out."""
    words = sum(child.span[1] - child.span[0] for child in children)
    return words >= parent.span[1] - parent.span[0] > 0 and all(
        source.tags[child.first].is_block for child in children
    )


def _widened(places: dict[_Element, Span], within: Span) -> dict[_Element, Span]:
    ordered = sorted(places, key=places.__getitem__)
    edges = [within[0], *(places[child][0] for child in ordered[1:]), within[1]]
    return dict(zip(ordered, pairwise(edges), strict=True))


def _leaning(source: Segment, number: int) -> float:
    """0 for a tag that belongs to the word before it, 1 for the word after it, and 0.5 for neither."""
    tag = source.tags[number]
    is_empty = tag.partner is None or source.tags[tag.partner].offset == tag.offset
    if not is_empty:
        return float(tag.role is Role.OPENS)
    before, after = source.text[max(tag.offset - 1, 0) : tag.offset], source.text[tag.offset : tag.offset + 1]
    if bool(before.strip()) != bool(after.strip()):
        return float(not before.strip())
    return {Role.OPENS: 1, Role.CLOSES: 0}.get(tag.role, 0.5) if tag.partner is None else 0.5


def _offsets_within_words(source: Segment, target: Segment, gaps: dict[int, list[int]]) -> dict[int, int]:
    """A tag within a word stays there, if the translation has the same word."""
    offsets = {}
    for gap, numbers in gaps.items():
        for number in numbers:
            tag = source.tags[number]
            word = source.covered(tag.offset, tag.offset)[0]
            place = gap if tag.role is Role.OPENS else gap - 1
            if (
                word < len(source.tokens)
                and source.starts[word] < tag.offset
                and 0 <= place < len(target.tokens)
                and target.tokens[place].lower() == source.tokens[word].lower()
            ):
                offset = target.starts[place] + tag.offset - source.starts[word]
                offsets[number] = min(offset, target.ends[place])
    return offsets


def _as_in_source(source: Segment, target: Segment, gap: int, numbers: list[int]) -> Message | None:
    """Tags that part two words of the source, with the spaces that they have there."""
    tags = source.tags[numbers[0] : numbers[-1] + 1]
    if not tags or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    word, end = source.covered(tags[0].offset, tags[-1].offset)
    is_inner = 0 < word < len(source.tokens)
    parts = any(tag.is_block for tag in tags) or separating_offsets(tags)
    if word != end or not parts or is_inner != (0 < gap < len(target.tokens)):
        return None
    start = source.ends[word - 1] if word else 0
    spaces = source.gap(word)
    if is_inner and not spaces and target.gap(gap) and not any(tag.is_block for tag in tags):
        # Without spaces in the source, the words that met there may have been others.
        sides = source.tokens[word - 1][-1] + source.tokens[word][0]
        if not sides.isalpha() or sides.lower() == sides.upper():
            return None
    pieces, done = Message(), 0
    for tag in tags:
        pieces += spaces[done : max(tag.offset - start, 0)], tag
        done = max(tag.offset - start, 0)
    return [*pieces, spaces[done:]] if is_inner else pieces[1:]
