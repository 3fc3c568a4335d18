"""Sentence pairs, and which of them are fit to train on."""

import logging
import os
from dataclasses import dataclass

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime import map_in_threads
from jaxmt.text.corpus import Corpus
from jaxmt.text.reader import STANDARD_STREAM, PathLike, display_name, require_equal_lengths

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Bitext:
    source: Corpus
    target: Corpus

    def __post_init__(self) -> None:
        require_equal_lengths(("The source", len(self.source)), ("the target", len(self.target)))

    @classmethod
    def read(cls, source_path: PathLike, target_path: PathLike) -> "Bitext":
        paths = source_path, target_path
        if paths == (STANDARD_STREAM, STANDARD_STREAM):
            raise InputError("Only one side can come from standard input. Give a file for the other.")
        # A thread that waits for a pipe could not be interrupted.
        are_files = all(os.path.isfile(path) for path in paths)
        source, target = map_in_threads(Corpus.read, paths) if are_files else map(Corpus.read, paths)
        require_equal_lengths(
            (display_name(source_path), len(source)), (display_name(target_path), len(target))
        )
        return cls(source, target)

    def __len__(self) -> int:
        return len(self.source)

    @property
    def lengths(self) -> np.ndarray:
        """`side × line`, the source first."""
        return np.stack([self.source.sentences.lengths, self.target.sentences.lengths])

    def take(self, rows: np.ndarray) -> "Bitext":
        return Bitext(self.source.take(rows), self.target.take(rows))

    def trainable_rows(self, max_length: int = 100, max_ratio: float = 9.0) -> np.ndarray:
        """The pairs that are neither empty on a side, too long nor too unequal. Logs a summary."""
        shorter, longer = self.lengths.min(axis=0), self.lengths.max(axis=0)
        is_kept = np.ones(len(self), bool)
        reasons = []
        for is_unfit, reason in [
            (shorter == 0, "empty on a side"),
            (longer > max_length, f"longer than {max_length} words"),
            (longer > max_ratio * shorter, f"with a length ratio over {max_ratio:g}"),
        ]:
            if left_out := np.count_nonzero(is_unfit & is_kept):
                reasons.append(f"{left_out:,} {reason}")
            is_kept &= ~is_unfit
        summary = f"; left out: {', '.join(reasons)}" if reasons else ""
        if not is_kept.any():
            raise InputError(
                f"No sentence pair to train on among {len(self):,} lines{summary}. Give one sentence a "
                "line, with spaces between words, or raise --max-length or --max-ratio."
            )
        log.info(f"Training on {np.count_nonzero(is_kept):,} of {len(self):,} pairs{summary}")
        return np.flatnonzero(is_kept)
