"""What results give a notebook from `_repr_html_`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from jaxmt.pictures.alignment import Cell, LinkGrid
from jaxmt.pictures.figures import Fact, alignment_figure, match_figure, translation_figure
from jaxmt.pictures.pages import figure_html
from jaxmt.text.corpus import split_tokens

if TYPE_CHECKING:
    from jaxmt.examples.matches import Match
    from jaxmt.pipeline.translator import Translation


def alignment_html(
    links: Sequence[Cell], probabilities: Sequence[float], source: Sequence[str], target: Sequence[str]
) -> str:
    grid = LinkGrid(source, target, set(links), dict(zip(links, probabilities, strict=True)))
    return figure_html(alignment_figure("", grid))


def translation_html(
    translation: "Translation", source: Sequence[str], target: Sequence[str] | None = None
) -> str:
    """`target` has the tokens that the segments count, where the text is no longer split into them."""
    words = split_tokens(translation.text) if target is None else target
    figure = translation_figure("", source, words, translation.segments, translation.tree)
    facts = [
        Fact.of("input", " ".join(source)),
        Fact.of("translation", translation.text),
        Fact.of("score", f"{translation.score:.3f}"),
    ]
    return figure_html(figure._replace(facts=facts))


def match_html(match: "Match") -> str:
    return figure_html(match_figure(match))
