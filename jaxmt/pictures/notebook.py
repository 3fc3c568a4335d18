"""What results give a notebook from `_repr_html_`."""

from typing import TYPE_CHECKING

from jaxmt.pictures.alignment import LinkGrid
from jaxmt.pictures.figures import Fact, Figure, alignment_figure, derivation, match_figure
from jaxmt.pictures.pages import figure_html

if TYPE_CHECKING:
    from jaxmt.align.aligner import Alignment
    from jaxmt.examples.matches import Match
    from jaxmt.pipeline.translator import Translation


def alignment_html(alignment: "Alignment") -> str:
    posteriors = dict(zip(alignment.links, alignment.probabilities, strict=True))
    grid = LinkGrid(alignment.source, alignment.target, set(posteriors), posteriors)
    return figure_html(alignment_figure("", grid))


def translation_html(translation: "Translation") -> str:
    facts = [
        Fact.of("input", " ".join(translation.source_words)),
        Fact.of("translation", translation.text),
        Fact.of("score", f"{translation.score:.3f}"),
    ]
    picture = derivation(translation.source_words, translation.words, translation.segments, translation.tree)
    return figure_html(Figure("", facts, picture))


def match_html(match: "Match") -> str:
    return figure_html(match_figure(match))
