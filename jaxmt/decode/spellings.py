"""Where translations have used supplied phrases that carry their written form."""

from collections import defaultdict
from typing import NamedTuple

from jaxmt.decode.guidance import Sentences, Spelling
from jaxmt.decode.interface import NBest


class Spelled(NamedTuple):
    source: range
    target: range
    spelling: Spelling


def spelled_phrases(found: NBest, sentences: Sentences) -> dict[int, list[Spelled]]:
    """For the rows of the translations that have any, in target order."""
    if not sentences.given.phrases.spellings:
        return {}
    phrases, offsets, text = sentences.phrases, sentences.offsets, found.text()
    by_start = defaultdict(list)
    for phrase, spelling in phrases.spellings.items():
        start, end = phrases.spans[phrase].tolist()
        by_start[start].append((end - start, phrases.target.words(phrase), spelling))
    used = defaultdict(list)
    for row, first in enumerate(offsets[found.sentence].tolist()):
        for start, _, place, stop in found.segments[row].tolist():
            # A long phrase may be several segments, and a segment may have gained a placeholder.
            fitting = (
                Spelled(range(start, start + length), range(at, at + len(words)), spelling)
                for length, words, spelling in by_start.get(first + start, ())
                for at in range(place, stop)
                if text.words(row)[at : at + len(words)] == words
            )
            if best := max(fitting, key=lambda each: len(each.target), default=None):
                used[row].append(best)
    return dict(used)
