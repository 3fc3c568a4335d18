"""The files that hold a model's rules for Moses."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.features.names import GLUE, TRANSLATION
from jaxmt.decode.itg.model import ItgModel
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import MosesIni, TableFile
from jaxmt.formats.moses.escapes import Table, needs_escapes, table_with_escapes
from jaxmt.formats.moses.glue import glue_blocks
from jaxmt.formats.moses.phrase_tables import table_blocks
from jaxmt.formats.moses.rule_tables import rule_blocks
from jaxmt.pipeline.systems import Model
from jaxmt.text.corpus import Corpus


class RuleFiles(NamedTuple):
    """`ini` names the files and says whether they are escaped, and nothing else yet."""

    ini: MosesIni
    contents: dict[Path, Iterable[bytes]]
    size: int


def rule_files(model: Model, filter_text: Corpus | None) -> RuleFiles:
    if isinstance(model, ItgModel):
        raise InputError(
            "Moses has no decoder for an ITG's joins. Train with --system phrase or hiero to export."
        )
    escape = needs_escapes(model.table)
    if isinstance(model, ChartModel):
        grammar = _writable(model.table, filter_text, escape)
        rules, glue = Path("rule-table.gz"), Path("glue-grammar")
        contents: dict[Path, Iterable[bytes]] = {
            rules: rule_blocks(grammar),
            glue: glue_blocks(grammar, model.glue),
        }
        tables = {TRANSLATION: TableFile(rules), GLUE: TableFile(glue, route=1)}
        return RuleFiles(MosesIni(tables, is_chart=True, is_escaped=escape), contents, len(grammar))
    table = _writable(model.table, filter_text, escape)
    ini = MosesIni({TRANSLATION: TableFile(phrases := Path("phrase-table.gz"))}, is_escaped=escape)
    contents = {phrases: table_blocks(table)}
    if table.reordering.shape[1]:
        ini.reordering_table = Path("reordering-table.gz")
        contents[ini.reordering_table] = table_blocks(table, reordering=True)
    return RuleFiles(ini, contents, len(table))


def _writable(table: Table, filter_text: Corpus | None, escape: bool) -> Table:
    table = table if filter_text is None else table.filtered(filter_text)
    if len(table) == 0:
        raise InputError("No rule is left to write. Filter with text in the source language.")
    return table_with_escapes(table, escape=True) if escape else table
