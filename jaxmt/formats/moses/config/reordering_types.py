"""The types of lexicalized reordering model that are special cases of msd-bidirectional-fe."""

from typing import NamedTuple

import numpy as np

from jaxmt.formats.moses.config.sections import Value

# Which of a direction's scores is for a monotone, a swapped and a discontinuous phrase.
_ORIENTATIONS = {"msd": (0, 1, 2), "monotonicity": (0, 1, 1)}
_DIRECTIONS = {"unidirectional": (1, 0), "backward": (1, 0), "forward": (0, 1), "bidirectional": (1, 1)}
# These say how the table was counted, or repeat what is the default.
_OTHER_PARTS = {"wbe", "phrase", "allff", "f", "fe"}
_UNSCORED = -1


class ReorderingType(NamedTuple):
    """For each of the decoder's six scores, `columns` has the table's. Some types list no target sides."""

    columns: tuple[int, ...] = (0, 1, 2, 3, 4, 5)
    has_targets: bool = True

    @classmethod
    def named(cls, name: Value) -> "ReorderingType":
        parts = name.text.split("-")
        orientations = [_ORIENTATIONS[part] for part in parts if part in _ORIENTATIONS]
        if len(orientations) != 1 or set(parts) - {*_ORIENTATIONS, *_DIRECTIONS, *_OTHER_PARTS}:
            raise name.error(
                f"reordering model {name.text} is not supported. Use msd or monotonicity, without hier and "
                "collapseff, or no reordering model."
            )
        columns: list[int] = []
        for is_scored in next((_DIRECTIONS[part] for part in parts if part in _DIRECTIONS), (1, 0)):
            first = max(columns, default=_UNSCORED) + 1
            columns += [first + column if is_scored else _UNSCORED for column in orientations[0]]
        return cls(tuple(columns), "f" not in parts)

    @property
    def size(self) -> int:
        return max(self.columns) + 1

    def matrix(self) -> np.ndarray:
        """A row for each of the decoder's scores, with a one in the table's column for it."""
        return np.equal.outer(self.columns, np.arange(self.size)).astype(np.float32)

    def spread(self, scores: np.ndarray) -> np.ndarray:
        """From the table's columns to the decoder's."""
        return scores if self.columns == ReorderingType().columns else scores @ self.matrix().T
