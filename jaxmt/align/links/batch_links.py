"""The links of some lines of a shard: chosen on the device, and read from its bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmt.align.batching import MAX_WORDS, BatchShapes, PlannedBatch, can_align
from jaxmt.align.choices import Symmetrization
from jaxmt.align.device_text import DeviceText
from jaxmt.align.models import models_of
from jaxmt.align.models.base import Purpose
from jaxmt.align.settings import DEFAULT_THRESHOLD, Recipe
from jaxmt.align.tables import Tables, nothing_cached
from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime import hosts
from jaxmt.runtime.devices import Replicated, map_on_devices
from jaxmt.text.links import Links
from jaxmt_kernels.align.links import choose_links, probabilities_at

_POSITION_BITS = MAX_WORDS.bit_length() - 1
_ARRAYS_A_SET = 3


@dataclass(frozen=True)
class Decoding:
    """How to choose links. `with_directions` asks for each direction's best alignment as well."""

    method: Symmetrization
    threshold: float | None = None
    with_directions: bool = False
    with_probabilities: bool = False


class WeightedLinks(NamedTuple):
    """`probabilities` is empty unless they were asked for."""

    links: Links
    probabilities: np.ndarray


def link_sets(
    recipe: Recipe,
    tables: Replicated[Tables],
    shapes: BatchShapes,
    text: DeviceText,
    lines: slice,
    how: Decoding,
) -> tuple[list[WeightedLinks], np.ndarray]:
    """The sets of `choose_links` for these lines, and their log ratios as `direction × line`."""
    models, count = models_of(recipe, recipe.model, text.tree_side), lines.stop - lines.start
    rows = lines.start + np.flatnonzero(can_align(text.lengths[:, lines]))
    planned = shapes.batches(text.lengths[:, rows])
    thresholded = "both" if how.method == "posterior" else None if how.threshold is None else "each"
    wants_best = thresholded is None or how.with_directions
    sets = {"both": 1, "each": len(models), None: 0}[thresholded] + len(models) * wants_best

    def decode(plan: PlannedBatch) -> list[np.ndarray]:
        """The log ratios, and then the arrays of each set."""
        batch = text.batch(plan, rows)
        cached, evidence = nothing_cached(recipe, batch), text.evidence(plan, rows)
        parameters, emissions, _, odds = tables.here().read(recipe, batch, cached, evidence)
        inputs = list(zip(models, parameters, emissions, strict=True))
        found = [model.expect(own, emitted, batch, Purpose.POSTERIORS) for model, own, emitted in inputs]
        best = [
            model.best_states(own, emitted, batch, x)
            for (model, own, emitted), x in zip(inputs, found, strict=True)
            if wants_best
        ]
        threshold = np.float32(how.threshold or DEFAULT_THRESHOLD)
        posteriors = [direction.posteriors for direction in found]
        chosen = choose_links(posteriors, threshold, best, batch.lengths, thresholded=thresholded, odds=odds)
        arrays = [np.asarray(chosen.log_ratios)[:, : len(plan.members)]]
        for bits in chosen.bits:
            pair, source, target = _set_bits(np.asarray(bits)[: len(plan.members)])
            probabilities = np.zeros(0, np.float32)
            if how.with_probabilities:
                cells = (target * plan.width + source) * plan.size + pair
                padded = padded_to(cells, ladder(len(cells), 1 << 10, step=4))
                probabilities = np.asarray(probabilities_at(chosen.probabilities, padded))[: len(cells)]
            sizes = np.bincount(pair, minlength=len(plan.members))
            arrays += [sizes, source << _POSITION_BITS | target, probabilities]
        return arrays

    own = [plan for number, plan in enumerate(planned) if hosts.is_own(number)]
    results = list(map(decode, own) if len(own) == 1 else map_on_devices(decode, own))
    results = _of_all_hosts(results, len(planned), 1 + _ARRAYS_A_SET * sets)

    # Lines that are not aligned get the last row, an empty one.
    place = np.full(count, len(rows))
    place[_joined([rows[plan.members] for plan in planned], np.int64) - lines.start] = np.arange(len(rows))
    unaligned = np.full((len(models), 1), -np.inf, np.float32)
    log_ratios = np.concatenate([*(arrays[0] for arrays in results), unaligned], axis=1)[:, place]
    by_set = [[arrays[1 + _ARRAYS_A_SET * n :] for arrays in results] for n in range(sets)]
    return [_in_order(batches, place) for batches in by_set], log_ratios


def _set_bits(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pair, source and target of each link, in that order."""
    octets = bits.ravel()
    used = np.flatnonzero(octets != 0).astype(np.int32)
    ones = np.flatnonzero(np.unpackbits(octets.take(used), bitorder="little").view(bool)).astype(np.int32)
    places = used.take(ones >> 3) << 3 | ones & 7
    row = places // (8 * bits.shape[2])
    pair = row // bits.shape[1]
    return pair, row - pair * bits.shape[1], places - row * (8 * bits.shape[2])


def _joined(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *arrays])


def _in_order(batches: Sequence[Sequence[np.ndarray]], place: np.ndarray) -> WeightedLinks:
    """`place` has each line's row among those of all batches."""
    sizes, cells, probabilities = (
        _joined([arrays[n] for arrays in batches], dtype)
        for n, dtype in enumerate([np.int64, np.int32, np.float32])
    )
    rows = Ragged.from_lengths(cells, np.append(sizes, 0))
    found = rows.take(place)
    line = np.repeat(np.arange(len(place), dtype=np.int32), found.lengths)
    links = Links(line, found.values >> _POSITION_BITS, found.values & MAX_WORDS - 1, len(place))
    return WeightedLinks(
        links, rows.with_values(probabilities).take(place).values if len(probabilities) else probabilities
    )


def _of_all_hosts(own: list[list[np.ndarray]], batches: int, size: int) -> list[list[np.ndarray]]:
    """Each batch has `size` arrays."""
    everywhere = hosts.gathered([array for arrays in own for array in arrays])
    turns = (divmod(batch, len(everywhere)) for batch in range(batches))
    return [everywhere[host][turn * size : (turn + 1) * size] for turn, host in turns]
