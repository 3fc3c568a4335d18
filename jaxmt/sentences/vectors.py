"""The words of documents as an encoder's vectors, a byte a feature, and what those say about groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmt.align.encoder.comparing import runs_of
from jaxmt.align.encoder.model import Encoder
from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.chunking import sliced
from jaxmt.runtime.devices import find_device, map_on_devices
from jaxmt.runtime.progress import progress
from jaxmt.runtime.transfer import to_host
from jaxmt.text.corpus import Corpus
from jaxmt_kernels.sentences.band import CELLS, SIZES
from jaxmt_kernels.sentences.evidence import MOST_WORDS, TILE_STEPS, encoder_evidence, tile_sentences

_SUBWORDS_AT_ONCE, _LEAST_WORDS = 1 << 14, 1 << 10
_LEAST_SPREAD = 1e-6


def word_vectors(text: Corpus, encoder: Encoder, name: str) -> Ragged:
    """A row for each sentence, with the sum of each word's standardized states.

    The mean of the states mostly tells the language, and a few features would decide every cosine.
    """
    pieces, device = encoder.subwords.of_words(text.vocabulary.words)[0], find_device()
    sizes = text.sentences.with_values(pieces.lengths[text.sentences.values]).sums()
    found = text.sentences.with_values(np.zeros((len(text.sentences.values), encoder.features), np.int8))

    def encode(lines: slice) -> None:
        own = sliced(text.sentences, lines)
        subwords = pieces.take(own.values)
        slots, places = encoder.states(
            Ragged(subwords.values, subwords.offsets[own.offsets]), device, advance
        )
        states = to_host(slots)[places]
        sums = np.add.reduceat(
            (states - states.mean(axis=0)) / (states.std(axis=0) + _LEAST_SPREAD), subwords.offsets[:-1]
        )
        scaled = sums * (np.iinfo(np.int8).max / (np.abs(sums).max(axis=1, keepdims=True) + _LEAST_SPREAD))
        found.values[found.offsets[lines.start] : found.offsets[lines.stop]] = np.rint(scaled)

    total = int(sizes.sum())
    with progress(f"Encoding the {name}", total) as advance:
        # Runs of equal size, so that none is too short for its mean.
        list(map_on_devices(encode, runs_of(sizes, total // -(-total // _SUBWORDS_AT_ONCE) + 1)))
    return found.keep(found.column_of_values() < MOST_WORDS) if found.lengths.max() > MOST_WORDS else found


def band_evidence(vectors: Sequence[Ragged], first_nodes: np.ndarray) -> np.ndarray:
    """The `encoder_evidence` of these steps of the band. Only a tile's vectors are on the device."""
    tiles: list[Any] = []
    for nodes in np.split(first_nodes, first_nodes.shape[1] // TILE_STEPS, axis=1):
        firsts, lasts = tile_sentences(nodes)
        rows = [
            np.arange(max(a, 0), min(b, len(own))) for a, b, own in zip(firsts, lasts, vectors, strict=True)
        ]
        if not all(map(len, rows)):
            tiles.append(np.zeros((TILE_STEPS, len(SIZES), CELLS), np.float32))
            continue
        words = list(map(Ragged.take, vectors, rows))
        size = ladder(max(len(own.values) for own in words), _LEAST_WORDS)
        sentences = [
            padded_to(np.repeat(own - first, each.lengths), size, -1)
            for own, first, each in zip(rows, firsts, words, strict=True)
        ]
        tiles.append(
            encoder_evidence(
                np.stack([padded_to(own.values, size) for own in words]),
                np.stack(sentences, dtype=np.int32),
                nodes,
            )
        )
    return np.concatenate(to_host(tiles))
