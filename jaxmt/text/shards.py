"""Sentence pairs of any number: in memory while they are few, and else in temporary files."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxmt.runtime.checkpoints import digest
from jaxmt.text.bitext import Bitext
from jaxmt.text.stored_text import StoredText
from jaxmt.text.vocabulary import Vocabulary

_LINES_AT_ONCE = 1 << 20


class Shards:
    """Runs of lines of about equal size. A word has one id in all of them."""

    def __init__(self, sides: Bitext | Sequence[StoredText]) -> None:
        self._sides, self.lines = sides, len(sides) if isinstance(sides, Bitext) else len(sides[0])
        # Where each shard starts: its line, and its word on each side.
        self._starts = np.array([[0, 0, 0], [self.lines, 0, 0]])

    @classmethod
    def from_blocks(cls, blocks: Iterable[tuple[Sequence[str], Sequence[str]]]) -> "Shards":
        sides = StoredText(), StoredText()
        for sources, targets in blocks:
            sides[0].append(sources)
            sides[1].append(targets)
        return cls([side.finished() for side in sides])

    def lengths(self) -> Iterator[np.ndarray]:
        """`side × line`, in blocks."""
        if isinstance(self._sides, Bitext):
            yield self._sides.lengths
            return
        for start in range(0, self.lines, _LINES_AT_ONCE):
            yield np.stack(
                [side.lengths.read(start, start + _LINES_AT_ONCE) for side in self._sides], dtype=np.int64
            )

    def cut(self, sizes_of_lines: Iterable[np.ndarray], per_shard: int) -> None:
        """`sizes_of_lines` come in the blocks of `lengths`."""
        starts, size_before, before = [np.zeros((1, 3), np.int64)], 0, np.zeros(3, np.int64)
        for lengths, sizes in zip(self.lengths(), sizes_of_lines, strict=True):
            ends = before + np.cumsum(np.column_stack([np.ones_like(sizes), *lengths]), axis=0)
            shard = np.append(size_before, size_before + np.cumsum(sizes)) // per_shard
            starts.append(ends[np.diff(shard) > 0])
            before, size_before = ends[-1], size_before + int(sizes.sum())
        self._starts = np.unique(np.concatenate([*starts, before[None]]), axis=0)

    def __len__(self) -> int:
        return len(self._starts) - 1

    @property
    def vocabularies(self) -> list[Vocabulary]:
        sides = (self._sides.source, self._sides.target) if isinstance(self._sides, Bitext) else self._sides
        return [side.vocabulary for side in sides]

    def word_counts(self) -> list[np.ndarray]:
        """For each side, how often each word occurs."""
        if not isinstance(self._sides, Bitext):
            return [side.word_counts for side in self._sides]
        return [side.word_counts() for side in self._sides.sides]

    def rows(self, shard: int) -> slice:
        return slice(*self._starts[shard : shard + 2, 0].tolist())

    def bitext(self, shard: int) -> Bitext:
        rows = self.rows(shard)
        if isinstance(self._sides, Bitext):
            return self._sides if len(self) == 1 else self._sides.sliced(rows)
        sides = zip(self._sides, self._starts[shard, 1:].tolist(), strict=True)
        bitext = Bitext(*(side.rows(rows.start, rows.stop, first_word) for side, first_word in sides))
        if len(self) == 1:
            self._sides = bitext
        return bitext

    def digest(self) -> str:
        texts = (side.sentences for n in range(len(self)) for side in self.bitext(n).sides)
        words = [vocabulary.to_array() for vocabulary in self.vocabularies]
        return digest(words, [digest(text.values, text.offsets) for text in texts])
