"""Which of a model's rules Moses can read, and the files that hold them."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from jaxmt.arrays import Ragged
from jaxmt.decode.chart_model import ChartModel
from jaxmt.errors import InputError
from jaxmt.formats.moses_ini import MosesIni
from jaxmt.formats.moses_rules import glue_lines, rule_lines
from jaxmt.formats.moses_tables import SEPARATOR, table_lines
from jaxmt.pipeline.systems import Model
from jaxmt.rules.grammar import Grammar
from jaxmt.rules.table import PhraseTable
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)

Table = TypeVar("Table", PhraseTable, Grammar)

_SEPARATOR = re.compile(re.escape(SEPARATOR))
_SEPARATOR_OR_NONTERMINAL = re.compile(rf"{_SEPARATOR.pattern}|^\[.*\]$")


class RuleFiles(NamedTuple):
    """`ini` names the files, and nothing else yet."""

    ini: MosesIni
    contents: dict[Path, Iterable[str]]
    count: int


def rule_files(model: Model, filter_text: Corpus | None) -> RuleFiles:
    if isinstance(model, ChartModel):
        grammar = _writable_rules(model.table if filter_text is None else model.table.filtered(filter_text))
        rules, glue = Path("rule-table.gz"), Path("glue-grammar")
        contents = {rules: rule_lines(grammar), glue: glue_lines(grammar, model.glue)}
        return RuleFiles(MosesIni(rules, glue_grammar=glue), contents, len(grammar))
    table = _writable_pairs(model.table if filter_text is None else model.table.filtered(filter_text))
    ini = MosesIni(phrases := Path("phrase-table.gz"))
    contents = {phrases: table_lines(table)}
    if table.reordering.shape[1]:
        ini.reordering_table = Path("reordering-table.gz")
        contents[ini.reordering_table] = table_lines(table, reordering=True)
    return RuleFiles(ini, contents, len(table))


def _holds(rows: Ragged, vocabulary: Vocabulary, pattern: re.Pattern[str]) -> np.ndarray:
    """Whether each row has a word in which the pattern is found. Word -1 is none."""
    is_found = np.array([*(pattern.search(word) is not None for word in vocabulary.words), False])
    return rows.with_values(is_found[rows.values]).sums() > 0


def _writable_pairs(table: PhraseTable) -> PhraseTable:
    is_unreadable = _holds(table.sources.sequences(table.source_nodes()), table.source_vocabulary, _SEPARATOR)
    is_unreadable |= _holds(table.targets, table.target_vocabulary, _SEPARATOR)
    return _without(table, is_unreadable, "phrase pair", SEPARATOR)


def _writable_rules(grammar: Grammar) -> Grammar:
    sides, runs = (trie.sequences(np.arange(len(trie))) for trie in (grammar.sources, grammar.runs))
    in_side = _holds(
        sides.with_values(sides.values - 1), grammar.source_vocabulary, _SEPARATOR_OR_NONTERMINAL
    )
    in_run = _holds(runs, grammar.target_vocabulary, _SEPARATOR_OR_NONTERMINAL)
    is_unreadable = in_side[grammar.source_nodes()] | in_run[grammar.targets].any(axis=1)
    return _without(grammar, is_unreadable, "rule", f"{SEPARATOR} or a word in square brackets")


def _without(table: Table, is_unreadable: np.ndarray, kind: str, reason: str) -> Table:
    if count := np.count_nonzero(is_unreadable):
        log.warning(f"Left out {count:,} {kind}s with {reason}, which Moses cannot read.")
    if is_unreadable.all():
        raise InputError(f"No {kind} is left to write. Filter with tokenized text in the source language.")
    return table.take(np.flatnonzero(~is_unreadable)) if count else table
