"""An input's zones and walls, in the form that the stack search takes."""

import numpy as np

from jaxmt.arrays.ragged import ranges
from jaxmt.decode.guidance import Sentences
from jaxmt_kernels.search.zones import Zones


def nested_zones(text: Sentences) -> list[Zones]:
    """The zones at each depth of nesting, as arrays over the text's words.

    A wall belongs to the innermost zone around it.
    """
    by_sentence = [_zones_and_walls(text, row) for row in range(len(text))]
    if not any(zones or walls for zones, walls in by_sentence):
        return []
    lengths = text.lengths
    position = ranges(0, lengths)
    depths: list[np.ndarray] = []
    for first, length, (zones, walls) in zip(text.offsets, lengths, by_sentence, strict=False):
        for number, (start, end) in enumerate(widest_first := [(0, length), *zones]):
            depth = sum(a <= start and end <= b for a, b in widest_first[:number])
            if depth == len(depths):
                # A word in no zone of this depth is one by itself.
                depths.append(np.array([position, position + 1, position + 1]))
            inner = [(a, b) for a, b in zones[number:] if start <= a and b <= end]
            own = [w for w in sorted(walls) if start < w < end and not any(a < w < b for a, b in inner)]
            fields = depths[depth][:, first + start : first + end]
            fields[0], fields[1] = start, end
            fields[2] = np.array([*own, end])[np.searchsorted(own, np.arange(start, end), "right")]
    return list(map(Zones._make, depths))


def crosses_a_zone(text: Sentences, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A mask of those flat spans that overlap a zone without either being inside the other."""
    crosses = np.zeros(len(start), bool)
    for row in range(len(text) * bool(len(text.given.zones))):
        for zone in _zones_and_walls(text, row)[0]:
            first, last = text.offsets[row] + zone
            crosses |= (start < first) & (first < end) & (end < last)
            crosses |= (first < start) & (start < last) & (last < end)
    return crosses


def _zones_and_walls(text: Sentences, row: int) -> tuple[list[tuple[int, int]], list[int]]:
    """A sentence's zones, the widest first, and its walls."""
    length = len(text.words.sentences[row])
    zones = np.clip(text.given.zones - text.origin[row], 0, length)
    walls = text.given.walls - text.origin[row]
    distinct = {(start, end) for start, end in zones[zones[:, 1] - zones[:, 0] > 1].tolist()}
    widest_first = sorted(distinct - {(0, length)}, key=lambda zone: zone[0] - zone[1])
    return widest_first, walls[(walls > 0) & (walls < length)].tolist()
