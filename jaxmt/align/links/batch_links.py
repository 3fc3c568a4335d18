"""The links of some lines of a shard: chosen and listed on the device, and sorted on the host."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxmt.align.batches.cell_lists import nonzero_lists
from jaxmt.align.batches.pair_batch import PairBatch
from jaxmt.align.batches.planning import PlannedBatch, plan_batches
from jaxmt.align.batches.shapes import can_align, table_shape
from jaxmt.align.batches.shard_text import ShardText
from jaxmt.align.choices import Symmetrization
from jaxmt.align.models import models_of
from jaxmt.align.models.base import Purpose
from jaxmt.align.settings import DEFAULT_THRESHOLD, Recipe
from jaxmt.align.supervised.scorer import ModelCells
from jaxmt.align.tables import Tables, no_own_counts
from jaxmt.runtime.devices import Device, Replicated, map_on_devices
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.transfer import to_host
from jaxmt.text.links import Links
from jaxmt_kernels.align.pair_table import PairList
from jaxmt_kernels.align.scorer.features import CandidateLinks
from jaxmt_kernels.align.tiled.links import POSITION_BITS, ChosenLinks, choose_links
from jaxmt_kernels.align.tiled.tiles import TiledPosteriors
from jaxmt_kernels.xla.kernel import is_rehearsal

LEAST_POSTERIOR = 1e-5
_POSITIONS = (1 << POSITION_BITS) - 1


@dataclass(frozen=True)
class Decoding:
    """The way to choose links.

    `with_directions` asks for each direction's best alignment as well, and `with_posteriors` for the
    probabilities of all cells that have any to speak of.
    """

    method: Symmetrization
    threshold: float | None = None
    with_directions: bool = False
    with_probabilities: bool = False
    with_posteriors: bool = False

    @property
    def thresholded(self) -> str | None:
        return "both" if self.method == "posterior" else None if self.threshold is None else "each"

    @property
    def wants_best(self) -> bool:
        return self.thresholded is None or self.with_directions


class WeightedLinks(NamedTuple):
    """Links with their `probabilities`, which are empty unless they were asked for."""

    links: Links
    probabilities: np.ndarray


def link_sets(
    recipe: Recipe, tables: Replicated[Tables], device: Device, text: ShardText, lines: slice, how: Decoding
) -> tuple[list[WeightedLinks], np.ndarray]:
    """The sets of `choose_links` for these lines, then any posteriors, and the log ratios by direction."""
    directions, count = len(recipe.directions), lines.stop - lines.start
    rows = lines.start + np.flatnonzero(can_align(text.lengths[:, lines]))
    sets = {"both": 1, "each": directions, None: 0}[how.thresholded] + directions * how.wants_best
    sets += how.with_posteriors

    def decode(planned: PlannedBatch) -> list[np.ndarray]:
        """The lines and their log ratios, and then each set's keys and probabilities."""
        batch = PairBatch(text, planned, rows, None, device)
        chosen, shape = _choose_batch_links(recipe, tables.here(), batch, how), table_shape(device).lists
        lists = [nonzero_lists([cells], chosen.labels, batch.arrays, shape) for cells in chosen.sets]
        if not how.with_probabilities:
            lists = [[found._replace(counts=[]) for found in own] for own in lists]
        log_ratios, lists = to_host((chosen.log_ratios, lists))
        own = batch.lines - lines.start
        return [own, log_ratios[:, : len(own)], *(array for each in lists for array in _keys(each, own))]

    own = plan_batches(text.lengths[:, rows], device)
    if is_rehearsal():
        own = [planned for planned in own for _ in jax.local_devices()]
    else:
        own = own[hosts.number() :: hosts.count()]
    kinds: list[np.ndarray] = [np.zeros(0, np.int64), np.zeros((directions, 0), np.float32)]
    kinds += [np.zeros(0, np.int64), np.zeros(0, np.float32)] * sets
    results = map(decode, own) if len(own) == 1 else map_on_devices(decode, own)
    aligned, ratios, *found = _joined(hosts.gathered(_joined([kinds, *results])))
    log_ratios = np.full((directions, count), -np.inf, np.float32)
    log_ratios[:, aligned] = ratios
    return [
        _sorted(keys, values, count) for keys, values in zip(found[::2], found[1::2], strict=True)
    ], log_ratios


def scorer_candidates(
    recipe: Recipe, tables: Tables, device: Device, text: ShardText, lines: np.ndarray
) -> CandidateLinks:
    """The candidates of these lines, for training a scorer. Their `pair` is their line."""
    assert tables.scorer is not None
    parts = []
    for planned in plan_batches(text.lengths[:, lines], device):
        batch = PairBatch(text, planned, lines, None, device)
        cells = _expected(recipe, tables, batch, wants_best=False)[0]
        listed = tables.scorer.listed(cells, bool(text.is_encoded[lines].all()))
        parts += [found._replace(pair=batch.lines[found.pair]) for found in listed]
    found = CandidateLinks._make(map(np.concatenate, zip(*parts, strict=True)))
    # Devices list them in different orders.
    order = np.lexsort((found.target, found.source, found.pair))
    return CandidateLinks._make(values[order] for values in found)


def _expected(
    recipe: Recipe, tables: Tables, batch: PairBatch, wants_best: bool
) -> tuple[ModelCells, list[TiledPosteriors], list[jax.Array]]:
    """The batch's cells, each direction's posteriors, and on request its best states."""
    parameters, emissions, _, odds = tables.read(recipe, batch, no_own_counts(recipe, batch))
    models = models_of(recipe, recipe.model, batch.text.tree_side)
    inputs = list(zip(models, parameters, emissions, strict=True))
    found = [model.expect(own, emitted, batch, Purpose.POSTERIORS) for model, own, emitted in inputs]
    best = [
        model.best_states(own, emitted, batch, x)
        for (model, own, emitted), x in zip(inputs, found, strict=True)
        if wants_best
    ]
    posteriors = [x.posteriors for x in found]
    return ModelCells(batch, [x.links for x in posteriors], emissions, odds), posteriors, best


def _choose_batch_links(recipe: Recipe, tables: Tables, batch: PairBatch, how: Decoding) -> ChosenLinks:
    cells, posteriors, best = _expected(recipe, tables, batch, how.wants_best)
    scored = tables.scorer.probabilities(cells) if tables.scorer and how.thresholded == "both" else None

    def chosen(threshold: float, best: list[jax.Array], thresholded: str | None) -> ChosenLinks:
        least = np.float32(threshold)
        return choose_links(
            posteriors, batch.arrays, least, best, cells.odds, scored, thresholded=thresholded
        )

    found = chosen(how.threshold or DEFAULT_THRESHOLD, best, how.thresholded)
    return (
        found._replace(sets=found.sets + chosen(LEAST_POSTERIOR, [], "both").sets)
        if how.with_posteriors
        else found
    )


def _keys(lists: Sequence[PairList], lines: np.ndarray) -> list[np.ndarray]:
    """A number for each link that sorts by line, source and target, and any probabilities."""
    source, target, *values = _joined(
        [[column.ravel()[: found.size[0]] for column in (*found[:2], *found.counts)] for found in lists]
    )
    keys = (lines << 2 * POSITION_BITS).take(source >> POSITION_BITS)
    keys |= (source & _POSITIONS) << POSITION_BITS | target
    return [keys, *(values or [np.zeros(0, np.float32)])]


def _joined(parts: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    if len(parts) == 1:
        return list(parts[0])
    return [np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)]


def _sorted(keys: np.ndarray, probabilities: np.ndarray, lines: int) -> WeightedLinks:
    if len(probabilities):
        probabilities = probabilities[np.argsort(keys)]
    keys.sort()
    line, cell = (keys >> 2 * POSITION_BITS).astype(np.int32), keys.astype(np.int32)
    return WeightedLinks(
        Links(line, cell >> POSITION_BITS & _POSITIONS, cell & _POSITIONS, lines), probabilities
    )
