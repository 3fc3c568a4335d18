"""The figures of `jaxmt show` for word links and for matches."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from jaxmt.ebmt.memory.store import MemoryStore
from jaxmt.errors import InputError
from jaxmt.evaluate.links import weighted_links
from jaxmt.pictures.alignment import Cell, LinkGrid
from jaxmt.pictures.figures import Fact, Figure, alignment_figure, match_figure
from jaxmt.pipeline.align.aligner import Aligner, Alignment, engine_of
from jaxmt.pipeline.show.chosen_lines import ChosenLines
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext
from jaxmt.text.files.reader import display_name, read_lines, require_equal_lengths
from jaxmt.text.gold import Gold

log = logging.getLogger(__name__)

_FIRST_PAIRS = 10
# Fainter shades cannot be seen.
_LEAST_POSTERIOR = 0.05


def alignment_figures(
    bitext: Bitext,
    lines: ChosenLines | None,
    links: PathLike | None,
    load: PathLike | None,
    gold: PathLike | None,
) -> list[Figure]:
    """Links are the file's, or else the aligner's. With neither given, an aligner is trained on the text."""
    numbers = (lines or ChosenLines.parse(f"1-{_FIRST_PAIRS}")).of(len(bitext), "the corpus")
    if not numbers:
        raise InputError("The text is empty. Give one sentence a line.")
    pairs = bitext.take(np.array(numbers) - 1)
    aligner, sides = Aligner.load(load) if load else None, [list(side.lines()) for side in pairs.sides]
    tokens = [[side.words(row) for row in range(len(pairs))] for side in pairs.sides]
    if aligner and (engine := engine_of(aligner)).is_raw:
        written = engine.reader(keeps_lines=True).lines(sides).written
        assert written is not None
        tokens = [[line.tokens for line in written.placed(side, range(len(pairs)))] for side in (0, 1)]
    grids = {
        number: LinkGrid(source, target, ()) for number, source, target in zip(numbers, *tokens, strict=True)
    }
    # Files can be refused, so they come before training.
    if gold:
        grids = _with_gold(grids, gold, len(bitext))
    if links:
        grids = _with_links(grids, links, len(bitext))
    if load or not links:
        aligner = aligner or Aligner().fit(bitext.source.lines(), bitext.target.lines())
        grids = _with_aligner(grids, aligner.align(sides[0], sides[1]), chooses_links=not links)
    if lines is None and len(numbers) < len(bitext):
        log.info(f"Showing the first {len(numbers)} of {len(bitext):,} pairs. Choose others with --lines.")
    return [alignment_figure(f"Line {number}", grid) for number, grid in grids.items()]


def _with_gold(grids: dict[int, LinkGrid], path: PathLike, pairs: int) -> dict[int, LinkGrid]:
    gold, name = Gold.read(path), display_name(path)
    if gold.lines > pairs:
        require_equal_lengths((name, gold.lines), ("the corpus", pairs))
    cells: dict[int, set[Cell]] = {number: set() for number in grids if number <= gold.lines}
    for row, i, j in gold.possible:
        if row + 1 in cells:
            cells[row + 1].add((i, j))
    changed = dict(grids)
    for number, possible in cells.items():
        _require_fit(possible, grids[number], name, number)
        sure = {(i, j) for i, j in possible if (number - 1, i, j) in gold.sure}
        changed[number] = replace(grids[number], sure=sure, possible=possible)
    return changed


def _with_links(grids: dict[int, LinkGrid], path: PathLike, pairs: int) -> dict[int, LinkGrid]:
    rows, name = read_lines(path), display_name(path)
    require_equal_lengths((name, len(rows)), ("the corpus", pairs))
    changed = {}
    for number, grid in grids.items():
        links = weighted_links(rows[number - 1], name, number)
        _require_fit(links, grid, name, number)
        posteriors = {cell: p for cell, p in links.items() if p is not None}
        changed[number] = replace(grid, links=set(links), posteriors=posteriors)
    return changed


def _with_aligner(
    grids: dict[int, LinkGrid], found: list[Alignment], chooses_links: bool
) -> dict[int, LinkGrid]:
    changed = {}
    for (number, grid), alignment in zip(grids.items(), found, strict=True):
        matrix = alignment.posteriors
        cells = {*((i, j) for i, j in np.argwhere(matrix > _LEAST_POSTERIOR).tolist()), *alignment.links}
        links = set(alignment.links) if chooses_links else grid.links
        changed[number] = replace(
            grid, links=links, posteriors={cell: float(matrix[cell]) for cell in sorted(cells)}
        )
    return changed


def _require_fit(cells: Collection[Cell], grid: LinkGrid, name: str, line: int) -> None:
    for i, j in sorted(cells):
        if i >= len(grid.source) or j >= len(grid.target):
            raise InputError.at(
                name,
                line,
                f"link {i}-{j} lies outside a pair of {len(grid.source)} and {len(grid.target)} words. "
                "Links count from 0, source first.",
            )


def match_figures(
    memory: MemoryStore, source: PathLike, lines: ChosenLines, k: int, by_class: bool
) -> Iterator[Figure]:
    for numbers, queries in lines.read(source):
        memory.prepared_queries(queries, display_name(source), numbers)
        found = memory.match(queries, k, cost="class" if by_class else "edit")
        for number, query, matches in zip(numbers, queries, found, strict=True):
            yield from (match_figure(match, number, query) for match in matches)
            if not matches:
                yield Figure(f"Line {number}: no match", [Fact.of("input", query)])
