"""A large table with a few more rows after it, without a copy."""

from dataclasses import dataclass

import numpy as np

from jaxmt.arrays.coded import Rows, Table
from jaxmt.arrays.ragged import Ragged


@dataclass(frozen=True, eq=False)
class AppendedTable:
    base: Table
    more: np.ndarray

    def __len__(self) -> int:
        return len(self.base) + len(self.more)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.base.shape[1]

    @property
    def dtype(self) -> np.dtype:
        return self.base.dtype

    def take(self, rows: np.ndarray, axis: int = 0) -> np.ndarray:
        """A negative row is left unset."""
        assert axis == 0
        found, is_more = np.zeros((len(rows), self.shape[1]), self.dtype), rows >= len(self.base)
        in_base = np.flatnonzero(~is_more & (rows >= 0))
        found[in_base] = self.base.take(rows[in_base], axis=0)
        found[is_more] = self.more[rows[is_more] - len(self.base)]
        return found


@dataclass(frozen=True, eq=False)
class AppendedRows:
    base: Rows
    more: Ragged

    def take(self, rows: np.ndarray) -> Ragged:
        is_more = rows >= len(self.base)
        return merged(self.base.take(rows[~is_more]), self.more.take(rows[is_more] - len(self.base)), is_more)


def merged(first: Ragged, second: Ragged, is_second: np.ndarray) -> Ragged:
    """The rows of both, each in its order, taken in turns as `is_second` says."""
    return Ragged.concatenate([first, second]).take(np.argsort(np.argsort(is_second, kind="stable")))
