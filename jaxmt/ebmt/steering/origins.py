"""Which example each phrase of a translation came from."""

from typing import NamedTuple

import numpy as np

from jaxmt.arrays.hashing import SpanHashes
from jaxmt.decode.guidance import Sentences
from jaxmt.ebmt.steering.evidence import ExampleEvidence


class Origin(NamedTuple):
    """An example, and the segments that are pairs of it. `line` counts from 1."""

    line: int
    percent: float
    is_added: bool
    source: list[str]
    target: list[str]
    segments: list[list[int]]


def origins(sentence: Sentences, words: list[str], segments: np.ndarray) -> list[Origin]:
    """Of one guided sentence's translation, the nearest first. A phrase goes to the nearest that has it."""
    evidence = sentence.given.evidence
    assert isinstance(evidence, ExampleEvidence)
    (start, end, *written), examples = segments.T, evidence.examples
    hashes = SpanHashes(evidence.target.ids([words]).values).of(*written)
    pair = evidence.find_pairs(sentence.origin[0] + start, end - start, hashes)
    example = np.append(evidence.pairs.fit.example, -1)[pair]
    return [
        Origin(
            int(examples.line[row]) + 1,
            round(100 * examples.similarity[row], 6),
            bool(examples.recency[row]),
            [evidence.source.vocabulary[word] for word in examples.text.source[row].tolist()],
            [evidence.target.vocabulary[word] for word in examples.text.target[row].tolist()],
            segments[example == row].tolist(),
        )
        for row in np.unique(example[example >= 0]).tolist()
    ]
