"""The E-step of one part of a shard, on all devices of all hosts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmt.align.batching import BatchShapes, PlannedBatch
from jaxmt.align.device_text import DeviceText
from jaxmt.align.em.schedule import Part
from jaxmt.align.models.base import Model, Purpose
from jaxmt.align.pair_counts import PairCounts, pair_list
from jaxmt.align.settings import Recipe
from jaxmt.align.tables import Tables, nothing_cached
from jaxmt.runtime import hosts
from jaxmt.runtime.devices import Replicated, map_on_devices
from jaxmt_kernels.align import lexical
from jaxmt_kernels.align.expected_counts import BatchCounts, add_counts, summed, zero_counts
from jaxmt_kernels.align.pair_table import PairList, nonzero_pairs

Counts = dict[str, jax.Array]
Cache = dict[int, list[jax.Array]]
"""By batch, for each table: what each cell has added to the counts."""

# A float32 does not notice a small count once it is large. So counts start from zero for each run of batches.
_CELLS_A_RUN = 1 << 25


def zero_word_counts(rows: int) -> Counts:
    return zero_counts(shapes=(("source", (rows, 3)), ("target", (rows, 3)), ("log_ratio", (1,))))


class PartCounts(NamedTuple):
    """Of each side's words, with the `log_ratio` of the lines, and of each direction's model."""

    words: Counts
    models: list[Counts]


class _BatchResult(NamedTuple):
    counted: list[dict[str, BatchCounts]]
    listed: PairList | None = None
    entries: jax.Array | None = None
    of_entries: Sequence[jax.Array] = ()


@dataclass(frozen=True)
class EStep:
    """Counts of word pairs go straight into `pairs`. A cell's count is dropped if it is below `least`."""

    recipe: Recipe
    models: Sequence[Model]
    tables: Tables
    shapes: BatchShapes
    pairs: PairCounts
    purpose: Purpose
    least: float = 0.0

    def run(self, text: DeviceText, part: Part, cache: Cache | None = None) -> PartCounts:
        """The counts in a `cache` are taken out of `pairs` again, and it gets the new ones."""
        planned = self.shapes.batches(text.lengths[:, part.rows])
        own = [(number, batch) for number, batch in enumerate(planned) if hosts.is_own(number)]
        shared, is_alone = Replicated(self.tables), jax.process_count() == 1

        def count(numbered: tuple[int, PlannedBatch]) -> _BatchResult:
            number, batch = numbered
            cached = None if cache is None else cache.get(number)
            found, cached = self._count(shared.here(), text, part, batch, cached)
            if cache is not None:
                cache[number] = cached
            if jax.local_device_count() > 1:
                found = jax.device_put(found, jax.local_devices()[0])
            return jax.block_until_ready(found)

        # Threads find the counts, and this one adds them in a fixed order, so every run gives the same bits.
        results, totals = map_on_devices(count, own), None
        batches_a_run = max(_CELLS_A_RUN // self.shapes.cells, 1) * jax.process_count()
        for first in range(0, len(planned), batches_a_run):
            sums = self._zeros()
            for _ in filter(hosts.is_own, range(len(planned))[first : first + batches_a_run]):
                sums = self._added(sums, next(results))
            if not is_alone:
                sums = self._of_all_hosts(sums)
            self.pairs.settle()
            totals = sums if totals is None else summed([totals, sums])
        assert totals is not None
        return PartCounts(totals[0], totals[1:])

    def _count(
        self, tables: Tables, text: DeviceText, part: Part, planned: PlannedBatch, cached: Any
    ) -> tuple[_BatchResult, list[jax.Array]]:
        batch = text.batch(planned, part.rows, part.weights)
        cached = cached or nothing_cached(self.recipe, batch)
        evidence = text.evidence(planned, part.rows)
        parameters, emissions, entries, _ = tables.read(self.recipe, batch, cached, evidence)
        found = [
            model.expect(own, emitted, batch, self.purpose)
            for model, own, emitted in zip(self.models, parameters, emissions, strict=True)
        ]
        of_models = [dict(direction.counted) for direction in found]
        if self.purpose is Purpose.FIRST_COUNTS:
            return _BatchResult([{}, *of_models]), []
        cells = lexical.count_cells(
            [direction.posteriors for direction in found],
            batch.words,
            batch.lengths,
            batch.weights,
            cached,
            np.float32(self.least),
            entries,
            agreement=self.recipe.agreement,
        )
        of_words = dict(zip(["source", "target"], map(BatchCounts, cells.words, batch.words), strict=True))
        counted = [of_words | {"log_ratio": BatchCounts(cells.log_ratio)}, *of_models]
        if entries is not None:
            return _BatchResult(counted, None, cells.keys[0], cells.pairs), cells.cached
        listed = PairList(cells.keys[0], cells.keys[1], cells.pairs, *nonzero_pairs(cells.pairs))
        return _BatchResult(counted, listed), cells.cached

    def _zeros(self) -> list[Counts]:
        zeros = [zero_word_counts(len(self.tables.words[0].ids))]
        for model, parameters in zip(self.models, self.tables.parameters, strict=True):
            shapes = {} if self.purpose is Purpose.POSTERIORS else model.count_shapes(parameters)
            zeros.append(zero_counts(shapes=tuple(shapes.items())) if shapes else {})
        return zeros

    def _added(self, sums: list[Counts], found: _BatchResult) -> list[Counts]:
        if found.entries is not None:
            self.pairs.add_to_entries(found.entries, found.of_entries)
        if found.listed is not None:
            self.pairs.add(found.listed)

        def add(own: Counts, counted: dict[str, BatchCounts]) -> Counts:
            if not (names := own.keys() & counted.keys()):
                return own
            return own | add_counts({n: own[n] for n in names}, {n: counted[n] for n in names})

        return list(map(add, sums, found.counted))

    def _of_all_hosts(self, sums: list[Counts]) -> list[Counts]:
        """Also adds the other hosts' recent counts of pairs to this one's."""
        pairs, recent = self.pairs.entries(are_recent=True)
        changed = np.flatnonzero(recent.any(axis=0) & (pairs[0] >= 0))
        arrays, layout = jax.tree.flatten(jax.device_get(sums))
        everywhere = hosts.gathered([pairs[:, changed], recent[:, changed], *arrays])
        for host, (pairs, recent, *_) in enumerate(everywhere):
            if host != hosts.number():
                self.pairs.add(pair_list(pairs, recent))
        totals = [np.sum(parts, axis=0) for parts in zip(*(own[2:] for own in everywhere), strict=True)]
        return jax.device_put(jax.tree.unflatten(layout, totals))
