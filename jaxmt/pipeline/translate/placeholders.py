"""Seeing to it that a translation has each placeholder of its source once, whatever the decoder did."""

from collections import defaultdict
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.interface import NBest
from jaxmt.projection.evidence import WordPairs
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.placeholders import STAND_INS, is_filled_by_order, stand_in
from jaxmt.text.vocabulary import Vocabulary


class _Row(NamedTuple):
    """One translation, as in `NBest`."""

    words: list[int]
    is_copied: list[bool]
    links: list[list[int]]
    segments: list[list[int]]
    nodes: list[list[int]]


def with_all_placeholders(found: NBest, sources: Corpus) -> NBest:
    """Stand-ins are added and removed until each has one link, to the placeholder that it stands for.

    Row n of `sources` has the written tokens of sentence n. Scores stay the decoder's.
    """
    in_source = np.array([stand_in(word) is not None for word in sources.vocabulary.words], bool)
    known = found.vocabulary.ids(STAND_INS)
    has_any = sources.sentences.with_values(in_source[sources.sentences.values]).sums()[found.sentence]
    has_any += found.words.with_values(np.isin(found.words.values, known)).sums()
    if not has_any.any():
        return found
    lacking = sorted(word for word, number in zip(STAND_INS, known.tolist(), strict=True) if number < 0)
    vocabulary = Vocabulary([*found.vocabulary.words, *lacking])
    ids = {word: len(found.vocabulary) + number for number, word in enumerate(lacking)}
    ids |= {word: number for word, number in zip(STAND_INS, known.tolist(), strict=True) if number >= 0}
    columns = {name: getattr(found, name) for name in _Row._fields}
    lists: list[Any] = [[[]] * len(found) if own is None else own.tolist() for own in columns.values()]
    rows = list(map(_Row, *lists))
    for row in np.flatnonzero(has_any).tolist():
        rows[row] = _mended(rows[row], sources.words(int(found.sentence[row])), ids)
    changed: dict[str, Any] = {
        name: _ragged([getattr(row, name) for row in rows], column)
        for name, column in columns.items()
        if column is not None
    }
    return replace(found, vocabulary=vocabulary, **changed)


def _ragged(rows: list[list], like: Ragged) -> Ragged:
    values = np.array([value for row in rows for value in row], like.values.dtype)
    return Ragged.from_lengths(values.reshape(-1, *like.values.shape[1:]), list(map(len, rows)))


def _mended(row: _Row, source: list[str], ids: dict[str, int]) -> _Row:
    wanted = {place: ids[kind] for place, token in enumerate(source) if (kind := stand_in(token))}
    written = {place: word for place, word in enumerate(row.words) if word in ids.values()}
    origins = _matched(row, wanted, written)
    links = [(i, j) for i, j in row.links if i not in wanted and j not in written]

    # Each word of the result: its old place or `None`, and the source's placeholder or `None`.
    added = defaultdict(list)
    for place in sorted(wanted.keys() - origins.values()):
        added[_gap_for(place, row, len(source))].append(place)
    kept: list[list[tuple[int | None, int | None]]] = [
        [(None, place) for place in added[old]]
        + [(old, origins.get(old))] * (old < len(row.words) and (old in origins or old not in written))
        for old in range(len(row.words) + 1)
    ]
    result = [word for words in kept for word in words]
    # Arguments come in the source's order, so the placeholders that take them one by one must too.
    by_order = [place for place in wanted if is_filled_by_order(source[place])]
    next_by_order = iter(by_order)
    result = [(old, next(next_by_order) if origin in by_order else origin) for old, origin in result]

    moved = {old: new for new, (old, _) in enumerate(result)}
    # An added word joins the phrase after it, or at the end the last one.
    bounds = [0, *accumulate(map(len, kept))]
    bounds[len(row.words)] = len(result) if row.words else 0

    def shifted(spans: list[list[int]]) -> list[list[int]]:
        return [[a, b, bounds[start], bounds[end], *rest] for a, b, start, end, *rest in spans]

    return _Row(
        [row.words[old or 0] if origin is None else wanted[origin] for old, origin in result],
        [origin is None and row.is_copied[old or 0] for old, origin in result],
        [[i, moved[j]] for i, j in links] + [[i, j] for j, (_, i) in enumerate(result) if i is not None],
        shifted(row.segments),
        shifted(row.nodes),
    )


def _matched(row: _Row, wanted: dict[int, int], written: dict[int, int]) -> dict[int, int]:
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
            if i in left and j not in origins and left[i] == written.get(j):
                origins[j] = i
                del left[i]
    return origins


def _gap_for(place: int, row: _Row, source_length: int) -> int:
    """Where a placeholder goes that the decoder has left out."""
    if place in (0, source_length - 1):
        return len(row.words) if place else 0
    return int(WordPairs.certain(row.links).gap_scores(place, 0.5, len(row.words)).argmax())
