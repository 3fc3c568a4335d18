"""A shard of a corpus on the device. Its word ids go up once, and batches are cut from them there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmt.align.batching import PlannedBatch
from jaxmt.align.leaf_labels import leaf_labels
from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.runtime.devices import Replicated
from jaxmt.text.bitext import Bitext
from jaxmt.text.trees import Trees
from jaxmt_kernels.align.evidence import BatchEvidence
from jaxmt_kernels.align.lookup import PairBatch, take_batch


class Parses(NamedTuple):
    """The side that has trees, and their `Trees.depths` and `leaf_labels`."""

    side: int
    leaves: tuple[Ragged, ...]

    @classmethod
    def of(cls, trees: Trees, bitext: Bitext) -> "Parses":
        return cls(trees.side_in(bitext), (*trees.depths(), *leaf_labels(trees)))


class DeviceText:
    """`first_line` is the shard's place in its corpus, from 0. `fields` are those of `take_batch`.

    `partners` has the `Evidence` of each side, if an encoder has read the text.
    """

    def __init__(
        self,
        bitext: Bitext,
        parses: Parses | None = None,
        first_line: int = 0,
        partners: Sequence[Ragged] = (),
    ) -> None:
        self.bitext, self.first_line, self.lengths = bitext, first_line, bitext.lengths
        self.tree_side = parses.side if parses else None
        self.fields = [bitext.source.sentences, bitext.target.sentences, *(parses.leaves if parses else ())]
        self.is_encoded = partners[0].lengths > 0 if partners else np.zeros(len(bitext), bool)
        self._words, self._partners = _Rows(self.fields), _Rows(partners) if partners else None

    def batch(self, planned: PlannedBatch, rows: np.ndarray, weights: np.ndarray | None = None) -> PairBatch:
        """`rows` and `weights` belong to the lines for which the batch was planned."""
        padded = np.zeros(planned.size, np.float32)
        padded[: len(planned.members)] = 0 if weights is None else weights[planned.members]
        return take_batch(*self._words.of(planned, rows), padded, width=planned.width)

    def evidence(self, planned: PlannedBatch, rows: np.ndarray) -> BatchEvidence | None:
        """For a batch with an encoded line."""
        if self._partners is None or not self.is_encoded[rows[planned.members]].any():
            return None
        return BatchEvidence(*self._partners.of(planned, rows))


class _Rows:
    """Fields with a row for each line, in one array on the device."""

    def __init__(self, fields: Sequence[Ragged]) -> None:
        self._offsets = [field.offsets for field in fields]
        self._firsts = offsets_of([len(field.values) for field in fields])
        size = int(self._firsts[-1])
        padded = ladder(size, 1 << 12, 16) if size <= 1 << 20 else ladder(size)
        values = np.zeros((padded, *fields[0].values.shape[1:]), np.int32)
        np.concatenate([field.values for field in fields], out=values[:size])
        self._values = Replicated(values)

    def of(self, planned: PlannedBatch, rows: np.ndarray) -> tuple[Any, Any, Any]:
        """That array, and as `field × pair` where the batch's rows start in it, and their lengths."""
        lines = rows[planned.members]
        starts, lengths = np.zeros((2, len(self._offsets), planned.size), np.int32)
        for number, offsets in enumerate(self._offsets):
            starts[number, : len(lines)] = self._firsts[number] + offsets[lines]
            lengths[number, : len(lines)] = offsets[lines + 1] - offsets[lines]
        return self._values.here(), starts, lengths
