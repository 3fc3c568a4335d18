"""Text as integer arrays: where strings stop."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.chunking import word_counts
from jaxmt.runtime.resources import PathLike
from jaxmt.text.arguments import given_text
from jaxmt.text.files.reader import read_blocks
from jaxmt.text.numbering import Numberer, Numbering
from jaxmt.text.vocabulary import Vocabulary

_BLOCK_LINES = 10_000


def split_tokens(line: str) -> list[str]:
    """A token is whatever stands between ASCII spaces or tabs."""
    return [token for token in line.replace("\t", " ").split(" ") if token]


def without_line_end(line: str, number: int) -> str:
    return given_text(line, f"Sentence {number}")


def by_frequency(words: Sequence[str], counts: np.ndarray) -> tuple[Vocabulary, np.ndarray]:
    """The words that occur, by falling count and then by spelling, and the new id of each word."""
    by_spelling = np.array(sorted(np.flatnonzero(counts).tolist(), key=words.__getitem__), np.int64)
    order = by_spelling[np.argsort(-counts[by_spelling], kind="stable")]
    new_ids = np.zeros(len(words), np.int32)
    new_ids[order] = np.arange(len(order))
    return Vocabulary(words[old] for old in order.tolist()), new_ids


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences as int32 word ids. The most frequent word has id 0, so hot rows of tables stay in cache."""

    sentences: Ragged
    vocabulary: Vocabulary

    @classmethod
    def read(cls, path: PathLike) -> "Corpus":
        return cls.from_blocks(read_blocks(path))

    @classmethod
    def from_lines(cls, lines: Iterable[str]) -> "Corpus":
        stripped = map(without_line_end, lines, count(1))
        return cls.from_blocks(iter(lambda: list(islice(stripped, _BLOCK_LINES)), []))

    @classmethod
    def from_blocks(cls, blocks: Iterable[Sequence[str]]) -> "Corpus":
        """From blocks of lines that hold no LF."""
        text = GrowingCorpus()
        for lines in blocks:
            text.append(lines)
        return text.finished()

    @classmethod
    def from_tokens(cls, rows: Sequence[Sequence[str]]) -> "Corpus":
        """From tokens that may hold spaces. Ids are in the order of appearance."""
        tokens = [token for row in rows for token in row]
        vocabulary = Vocabulary(dict.fromkeys(tokens))
        return cls(Ragged.from_lengths(vocabulary.ids(tokens), list(map(len, rows))), vocabulary)

    def __len__(self) -> int:
        return len(self.sentences)

    def digested_arrays(self) -> list[np.ndarray]:
        """What `checkpoints.digest` takes for this text."""
        return [self.sentences.values, self.sentences.offsets, self.vocabulary.to_array()]

    def word_counts(self) -> np.ndarray:
        return word_counts(self.sentences, len(self.vocabulary))

    def take(self, rows: np.ndarray) -> "Corpus":
        """Some of the sentences, with the same word ids."""
        return Corpus(self.sentences.take(rows), self.vocabulary)

    def renumbered(self) -> "Corpus":
        """The same text with unused words dropped, and ids by falling count, then by spelling."""
        vocabulary, new_ids = by_frequency(self.vocabulary.words, self.word_counts())
        return Corpus(self.sentences.with_values(new_ids[self.sentences.values]), vocabulary)

    def respelled(self, spell: Callable[[str], str]) -> "Corpus":
        """The text with each word replaced. Words that come out alike become one."""
        words = list(map(spell, self.vocabulary.words))
        vocabulary = Vocabulary(dict.fromkeys(words))
        ids = vocabulary.ids(words)[self.sentences.values]
        return Corpus(self.sentences.with_values(ids), vocabulary).renumbered()

    def ids_in(self, vocabulary: Vocabulary) -> Ragged:
        """The sentences in another vocabulary's ids, with `UNKNOWN` for the words that it lacks."""
        return self.sentences.with_values(vocabulary.ids(self.vocabulary.words)[self.sentences.values])

    def words(self, row: int) -> list[str]:
        return [self.vocabulary[word] for word in self.sentences[row].tolist()]

    def lines(self) -> Iterator[str]:
        return (" ".join(self.words(row)) for row in range(len(self)))


class GrowingCorpus:
    """A corpus that is still being read."""

    def __init__(self, numbering: Numberer | None = None) -> None:
        self._numbering, self._parts = numbering or Numbering(), [Ragged.from_lists([])]

    def append(self, lines: Sequence[str]) -> None:
        self._parts.append(self._numbering.number(lines))

    def finished(self) -> Corpus:
        sentences, self._parts = Ragged.concatenate(self._parts), []
        return Corpus(sentences, Vocabulary(self._numbering.words())).renumbered()
