"""Sentence pairs as padded batches of a few fixed shapes, with every cell's word pair looked up once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmt.arrays import Ragged, ladder, number_distinct, offsets_of, padded_to, run_starts
from jaxmt.runtime import map_in_threads
from jaxmt.text.bitext import Bitext
from jaxmt.text.trees import Trees
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.alignment import DENSE_WIDTH

MAX_WORDS = 2048
"""The longest sentence that is aligned."""

_WIDTHS = (16, 32, 64, DENSE_WIDTH, 256, 512, 1024, MAX_WORDS)
# Each further width costs compilation, and is used only where it saves so many cells of padding.
_FURTHER_WIDTHS = (48, 24, 12, 96, 20, 40, 8, 28, 56, 80)
_LEAST_CELLS_SAVED = 2_500_000
_BATCH_CELLS = 1 << 16
_FEW_PAIRS = 8
_FREQUENT_WORDS = 1024


class Parses(NamedTuple):
    """The side that has trees, and their `Trees.depths`."""

    side: int
    depths: tuple[Ragged, Ragged]

    @classmethod
    def of(cls, trees: Trees, bitext: Bitext) -> "Parses":
        return cls(trees.side_in(bitext), trees.depths())


class Batch(NamedTuple):
    """Pairs side by side, both sides padded to one width. The batch axis is last; side 0 is the source."""

    words: np.ndarray  # side × position × pair
    lengths: np.ndarray  # side × pair; 0 in unused columns
    weights: np.ndarray  # pair: how many lines with it are trained on
    cells: np.ndarray  # target position × source position × pair: the number of the two words' pair
    depths: list[np.ndarray | None]  # for a side with trees, the two kinds of depth × position × pair
    rows: np.ndarray  # a line of the bitext for each used column

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def is_long(self) -> bool:
        return self.width > DENSE_WIDTH


@dataclass(frozen=True, eq=False)
class Grid:
    """Lines of a bitext in batches. Equal lines share a column, and the order of lines leaves no trace."""

    bitext: Bitext
    batches: list[Batch]
    word_pairs: np.ndarray  # side × number: the words that meet in some cell
    stand_in: np.ndarray  # for each line of the bitext, the equal line that is in a batch, or -1
    tree_side: int | None

    @classmethod
    def build(
        cls,
        bitext: Bitext,
        rows: np.ndarray,
        parses: Parses | None = None,
        is_trained: np.ndarray | None = None,
    ) -> "Grid":
        """There is at least one of `rows`, and each has 1 to `MAX_WORDS` words a side."""
        columns = [bitext.source.sentences, bitext.target.sentences, *(parses.depths if parses else ())]
        fingerprints = _fingerprints(columns)[rows]
        order = np.argsort(fingerprints)
        is_first = run_starts(fingerprints[order])
        distinct, numbers = rows[order[is_first]], np.cumsum(is_first) - 1
        stand_in = np.full(len(bitext), -1)
        stand_in[rows[order]] = distinct[numbers]
        weights = np.bincount(numbers, None if is_trained is None else is_trained[rows[order]])
        tree_side = parses.side if parses else None
        batches = _batches(columns, distinct, weights.astype(np.float32), tree_side)
        word_pairs = _number_cells(batches, len(bitext.source.vocabulary), len(bitext.target.vocabulary))
        return cls(bitext, batches, word_pairs, stand_in, tree_side)

    @property
    def vocabularies(self) -> list[Vocabulary]:
        return [self.bitext.source.vocabulary, self.bitext.target.vocabulary]

    def length_counts(self) -> np.ndarray:
        """How many trained lines have each source length and target length, up to `DENSE_WIDTH`."""
        counts = np.zeros((DENSE_WIDTH + 1, DENSE_WIDTH + 1))
        for batch in self.batches:
            if not batch.is_long:
                np.add.at(counts, tuple(batch.lengths), batch.weights)
        return counts


def word_rows(grid: Grid) -> int:
    """The rows of a table by word: one size for both sides, with room for unknown words at the end."""
    words = max(map(len, grid.vocabularies)) + 1
    return ladder(words, least=1 << 8, step=64) if words <= 1 << 14 else ladder(words, least=1 << 16)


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


def _widths_for(lengths: np.ndarray) -> np.ndarray:
    """The width of each length."""
    counts = np.bincount(lengths, minlength=MAX_WORDS + 1)

    def padded(widths: list[int]) -> np.ndarray:
        return np.repeat(sorted(widths), np.diff(sorted([-1, *widths])))

    widths = list(_WIDTHS)
    for further in _FURTHER_WIDTHS if len(lengths) > _FEW_PAIRS else ():
        if counts @ (padded(widths) ** 2 - padded([*widths, further]) ** 2) >= _LEAST_CELLS_SAVED:
            widths.append(further)
    return padded(widths)[lengths]


def _batches(
    columns: Sequence[Ragged], rows: np.ndarray, weights: np.ndarray, tree_side: int | None
) -> list[Batch]:
    lengths = np.stack([side.lengths[rows] for side in columns[:2]], axis=1).astype(np.int32)
    width_of_row = _widths_for(lengths.max(axis=1))
    are_few = np.count_nonzero(width_of_row <= DENSE_WIDTH) <= _FEW_PAIRS

    def of_width(width: int) -> list[Batch]:
        members = np.flatnonzero(width_of_row == width)
        size = 1 if are_few or width > DENSE_WIDTH else max(_BATCH_CELLS // width**2 // 16 * 16, 8)
        values = np.stack([column.take(rows[members]).padded(width, 0) for column in columns], axis=1)
        batches = []
        for start in range(0, len(members), size):
            chosen = members[start : start + size]
            padded = padded_to(values[start : start + size], size).transpose(1, 2, 0).copy()
            batch = Batch(
                words=padded[:2],
                lengths=padded_to(lengths[chosen], size).T.copy(),
                weights=padded_to(weights[chosen], size),
                cells=np.empty((width, width, size), np.int32),
                depths=[padded[2:] if side == tree_side else None for side in (0, 1)],
                rows=rows[chosen],
            )
            batches.append(batch)
        return batches

    return [
        batch for batches in map_in_threads(of_width, np.unique(width_of_row).tolist()) for batch in batches
    ]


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
