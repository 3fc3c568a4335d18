"""One side of a corpus, as word ids or as it was written: in memory while it is small, and else on disk."""

import os
import tempfile
import weakref
from collections.abc import Sequence

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.checkpoints import no_room
from jaxmt.runtime.resources import memory_budget, temp_folder
from jaxmt.text.corpus import Corpus, by_frequency
from jaxmt.text.numbering import Numberer, Numbering

_SHARE_IN_MEMORY = 1 / 64
_IDS_AT_ONCE = 1 << 18


class _Column:
    """A growing array. Its file has no name, so that even a kill leaves nothing behind."""

    def __init__(self, dtype: type = np.int32) -> None:
        self._file = tempfile.SpooledTemporaryFile(  # noqa: SIM115
            int(memory_budget() * _SHARE_IN_MEMORY), dir=os.fspath(temp_folder())
        )
        weakref.finalize(self, self._file.close)
        self._dtype, self.size = dtype, 0

    def append(self, values: np.ndarray) -> None:
        try:
            self._file.write(np.ascontiguousarray(values, self._dtype).data)
            self._file.flush()
        except OSError as error:
            raise no_room(error) from None
        self.size += len(values)

    def read(self, start: int, stop: int) -> np.ndarray:
        # Not a memory map, whose pages would count as the process's memory until it is closed.
        values: np.ndarray = np.empty(max(min(stop, self.size) - start, 0), self._dtype)
        self._file.seek(start * values.itemsize)
        self._file.readinto(values.data.cast("B") if len(values) else bytearray())
        return values


class StoredText:
    """Word ids. They are stored by the order in which the words came, and read by their frequency."""

    def __init__(self, numbering: Numberer | None = None) -> None:
        self.ids, self.lengths = _Column(), _Column()
        self._numbering: Numberer | None = numbering or Numbering()

    def __len__(self) -> int:
        return self.lengths.size

    def append(self, lines: Sequence[str]) -> None:
        assert self._numbering is not None
        rows = self._numbering.number(lines)
        self.ids.append(rows.values)
        self.lengths.append(rows.lengths)

    def finished(self) -> "StoredText":
        assert self._numbering is not None
        words, self._numbering = self._numbering.words(), None
        counts, step = np.zeros(len(words), np.int64), max(_IDS_AT_ONCE, len(words))
        for start in range(0, self.ids.size, step):
            counts += np.bincount(self.ids.read(start, start + step), minlength=len(words))
        self.vocabulary, self._new_ids = by_frequency(words, counts)
        self.word_counts = -np.sort(-counts)[: len(self.vocabulary)]
        return self

    def rows(self, start: int, stop: int, first_word: int) -> Corpus:
        lengths = self.lengths.read(start, stop)
        ids = self.ids.read(first_word, first_word + int(lengths.sum()))
        for at in range(0, len(ids), _IDS_AT_ONCE):
            ids[at : at + _IDS_AT_ONCE] = self._new_ids.take(ids[at : at + _IDS_AT_ONCE])
        return Corpus(Ragged.from_lengths(ids, lengths), self.vocabulary)


class StoredLines:
    """Lines that hold no LF. All are appended before any is read."""

    def __init__(self) -> None:
        self._bytes, self._starts = _Column(np.uint8), _Column(np.int64)
        self._starts.append(np.zeros(1))

    def __len__(self) -> int:
        return self._starts.size - 1

    def append(self, lines: Sequence[str]) -> None:
        data = np.frombuffer("\n".join([*lines, ""]).encode(errors="surrogatepass"), np.uint8)
        self._starts.append(self._bytes.size + np.flatnonzero(data == ord("\n")) + 1)
        self._bytes.append(data)

    def __getitem__(self, rows: slice) -> list[str]:
        first, last = (int(self._starts.read(row, row + 1)[0]) for row in rows.indices(len(self))[:2])
        return self._bytes.read(first, last).tobytes().decode(errors="surrogatepass").split("\n")[:-1]
