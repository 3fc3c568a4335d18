"""The likeliest groups of sentences along a guide. The band goes to the device in batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.shapes import rows_for
from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import best_of_groups
from jaxmt.runtime.devices import Replicated, find_device, map_on_devices
from jaxmt.runtime.transfer import to_host
from jaxmt.sentences.chains import heaviest_chain
from jaxmt.sentences.documents import Documents, Groups
from jaxmt.sentences.partners import Partners
from jaxmt.sentences.vectors import band_evidence
from jaxmt_kernels.sentences import band, evidence
from jaxmt_kernels.sentences.band import CELLS, MARGIN_STEPS, MOST_SENTENCES, OWN_STEPS, SIZES
from jaxmt_kernels.sentences.evidence import BLOCK, SLOTS

# Scores are in nats. Words are not independent witnesses, so their evidence counts only in part.
_LEXICON_WEIGHT, _WEIGHTS_WITH_ENCODER = 0.38, (0.15, 0.2)
_FURTHER_SENTENCE, _ON_BOTH_SIDES = -2.3, 0.5
# For a sentence without a partner, and for each of its words.
_OPENING, _EXTENDING = (-3.5, -0.2), (-1.0, -0.1)
_UNEXPLAINED = 0.5
_LEAST_POSTERIOR = 0.02

_WINDOWS = 8
# Empty sentences before and after the documents, so that the band never leaves the arrays.
_PADDING = 128
_LEAST_SENTENCES, _LEAST_BLOCKS = 1 << 14, 1 << 16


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
        self._rows = ladder(max(map(len, sides)) + 2 * _PADDING, _LEAST_SENTENCES, step=4)
        stems = [_rarest(side.stems.sentences) for side in sides]
        blocks = max(int((-(-own.lengths // BLOCK)).sum()) for own in stems) + evidence.CHUNK_BLOCKS
        self._texts = Replicated(
            [self._in_blocks(own, ladder(blocks, _LEAST_BLOCKS, step=4)) for own in stems]
        )

    def groups(
        self, guide: np.ndarray, partners: Sequence[Partners], lengths: Lengths, most_steps: int | None = None
    ) -> Groups:
        """The best chain of groups. With `most_steps`, only evenly spread parts of the band are searched."""
        rows = rows_for(max(len(own.stems) for own in partners))
        tables = Replicated([_word_tables(own, rows) for own in partners])
        scaled = lengths.scaled(self._sides)
        runs = Replicated(list(map(self._runs, self._sides, scaled)))
        model = _length_model(scaled, lengths.spread)
        weights = np.array(_WEIGHTS_WITH_ENCODER if self._vectors else [_LEXICON_WEIGHT], np.float32)
        windows = min(self._device.scaled(_WINDOWS), ladder(-(-len(guide) // OWN_STEPS), _WINDOWS, step=8))
        own_steps = windows * OWN_STEPS

        def search(first_step: int) -> Groups:
            nodes = self._first_nodes(guide, first_step + np.arange(-MARGIN_STEPS, own_steps + MARGIN_STEPS))
            texts = [
                evidence.Text(*text, *words)
                for text, words in zip(self._texts.here(), tables.here(), strict=True)
            ]
            scores = [evidence.lexical_evidence(texts, nodes)]
            scores += [band_evidence(self._vectors, nodes - _PADDING)] if self._vectors else []
            found = to_host(band.likeliest_groups(scores, weights, nodes, runs.here(), model))
            end = nodes[:, MARGIN_STEPS:-MARGIN_STEPS] + [found.cell, -found.cell] - _PADDING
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

    def _first_nodes(self, guide: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The band's first cell at these steps. It goes on diagonally for a while beyond both ends."""
        steps = np.minimum(steps, len(guide) + MARGIN_STEPS + CELLS)
        within = np.clip(steps, 0, len(guide) - 1)
        source = guide[within] + (steps - within) // 2 - CELLS // 2
        return np.stack([source, steps - source]).astype(np.int32) + _PADDING

    def _padded(self, values: np.ndarray, fill: float = 0, first: int = _PADDING) -> np.ndarray:
        result = np.full(
            (self._rows, *values.shape[1:]), fill, np.float32 if values.dtype.kind == "f" else np.int32
        )
        result[first : first + len(values)] = values
        return result

    def _in_blocks(self, stems: Ragged, size: int) -> tuple[np.ndarray, ...]:
        """The fields of a `Text` that no round changes."""
        blocks = -(-stems.lengths // BLOCK)
        first, words = offsets_of(blocks), np.zeros(size * BLOCK, np.int32)
        words[ranges(first[:-1] * BLOCK, stems.lengths)] = stems.values + 1
        sentence = padded_to(np.repeat(np.arange(len(stems), dtype=np.int32) + _PADDING, blocks), size)
        first_block = np.maximum.accumulate(self._padded(first))
        return words.reshape(size, BLOCK), sentence, first_block, self._padded(stems.lengths.astype(float))

    def _runs(self, side: Documents, lengths: np.ndarray) -> band.Runs:
        last = np.arange(len(side))[:, None]
        first = last - np.arange(MOST_SENTENCES)
        before = np.append(0.0, lengths.cumsum())
        document = np.where(
            first >= side.bounds[side.document, None], side.document[:, None], band.NO_DOCUMENT
        )
        gaps = [fixed + each * side.text.sentences.lengths for fixed, each in (_OPENING, _EXTENDING)]
        return band.Runs(
            self._padded(np.sqrt(before[last + 1] - before[np.maximum(first, 0)]), first=_PADDING + 1),
            self._padded(document, band.NO_DOCUMENT, _PADDING + 1),
            *(self._padded(scores, first=_PADDING + 1) for scores in gaps),
        )


def _rarest(sentences: Ragged) -> Ragged:
    """Of a very long sentence, only its rarest words are kept."""
    long = np.flatnonzero(sentences.lengths > evidence.MOST_WORDS)
    places, is_kept = (
        ranges(sentences.offsets[long], sentences.lengths[long]),
        np.ones(len(sentences.values), bool),
    )
    is_kept[places] = False
    is_kept[
        places[
            best_of_groups(
                np.repeat(long, sentences.lengths[long]), sentences.values[places], evidence.MOST_WORDS
            )
        ]
    ] = True
    return sentences.keep(is_kept)


def _slots(stems: np.ndarray) -> np.ndarray:
    """Frequent stems have a slot each, and rare ones share the other half."""
    return np.where(stems + 1 < SLOTS // 2, stems + 1, SLOTS // 2 + stems % (SLOTS // 2)).astype(np.int32)


def _word_tables(partners: Partners, rows: int) -> list[np.ndarray]:
    """The last fields of a `Text`. Each word's lift is 1 on average over all sentences."""
    total = partners.shares.sum(axis=1) + _UNEXPLAINED
    columns = (
        _slots(np.arange(len(total))),
        _slots(partners.stems),
        partners.lifts / total[:, None],
        _UNEXPLAINED / total,
    )
    return [
        np.roll(padded_to(column, rows, fill), 1, axis=0)
        for column, fill in zip(columns, (0, 0, 0, 1), strict=True)
    ]


def _length_model(lengths: Sequence[np.ndarray], spread: float) -> band.LengthModel:
    """Equal lengths say the more, the less a pair's differ and the more unrelated sentences' do."""
    unrelated = max(2 / np.sqrt(np.pi) * np.sqrt(np.concatenate(lengths)).std(), 1.2 * spread)
    priors = _FURTHER_SENTENCE * (SIZES.sum(axis=1) - 2) + _ON_BOTH_SIDES * (SIZES.min(axis=1) - 1)
    return band.LengthModel((priors + np.log(unrelated / spread)).astype(np.float32), np.float32(spread))
