"""Figures as HTML. Styles are inline, so a fragment looks the same in a notebook, and leaks nothing."""

from collections.abc import Iterable

from jaxmt.pictures.figures import Fact, Figure
from jaxmt.pictures.lettering import NEW, OLD, escaped
from jaxmt.pictures.svg import FAINT, FONT, GREEN, GREY, INK, PAPER, RED, SIZE

_STYLES = {OLD: f"color:{RED};text-decoration:line-through", NEW: f"color:{GREEN};font-weight:600"}
_BASE = f"font:{SIZE}px/1.6 {FONT};color:{INK};background:{PAPER};overflow-wrap:anywhere"


def page(title: str, body: Iterable[str]) -> str:
    """One file that loads nothing and runs nothing."""
    head = f"""<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8"/>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"/>
<meta name="viewport" content="width=device-width, initial-scale=1"/>
<title>{escaped(title)}</title>
<style>
body {{ {_BASE}; margin: 24px }}
h1 {{ font-size: 22px }}
h2 {{ font-size: 17px; margin: 28px 0 8px }}
body > figure {{ border-top: 1px solid {FAINT} }}
table {{ border-collapse: collapse; table-layout: fixed; width: 100% }}
th, td {{ text-align: start; vertical-align: top; padding: 6px 24px 6px 0; border-bottom: 1px solid {FAINT} }}
.charts {{ display: flex; flex-wrap: wrap; gap: 16px; overflow-x: auto }}
.charts svg {{ flex: none }}
</style>
</head>
<body>
<h1>{escaped(title)}</h1>"""
    return "\n".join([head, *body, "</body>\n</html>\n"])


def figure_html(figure: Figure) -> str:
    # The classes keep a notebook from reading `$5 or $6` as a formula.
    parts = [f'<figure class="tex2jax_ignore mathjax_ignore" style="{_BASE};margin:0;padding:12px 8px">']
    if figure.title:
        parts.append(f'<figcaption style="font-weight:600">{escaped(figure.title)}</figcaption>')
    parts += map(_fact_html, figure.facts)
    if figure.picture:
        # Scrolling keeps the words of a long sentence at a size that can be read.
        drawing = figure.picture.drawing().svg(figure.title)
        frame = "overflow:auto;max-height:900px"
        parts.append(f'<div style="{frame}"><div style="width:max-content">{drawing}</div></div>')
    return "\n".join([*parts, "</figure>"])


def _fact_html(fact: Fact) -> str:
    pieces = "".join(
        f'<bdi style="{_STYLES.get(style, "")}">{escaped(text)}</bdi>' for text, style in fact.pieces
    )
    label = f'<span style="flex:0 0 7em;color:{GREY}">{escaped(fact.label)}</span>'
    return f'<div style="display:flex">{label}<span>{pieces}</span></div>'
