"""Writing figures to a terminal, as one SVG image, or as one HTML page."""

import re
from collections.abc import Iterable
from typing import TextIO

from rich.console import Console
from rich.text import Text

from jaxmt.pictures.figures import Fact, Figure
from jaxmt.pictures.lettering import NEW, OLD, escaped, styled, width_of
from jaxmt.pictures.pages import figure_html, page
from jaxmt.pictures.svg import GREEN, GREY, INK, RED, SIZE, Drawing, element, stacked, text
from jaxmt.runtime.terminal import for_colours

_COLOURS = {OLD: RED, NEW: GREEN}
_LINE, _LABEL_ROOM, _TEXT_ROOM = 22, 90, 800


def write_figures(figures: Iterable[Figure], title: str, form: str, output: TextIO) -> None:
    """`form` is text, svg or html. Text is written as the figures come, in colour on a terminal."""
    if form == "html":
        output.write(page(title, map(figure_html, figures)))
    elif form == "svg":
        output.write(stacked(map(_drawing, figures), 28).svg(title) + "\n")
    else:
        console = Console(file=for_colours(output), soft_wrap=True, highlight=False)
        for figure in figures:
            lines = [styled(figure.title, "bold"), *map(_fact_line, figure.facts)]
            lines += figure.picture.lines(console.width) if figure.picture else []
            console.print(Text("\n").join(lines), end="\n\n")


def _fact_line(fact: Fact) -> Text:
    return Text.assemble((f"{fact.label:13}", "cyan"), *(styled(*piece) for piece in fact.pieces))


def _drawing(figure: Figure) -> Drawing:
    title = text(0, _LINE / 2, figure.title, font_weight=600)
    heading = [Drawing(width_of(figure.title, SIZE + 1), _LINE, title), *map(_fact_drawing, figure.facts)]
    return stacked([stacked(heading, 0), *([figure.picture.drawing()] if figure.picture else [])], 6)


def _fact_drawing(fact: Fact) -> Drawing:
    """SVG does not wrap text."""
    rows, widths = [""], [0.0]
    for words, style in fact.pieces:
        for word in re.findall(r"[^ ]+ ?| ", words):
            width = width_of(word, SIZE)
            if rows[-1] and widths[-1] + width > _TEXT_ROOM:
                rows.append("")
                widths.append(0.0)
            rows[-1] += (
                element("tspan", escaped(word), fill=_COLOURS.get(style, INK)) if style else escaped(word)
            )
            widths[-1] += width
    parts = [
        element("text", row, x=_LABEL_ROOM, y=_LINE * (n + 0.5) + SIZE / 3) for n, row in enumerate(rows)
    ]
    label = text(0, _LINE / 2, fact.label, fill=GREY)
    return Drawing.of(_LABEL_ROOM + max(widths), _LINE * len(rows), [label, *parts])
