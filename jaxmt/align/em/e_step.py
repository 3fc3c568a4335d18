"""The E-step of one part of a shard. Each device of each host counts for itself, and all then merge."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxmt.align.batches.cell_lists import nonzero_lists
from jaxmt.align.batches.pair_batch import PairBatch
from jaxmt.align.batches.planning import PlannedBatch, plan_batches
from jaxmt.align.batches.shapes import batch_shapes
from jaxmt.align.batches.shard_text import ShardText
from jaxmt.align.em.schedule import Part
from jaxmt.align.lexicon import SIDES
from jaxmt.align.models.base import Model, Purpose
from jaxmt.align.pair_counts import PairCounts
from jaxmt.align.settings import Recipe
from jaxmt.align.tables import Tables, no_own_counts
from jaxmt.runtime.devices import Device, map_on_this_device, on_each_device
from jaxmt.runtime.parallel import collectives, hosts
from jaxmt_kernels.align.expected_counts import BatchCounts, add_counts, summed, zero_counts
from jaxmt_kernels.align.pair_table import PairList
from jaxmt_kernels.align.tiled.cell_counts import count_cells
from jaxmt_kernels.align.tiled.lookup import OwnCounts
from jaxmt_kernels.xla.kernel import is_rehearsal

Counts = dict[str, jax.Array]
Cache = dict[int, OwnCounts]
"""What each batch has added to the counts."""

# A float32 does not notice a small count once it is large. So counts start from zero for each run of batches.
_CELLS_A_RUN = 1 << 25


def zero_word_counts(rows: int) -> Counts:
    return zero_counts(shapes=(("source", (rows, 3)), ("target", (rows, 3)), ("log_ratio", (1,))))


class PartCounts(NamedTuple):
    """The expected counts of one part, apart from those of word pairs.

    `words` has those of each side's words, and the `log_ratio` of the lines. `models` has those of each
    direction's model.
    """

    words: Counts
    models: list[Counts]


class _BatchResult(NamedTuple):
    """The expected counts of one batch.

    `counted` has the pieces of the words' counts, and then those of each model's. The counts of word pairs
    are either `listed` with their words, or given `by_entry` of the table.
    """

    counted: list[Sequence[Mapping[str, BatchCounts]]]
    listed: Sequence[PairList] = ()
    by_entry: list[BatchCounts] | None = None


class _DeviceCounts:
    """The counts that one device has gathered in a run of batches."""

    def __init__(self, sums: list[Counts], lexicon: PairCounts, has_entries: bool) -> None:
        self.sums, self._lexicon = sums, lexicon
        self.by_entry = lexicon.no_counts() if has_entries else []
        tables, shape = len(lexicon.table.counts), lexicon.shape._replace(span=lexicon.shape.slots)
        self._pairs = None if has_entries else PairCounts(shape, tables, lexicon.words)

    def add(self, found: _BatchResult) -> None:
        if self._pairs is not None:
            self._pairs.add(found.listed)
        elif found.by_entry:
            self.by_entry = add_counts(self.by_entry, found.by_entry)
        for own, pieces in zip(self.sums, found.counted, strict=True):
            for counted in pieces:
                if names := own.keys() & counted.keys():
                    own.update(add_counts({n: own[n] for n in names}, {n: counted[n] for n in names}))

    @property
    def pairs(self) -> PairCounts:
        return self._lexicon.with_counts(self.by_entry) if self._pairs is None else self._pairs


@dataclass(frozen=True)
class EStep:
    """The E-step under one set of tables.

    `tables` and `pairs` have an equal copy for each of this host's devices. The counts of word pairs are
    added to `pairs`. A cell's count is dropped if it is below `least`.
    """

    recipe: Recipe
    models: Sequence[Model]
    tables: Sequence[Tables]
    pairs: Sequence[PairCounts]
    device: Device
    purpose: Purpose
    least: float = 0.0

    def run(self, text: ShardText, part: Part, cache: Cache | None = None) -> PartCounts:
        """Add the part's counts of word pairs to `pairs`, and return its other counts.

        The counts in a `cache` are taken out of `pairs` again, and the cache gets the new ones.
        """
        planned = list(enumerate(plan_batches(text.lengths[:, part.rows], self.device)))
        a_run = max(_CELLS_A_RUN // batch_shapes(self.device)[0].cells, 1) * jax.device_count()
        totals: list[list[Counts]] = []
        for first in range(0, len(planned), a_run):
            count = partial(self._count_share, text, part, cache, planned[first : first + a_run])
            found = on_each_device(count, range(len(self.pairs)))
            self._merge_pairs(found)
            sums = collectives.all_summed([each.sums for each in found])[0]
            totals = [list(map(added, *totals, sums))] if totals else [sums]
        return PartCounts(totals[0][0], totals[0][1:])

    def _count_share(
        self,
        text: ShardText,
        part: Part,
        cache: Cache | None,
        run: list[tuple[int, PlannedBatch]],
        local: int,
    ) -> _DeviceCounts:
        tables = self.tables[local]

        def count(numbered: tuple[int, PlannedBatch]) -> _BatchResult:
            number, planned = numbered
            batch = PairBatch(text, planned, part.rows, part.weights, self.device)
            own = cache and cache.get(number)
            found, own = self._count(tables, batch, OwnCounts(*own) if own else None, self.pairs[local])
            if cache is not None and own is not None:
                cache[number] = own
            return found

        counts = _DeviceCounts(self._zeros(tables), self.pairs[local], tables.levels[0].has_entries)
        number = jax.devices().index(jax.local_devices()[local])
        share = run if is_rehearsal() else run[number :: jax.device_count()]
        # Threads find the counts, and this one adds them in a fixed order, so every run gives the same bits.
        for found in map_on_this_device(count, share):
            counts.add(found)
        return counts

    def _count(
        self, tables: Tables, batch: PairBatch, own: OwnCounts | None, pairs: PairCounts
    ) -> tuple[_BatchResult, OwnCounts | None]:
        own = own or no_own_counts(self.recipe, batch)
        parameters, emissions, entries, _ = tables.read(self.recipe, batch, own)
        found = [
            model.expect(named, emitted, batch, self.purpose)
            for model, named, emitted in zip(self.models, parameters, emissions, strict=True)
        ]
        of_models = [direction.counted for direction in found]
        if self.purpose is Purpose.FIRST_COUNTS:
            return _BatchResult([[], *of_models]), None
        posteriors, least = [direction.posteriors for direction in found], np.float32(self.least)
        cells = count_cells(posteriors, batch.arrays, own.cells, least, agreement=self.recipe.agreement)
        of_words = {
            name: BatchCounts(cells.words[side], batch.words(side)) for side, name in enumerate(SIDES)
        }
        counted = [[of_words | {"log_ratio": BatchCounts(cells.log_ratio)}], *of_models]
        if entries is not None:
            return _BatchResult(counted, by_entry=[BatchCounts(x, entries) for x in cells.pairs]), cells.own
        listed = nonzero_lists(cells.pairs, batch.arrays.sides.words, batch.arrays, pairs.shape.lists)
        return _BatchResult(counted, listed), cells.own

    def _zeros(self, tables: Tables) -> list[Counts]:
        zeros = [zero_word_counts(len(tables.words[0]))]
        for model, parameters in zip(self.models, tables.parameters, strict=True):
            shapes = {} if self.purpose is Purpose.POSTERIORS else model.count_shapes(parameters)
            zeros.append(zero_counts(shapes=tuple(shapes.items())) if shapes else {})
        return zeros

    def _merge_pairs(self, found: Sequence[_DeviceCounts]) -> None:
        """Add the word pairs that all devices have counted to every copy of `pairs`.

        Every device adds the lists in the same order, so the copies stay equal.
        """
        if jax.device_count() == 1 and found[0].by_entry:
            self.pairs[0].set_counts(summed([self.pairs[0].table.counts, found[0].by_entry]))
            return
        counted = [each.pairs for each in found]
        count = hosts.greatest(max(each.list_count for each in counted))
        own_lists: Iterable[Sequence[PairList]] = zip(*(x.lists(count=count) for x in counted), strict=True)
        for lists in map(collectives.all_gathered, own_lists):
            on_each_device(lambda own: own[0].add(own[1]), list(zip(self.pairs, lists, strict=True)))


def added(*counts: Counts) -> Counts:
    """The sum of counts with the same names."""
    return summed(counts) if counts[0] else {}
