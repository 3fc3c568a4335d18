"""Tokenizing a corpus by its runs between spaces. Each distinct run is cut once, and then looked up."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count, islice
from typing import Protocol

import numpy as np

from jaxmt.arrays.appended import merged
from jaxmt.arrays.padding import padded_to
from jaxmt.arrays.ragged import Ragged
from jaxmt.text.markup.segments import Segment, separating_offsets
from jaxmt.text.numbering import Numbering

_NOT_CUT = -1


class Rules(Protocol):
    """What a `Tokenizer` knows about single runs and lines."""

    def cut_run(self, run: str, ends_line: bool) -> list[list[str]]: ...

    def may_be_markup(self, run: str) -> bool: ...

    def may_start_markup(self, run: str) -> bool: ...

    def segment(self, line: str) -> Segment: ...


class RunCutter:
    """Turns the ids of runs into those of tokens, block by block. `ids` numbers the tokens as they come."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self.ids = rules, defaultdict[str, int](count().__next__)
        self._is_marked = np.zeros(0, bool)
        # A row has a run's tokens, each as twice its id, plus 1 if it is glued to the one before.
        self._cut = Ragged.from_lists([])
        # For each run, its row within a line and its row at the end of one.
        self._rows = np.zeros(0, np.int32)

    def tokens(self, lines: Ragged, runs: Sequence[str]) -> tuple[Ragged, np.ndarray]:
        """The tokens of the lines, and which had no space before them. `runs` may grow from call to call."""
        new = runs[len(self._is_marked) :]
        self._is_marked = np.append(self._is_marked, np.fromiter(map(self._rules.may_be_markup, new), bool))
        self._rows = padded_to(self._rows, 2 * len(runs), _NOT_CUT)
        is_marked = np.zeros(len(lines), bool)
        is_marked[
            lines.offsets.searchsorted(np.flatnonzero(self._is_marked.take(lines.values)), "right") - 1
        ] = True
        filled = np.flatnonzero(lines.lengths)
        firsts, of_line = np.unique(lines.values[lines.offsets[filled]], return_inverse=True)
        starts = [self._rules.may_start_markup(runs[run]) for run in firsts.tolist()]
        is_marked[filled] |= np.array(starts, bool)[of_line]
        if is_marked.any():
            marked = lines.take(np.flatnonzero(is_marked)).tolist()
            whole = Ragged.from_lists([self._of_line(" ".join(runs[run] for run in line)) for line in marked])
            found = merged(self._of_runs(lines.take(np.flatnonzero(~is_marked)), runs), whole, is_marked)
        else:
            found = self._of_runs(lines, runs)
        return found.with_values(found.values >> 1), (found.values & 1).astype(bool)

    def _of_runs(self, lines: Ragged, runs: Sequence[str]) -> Ragged:
        keys = 2 * lines.values.astype(np.int64)
        keys[lines.offsets[1:][lines.lengths > 0] - 1] += 1
        is_new = np.zeros(len(self._rows), bool)
        is_new[keys] = True
        new, ids, cut_run = np.flatnonzero(is_new & (self._rows == _NOT_CUT)), self.ids, self._rules.cut_run
        cut = [
            [
                2 * ids[token] + (at > 0)
                for piece in cut_run(runs[key >> 1], key % 2 == 1)
                for at, token in enumerate(piece)
            ]
            for key in new.tolist()
        ]
        self._rows[new] = len(self._cut) + np.arange(len(new))
        self._cut = Ragged.concatenate([self._cut, Ragged.from_lists(cut)])
        found = self._cut.take(self._rows.take(keys))
        return Ragged(found.values, found.offsets[lines.offsets])

    def _of_line(self, line: str) -> list[int]:
        segment = self._rules.segment(line)
        touching = set(segment.ends) - {0, *separating_offsets(segment.tags)}
        return [
            2 * self.ids[token] + (start in touching)
            for token, start in zip(segment.tokens, segment.starts, strict=True)
        ]


class TokenNumbering:
    """A `Numberer` of raw text. Its words are the tokens as `spell` writes them, which is without spaces."""

    def __init__(self, rules: Rules, spell: Callable[[str], str]) -> None:
        self._numbering, self._runs, self._cutter = Numbering(), list[str](), RunCutter(rules)
        self._spell, self._ids = spell, defaultdict[str, int](count().__next__)
        self._word_of_token = np.zeros(0, np.int32)

    def words(self, first: int = 0) -> list[str]:
        return list(islice(self._ids, first, None))

    def number(self, lines: Sequence[str]) -> Ragged:
        runs = self._numbering.number(lines)
        self._runs += self._numbering.words(len(self._runs))
        tokens = self._cutter.tokens(runs, self._runs)[0]
        new = [
            self._ids[self._spell(token)]
            for token in islice(self._cutter.ids, len(self._word_of_token), None)
        ]
        self._word_of_token = np.append(self._word_of_token, np.array(new, np.int32))
        return tokens.with_values(self._word_of_token.take(tokens.values))
