"""Spans that are written as a label for each token: `B-PER I-PER O`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from jaxmt.text.files.conll import CHUNK_LABEL, OUTSIDE
from jaxmt.text.markup.segments import Span


class Scheme(NamedTuple):
    """The letters for a chunk's last token, and for a chunk of one token."""

    last: str = "I"
    single: str = "B"


def scheme_of(labels: Iterable[str]) -> Scheme | None:
    """IOB, IOBES or BILOU, and `None` for labels of another sort. IOB1 comes out as IOB2."""
    chunked = set(labels) - {OUTSIDE}
    if not all(map(CHUNK_LABEL.fullmatch, chunked)):
        return None
    letters = {label[0] for label in chunked}
    return Scheme("E", "S") if letters & {*"ES"} else Scheme("L", "U") if letters & {*"LU"} else Scheme()


def chunks_of(labels: Sequence[str]) -> dict[Span, str]:
    """Each chunk's tokens, and what follows the letter in its labels, such as `-PER`."""
    starts: dict[int, int] = {}
    start = 0
    for place, label in enumerate(labels):
        if label != OUTSIDE:
            before = labels[place - 1] if place else OUTSIDE
            if not (label[0] in "IEL" and before[0] in "BI" and before[1:] == label[1:]):
                start = place
            starts[start] = place + 1
    return {(start, end): labels[start][1:] for start, end in starts.items()}


def labels_of(chunks: Mapping[Span, str], length: int, scheme: Scheme) -> list[str]:
    labels = [OUTSIDE] * length
    for (start, end), kind in chunks.items():
        letters = scheme.single if end - start == 1 else f"B{'I' * (end - start - 2)}{scheme.last}"
        labels[start:end] = [letter + kind for letter in letters]
    return labels
