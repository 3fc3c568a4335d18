"""A phrase-based derivation: the source above, the translation below, and a line for each phrase pair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.text import Text

from jaxmt.pictures.lettering import shortened, styled, width_of
from jaxmt.pictures.svg import BLUE, PALE_BLUE, SIZE, Drawing, element, path, text

_BOX, _GAP, _BETWEEN = 28, 6, 64


@dataclass(frozen=True)
class Phrases:
    """`segments` are (source start, source end, target start, target end), in target order."""

    source: Sequence[str]
    target: Sequence[str]
    segments: Sequence[Sequence[int]]

    def drawing(self) -> Drawing:
        above = sorted({(start, end) for start, end, _, _ in self.segments})
        pairs = [(self.source[a:b], self.target[c:d]) for a, b, c, d in self.segments]
        # Both boxes of a pair are equally wide, so a pair that keeps its place has a straight line.
        widths = [16 + max(width_of(_phrase(side), SIZE) for side in pair) for pair in pairs]
        room = {(a, b): width for (a, b, _, _), width in zip(self.segments, widths, strict=True)}
        parts, middles, left = [], {}, 0.0
        for start, end in above:
            parts.append(_box(left, 0, room[start, end], self.source[start:end]))
            middles[start, end] = left + room[start, end] / 2
            left += room[start, end] + _GAP
        left, bend, bottom = 0.0, _BOX + _BETWEEN / 2, _BOX + _BETWEEN
        for (start, end, _, _), (_, words), width in zip(self.segments, pairs, widths, strict=True):
            top, foot = middles[start, end], left + width / 2
            parts.append(path(["M", top, _BOX, "C", top, bend, foot, bend, foot, bottom], BLUE))
            parts.append(_box(left, bottom, width, words))
            left += width + _GAP
        return Drawing.of(max(left - _GAP, 0), bottom + _BOX, parts)

    def lines(self, width: int) -> Iterator[Text]:
        for start, end, target_start, target_end in self.segments:
            pair = f"{_phrase(self.source[start:end])} → {_phrase(self.target[target_start:target_end])}"
            yield Text.assemble((f"{start}-{end - 1}".rjust(7) + "  ", "dim"), styled(pair))


def _phrase(words: Sequence[str]) -> str:
    return " ".join(map(shortened, words)) or "∅"


def _box(left: float, top: float, width: float, words: Sequence[str]) -> str:
    frame = element("rect", x=left, y=top, width=width, height=_BOX, rx=5, fill=PALE_BLUE, stroke=BLUE)
    return frame + text(left + width / 2, top + _BOX / 2, _phrase(words), "middle", " ".join(words))
