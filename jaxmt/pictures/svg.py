"""SVG elements. They carry no ids or style sheets, so any number of drawings can share a page."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxmt.pictures.lettering import escaped, width_of

INK, GREY, FAINT, PAPER = "#1f2933", "#66727f", "#dde2e7", "#ffffff"
BLUE, PALE_BLUE, ORANGE, RED, GREEN = "#1d63b8", "#e4eefa", "#d97a00", "#c62828", "#1b7f45"
FONT = "system-ui, 'Segoe UI', 'Noto Sans', Helvetica, Arial, sans-serif"
SIZE, SMALL, MARGIN = 14, 12, 8


class Drawing(NamedTuple):
    width: float
    height: float
    body: str

    @classmethod
    def of(cls, width: float, height: float, parts: Iterable[str]) -> "Drawing":
        return cls(width, height, "\n".join(parts))

    def svg(self, title: str) -> str:
        width, height = (round(extent) + 2 * MARGIN for extent in (self.width, self.height))
        paper = element("rect", x=-MARGIN, y=-MARGIN, width=width, height=height, fill=PAPER)
        return element(
            "svg",
            f"\n{paper}\n{self.body}\n",
            xmlns="http://www.w3.org/2000/svg",
            width=width,
            height=height,
            viewBox=f"{-MARGIN} {-MARGIN} {width} {height}",
            font_family=FONT,
            font_size=SIZE,
            fill=INK,
            role="img",
            aria_label=title,
        )


def element(name: str, markup: str = "", /, tip: str = "", **attributes: str | float) -> str:
    """`markup` goes in as it is; `tip` and the attributes are escaped."""
    pairs = "".join(
        f' {key.replace("_", "-")}="{escaped(value) if isinstance(value, str) else number(value)}"'
        for key, value in attributes.items()
    )
    inside = f"<title>{escaped(tip)}</title>{markup}" if tip else markup
    return f"<{name}{pairs}>{inside}</{name}>" if inside else f"<{name}{pairs}/>"


def number(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


def text(x: float, y: float, words: str, anchor: str = "start", tip: str = "", **style: str | float) -> str:
    """`y` is the middle of the line."""
    return element("text", escaped(words), tip, x=x, y=y + SIZE / 3, text_anchor=anchor, **style)


def path(steps: Iterable[str | float], stroke: str, tip: str = "", **style: str | float) -> str:
    data = " ".join(step if isinstance(step, str) else number(step) for step in steps)
    return element("path", "", tip, d=data, stroke=stroke, **({"fill": "none"} | style))


def moved(x: float, y: float, markup: str) -> str:
    return element("g", markup, transform=f"translate({number(x)} {number(y)})")


def stacked(drawings: Iterable[Drawing], gap: float) -> Drawing:
    width, top, parts = 0.0, 0.0, []
    for drawing in drawings:
        parts.append(moved(0, top, drawing.body))
        width, top = max(width, drawing.width), top + drawing.height + gap
    return Drawing.of(width, max(top - gap, 0), parts)


def legend(entries: Sequence[tuple[str, str]], mark_size: float) -> Drawing:
    """From (a mark drawn at the origin, what it means)."""
    left, parts = 0.0, list[str]()
    for mark, meaning in entries:
        parts += moved(left, 0, mark), text(left + mark_size + 4, mark_size / 2, meaning, font_size=SMALL)
        left += mark_size + 14 + width_of(meaning, SMALL)
    return Drawing.of(max(left - 10, 0), mark_size, parts)
