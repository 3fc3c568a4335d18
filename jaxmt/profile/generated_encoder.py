"""An encoder with random weights, so that profiling needs no download and no extra."""

import zlib
from typing import Any

import numpy as np

from jaxmt.align.encoder.model import Encoder
from jaxmt.align.encoder.subwords import Subwords
from jaxmt.align.encoder.weights import Weights
from jaxmt_kernels.encoder.transformer import Dense, Embeddings, Layer, LayerNorm

# The sizes of BERT's base models, but for the vocabulary.
_FEATURES, _INNER_FEATURES, _HEADS, _POSITIONS = 768, 3072, 12, 512
_SUBWORDS, _SPREAD = 4096, 0.02


def generated_encoder() -> Encoder:
    """It has one layer, since all layers make the same call. A word is one subword."""
    random = np.random.default_rng(0)

    def normal(*shape: int) -> Any:
        return random.standard_normal(shape, np.float32) * _SPREAD

    def dense(outputs: int = _FEATURES, inputs: int = _FEATURES) -> Dense:
        return Dense(normal(outputs, inputs), normal(outputs))

    epsilon: Any = np.float32(1e-12)
    norm = LayerNorm(1 + normal(_FEATURES), normal(_FEATURES), epsilon)
    inner, output = dense(outputs=_INNER_FEATURES), dense(inputs=_INNER_FEATURES)
    weights = Weights(
        Embeddings(normal(_SUBWORDS, _FEATURES), normal(_POSITIONS, _FEATURES), norm),
        [Layer(dense(), dense(), dense(), dense(), norm, inner, output, norm)],
    )
    subwords = Subwords(
        lambda words: [[zlib.crc32(word.encode()) % _SUBWORDS] for word in words], 0, 1, 2, _SUBWORDS
    )
    return Encoder("The generated encoder", weights, _HEADS, subwords)
