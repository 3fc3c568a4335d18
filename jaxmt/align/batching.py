"""Sentence pairs as padded batches of a few fixed shapes, with every cell's word pair looked up once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmt.arrays import Ragged, ladder, number_distinct, offsets_of, padded_to, run_starts
from jaxmt.runtime import map_in_threads
from jaxmt.text.bitext import Bitext

MAX_WORDS = 2048
"""The longest sentence that is aligned."""

# Each width costs a compilation, which only a large corpus wins back by having less padding.
_COARSE_WIDTHS = (16, 32, 64, 128)
_FINE_WIDTHS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 104, 128)
_LONG_WIDTHS = (256, 512, 1024, MAX_WORDS)
_CELLS_FOR_FINE_WIDTHS = 12_000_000
_BATCH_CELLS = 1 << 16
_FEW_PAIRS = 4
_FREQUENT_WORDS = 1024


class Batch(NamedTuple):
    """Pairs side by side, both sides padded to one width. The batch axis is last; side 0 is the source."""

    words: np.ndarray  # side × position × pair
    lengths: np.ndarray  # side × pair; 0 in unused columns
    weights: np.ndarray  # pair: how many lines have it
    cells: np.ndarray  # target position × source position × pair: the number of the two words' pair
    rows: np.ndarray  # a line of the bitext for each used column


@dataclass(frozen=True, eq=False)
class Grid:
    """Lines of a bitext in batches. Equal lines share a column, and the order of lines leaves no trace."""

    batches: list[Batch]
    word_pairs: np.ndarray  # side × number: the words that meet in some cell
    stand_in: np.ndarray  # for each line of the bitext, the equal line that is in a batch, or -1

    @classmethod
    def build(cls, bitext: Bitext, rows: np.ndarray, extras: Sequence[Ragged] = ()) -> "Grid":
        """`rows` have 1 to `MAX_WORDS` words a side. Lines that differ in `extras` are kept apart."""
        sides = (bitext.source.sentences, bitext.target.sentences)
        fingerprints = _fingerprints([*sides, *extras])[rows]
        order = np.argsort(fingerprints)
        is_first = run_starts(fingerprints[order])
        distinct, numbers = rows[order[is_first]], np.cumsum(is_first) - 1
        stand_in = np.full(len(bitext), -1)
        stand_in[rows[order]] = distinct[numbers]
        batches = _batches(sides, distinct, np.bincount(numbers).astype(np.float32))
        word_pairs = _number_cells(batches, len(bitext.source.vocabulary), len(bitext.target.vocabulary))
        return cls(batches, word_pairs, stand_in)


def _fingerprints(columns: Sequence[Ragged]) -> np.ndarray:
    """A 64-bit hash of each line."""

    def hash_rows(number: int) -> np.ndarray:
        rows = columns[number]
        mixed = (rows.column_of_values() * len(columns) + number << 32 | rows.values).view(np.uint64)
        mixed += np.uint64(0x9E3779B97F4A7C15)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93):
            mixed *= np.uint64(factor)
            mixed ^= mixed >> np.uint64(29)
        return rows.with_values(mixed.view(np.int64)).sums()

    return np.sum(list(map_in_threads(hash_rows, range(len(columns)))), axis=0)


def _batches(sides: Sequence[Ragged], rows: np.ndarray, weights: np.ndarray) -> list[Batch]:
    lengths = np.stack([side.lengths[rows] for side in sides]).astype(np.int32)
    longer = lengths.max(axis=0)
    is_large = np.square(longer[longer <= _FINE_WIDTHS[-1]], dtype=np.int64).sum() > _CELLS_FOR_FINE_WIDTHS
    widths = np.array((_FINE_WIDTHS if is_large else _COARSE_WIDTHS) + _LONG_WIDTHS)
    width_of_row = widths[np.searchsorted(widths, longer)]
    batches = []
    for width in np.unique(width_of_row).tolist():
        members = np.flatnonzero(width_of_row == width)
        is_alone = len(rows) <= _FEW_PAIRS or width in _LONG_WIDTHS
        size = 1 if is_alone else ladder(_BATCH_CELLS // width**2, least=16)
        words = np.stack([side.take(rows[members]).padded(width, 0) for side in sides], axis=1)
        for start in range(0, len(members), size):
            chosen = members[start : start + size]
            batches.append(
                Batch(
                    words=padded_to(words[start : start + size], size).transpose(1, 2, 0).copy(),
                    lengths=padded_to(lengths[:, chosen].T, size).T.copy(),
                    weights=padded_to(weights[chosen], size),
                    cells=np.empty((width, width, size), np.int32),
                    rows=rows[chosen],
                )
            )
    return batches


def _number_cells(batches: list[Batch], source_words: int, target_words: int) -> np.ndarray:
    """Fill the batches' cells, and return the two words of each number. Padding gets number 0.

    Most cells join two frequent words. They are numbered through a dense table, and only the rest is sorted.
    """
    height, width = min(source_words, _FREQUENT_WORDS), min(target_words, _FREQUENT_WORDS)
    elsewhere = height * width
    is_used = np.zeros(elsewhere + 1, bool)

    def split(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        source, target = batch.words
        is_word = np.arange(len(source))[:, None] < batch.lengths[:, None]
        row = np.where(is_word[0] & (source < height), source * width, elsewhere)
        column = np.where(is_word[1] & (target < width), target, elsewhere)
        np.minimum(row + column[:, None], elsewhere, out=batch.cells)
        is_used[batch.cells.ravel()] = True
        rare = np.flatnonzero((batch.cells == elsewhere) & is_word[0] & is_word[1][:, None])
        keys = source.astype(np.int64) * target_words + target[:, None]
        return rare.astype(np.int32), keys.ravel()[rare]

    if not batches:
        return np.zeros((2, 0), np.int32)
    places, parts = zip(*map_in_threads(split, batches), strict=True)
    keys, offsets = np.concatenate(parts), offsets_of([len(part) for part in parts])
    del parts
    first, rare_numbers = number_distinct(keys)
    frequent = np.flatnonzero(is_used[:elsewhere])
    frequent_numbers = np.zeros(elsewhere + 1, np.int32)
    frequent_numbers[frequent] = np.arange(len(frequent))

    def fill(number: int) -> None:
        cells = batches[number].cells.ravel()
        cells[:] = frequent_numbers.take(cells)
        cells[places[number]] = rare_numbers[offsets[number] : offsets[number + 1]] + len(frequent)

    list(map_in_threads(fill, range(len(batches))))
    return np.concatenate(
        [np.divmod(frequent, width), np.divmod(keys[first], target_words)], 1, dtype=np.int32
    )
