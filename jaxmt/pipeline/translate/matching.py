"""Searching a memory for the lines of a file or a stream."""

import os
from collections.abc import Iterable
from itertools import chain, count
from typing import Any, TextIO

from rich.console import Console

from jaxmt.ebmt.memory.display import coloured, json_line, table_line
from jaxmt.ebmt.memory.store import MemoryStore
from jaxmt.pairs.joined_pairs import catalog_entries, catalog_format
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.terminal import for_colours
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, line_blocks, read_text

_CHUNK_QUERIES = 2000


def match_stream(memory: MemoryStore, source: PathLike, output: TextIO, as_json: bool, **search: Any) -> None:
    """Lines from a pipe or a terminal are answered as they come. A file is checked in full first."""
    console = Console(file=for_colours(output), soft_wrap=True, highlight=False)
    shows_colours = not as_json and output.isatty() and not console.no_color and console.color_system
    lines_before = 0
    for block in _queries(source):
        tokenized = memory.prepared_queries(block, display_name(source), count(lines_before + 1))
        for at in range(0, len(block), _CHUNK_QUERIES):
            chunk = slice(at, at + _CHUNK_QUERIES)
            for query, matches in zip(tokenized[chunk], memory.match(block[chunk], **search), strict=True):
                if shows_colours:
                    console.print(coloured(query, matches))
                else:
                    output.write(f"{(json_line if as_json else table_line)(matches)}\n")
        output.flush()
        lines_before += len(block)


def _queries(source: PathLike) -> Iterable[list[str]]:
    """Blocks of lines, or the sources of all entries of a PO or XLIFF file."""
    name, pieces = display_name(source), read_text(source)
    pieces = chain([start := next(pieces)], pieces)
    if form := catalog_format(name, start):
        return [
            [
                entry.source
                for block in catalog_entries(form, pieces, name, (None, None), True)
                for entry in block
            ]
        ]
    blocks = line_blocks(pieces, name)
    return (
        [list(chain.from_iterable(blocks))]
        if source != STANDARD_STREAM and os.path.isfile(source)
        else blocks
    )
