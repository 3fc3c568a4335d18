"""A line chart and a bar chart."""

import math
from collections.abc import Mapping, Sequence

from jaxmt.pictures.lettering import shortened, width_of
from jaxmt.pictures.svg import BLUE, FAINT, GREY, ORANGE, SIZE, SMALL, Drawing, element, path, text

_WIDTH, _HEIGHT, _TOP, _ROW = 260, 140, 34, 26


def line_chart(title: str, values: Sequence[float], step: str, marks_best: bool = False) -> Drawing:
    """The values at steps 1, 2, and so on. At least one must be finite; the others are left out."""
    points = {at: value for at, value in enumerate(values, 1) if math.isfinite(value)}
    ticks = _ticks(min(points.values()), max(points.values()))
    digits = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    labels = [f"{tick:,.{digits}f}" for tick in ticks]
    left, bottom = 8 + max(width_of(label, SMALL) for label in labels), _TOP + _HEIGHT

    def x(at: int) -> float:
        return left + _WIDTH * (at - 0.5) / len(values)

    def y(value: float) -> float:
        return bottom - _HEIGHT * (value - ticks[0]) / (ticks[-1] - ticks[0])

    parts = [text(left, 10, title, font_weight=600)]
    for tick, label in zip(ticks, labels, strict=True):
        parts.append(path(["M", left, y(tick), "h", _WIDTH], FAINT))
        parts.append(text(left - 6, y(tick), label, "end", fill=GREY, font_size=SMALL))
    for at in range(1, len(values) + 1, math.ceil(len(values) / 10)):
        parts.append(text(x(at), bottom + 12, str(at), "middle", fill=GREY, font_size=SMALL))
    parts.append(text(left + _WIDTH / 2, bottom + 30, step, "middle", fill=GREY, font_size=SMALL))
    corners = (part for at, value in points.items() for part in (x(at), y(value)))
    parts.append(path(["M", *corners], BLUE, stroke_width=2))
    best = max(points, key=points.__getitem__) if marks_best else None
    for at, value in points.items():
        radius, colour = (5, ORANGE) if at == best else (3, BLUE)
        parts.append(
            element("circle", tip=f"{step} {at}: {value:.6g}", cx=x(at), cy=y(value), r=radius, fill=colour)
        )
    return Drawing.of(left + max(_WIDTH, width_of(title, SIZE + 1)), bottom + 40, parts)


def bar_chart(values: Mapping[str, float], labels: Sequence[str]) -> Drawing:
    left = 10 + max(width_of(shortened(name), SIZE) for name in values)
    longest, parts = max(values.values()) or 1, list[str]()
    for row, ((name, value), label) in enumerate(zip(values.items(), labels, strict=True)):
        middle, length = _ROW * (row + 0.5), max(_WIDTH * value / longest, 1)
        parts += (
            text(left - 10, middle, shortened(name), "end"),
            element("rect", x=left, y=middle - 8, width=length, height=16, fill=BLUE),
            text(left + length + 6, middle, label, fill=GREY, font_size=SMALL),
        )
    return Drawing.of(left + _WIDTH + 6 + max(width_of(s, SMALL) for s in labels), _ROW * len(values), parts)


def _ticks(low: float, high: float) -> list[float]:
    """A few round numbers that enclose the values."""
    if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-9):
        margin = abs(low) / 100 if abs(low) > 1e-6 else 1
        low, high = low - margin, high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(power * factor for factor in (1, 2, 5, 10) if 5 * power * factor >= high - low)
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
