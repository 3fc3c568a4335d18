"""Small batches of tiles for the kernels' tests, and their arrays pair by pair."""

from contextlib import contextmanager

import jax
import numpy as np
import pytest

from jaxmt.align.batches import planning
from jaxmt.align.batches.pair_batch import PairBatch
from jaxmt.align.batches.shapes import BatchShape
from jaxmt.align.batches.shard_text import ShardText
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.devices import Device
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.align.tiled.sheets import SheetShape
from jaxmt_kernels.align.tiled.tiles import BLOCK
from jaxmt_kernels.xla import executables
from jaxmt_kernels.xla.kernel import intercepted

SMALL = BatchShape(SheetShape(16, 16, 16), chunks=4)


class Tiled:
    """Pairs in the given order. Cells go by `target × source`, and a direction's values by `step × state`."""

    def __init__(self, sides, weights, shape=SMALL, words=None):
        vocabulary = Vocabulary(words or ["a"])
        text = ShardText(Bitext(*(Corpus(Ragged.from_lists(side), vocabulary) for side in sides)))
        blocks, rows = planning.blocks_of(text.lengths), np.arange(len(weights))
        shelves = [planning._shelves(blocks[side], blocks[1 - side], shape) for side in (0, 1)]
        assert max(each.rounds for each in shelves) <= shape.sheet.rounds
        planned = planning.PlannedBatch(shape, rows, shelves)
        self.batch = PairBatch(text, planned, rows, np.float32(weights), Device())
        self.arrays, self.lengths, self.shape = self.batch.arrays, text.lengths, shape

    @classmethod
    def of_lengths(cls, lengths, weights, shape=SMALL):
        return cls([[[0] * length for length in side] for side in lengths], weights, shape)

    def _cells(self, pair, direction):
        target, source = np.indices(self.lengths[::-1, pair])
        tile = self.batch.first_tiles[pair] + target // BLOCK * self.batch.blocks[0, pair] + source // BLOCK
        index = tile, target % BLOCK, source % BLOCK
        return (index[0].T, index[2].T, index[1].T) if direction else index

    def _words(self, pair, side):
        position = np.arange(self.lengths[side, pair])
        return self.batch.first_blocks[side][pair] + position // BLOCK, ..., position % BLOCK

    def cells(self, by_pair, direction=0, kind=np.float32):
        tiles = np.zeros((self.shape.tiles, BLOCK, BLOCK), kind)
        for pair, values in enumerate(by_pair):
            tiles[self._cells(pair, direction)] = values
        return tiles

    def of_cells(self, tiles, direction=0):
        """Also checks that all padding is 0."""
        by_pair = [np.asarray(tiles)[self._cells(pair, direction)] for pair in range(self.lengths.shape[1])]
        np.testing.assert_array_equal(self.cells(by_pair, direction, tiles.dtype), tiles)
        return by_pair

    def words(self, by_pair, side, fill=1, kind=np.float32):
        """From `position × column` for each pair."""
        blocks = np.full((self.shape.blocks, *np.shape(by_pair[0])[1:], BLOCK), fill, kind)
        for pair, values in enumerate(by_pair):
            blocks[self._words(pair, side)] = values
        return blocks

    def of_words(self, blocks, side):
        return [np.asarray(blocks)[self._words(pair, side)] for pair in range(self.lengths.shape[1])]


def assert_close(found, expected, **tolerances):
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, **tolerances)


@contextmanager
def forms_of(platform):
    """In here, kernels run on the CPU in the forms that they have on another platform."""
    jitted = {}

    def run(call, usual):
        if call.is_traced:
            return usual()
        if (key := (call.kernel, call.shapes)) not in jitted:
            jitted[key] = call.abstract().lower("cpu").compile()
        return jitted[key](*call.arrays.values())

    with pytest.MonkeyPatch.context() as patch, intercepted(run):
        patch.setattr(
            jax.lax, "platform_dependent", lambda *x, default, **own: own.get(platform, default)(*x)
        )
        patch.setattr(executables, "_folder", None)
        # Traces of inner functions would outlast the change, both ways.
        jax.clear_caches()
        try:
            yield
        finally:
            jax.clear_caches()
