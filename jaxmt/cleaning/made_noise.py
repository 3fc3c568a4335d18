"""Noise that is made from a corpus's own pairs, to learn what noise looks like there."""

import numpy as np

from jaxmt.arrays.hashing import sequence_keys
from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.cleaning.pairs import Pairs
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus

_KEPT_SHARES = 0.3, 0.7
_LEAST_CUT_WORDS = 4


def mismatched(pairs: Pairs, rows: np.ndarray, random: np.random.Generator) -> Pairs:
    """Each row's source with another target: any, the next row's, or one of about the right length."""
    by_length = np.argsort(pairs.written.lengths[1, rows] + random.random(len(rows)))
    as_long = np.empty_like(rows)
    as_long[by_length] = np.roll(rows[by_length], 1)
    others = np.choose(
        random.choice(3, len(rows), p=[0.6, 0.2, 0.2]), [random.permutation(rows), np.roll(rows, 1), as_long]
    )
    keys = sequence_keys(pairs.written.target.sentences)
    if (differs := keys[rows] != keys[others]).any():
        rows, others = rows[differs], others[differs]
    return Pairs(
        Bitext(pairs.written.source.take(rows), pairs.written.target.take(others)), pairs.folds[rows]
    )


def partial(pairs: Pairs, rows: np.ndarray, random: np.random.Generator) -> Pairs:
    """Each row with one side cut short, or with another row's sentence added to it."""
    changed, count = random.integers(2, size=len(rows)), len(rows)
    sides = []
    for number, text in enumerate(pairs.written.sides):
        start, length = text.sentences.offsets[rows], text.sentences.lengths[rows]
        is_cut = (random.random(count) < 0.5) & (length >= _LEAST_CUT_WORDS)
        at_start, keeps_stop = random.random(count) < 0.2, random.random(count) < 0.5
        kept = np.maximum(length * random.uniform(*_KEPT_SHARES, count), 1).astype(np.int64)
        lacks_stop = (random.random(count) < 0.4) & (length > 1)
        other = random.permutation(rows)
        whole, added = [start, length], [text.sentences.offsets[other], text.sentences.lengths[other]]
        # Two spans for each row, each as its start and length.
        cut = np.where(
            at_start,
            [start + length - kept, kept, start, 0 * kept],
            [start, kept, start + length - 1, keeps_stop],
        )
        longer = np.where(at_start, [*added, *whole], [start, length - lacks_stop, *added])
        spans = np.where(changed == number, np.where(is_cut, cut, longer), [*whole, start, 0 * kept])
        words = text.sentences.values[ranges(spans[::2].T.ravel(), spans[1::2].T.ravel())]
        sides.append(Corpus(Ragged.from_lengths(words, spans[1] + spans[3]), text.vocabulary))
    return Pairs(Bitext(*sides), pairs.folds[rows])
