"""A figure is a title, some labelled facts and a picture. These are the figures of jaxmt's results."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from rich.text import Text

from jaxmt.pictures.alignment import LinkGrid
from jaxmt.pictures.phrases import Phrases
from jaxmt.pictures.sentence_path import ALONE, SentencePath
from jaxmt.pictures.svg import Drawing
from jaxmt.pictures.tree import Tree
from jaxmt.pictures.trellis import DrawnMatch, TrellisPath

# Text as the user wrote it, and a style from `lettering`, or none.
Piece = tuple[str, str]

_LONGEST_GAPS = 3


class Picture(Protocol):
    def drawing(self) -> Drawing: ...

    def lines(self, width: int) -> Iterator[Text]:
        """For a terminal of this many columns."""
        ...


class Fact(NamedTuple):
    label: str
    pieces: Sequence[Piece]

    @classmethod
    def of(cls, label: str, text: str) -> "Fact":
        return cls(label, [(text, "")])


class Figure(NamedTuple):
    title: str
    facts: Sequence[Fact] = ()
    picture: Picture | None = None


def whole_percent(percent: float) -> int:
    """Rounded down, so that only an exact match is 100."""
    return int(percent + 1e-9)


def alignment_figure(title: str, grid: LinkGrid) -> Figure:
    if not grid.source or not grid.target:
        sides = {"source": grid.source, "target": grid.target}
        return Figure(title, [Fact.of(name, " ".join(words) or "∅") for name, words in sides.items()])
    if grid.possible is None:
        return Figure(title, [], grid)
    links = set(grid.links)
    summary = (
        f"{len(links & set(grid.possible))} of {len(links)} links are right; "
        f"{len(links & set(grid.sure))} of {len(grid.sure)} sure links are found"
    )
    return Figure(title, [Fact.of("gold", summary)], grid)


def path_figure(title: str, path: SentencePath) -> Figure:
    kinds = Counter(step.kind for step in path.steps)
    facts = [Fact.of("groups", ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()))]
    gaps = [each for each in path.stretches if each.kind == ALONE]
    if longest := sorted(gaps, key=lambda gap: sum(gap.start) - sum(gap.end))[:_LONGEST_GAPS]:
        facts.append(Fact.of("longest gaps", "; ".join(gap.described() for gap in longest)))
    return Figure(title, facts, path if path.steps else None)


def derivation(
    source: Sequence[str], target: Sequence[str], segments: Sequence[Sequence[int]], tree: str | None
) -> Picture | None:
    if tree and source:
        return Tree.parse(tree, source, target)
    return Phrases(source, target, segments) if segments else None


def match_figure(match: DrawnMatch, query_line: int | None = None, query: str | None = None) -> Figure:
    title = f"{whole_percent(match.percent)}% match with line {match.line}, distance {match.distance}"
    facts = [] if query is None else [Fact.of("input", query)]
    facts += Fact.of("source", match.source), Fact.of("target", match.target)
    path = TrellisPath.of(match)
    return Figure(f"Line {query_line}: {title}" if query_line else title, facts, path if path.steps else None)
