"""Keeping what a pair of brackets holds between them, by zones with walls inside their edges."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest


def decode_within_brackets(decode: Callable[[Sentences], NBest], sentences: Sentences) -> NBest:
    """Sentences whose best translation tears a pair apart are searched again, with zones.

    Zones take a search of their own to compile, and slow it down, so the others do without.
    """
    found = decode(sentences)
    best, rows, zones = found.top(1), [], list[tuple[int, int]]()
    for row, line in enumerate(sentences.written):
        pairs, segments = line.brackets().pairs, best.segments[row].tolist()
        if torn := [pair for pair in pairs if _is_torn(pair, segments)]:
            inside, own = sentences.take(np.array([row])).inside_exclusive(), list[tuple[int, int]]()
            # Zones within zones would need yet another search.
            for first, last in (*torn, *pairs):
                is_apart = all(last < start or end < first for start, end in own)
                own += [(first, last)] * (is_apart and inside.isdisjoint([first, first + 1, last, last + 1]))
            rows += [row] * bool(own)
            zones += (
                (sentences.origin[row] + first, sentences.origin[row] + last + 1) for first, last in own
            )
    if not rows:
        return found
    edges, again = np.array(zones), np.array(rows)
    guidance = replace(sentences.given, zones=edges, walls=np.unique(edges + np.array([1, -1])))
    zoned = decode(replace(sentences.take(again), guidance=guidance))
    kept = found.take(np.flatnonzero(~np.isin(found.sentence, again)))
    return NBest.merge([kept, replace(zoned, sentence=again[zoned.sentence])])


def _is_torn(pair: tuple[int, int], segments: Sequence[Sequence[int]]) -> bool:
    """Whether the phrases from the opening mark's to the closing one's are not just those that it spans."""
    first, last = pair
    own = [place for place, (start, end, *_) in enumerate(segments) if start <= last and end > first]
    if not own:
        return False
    return own[-1] - own[0] >= len(own) or segments[own[0]][0] > first or segments[own[-1]][1] <= last
