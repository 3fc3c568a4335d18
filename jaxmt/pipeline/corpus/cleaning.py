"""`clean`: from a noisy corpus to the pairs that are worth training on, and a verdict on each."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from jaxmt.catalogs.inline_codes import CodedText, Codes
from jaxmt.cleaning.cleaner import KEEP, REASONS, verdicts
from jaxmt.errors import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pairs.headings import parse_columns
from jaxmt.pairs.pair_writers import Pair
from jaxmt.pipeline.corpus.words import PlainWords
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import PathLike
from jaxmt.text.arguments import given_texts
from jaxmt.text.files.guesses import Told, telling
from jaxmt.text.files.reader import require_equal_lengths
from jaxmt.text.shards import Shards
from jaxmt.text.stored_text import StoredLines, StoredText

log = logging.getLogger(__name__)

_LINES_AT_ONCE, _SHOWN_CHARACTERS = 1 << 13, 60


@dataclass(frozen=True, slots=True)
class Verdict:
    """`reason` is `keep`, or why the pair is dropped. `score` ranks pairs, and is below 0 for noise."""

    reason: str
    score: float

    @property
    def keep(self) -> bool:
        return self.reason == "keep"


def clean(
    source: PathLike | Iterable[str],
    target: PathLike | Iterable[str] | None = None,
    *,
    drop_duplicates: bool = False,
    source_lang: str | None = None,
    target_lang: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    skip_broken: bool = False,
    header: bool | None = None,
) -> list[Verdict]:
    """A verdict for each pair of two lists of sentences, two files or folders, or one of pairs."""
    refuse_forked_jax()
    corpus, languages = NoisyCorpus(), (source_lang, target_lang)
    chosen = None if columns is None else parse_columns(columns)
    if isinstance(source, str | os.PathLike) and target is None:
        with telling(Told(has_header=header)):
            corpus.read(CorpusFiles((), (), [source], languages, chosen, skip_broken))
    elif isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
        corpus.read(CorpusFiles([source], [target], (), languages, chosen, skip_broken))
    elif isinstance(source, str | os.PathLike) or isinstance(target, str | os.PathLike | None):
        raise InputError("Give two lists of sentences, two paths, or the path of one file of pairs.")
    else:
        corpus.take(given_texts(source, "source"), given_texts(target, "target"))
    return [verdict for verdict, _ in corpus.judged(drop_duplicates)]


class _Side:
    def __init__(self) -> None:
        self.words, self.written = StoredText(PlainWords()), StoredLines()

    def append(self, lines: list[str]) -> None:
        self.words.append(lines)
        self.written.append(lines)


class NoisyCorpus:
    """Pairs as they were written and as words, on the disk if they are many. It is judged once."""

    def __init__(self) -> None:
        self._sides, self._codes = (_Side(), _Side()), Codes()

    def read(self, files: CorpusFiles) -> None:
        with progress("Reading"):
            files.feed([side.append for side in self._sides], keeps_tags=True, codes=self._codes)

    def take(self, sources: Iterator[str], targets: Iterator[str]) -> None:
        for side, lines in zip(self._sides, (sources, targets), strict=True):
            while block := list(islice(lines, _LINES_AT_ONCE)):
                side.append(block)
        require_equal_lengths(
            ("The source", len(self._sides[0].words)), ("the target", len(self._sides[1].words))
        )

    def judged(self, drops_duplicates: bool) -> Iterator[tuple[Verdict, Pair]]:
        """Yield each pair with its verdict, and then log a summary."""
        shards = Shards([side.words.finished() for side in self._sides])
        if not shards.lines:
            raise InputError("The corpus has no pairs. Give one sentence a line.")
        pairs, counts, examples = enumerate(self._pairs(), 1), Counter[int](), dict[int, str]()
        for reasons, scores in verdicts(shards, drops_duplicates):
            counts.update(reasons.tolist())
            for reason, score, (number, pair) in zip(reasons.tolist(), scores.tolist(), pairs, strict=False):
                if reason not in examples:
                    examples[reason] = f"pair {number:,}: {_shown(pair.source)} → {_shown(pair.target)}"
                yield Verdict(REASONS[reason], score), pair
        log.info(f"Kept {counts[KEEP]:,} of {shards.lines:,} pairs ({counts[KEEP] / shards.lines:.1%})")
        for reason in sorted(counts.keys() - {KEEP}):
            log.info(f"{counts[reason]:>11,} {REASONS[reason]}, such as {examples[reason]}")

    def _pairs(self) -> Iterator[Pair]:
        for start in range(0, len(self._sides[0].written), _LINES_AT_ONCE):
            sides = (side.written[start : start + _LINES_AT_ONCE] for side in self._sides)
            for row, (source, target) in enumerate(zip(*sides, strict=True), start):
                codes = self._codes.get(row, ("", ""))
                yield Pair(CodedText.of(source, codes[0]), CodedText.of(target, codes[1]))


def _shown(line: str) -> str:
    return repr(line if len(line) <= _SHOWN_CHARACTERS else line[: _SHOWN_CHARACTERS - 1] + "…")
