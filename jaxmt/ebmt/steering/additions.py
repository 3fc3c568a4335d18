"""The pairs that were added to a model's memory: aligned as they come, and found by any phrase."""

from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.ebmt.memory.index import ExampleIndex
from jaxmt.ebmt.memory.journal import Journal
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links

_LONGEST_NGRAM, _LINES_AN_NGRAM = 3, 2

Align = Callable[[Bitext], Links]


class Additions:
    """Lines count from 0 here. Word ids are those of `base`, and then new ones."""

    def __init__(self, base: Bitext, journal: Journal | None, align: Align) -> None:
        self.index, self._align = ExampleIndex(base.take(np.zeros(0, np.int64)), journal=journal), align
        self._start()

    def _start(self) -> None:
        self._fresh_starts = self.index.fresh_starts
        self._links: list[np.ndarray] = []
        self._ngram_lines: dict[tuple[str, ...], list[int]] = {}
        self._sentence_lines: dict[tuple[str, ...], list[int]] = {}

    def __len__(self) -> int:
        return len(self._links)

    def catch_up(self) -> None:
        """Align and index what any process has added."""
        self.index.catch_up()
        if self._fresh_starts != self.index.fresh_starts:
            self._start()
        if not (lines := range(len(self), len(self.index.source))):
            return
        sides = [list(map(side.words, lines)) for side in (self.index.source, self.index.target)]
        links = self._align(Bitext(*(Corpus.from_blocks([list(map(" ".join, own))]) for own in sides)))
        self._links += np.split((rows := links.by_line()).values, rows.offsets[1:-1])
        for line, source, target in zip(lines, *sides, strict=True):
            if source and target:
                self._sentence_lines.setdefault(tuple(source), []).append(line)
                for ngram in {ngram for at in range(len(source)) for ngram in _ngrams_from(source, at)}:
                    self._ngram_lines.setdefault(ngram, []).append(line)

    def links(self, lines: np.ndarray) -> Ragged:
        rows = [self._links[line] for line in lines.tolist()]
        return Ragged.from_lengths(np.concatenate([np.zeros((0, 2), np.int32), *rows]), list(map(len, rows)))

    def correction(self, words: list[str], seen: int) -> int | None:
        """The last of the first `seen` lines that has this very source."""
        return next(iter(_last(self._sentence_lines.get(tuple(words), []), seen, 1)), None)

    def sharing_phrases(self, words: list[str], seen: int) -> set[int]:
        """Of the first `seen` lines, the last few with the longest n-gram from each of these words."""
        found: set[int] = set()
        for at in range(len(words) * bool(seen)):
            known = (self._ngram_lines.get(ngram, []) for ngram in _ngrams_from(words, at))
            found.update(next(filter(None, (_last(lines, seen, _LINES_AN_NGRAM) for lines in known)), ()))
        return found


def _ngrams_from(words: list[str], at: int) -> Iterator[tuple[str, ...]]:
    """The longest first."""
    return (tuple(words[at:end]) for end in range(min(at + _LONGEST_NGRAM, len(words)), at, -1))


def _last(lines: list[int], seen: int, count: int) -> list[int]:
    end = bisect_left(lines, seen)
    return lines[max(end - count, 0) : end]
