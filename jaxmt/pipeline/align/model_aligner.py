"""The aligner that a translation model keeps, for the pairs that are added to its memory."""

import json
import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import corpus_links, fit
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.settings import AlignSettings
from jaxmt.align.trained import TrainedModel
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.runtime.storage import Arrays, Stored, nested, section
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.links import Links
from jaxmt.text.shards import Shards

log = logging.getLogger(__name__)

_SECTION = "aligner"
# Smaller expected counts are most of a lexicon, and decide no link.
_LEAST_COUNT = 0.05
_PAIRS_FOR_JUMPS = 1000


def aligner_arrays(settings: AlignSettings, model: TrainedModel) -> Arrays:
    """For the stage of links. An added pair must not wait for an encoder, so it goes without."""
    settings, model = settings.updated(encoder=False), replace(model, metric=None)
    lexicon = model.lexicon
    kept = np.flatnonzero(lexicon.counts.max(axis=0) >= _LEAST_COUNT)
    lexicon = replace(lexicon, pairs=lexicon.pairs[:, kept], counts=lexicon.counts[:, kept])
    if settings.symmetrization() == "itg":
        settings, model = settings.updated(symmetrize="posterior"), replace(model, linking=None)
    stored = AlignmentEngine(settings, replace(model, lexicon=lexicon)).stored()
    return nested(
        _SECTION, {**stored.arrays, "settings": np.frombuffer(json.dumps(stored.settings).encode(), np.uint8)}
    )


class ModelAligner:
    """From the `arrays` of the stage of links. If they have no aligner, one is made of the training links."""

    def __init__(self, arrays: Arrays, bitext: Bitext, links: Links) -> None:
        self._arrays, self._bitext, self._links = section(_SECTION, arrays), bitext, links

    def links(self, pairs: Bitext) -> Links:
        found = corpus_links(CorpusAligner(Shards(pairs)), self._engine.model, self._engine.settings)
        return _with_new_words(found, pairs, self._engine.model)

    @cached_property
    def _engine(self) -> AlignmentEngine:
        if self._arrays:
            return AlignmentEngine.of(Stored(json.loads(self._arrays["settings"].tobytes()), self._arrays))
        log.info("The model has no aligner for added pairs, so one is made of its links")
        rows = np.unique(np.linspace(0, len(self._bitext) - 1, _PAIRS_FOR_JUMPS).astype(np.int64))
        sample = Bitext(*(side.renumbered() for side in self._bitext.take(rows).sides))
        known, settings = Lexicon.from_links(self._bitext, self._links), AlignSettings()
        limits = PairLimits(is_reported=False)
        return AlignmentEngine(settings, fit(CorpusAligner(Shards(sample)), settings, limits, known))


def _with_new_words(links: Links, pairs: Bitext, model: TrainedModel) -> Links:
    """A new source word without a link gets one to each unlinked new word in the place of its translation.

    An aligner has only positions to go by for these, which seldom make a link probable enough.
    """
    rows = links.tolist()
    for row, own in enumerate(rows):
        source, target = (
            [at for at in np.flatnonzero(known.ids(side.words(row)) < 0).tolist() if at not in linked]
            for side, known, linked in zip(
                pairs.sides, model.vocabularies, ({i for i, _ in own}, {j for _, j in own}), strict=True
            )
        )
        if len(source) == len(target):
            own += zip(source, target, strict=True)
    return Links.from_lists(rows)
