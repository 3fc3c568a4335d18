"""A grid with a word for each row and column, on which alignments and trellises are drawn."""

import math
from collections.abc import Iterable, Sequence

from jaxmt.pictures.lettering import shortened, width_of
from jaxmt.pictures.svg import FAINT, SIZE, Drawing, element, moved, number, path, text

CELL = 22
_SLANT = 50


def word_grid(rows: Sequence[str], columns: Sequence[str], marks: Iterable[str]) -> Drawing:
    """`marks` have the corner of the first cell as their origin."""
    width, height = CELL * len(columns), CELL * len(rows)
    left = 8 + max((width_of(shortened(word), SIZE) for word in rows), default=0)
    lengths = [width_of(shortened(word), SIZE) for word in columns]
    top = 16 + math.sin(math.radians(_SLANT)) * max(lengths, default=0)
    reach = (CELL * (j + 1) + math.cos(math.radians(_SLANT)) * length for j, length in enumerate(lengths))
    rules = [f"M0 {CELL * i}h{width}" for i in range(len(rows) + 1)]
    rules += [f"M{CELL * j} 0v{height}" for j in range(len(columns) + 1)]
    parts = [path(rules, FAINT), *marks]
    for i, word in enumerate(rows):
        parts.append(text(-8, CELL * (i + 0.5), shortened(word), "end", f"{i}: {word}"))
    for j, word in enumerate(columns):
        place = f"translate({number(CELL * (j + 0.5))} -8) rotate({-_SLANT})"
        parts.append(element("g", text(0, 0, shortened(word), tip=f"{j}: {word}"), transform=place))
    return Drawing(left + max(reach, default=0), top + height, moved(left, top, "\n".join(parts)))
