"""Groups of sentences as a path through two documents: down for the source, and right for the target."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from rich.text import Text

from jaxmt.pictures.lettering import shortened
from jaxmt.pictures.svg import (
    BLUE,
    FAINT,
    GREY,
    ORANGE,
    RED,
    SMALL,
    Drawing,
    element,
    legend,
    path,
    stacked,
    text,
)

Group = tuple[Sequence[int], Sequence[int]]

ONE_TO_ONE, SEVERAL, ALONE = "one to one", "several", "no partner"
# For each kind: its colour, its dashes, and its style in a terminal.
_LOOKS = {ONE_TO_ONE: (BLUE, "none", "blue"), SEVERAL: (ORANGE, "none", "yellow"), ALONE: (RED, "2 3", "red")}
_SIDE, _LARGEST_STEP, _LABEL_ROOM = 600, 24, 56
_MOST_ROWS, _MOST_TIPS = 24, 3000


class Stretch(NamedTuple):
    """Consecutive groups of one kind, from one node of (source, target) sentences to another."""

    kind: str
    start: tuple[int, int]
    end: tuple[int, int]

    def described(self) -> str:
        sides = zip(("source", "target"), self.start, self.end, strict=True)
        return ", ".join(f"{name} {a}" + f"-{b - 1}" * (b - a > 1) for name, a, b in sides if b > a)


def kind_of(group: Group) -> str:
    return ALONE if not all(group) else ONE_TO_ONE if len(group[0]) == len(group[1]) == 1 else SEVERAL


@dataclass(frozen=True)
class SentencePath:
    """The `sentences` of both sides, if given, are shown when pointing at a group."""

    groups: Sequence[Group]
    sentences: Sequence[Sequence[str]] = ()

    @cached_property
    def steps(self) -> list[Stretch]:
        steps, node = [], (0, 0)
        for group in self.groups:
            source, target = (
                max([at, *(number + 1 for number in own)]) for at, own in zip(node, group, strict=True)
            )
            steps.append(Stretch(kind_of(group), node, (source, target)))
            node = source, target
        return steps

    @cached_property
    def stretches(self) -> list[Stretch]:
        runs = (
            list(run) for _, run in groupby(self.steps, lambda step: (step.kind, step.start[0] < step.end[0]))
        )
        return [run[0]._replace(end=run[-1].end) for run in runs]

    def drawing(self) -> Drawing:
        rows, columns = self.steps[-1].end
        scale, left, top = min(_SIDE / max(rows, columns, 1), _LARGEST_STEP), _LABEL_ROOM, 22
        right, bottom = left + columns * scale, top + rows * scale
        parts = [
            element(
                "rect", x=left, y=top, width=right - left, height=bottom - top, fill="none", stroke=FAINT
            ),
            text(left, 8, f"target, 0 to {columns - 1}", fill=GREY, font_size=SMALL),
            text(left - 6, top + 6, "source", "end", fill=GREY, font_size=SMALL),
            text(left - 6, max(bottom - 6, top + 20), str(rows - 1), "end", fill=GREY, font_size=SMALL),
        ]
        for step in self.steps if len(self.steps) <= _MOST_TIPS else self.stretches:
            corners = (
                part for i, j in (step.start, step.end) for part in (left + j * scale, top + i * scale)
            )
            parts.append(_line(["M", *corners], step.kind, self._tip(step)))
        keys = legend([(_line(["M", 0, 8, "h", 16], kind, ""), kind) for kind in _LOOKS], 16)
        return stacked([Drawing.of(max(right, left + 120), max(bottom, top + 28), parts), keys], 12)

    def _tip(self, step: Stretch) -> str:
        sides = zip(
            self.sentences if len(self.steps) <= _MOST_TIPS else (), step.start, step.end, strict=False
        )
        return " | ".join(
            [step.described(), *(shortened(" ".join(own[a:b]), 200) for own, a, b in sides if b > a)]
        )

    def lines(self, width: int) -> Iterator[Text]:
        """A character shows what most of the sentences in its place are part of."""
        rows, columns = self.steps[-1].end
        size = max(rows / _MOST_ROWS, 2 * columns / max(width - 10, 10), 1)
        cells: dict[tuple[int, int], list[tuple[str, str]]] = defaultdict(list)
        for kind, start, end in self.steps:
            sign = {ONE_TO_ONE: "\\", SEVERAL: "+"}.get(kind, "|" if end[0] > start[0] else "-")
            cells[int(start[0] / size), int(2 * start[1] / size)].append((sign, _LOOKS[kind][2]))
        for row, own in groupby(sorted(cells), lambda cell: cell[0]):
            line = Text.assemble((f"{math.ceil(row * size):>7} ", "dim"))
            for cell in own:
                line.pad_right(8 + cell[1] - len(line))
                line.append(*Counter(cells[cell]).most_common(1)[0][0])
            yield line


def _line(steps: list[str | float], kind: str, tip: str) -> str:
    return path(steps, _LOOKS[kind][0], tip, stroke_width=3, stroke_dasharray=_LOOKS[kind][1])
