"""Which sentences are searched together, and with how many cells and lanes."""

from typing import NamedTuple

import jax
import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt.runtime.devices import Device, worker_count

_POPS_PER_STEP, _MOST_LANES = 1 << 12, 16
_POPS_PER_BATCH, _MOST_CELLS = 1 << 20, 1 << 14
_LEAST_STEPS = 256
# The rest of a batch is for padding levels to whole steps.
_FILLED_SHARE = 0.75
# A batch is shared out among workers only while the levels of each part fill so many steps.
_STEPS_PER_LEVEL = 2
# From a CPU's batch to an accelerator's. Each size is compiled anew.
_GROWTH = 4


class Batch(NamedTuple):
    """Sentences with one pop limit. Their chart has room for `cells` cells, and a step fills `lanes`."""

    rows: np.ndarray
    pop_limit: int
    cells: int
    lanes: int


def batches(lengths: np.ndarray, pop_limits: np.ndarray, max_span: int, device: Device) -> list[Batch]:
    """Of sentences with these lengths and limits, the longest first."""
    widths = np.minimum(lengths, max_span)
    cells = widths * lengths - widths * (widths - 1) // 2 + lengths + 2
    by_length, found = np.argsort(-lengths, kind="stable"), []
    for limit in np.unique(pop_limits).tolist():
        rows = by_length[pop_limits[by_length] == limit]
        total = int(cells[rows].sum())
        count = _batch_count(total, int(lengths[rows[0]]) + 2, limit, device)
        middles = np.cumsum(cells[rows]) - cells[rows] // 2 - 1
        for part in np.split(rows, np.flatnonzero(np.diff(middles * count // total)) + 1):
            found.append(Batch(part, limit, *_size(int(cells[part].sum() / _FILLED_SHARE), limit, device)))
    return found


def _size(wanted_cells: int, pop_limit: int, device: Device) -> tuple[int, int]:
    """The cells and lanes of the smallest batch with so many cells, or of the device's largest."""
    on_cpu = min(ladder(_POPS_PER_BATCH // pop_limit), _MOST_CELLS)
    lanes = min(ladder(_POPS_PER_STEP // pop_limit), _MOST_LANES, on_cpu // _LEAST_STEPS)
    cells = min(ladder(wanted_cells, on_cpu, _GROWTH), device.scaled(on_cpu))
    return cells, max(lanes * cells // on_cpu, 1)


def _batch_count(cells: int, levels: int, pop_limit: int, device: Device) -> int:
    """As few as hold the cells, or some more for workers that would be idle."""
    room, lanes = _size(int(cells / _FILLED_SHARE), pop_limit, device)
    fewest = -(-cells // max(int(room * _FILLED_SHARE), 1))
    # The threads that feed an accelerator share its lanes.
    workers = jax.local_device_count() if device.is_accelerator else worker_count()
    return max(fewest, min(workers * -(-fewest // workers), cells // (lanes * levels * _STEPS_PER_LEVEL)))
