"""What a feature sees: many phrase options or rules at once, as arrays with a row for each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxmt.arrays.appended import AppendedTable
from jaxmt.arrays.coded import Table
from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.text.corpus import Corpus

NO_ENTRY = NOT_GLUE = -1

Scores = Table | AppendedTable


@dataclass(frozen=True, eq=False)
class TargetSides:
    """The target words of some phrase options or rules.

    Row n writes the rows `run_ids[n]` of `runs`, with any gaps between them. `run_lengths` counts <s> and
    </s> too, which only glue rules write and `runs` leaves out.
    """

    runs: Corpus
    run_lengths: np.ndarray
    run_ids: np.ndarray

    def __len__(self) -> int:
        return len(self.run_ids)

    @cached_property
    def target(self) -> Corpus:
        """Each row's target words, without its gaps."""
        runs = self.runs.sentences.take(self.run_ids.ravel())
        return Corpus(Ragged(runs.values, runs.offsets[:: self.run_ids.shape[1]]), self.runs.vocabulary)

    @property
    def target_lengths(self) -> np.ndarray:
        return self.run_lengths[self.run_ids].sum(axis=1)


@dataclass(frozen=True, eq=False)
class RuleBatch(TargetSides):
    """Phrase options or rules. `entry` is each one's row of `table_scores`, or `NO_ENTRY`.

    A rule without an entry is the glue rule number `glue_rule`, or else it copies an unknown word.
    `order` has the source gap that follows each run but the last.
    """

    table_scores: Scores
    entry: np.ndarray
    glue_rule: np.ndarray
    order: np.ndarray

    @property
    def is_copy(self) -> np.ndarray:
        return (self.entry == NO_ENTRY) & (self.glue_rule == NOT_GLUE)

    @property
    def scores(self) -> np.ndarray:
        """The table's scores, which are zero for a rule without an entry."""
        return rows_or_zeros(self.table_scores, self.entry)

    def at(self, rows: np.ndarray, spans: "SourceSpans") -> "AppliedRules":
        """Some of the rules, each applied to one of the spans."""
        own = self.table_scores, self.entry[rows], self.glue_rule[rows], self.order[rows]
        return AppliedRules(self.runs, self.run_lengths, self.run_ids[rows], *own, spans)


@dataclass(frozen=True, eq=False)
class SourceSpans:
    """Source spans: the words `start` up to `end` of the rows `sentence` of `text`.

    `sentences` are one batch of the input. `gaps[n]` has a (start, end) for each nonterminal in source order,
    and then empty spans.
    """

    sentences: Sentences
    sentence: np.ndarray
    start: np.ndarray
    end: np.ndarray
    gaps: np.ndarray

    @property
    def text(self) -> Corpus:
        return self.sentences.words

    @classmethod
    def of_flat(cls, text: Sentences, start: np.ndarray, end: np.ndarray, gaps: np.ndarray) -> "SourceSpans":
        """Build the spans from positions in the text's flat array of words."""
        sentence = text.words.sentences.row_of_values()[start]
        first = text.offsets[sentence]
        return cls(text, sentence, start - first, end - first, np.maximum(gaps - first[:, None, None], 0))


@dataclass(frozen=True, eq=False)
class AppliedRules(RuleBatch):
    """Phrase options or rules, each at one span of the `source`. None is a glue rule."""

    source: SourceSpans


def rows_or_zeros(table: Scores, rows: np.ndarray) -> np.ndarray:
    """The given rows of a table, with zeros for the row -1."""
    if len(table) == 0:
        return np.zeros((len(rows), table.shape[1]), table.dtype)
    found = table.take(rows, axis=0)
    found[np.flatnonzero(rows < 0)] = 0
    return found
