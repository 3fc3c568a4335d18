"""The heaviest chain of boxes, of which each begins where the one before has ended, on both axes."""

from bisect import bisect_left, bisect_right

import numpy as np

_NONE = -1


def heaviest_chain(start: np.ndarray, end: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The numbers of its boxes, in order. `start` and `end` are `axis × box`, and no box is empty."""
    boxes = len(weights)
    # The chains that no other beats, by rising end on the second axis, and so by rising weight.
    ends, totals, lasts = [_NONE], [0.0], [_NONE]
    total, before, places = weights.tolist(), [_NONE] * boxes, np.append(end[1], start[1]).tolist()
    for event in np.argsort(np.append(end[0], start[0]), kind="stable").tolist():
        at = bisect_right(ends, places[event])
        if event >= boxes:
            total[event - boxes] += totals[at - 1]
            before[event - boxes] = lasts[at - 1]
        elif total[event] > totals[at - 1]:
            beaten = slice(bisect_left(ends, places[event], at - 1), bisect_right(totals, total[event], at))
            ends[beaten], totals[beaten], lasts[beaten] = [places[event]], [total[event]], [event]
    chain = [lasts[-1]]
    while chain[-1] != _NONE:
        chain.append(before[chain[-1]])
    return np.array(chain[-2::-1], np.int64)
