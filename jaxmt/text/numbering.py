"""Giving tokens their ids without making a Python string of each."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, islice
from typing import Protocol

import numpy as np

from jaxmt.arrays.ragged import Ragged

_SLOT_BITS = 17
_KEY_BYTES = 16
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9], np.uint64)


class Numberer(Protocol):
    """Gives the words of lines their ids, in the order in which they first come."""

    def number(self, lines: Sequence[str]) -> Ragged: ...

    def words(self, first: int = 0) -> list[str]: ...


class Numbering:
    """A dictionary of words behind a hash table of short ones, which NumPy asks a block at a time."""

    def __init__(self) -> None:
        self._ids: dict[bytes, int] = defaultdict(count().__next__)
        # A slot holds a word's bytes as two integers, its size (0 while empty) and its id.
        self._keys = np.zeros((2, 1 << _SLOT_BITS), np.uint64)
        self._sizes = np.zeros(1 << _SLOT_BITS, np.uint8)
        self._slot_ids = np.zeros(1 << _SLOT_BITS, np.int32)

    def words(self, first: int = 0) -> list[str]:
        """The words from this id on."""
        return (
            b" ".join([*islice(self._ids, first, None), b""]).decode(errors="surrogatepass").split(" ")[:-1]
        )

    def number(self, lines: Sequence[str]) -> Ragged:
        """The ids of what stands between spaces and tabs. The lines hold no LF."""
        data = "\n".join(["", *lines, " " * _KEY_BYTES]).encode(errors="surrogatepass")
        letters = np.frombuffer(data, np.uint8)
        is_line_end = letters == ord("\n")
        is_gap = is_line_end | (letters == ord(" ")) | (letters == ord("\t"))
        start, end = (np.flatnonzero(is_gap[1:] != is_gap[:-1]) + 1).reshape(-1, 2).T.copy()
        return Ragged(
            self.number_tokens(data, start, end), np.searchsorted(start, np.flatnonzero(is_line_end))
        )

    def number_tokens(self, data: bytes, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The ids of `data[start:end]`, for tokens that at least 16 more bytes follow."""
        size = end - start
        eight_bytes = np.ndarray(len(data) - 7, "<u8", data, strides=1)
        keys = [eight_bytes[start + at] & _MASKS.take(size - at, mode="clip") for at in (0, 8)]
        slot = ((keys[0] * _MIXERS[0] + keys[1]) * _MIXERS[1] >> (64 - _SLOT_BITS)).view(np.int64)

        def is_missed(tokens: np.ndarray | slice) -> np.ndarray:
            differs = [self._keys[n].take(slot[tokens]) != keys[n][tokens] for n in (0, 1)]
            return differs[0] | differs[1] | (self._sizes.take(slot[tokens]) != size[tokens])

        def look_up(tokens: np.ndarray) -> list[int]:
            return [
                self._ids[data[a:b]]
                for a, b in zip(start[tokens].tolist(), end[tokens].tolist(), strict=True)
            ]

        missed = np.flatnonzero(is_missed(slice(None)))
        homeless = missed[(self._sizes[slot[missed]] == 0) & (size[missed] <= _KEY_BYTES)]
        taken, first = np.unique(slot[homeless], return_index=True)
        new = homeless[first]
        self._keys[:, taken] = keys[0][new], keys[1][new]
        self._sizes[taken], self._slot_ids[taken] = size[new], look_up(new)
        ids = self._slot_ids.take(slot)
        missed = missed[is_missed(missed)]
        ids[missed] = look_up(missed)
        return ids
