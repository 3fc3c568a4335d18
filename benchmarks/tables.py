"""Reading and writing Moses's text tables."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import Folders, best_time, print_table
from jaxmt.decode.features.names import TRANSLATION
from jaxmt.formats.moses.config.ini import read_ini
from jaxmt.formats.moses.phrase_tables import read_phrase_table, table_blocks, with_reordering_table
from jaxmt.formats.moses.rule_tables import read_rule_table, rule_blocks
from jaxmt.lm.arpa import arpa_blocks, read_arpa
from jaxmt.text.files.reader import read_utf8_blocks
from jaxmt.text.files.writer import open_output, write_blocks


def moses_tables(folders: Folders) -> None:
    """Moses's gzipped BTEC tables and language model, read and written again."""
    phrase, hiero = (
        read_ini(folders.reference / "btec" / name / "moses.ini") for name in ("phrase", "hiero")
    )
    assert phrase.table and phrase.reordering_table and hiero.table
    read_phrases = partial(read_phrase_table, scores=len(phrase.weights[TRANSLATION]))
    read_reordering = partial(with_reordering_table, read_phrases(phrase.table))
    read_rules = partial(read_rule_table, scores=len(hiero.weights[TRANSLATION]))

    def row(
        name: str, path: Path, read: Callable[[Path], Any], blocks: Callable[[Any], Iterable[bytes]]
    ) -> list:
        table, lines = read(path), sum(block.count(b"\n") for _, block in read_utf8_blocks(path))

        def write() -> None:
            with open_output(folders.scratch / "table.gz") as stream:
                write_blocks(stream, blocks(table))

        return [
            name,
            f"{lines:,}",
            *(best_time(work, clock=time.process_time) for work in (partial(read, path), write)),
        ]

    rows = [
        row("Phrase table", phrase.table, read_phrases, table_blocks),
        row(
            "Reordering table",
            phrase.reordering_table,
            read_reordering,
            partial(table_blocks, reordering=True),
        ),
        row("Rule table", hiero.table, read_rules, rule_blocks),
        row("ARPA", folders.reference / "btec" / "lm.arpa.gz", read_arpa, arpa_blocks),
    ]
    print_table("CPU seconds", ["", "Lines", "Reading", "Writing"], rows)


BENCHMARKS: dict[str, Callable[[Folders], None]] = {"moses-tables": moses_tables}
