"""Sentence pairs, and which of them are fit to train on."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import NamedTuple, TypeVar

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.runtime.chunking import sliced
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.threads import map_in_threads
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, require_equal_lengths

log = logging.getLogger(__name__)


Side = TypeVar("Side", bound=Sized)

FIT = 0


class PairLimits(NamedTuple):
    max_length: int = 100
    max_ratio: float = 9.0
    is_reported: bool = True

    def verdicts(self, lengths: np.ndarray) -> np.ndarray:
        """For `side × line`: `FIT`, or the first of the three reasons to leave a pair out."""
        shorter, longer = lengths.min(axis=0), lengths.max(axis=0)
        return np.select(
            [shorter == 0, longer > self.max_length, longer > self.max_ratio * shorter], [1, 2, 3]
        )

    def counts(self, lengths: Iterable[np.ndarray]) -> np.ndarray:
        """How many pairs have each verdict, in some blocks of lines."""
        return sum((np.bincount(self.verdicts(block), minlength=4) for block in lengths), np.zeros(4, int))

    def reasons(self, counts: np.ndarray) -> list[str]:
        names = (
            "empty on a side",
            f"longer than {self.max_length} words",
            f"with a length ratio over {self.max_ratio:g}",
        )
        return [f"{count:,} {name}" for count, name in zip(counts[1:], names, strict=True) if count]

    def report(self, lengths: Iterable[np.ndarray]) -> None:
        """Log a summary of some blocks of lines, and refuse a corpus without a fit pair."""
        reasons = self.reasons(counts := self.counts(lengths))
        summary = f"; left out: {', '.join(reasons)}" if reasons else ""
        if not counts[FIT]:
            raise InputError(
                f"No sentence pair to train on among {counts.sum():,} lines{summary}. Give one sentence a "
                "line, with spaces between words, or raise --max-length or --max-ratio."
            )
        if self.is_reported:
            log.info(f"Training on {counts[FIT]:,} of {counts.sum():,} pairs{summary}")


def read_sides(
    read: Callable[[PathLike], Side] | Sequence[Callable[..., Side]], *paths: PathLike
) -> list[Side]:
    """Two files with equally many lines, read by one function or by one each."""
    if paths == (STANDARD_STREAM, STANDARD_STREAM):
        raise InputError("Only one side can come from standard input. Give a file for the other.")
    # A thread that waits for a pipe could not be interrupted.
    are_files = all(os.path.isfile(path) for path in paths)
    readers = read if isinstance(read, Sequence) else [read, read]
    jobs = [partial(own, path) for own, path in zip(readers, paths, strict=True)]
    sides = list(map_in_threads(call, jobs) if are_files else map(call, jobs))
    advice = " Two translated documents become pairs by `jaxmt align-sentences`."
    require_equal_lengths(*zip(map(display_name, paths), map(len, sides), strict=True), advice=advice)
    return sides


@dataclass(frozen=True, eq=False)
class Bitext:
    source: Corpus
    target: Corpus

    def __post_init__(self) -> None:
        require_equal_lengths(("The source", len(self.source)), ("the target", len(self.target)))

    @classmethod
    def read(cls, source_path: PathLike, target_path: PathLike) -> "Bitext":
        return cls(*read_sides(Corpus.read, source_path, target_path))

    @classmethod
    def concatenate(cls, texts: Sequence["Bitext"]) -> "Bitext":
        """Of texts that have the same word ids."""
        sides = zip(*(text.sides for text in texts), strict=True)
        return cls(
            *(
                Corpus(Ragged.concatenate(part.sentences for part in side), side[0].vocabulary)
                for side in sides
            )
        )

    def __len__(self) -> int:
        return len(self.source)

    @property
    def lengths(self) -> np.ndarray:
        """`side × line`, the source first."""
        return np.stack([self.source.sentences.lengths, self.target.sentences.lengths])

    @property
    def sides(self) -> tuple[Corpus, Corpus]:
        return self.source, self.target

    def sliced(self, rows: slice) -> "Bitext":
        """Some consecutive lines, without a copy."""
        return Bitext(*(Corpus(sliced(side.sentences, rows), side.vocabulary) for side in self.sides))

    def take(self, rows: np.ndarray) -> "Bitext":
        return Bitext(self.source.take(rows), self.target.take(rows))

    def trainable_rows(self, max_length: int = 100, max_ratio: float = 9.0) -> np.ndarray:
        """The pairs that are neither empty on a side, too long nor too unequal. Logs a summary."""
        limits = PairLimits(max_length, max_ratio)
        limits.report([self.lengths])
        return np.flatnonzero(limits.verdicts(self.lengths) == FIT)
