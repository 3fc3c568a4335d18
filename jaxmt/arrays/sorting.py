"""Grouping, ranking and finding integer keys by sorting."""

import numpy as np


def run_starts(ordered: np.ndarray) -> np.ndarray:
    """True where a run of equal values begins."""
    is_start = np.ones(len(ordered), bool)
    is_start[1:] = ordered[1:] != ordered[:-1]
    return is_start


def ranks_in_runs(ordered: np.ndarray) -> np.ndarray:
    """Each value's place, from 0, in its run of equal values."""
    index = np.arange(len(ordered))
    return index - np.maximum.accumulate(index * run_starts(ordered))


def run_bounds(ordered: np.ndarray, most: int) -> np.ndarray:
    """Where runs of up to `most` equal values start, and where the last ends."""
    return np.append(np.flatnonzero(ranks_in_runs(ordered) % most == 0), len(ordered))


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of non-negative integers.

    Where key and index fit into one int64, sorting that is several times as fast as `np.argsort`.
    """
    index_bits = len(keys).bit_length()
    if len(keys) == 0 or int(keys.max()).bit_length() + index_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << index_bits | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << index_bits) - 1)


def sorting_order(keys: np.ndarray) -> np.ndarray:
    """An argsort of any int64. Their leading bits, which fit beside an index, nearly always decide."""
    bits = len(keys).bit_length()
    if len(keys) == 0 or int(keys.min()) < 0:
        return np.argsort(keys)
    dropped = max(int(keys.max()).bit_length() + bits - 63, 0)
    packed = keys >> dropped << bits | np.arange(len(keys))
    packed.sort()
    order = packed & ((1 << bits) - 1)
    if dropped and ((ordered := keys.take(order))[1:] < ordered[:-1]).any():
        return order.take(np.argsort(ordered, kind="stable"))
    return order


def number_distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct non-negative keys in rising order: each number's first index, each key's number."""
    order = stable_order(keys)
    is_first = run_starts(keys[order])
    numbers = np.empty(len(keys), np.int64)
    numbers[order] = np.cumsum(is_first) - 1
    return order[is_first], numbers


def best_of_groups(groups: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """Indices of each group's `count` best scores: by group, then from best to worst, then by index.

    Groups are non-negative integers, and scores are compared as float32.
    """
    bits = (0 - scores.astype(np.float32)).view(np.int32).astype(np.int64)
    rising = np.where(bits < 0, ~bits, bits + (1 << 31))
    order = stable_order(rising)
    order = order[stable_order(groups[order])]
    return order[ranks_in_runs(groups[order]) < count]


def find_sorted(ordered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of each wanted value in a sorted array, or -1."""
    if len(ordered) == 0:
        return np.full(wanted.shape, -1)
    index = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[index] == wanted, index, -1)
