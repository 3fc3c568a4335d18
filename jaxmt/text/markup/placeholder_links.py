"""Links between placeholders. The aligner sees one word for each kind, but spelling tells them apart."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links

StandIn = Callable[[str], str | None]


def placeholder_links(tokens: Bitext, stand_in: StandIn) -> Links:
    """Those that are spelt alike are paired in order, and then the rest of each kind, if as many are left."""
    sources, targets = _places(tokens.source, stand_in), _places(tokens.target, stand_in)
    found = []
    for row in np.flatnonzero((sources.lengths > 0) & (targets.lengths > 0)).tolist():
        left = [
            {place: side.vocabulary[side.sentences[row][place]] for place in places[row].tolist()}
            for side, places in ((tokens.source, sources), (tokens.target, targets))
        ]
        for key in (str, stand_in):
            groups: dict[str | None, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
            for side, own in enumerate(left):
                for place, token in own.items():
                    groups[key(token)][side].append(place)
            for here, there in groups.values():
                if len(here) == len(there):
                    for source, target in zip(here, there, strict=True):
                        found.append((row, source, target))
                        del left[0][source], left[1][target]
    line, source_places, target_places = np.array(found, np.int32).reshape(-1, 3).T
    return Links.from_unsorted(line, source_places, target_places, len(tokens))


def _places(text: Corpus, stand_in: StandIn) -> Ragged:
    is_placeholder = np.array([stand_in(word) is not None for word in text.vocabulary.words], bool)
    found = np.flatnonzero(is_placeholder[text.sentences.values])
    offsets = np.searchsorted(found, text.sentences.offsets)
    return Ragged(found - np.repeat(text.sentences.offsets[:-1], np.diff(offsets)), offsets)


def overruled(links: Links, certain: Links, bitext: Bitext) -> Links:
    """The `certain` links replace all others of their words."""
    is_kept = np.ones(len(links.line), bool)
    for side, name in ((bitext.source, "source"), (bitext.target, "target")):
        starts, is_taken = side.sentences.offsets, np.zeros(len(side.sentences.values), bool)
        is_taken[starts[certain.line] + getattr(certain, name)] = True
        is_kept &= ~is_taken[starts[links.line] + getattr(links, name)]
    line, source, target = map(np.concatenate, zip(links.keep(is_kept).columns, certain.columns, strict=True))
    return Links.from_unsorted(line, source, target, len(links))
