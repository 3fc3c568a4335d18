"""64 bits for each line, from its word ids: to find equal lines, and to give lines an order of their own."""

from collections.abc import Sequence

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.chunking import cached_chunks
from jaxmt.text.bitext import Bitext


def line_hashes(fields: Sequence[Ragged]) -> np.ndarray:
    return np.sum([_hashes(field, number) for number, field in enumerate(fields)], axis=0)


def pair_hashes(bitext: Bitext) -> np.ndarray:
    return line_hashes([side.sentences for side in bitext.sides])


def _hashes(field: Ragged, salt: int) -> np.ndarray:
    sums = [np.zeros(0, np.int64)]
    for chunk in cached_chunks(field):
        mixed = (chunk.column_of_values() + (salt + 1 << 16) << 32 | chunk.values).view(np.uint64)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed *= np.uint64(factor)
            mixed ^= mixed >> np.uint64(29)
        sums.append(chunk.with_values(mixed.view(np.int64)).sums())
    return np.concatenate(sums)
