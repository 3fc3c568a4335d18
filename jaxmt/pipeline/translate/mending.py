"""Giving a translation each placeholder and pair of brackets of its source, whatever the decoder did."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.spellings import spelled_phrases
from jaxmt.projection.evidence import WordPairs
from jaxmt.text.markup.brackets import bracket_kind, brackets_of, opens, other_half
from jaxmt.text.markup.codes import Code
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.segments import Segment, Span
from jaxmt.text.markup.syntaxes import STAND_INS
from jaxmt.text.vocabulary import Vocabulary

_INVERTED = ["¿", "¡"]
_WESTERN = str.maketrans("「」『』《》〈〉【】〔〕", "\"\"''" * 2 + "[]()")


class _Row(NamedTuple):
    """One translation, as in `NBest`. The words that are `fixed` are the user's own."""

    words: list[str]
    is_copied: list[bool]
    links: list[list[int]]
    segments: list[list[int]]
    nodes: list[list[int]]
    fixed: set[int]


def mended(found: NBest, sentences: Sentences, known: Vocabulary) -> NBest:
    """Each stand-in gets one link, to its placeholder. Scores stay the decoder's.

    A model's own marks are among the words that are `known`.
    """
    used, has_marks = np.unique(found.words.values), np.zeros(len(found.vocabulary), bool)
    has_marks[used] = list(map(_is_mark, found.vocabulary.spelled(used).tolist()))
    in_source = np.array([any(map(_is_mark, line.with_stand_ins())) for line in sentences.written], bool)
    chosen = in_source[found.sentence] | (found.words.with_values(has_marks[found.words.values]).sums() > 0)
    if not chosen.any():
        return found
    columns = {name: getattr(found, name) for name in _Row._fields[:-1]}
    columns["words"] = found.words.with_values(found.vocabulary.spelled(found.words.values))
    lists: list[Any] = [[[]] * len(found) if own is None else own.tolist() for own in columns.values()]
    spelled = spelled_phrases(found, sentences)
    for number in np.flatnonzero(chosen).tolist():
        source, phrases = sentences.written[found.sentence[number]], spelled.get(number, [])
        verbatim = [each for each in phrases if each.spelling.text]
        replaced = {place for each in verbatim for place in each.source}
        row = _Row._make(
            [*(own[number] for own in lists), {place for each in verbatim for place in each.target}]
        )
        row = _without_inverted_marks(_with_placeholders(row, source, replaced), known)
        if not any(each.spelling.is_final for each in phrases):
            row = _with_brackets(row, source, replaced, known)
        for own, values in zip(lists, row, strict=False):
            own[number] = values
    words, vocabulary = [word for own in lists[0] for word in own], found.vocabulary
    if new := sorted({words[at] for at in np.flatnonzero(vocabulary.ids(words) < 0).tolist()}):
        vocabulary = Vocabulary([*vocabulary.words, *new])
    changed: dict[str, Any] = {
        name: _ragged(own, column)
        for (name, column), own in zip(columns.items(), lists, strict=True)
        if name != "words" and column is not None
    }
    ids = Ragged.from_lengths(vocabulary.ids(words), list(map(len, lists[0])))
    return replace(found, vocabulary=vocabulary, words=ids, **changed)


def _is_mark(word: str) -> bool:
    return word in STAND_INS or word in _INVERTED or bracket_kind(word) is not None


def _ragged(rows: list[list], like: Ragged) -> Ragged:
    values = np.array([value for row in rows for value in row], like.values.dtype)
    return Ragged.from_lengths(values.reshape(-1, *like.values.shape[1:]), list(map(len, rows)))


def _edited(row: _Row, removed: Container[int], added: Sequence[tuple[int, str, int]]) -> _Row:
    """Each `added` word has its gap, and the source word that it is linked to."""
    before: dict[int, list[tuple[str, int]]] = defaultdict(list)
    for gap, word, origin in added:
        while gap - 1 in row.fixed and gap in row.fixed:
            gap += 1
        before[gap].append((word, origin))
    length = len(row.words)
    bounds = [
        0,
        *accumulate(len(before[old]) + (old < length and old not in removed) for old in range(length + 1)),
    ]
    moved = {old: bounds[old + 1] - 1 for old in range(length) if old not in removed}
    words, is_copied = [""] * bounds[-1], [False] * bounds[-1]
    links = [[source, moved[old]] for source, old in row.links if old in moved]
    for old, new in moved.items():
        words[new], is_copied[new] = row.words[old], row.is_copied[old]
    for gap, own in before.items():
        for new, (words[new], origin) in enumerate(own, bounds[gap]):
            links.append([origin, new])
    # An added word joins the phrase after it, or at the end the last one.
    bounds[length] = bounds[-1] if length else 0

    def shifted(spans: list[list[int]]) -> list[list[int]]:
        return [[a, b, bounds[start], bounds[end], *rest] for a, b, start, end, *rest in spans]

    return _Row(
        words, is_copied, links, shifted(row.segments), shifted(row.nodes), {moved[old] for old in row.fixed}
    )


def _gap_for(place: int, row: _Row, source_length: int) -> int:
    """Where a word goes that the decoder has left out."""
    if place in (0, source_length - 1):
        return len(row.words) if place else 0
    return int(WordPairs.certain(row.links).gap_scores(place, 0.5, len(row.words)).argmax())


def _without_inverted_marks(row: _Row, known: Vocabulary) -> _Row:
    """One that the model does not know is passed through, also into a language that has none."""
    places = {place for place, word in enumerate(row.words) if word in _INVERTED} - row.fixed
    is_foreign = 0 < len(places) < len(row.words) and (known.ids(_INVERTED) < 0).all()
    return _edited(row, places, []) if is_foreign else row


def _with_placeholders(row: _Row, source: Segment, replaced: Container[int]) -> _Row:
    wanted = {place: code for place, code in source.placeholders.items() if place not in replaced}
    written = {
        place: word for place, word in enumerate(row.words) if word in STAND_INS and place not in row.fixed
    }
    origins = _matched(row, wanted, written)
    lost = sorted(wanted.keys() - origins.values())
    added = [(_gap_for(place, row, len(source.tokens)), wanted[place].stand_in, place) for place in lost]
    links = [[i, j] for i, j in row.links if i not in source.placeholders and j not in written]
    links += ([i, j] for j, i in origins.items())
    row = _edited(row._replace(links=links), written.keys() - origins.keys(), added)
    own = sorted((link for link in row.links if link[0] in wanted), key=lambda link: link[1])
    # Arguments come in the source's order, so the placeholders that take them one by one must too.
    in_order = iter(sorted(place for place, code in wanted.items() if code.is_ordered))
    for link in own:
        link[0] = next(in_order) if wanted[link[0]].is_ordered else link[0]
        row.words[link[1]], row.is_copied[link[1]] = wanted[link[0]].stand_in, False
    return row


def _matched(row: _Row, wanted: Mapping[int, Code], written: Mapping[int, str]) -> dict[int, int]:
    """For stand-ins of the translation, their placeholders: by links, else within a phrase, else in order."""
    in_phrases = (
        (i, j)
        for first, last, start, end in row.segments
        for i in range(first, last)
        if i in wanted
        for j in range(start, end)
    )
    origins: dict[int, int] = {}
    left = dict(wanted)
    for pairs in (
        sorted(map(tuple, row.links)),
        in_phrases,
        ((i, j) for i in wanted if i in left for j in written),
    ):
        for i, j in pairs:
            if i in left and j not in origins and left[i].stand_in == written.get(j):
                origins[j] = i
                del left[i]
    return origins


def _with_brackets(row: _Row, source: Segment, replaced: Container[int], known: Vocabulary) -> _Row:
    """Marks without a partner go, unless the source has them too, and a pair that is lacking is put back."""
    pairs, loose = source.brackets()
    loose += (place for pair in pairs if (pair[0] in replaced) != (pair[1] in replaced) for place in pair)
    pairs = [pair for pair in pairs if pair[0] not in replaced and pair[1] not in replaced]
    origins = {j: i for i, j in row.links if bracket_kind(row.words[j]) and bracket_kind(source.tokens[i])}
    skipped = row.fixed | {j for j, i in origins.items() if i in loose}
    # A single mark that nothing in the source accounts for is an apostrophe.
    skipped |= {j for j, word in enumerate(row.words) if word == "'" and j not in origins}
    theirs, stray = brackets_of(row.words, skipped)
    unexplained = [source.tokens[place] for place in loose if place not in origins.values()]
    stray = [
        j for j in stray if j in origins or bracket_kind(row.words[j]) not in map(bracket_kind, unexplained)
    ]
    misplaced = [pair for pair in theirs if _is_misplaced(pair, origins, pairs, row.links)]
    theirs = [pair for pair in theirs if pair not in misplaced]
    if not stray and not misplaced and len(theirs) >= len(pairs):
        return row
    kept, halves = (
        {origins.get(place) for pair in theirs for place in pair},
        {origins.get(j): j for j in stray},
    )
    lacking = sorted(pairs, key=lambda pair: (not kept.isdisjoint(pair), halves.keys().isdisjoint(pair)))
    # Marks stand at whole numbers, and gaps halfway between them.
    spans: list[tuple[float, float, str]] = [(start, end, row.words[start]) for start, end in theirs]
    edges = []
    for first, last in sorted(
        lacking[: max(len(pairs) - len(theirs), 0)], key=lambda pair: pair[1] - pair[0]
    ):
        own = [halves[place] for place in (first, last) if place in halves]
        inside = own + [j for i, j in row.links if first < i < last]
        gaps = (min(inside), max(inside) + 1) if inside else (_gap_for(first, row, len(source.tokens)),) * 2
        start, end = _widened(*gaps, spans)
        mark = _own_mark(source.tokens[first], known)
        if own:
            mark = row.words[own[0]] if opens(row.words[own[0]]) else other_half(row.words[own[0]])
        if mark == '"' and any(other == mark and a < end and start - 1 < b for a, b, other in spans):
            mark = "'"
        spans.append((start - 0.5, end - 0.5, mark))
        # In one gap, pairs close before others open, and the shorter of two is inside.
        edges.append(((start, 1, -end, first), mark, first))
        edges.append(
            ((end, 1, -end, last) if start == end else (end, 0, -start, last), other_half(mark), last)
        )
    removed = {*stray, *(place for pair in misplaced for place in pair)}
    return _edited(row, removed, [(key[0], mark, origin) for key, mark, origin in sorted(edges)])


def _is_misplaced(
    pair: Span, origins: Mapping[int, int], in_source: Sequence[Span], links: list[list[int]]
) -> bool:
    """Whether a pair holds nothing of what its source's words became."""
    first, last = source = origins.get(pair[0], -1), origins.get(pair[1], -1)
    inside = [j for i, j in links if first < i < last] if source in in_source else []
    return bool(inside) and not any(pair[0] < place < pair[1] for place in inside)


def _widened(start: int, end: int, spans: Sequence[tuple[float, float, str]]) -> tuple[int, int]:
    """The nearest gaps around two others that cross none of the spans."""
    while True:
        left, right = start - 0.5, end - 0.5
        crossed = [(a, b) for a, b, _ in spans if a < left < b < right or left < a < right < b]
        if not crossed:
            return start, end
        start, end = min(start, math.ceil(crossed[0][0])), max(end, math.floor(crossed[0][1]) + 1)


def _own_mark(token: str, known: Vocabulary) -> str:
    """The source's opening mark, or else its like in a language that lacks it."""
    mark = plain(token)
    return mark if known.ids([mark])[0] >= 0 else unicodedata.normalize("NFKC", mark).translate(_WESTERN)
