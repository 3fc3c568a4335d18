"""The line that the band follows. It goes through a chain of anchors, which are likely pairs of sentences.

Wrong anchors lie anywhere, so few of them fit into one chain. That is why a missing chapter is found without
a wide search.
"""

from collections.abc import Sequence

import numpy as np

from jaxmt.arrays.ragged import ranges
from jaxmt.arrays.sorting import number_distinct
from jaxmt.sentences.chains import heaviest_chain
from jaxmt.sentences.documents import Documents, Groups
from jaxmt.sentences.partners import Partners

_ANCHORS_A_SENTENCE, _LEAST_SHARE = 1.0, 0.1
# Among n random points, the longest chain has about twice the root of n.
_RANDOM_CHAIN = 2.0
_DIAGONAL_STEP = 16


def guide_through(
    sides: Sequence[Documents], partners: Sequence[Partners], trusted: Groups | None
) -> np.ndarray:
    """The source sentences before the guide's node at each step, from the first node to the last."""
    guesses = [_rare_words(sides, partners[1]), *([_alike_lengths(sides)] if trusted is None else [])]
    anchors = np.unique(np.hstack(guesses), axis=1)
    diagonal, weights = _diagonals(sides, anchors)
    points = np.hstack([diagonal, anchors, *([] if trusted is None else [trusted.start])])
    weights = np.append(weights, np.ones(points.shape[1] - len(weights)))
    return _line_through(sides, points[:, heaviest_chain(points, points + 1, weights)])


def guides_from_the_ends(sides: Sequence[Documents]) -> list[np.ndarray]:
    """Guides that go sentence for sentence from each document's start, and from its end.

    Where no anchors show a missing chapter, one of them is right up to it, and that part teaches the lexicon.
    """
    bounds = np.stack([side.bounds for side in sides])
    shorter = np.diff(bounds).min(axis=0)
    return [_line_through(sides, bends) for bends in (bounds[:, :-1] + shorter, bounds[:, 1:] - shorter)]


def _line_through(sides: Sequence[Documents], points: np.ndarray) -> np.ndarray:
    source, target = np.sort(np.hstack([points, [side.bounds for side in sides]]), axis=1)
    steps = np.arange(source[-1] + target[-1] + 1)
    return np.floor(np.interp(steps, source + target, source) + 1e-6).astype(np.int32)


def _rare_words(sides: Sequence[Documents], of_target: Partners) -> np.ndarray:
    """Sentences in which a stem meets its best partner."""
    source, target = (side.stems.sentences for side in sides)
    partner = np.where(of_target.shares[:, 0] > _LEAST_SHARE, of_target.stems[:, 0], -1)
    is_wanted = np.zeros(len(sides[0].stem_counts) + 1, bool)
    is_wanted[partner] = True
    kept = source.keep(is_wanted[source.values]), target.keep(partner[target.values] >= 0)
    return _equal_keys(
        sides, [own.row_of_values() for own in kept], [kept[0].values, partner[kept[1].values]]
    )


def _alike_lengths(sides: Sequence[Documents]) -> np.ndarray:
    """Sentences after which the lengths rise and fall alike. That needs no word in common."""
    bits = int(max(np.diff(side.bounds).max() for side in sides)).bit_length() + 2
    keys = []
    for side in sides:
        rises = np.append(np.diff(side.letters) > 0, np.zeros(bits, bool))
        keys.append(np.lib.stride_tricks.sliding_window_view(rises, bits) @ (1 << np.arange(bits)))
    return _equal_keys(sides, [np.arange(len(side)) for side in sides], keys)


def _equal_keys(
    sides: Sequence[Documents], sentences: list[np.ndarray], keys: list[np.ndarray]
) -> np.ndarray:
    """The pairs of a document's sentences that have a key in common, for a limited number of rare keys."""
    documents = np.concatenate([side.document[own] for side, own in zip(sides, sentences, strict=True)])
    first, numbers = number_distinct(np.concatenate(keys).astype(np.int64) * len(sides[0].bounds) + documents)
    source, target = np.split(numbers, [len(keys[0])])
    counts = np.stack([np.bincount(own, minlength=len(first)) for own in (source, target)])
    rarest = np.argsort(counts.prod(axis=0), kind="stable")
    counts[1, rarest[counts.prod(axis=0)[rarest].cumsum() > _ANCHORS_A_SENTENCE * sum(map(len, sides))]] = 0
    is_taken = counts[1, target] > 0
    by_key = sentences[1][is_taken][np.argsort(target[is_taken], kind="stable")]
    starts, meetings = counts[1].cumsum() - counts[1], counts[1, source]
    return np.stack([np.repeat(sentences[0], meetings), by_key[ranges(starts[source], meetings)]])


def _diagonals(sides: Sequence[Documents], anchors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points on each document's diagonal, which together weigh as much as a chain of wrong anchors would."""
    bounds = np.stack([side.bounds for side in sides])
    sizes = np.diff(bounds)
    points = sizes.min(axis=0) // _DIAGONAL_STEP
    document = np.repeat(np.arange(len(points)), points)
    shares = (ranges(0, points) + 0.5) / points[document]
    weights = _RANDOM_CHAIN * np.sqrt(np.bincount(sides[0].document[anchors[0]], minlength=len(points)))
    return bounds[:, document] + (shares * sizes[:, document]).astype(np.int64), weights[document] / points[
        document
    ]
