"""One sentence pair's links, over their posteriors and beside gold links."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from rich.text import Text

from jaxmt.pictures.grid import CELL, word_grid
from jaxmt.pictures.lettering import shortened, styled, width_of
from jaxmt.pictures.svg import BLUE, GREY, INK, ORANGE, PAPER, SMALL, Drawing, element, legend, stacked, text

Cell = tuple[int, int]

_MARKS = {
    "link": ("■", "blue"),
    "sure link found": ("■", "green"),
    "possible link found": ("◆", "green"),
    "wrong link": ("x", "bold red"),
    "sure link missed": ("□", "yellow"),
    "possible link": ("◇", "dim"),
    "posterior only": ("░", "blue"),
}
# The room that a terminal keeps for the words beside the grid.
_WORD_ROOM, _LEAST_COLUMNS = 32, 8
# In a larger grid, the words at the edges are too far from the links, or scrolled out of view.
_MOST_WITHOUT_NOTES = 25


@dataclass(frozen=True)
class LinkGrid:
    """A row for each source word. `possible` includes `sure`, and is `None` for a pair without gold links."""

    source: Sequence[str]
    target: Sequence[str]
    links: Collection[Cell]
    posteriors: Mapping[Cell, float] = field(default_factory=dict)
    sure: Collection[Cell] = ()
    possible: Collection[Cell] | None = None

    def drawing(self) -> Drawing:
        cells = []
        for (i, j), kind in self._kinds().items():
            posterior = self.posteriors.get((i, j))
            marks = _shade(posterior or 0)
            if (i, j) in (self.possible or ()):
                marks += _frame((i, j) in self.sure)
            if (i, j) in self.links:
                marks += _dot(PAPER if (posterior or 0) > 0.6 else INK)
            tip = f"{i}-{j} {self.source[i]} → {self.target[j]}: {kind}{_figure(posterior, ', ')}"
            cells.append(element("g", marks, tip, transform=f"translate({CELL * j} {CELL * i})"))
        if max(len(self.source), len(self.target)) > _MOST_WITHOUT_NOTES:
            cells = [*self._notes(), *cells]
        keys = [(_dot(INK), "link")]
        if self.posteriors:
            keys += [(_shade(0.2), "posterior 0.2"), (_shade(1), "1.0")]
        if self.possible is not None:
            keys += [(_frame(True), "gold, sure"), (_frame(False), "possible")]
        return stacked([word_grid(self.source, self.target, cells), legend(keys, CELL)], 10)

    def _notes(self) -> Iterator[str]:
        """Each row's linked words beside its links, on the side that has more room."""
        for i, links in groupby(sorted(self.links), key=lambda cell: cell[0]):
            columns = [j for _, j in links]
            note = f"{shortened(self.source[i])} → {shortened(' '.join(self.target[j] for j in columns))}"
            before, after = CELL * columns[0] - 6, CELL * (len(self.target) - 1 - columns[-1]) - 6
            if width_of(note, SMALL) <= max(before, after):
                x, anchor = (before, "end") if before > after else (CELL * (columns[-1] + 1) + 6, "start")
                yield text(x, CELL * (i + 0.5), note, anchor, fill=GREY, font_size=SMALL)

    def lines(self, width: int) -> Iterator[Text]:
        """Words end their lines, so the grid stays straight however wide a terminal draws a script."""
        kinds, step = self._kinds(), max((width - _WORD_ROOM) // 2, _LEAST_COLUMNS)
        # A long pair is cut into bands. A word is in those where it has marks, or else with the word before.
        bands_of = [{0}]
        for i in range(len(self.source)):
            bands_of.append({j // step for row, j in kinds if row == i} or {min(bands_of[-1])})
        for first in range(0, len(self.target), step):
            band = range(first, min(first + step, len(self.target)))
            for j in band:
                yield Text.assemble(("│ " * (j - first) + "┌ ", "dim"), styled(shortened(self.target[j])))
            for i, bands in enumerate(bands_of[1:]):
                if first // step in bands:
                    yield self._row(i, band, kinds)
        shown = [kind for kind in _MARKS if kind in kinds.values()]
        if shown not in ([], ["link"]):
            yield Text("  ").join(Text.assemble(_MARKS[kind], (f" {kind}", "dim")) for kind in shown)

    def _row(self, i: int, band: range, kinds: Mapping[Cell, str]) -> Text:
        marks = (Text(*_MARKS.get(kinds.get((i, j), ""), ("·", "dim"))) for j in band)
        figures = ", ".join(
            shortened(self.target[j]) + _figure(self.posteriors[i, j], " ")
            for j in band
            if (i, j) in self.posteriors
        )
        notes = styled(f"  ({figures})" if figures else "", "dim")
        return Text.assemble(Text(" ").join(marks), "  ", styled(shortened(self.source[i])), notes)

    def _kinds(self) -> dict[Cell, str]:
        return {c: self._kind(c) for c in sorted({*self.links, *self.posteriors, *(self.possible or ())})}

    def _kind(self, cell: Cell) -> str:
        is_link = cell in self.links
        if cell in self.sure:
            return "sure link found" if is_link else "sure link missed"
        if cell in (self.possible or ()):
            return "possible link found" if is_link else "possible link"
        if not is_link:
            return "posterior only"
        return "link" if self.possible is None else "wrong link"


def _figure(posterior: float | None, before: str) -> str:
    return "" if posterior is None else f"{before}{posterior:.2f}"


def _shade(posterior: float) -> str:
    """Even when clear, it makes the whole cell show its tip."""
    return element("rect", width=CELL, height=CELL, fill=BLUE, fill_opacity=posterior)


def _dot(colour: str) -> str:
    return element("circle", cx=CELL / 2, cy=CELL / 2, r=4, fill=colour)


def _frame(is_sure: bool) -> str:
    line: dict[str, str | float] = {"stroke_width": 3} if is_sure else {"stroke_dasharray": "3 2"}
    side = CELL - 3
    return element("rect", "", "", x=1.5, y=1.5, width=side, height=side, fill="none", stroke=ORANGE, **line)
