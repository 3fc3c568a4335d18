"""The likeliest groups of sentences along a guide. The band goes to the device in batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.shapes import rows_for
from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.devices import Replicated, find_device, map_on_devices
from jaxmt.runtime.transfer import to_host
from jaxmt.sentences import layout
from jaxmt.sentences.chains import heaviest_chain
from jaxmt.sentences.documents import Documents, Groups
from jaxmt.sentences.partners import Partners
from jaxmt.sentences.vectors import band_evidence
from jaxmt_kernels.sentences import band, evidence
from jaxmt_kernels.sentences.band import CELLS, MARGIN_STEPS, OWN_STEPS, SIZES

# Scores are in nats. Words are not independent witnesses, so their evidence counts only in part.
_LEXICON_WEIGHT, _WEIGHTS_WITH_ENCODER = 0.38, (0.15, 0.2)
_FURTHER_SENTENCE, _ON_BOTH_SIDES = -2.3, 0.5
# For a sentence without a partner, and for each of its words.
_OPENING, _EXTENDING = (-3.5, -0.2), (-1.0, -0.1)
_LEAST_POSTERIOR = 0.02

_WINDOWS = 8


class Lengths(NamedTuple):
    """Target letters for each source letter, and the mean difference of a pair's root lengths.

    Lengths count in mean sentences.
    """

    ratio: float
    spread: float

    def scaled(self, sides: Sequence[Documents]) -> list[np.ndarray]:
        source, target = sides[0].letters * self.ratio, sides[1].letters
        unit = np.sqrt(source.mean() * target.mean())
        return [source / unit, target / unit]


class BandSearch:
    """A search of these documents, with any `vectors` of their words."""

    def __init__(self, sides: Sequence[Documents], vectors: Sequence[Ragged] = ()) -> None:
        self._sides, self._vectors, self._device = sides, vectors, find_device()
        self._texts = Replicated(layout.in_blocks(sides))

    def groups(
        self, guide: np.ndarray, partners: Sequence[Partners], lengths: Lengths, most_steps: int | None = None
    ) -> Groups:
        """The best chain of groups. With `most_steps`, only evenly spread parts of the band are searched."""
        rows = rows_for(max(len(own.stems) for own in partners))
        tables = Replicated([layout.word_tables(own, rows) for own in partners])
        scaled = lengths.scaled(self._sides)
        runs = Replicated(list(map(self._runs, self._sides, scaled)))
        model = _length_model(scaled, lengths.spread)
        weights = np.array(_WEIGHTS_WITH_ENCODER if self._vectors else [_LEXICON_WEIGHT], np.float32)
        windows = min(self._device.scaled(_WINDOWS), ladder(-(-len(guide) // OWN_STEPS), _WINDOWS, step=8))
        own_steps = windows * OWN_STEPS

        def search(first_step: int) -> Groups:
            nodes = layout.first_nodes(guide, first_step + np.arange(-MARGIN_STEPS, own_steps + MARGIN_STEPS))
            texts = [
                evidence.Text(*text, *words)
                for text, words in zip(self._texts.here(), tables.here(), strict=True)
            ]
            scores = [evidence.lexical_evidence(texts, nodes)]
            scores += [band_evidence(self._vectors, nodes - layout.PADDING)] if self._vectors else []
            found = to_host(band.likeliest_groups(scores, weights, nodes, runs.here(), model))
            end = nodes[:, MARGIN_STEPS:-MARGIN_STEPS] + [found.cell, -found.cell] - layout.PADDING
            groups = Groups(end - SIZES[found.kind].T, end, found.posterior, found.evidence)
            return groups.take(found.posterior > _LEAST_POSTERIOR)

        stride = -(-len(guide) // (most_steps or len(guide)))
        batches = map_on_devices(search, range(0, len(guide) + CELLS, own_steps * stride))
        found = Groups(*(np.concatenate(column, axis=-1) for column in zip(*batches, strict=True)))
        # The best chain has most sentences in right groups, as expected. In a long gap, two windows may pair
        # the same sentence, and then its words decide.
        sentences = found.confidence * (found.end - found.start).sum(axis=0)
        worth = sentences * (1 + 0.1 * np.tanh(found.evidence / 10))
        return found.take(heaviest_chain(found.start, found.end, worth))

    def _runs(self, side: Documents, lengths: np.ndarray) -> band.Runs:
        gaps = [fixed + each * side.text.sentences.lengths for fixed, each in (_OPENING, _EXTENDING)]
        return layout.runs_of(side, lengths, gaps, layout.sentence_rows(self._sides))


def _length_model(lengths: Sequence[np.ndarray], spread: float) -> band.LengthModel:
    """A group's prior includes the log odds of equal lengths in a pair, against unrelated sentences."""
    unrelated = max(2 / np.sqrt(np.pi) * np.sqrt(np.concatenate(lengths)).std(), 1.2 * spread)
    priors = _FURTHER_SENTENCE * (SIZES.sum(axis=1) - 2) + _ON_BOTH_SIDES * (SIZES.min(axis=1) - 1)
    return band.LengthModel((priors + np.log(unrelated / spread)).astype(np.float32), np.float32(spread))
