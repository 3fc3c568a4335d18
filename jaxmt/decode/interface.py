"""The one decoder interface: sentences in, n-best lists with feature vectors out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import stable_order
from jaxmt.decode.features.names import FeatureLayout
from jaxmt.decode.guidance import Sentences
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

_ROW_FIELDS = ("words", "is_copied", "links", "segments", "nodes")


@dataclass(frozen=True, eq=False)
class NBest:
    """Translations, ordered by sentence and then from best to worst. Every sentence has at least one.

    For each translation: `words` are ids in `vocabulary`; `is_copied` marks the unknown words among them;
    `links` are (source, target) positions; `segments` are the rules used, in target order, as half-open
    (source start, source end, target start, target end). A rule with gaps has one for each run of its words.
    `nodes` are the rules of a chart derivation in pre-order, as the same four, then depth and label.
    """

    vocabulary: Vocabulary
    sentence: np.ndarray
    scores: np.ndarray
    features: np.ndarray
    words: Ragged
    is_copied: Ragged
    links: Ragged
    segments: Ragged
    nodes: Ragged | None = None

    @classmethod
    def merge(cls, parts: Sequence["NBest"]) -> "NBest":
        """Merge the lists of different sentences, which must have one vocabulary."""
        columns = {
            name: [getattr(part, name) for part in parts] for name in ("sentence", "scores", "features")
        }
        rows = {name: [getattr(part, name) for part in parts] for name in _row_fields(parts[0])}
        fields: dict[str, Any] = {name: np.concatenate(own) for name, own in columns.items()}
        fields |= {name: Ragged.concatenate(own) for name, own in rows.items()}
        joined = replace(parts[0], **fields)
        return joined.take(stable_order(joined.sentence))

    def __len__(self) -> int:
        return len(self.sentence)

    def offsets(self) -> np.ndarray:
        """The offset of each sentence's list, and then the end of the last."""
        return offsets_of(np.bincount(self.sentence))

    def take(self, rows: np.ndarray) -> "NBest":
        return replace(
            self,
            sentence=self.sentence[rows],
            scores=self.scores[rows],
            features=self.features[rows],
            **{name: getattr(self, name).take(rows) for name in _row_fields(self)},
        )

    def top(self, count: int) -> "NBest":
        offsets = self.offsets()
        return self.take(ranges(offsets[:-1], np.minimum(np.diff(offsets), count)))

    def text(self) -> Corpus:
        return Corpus(self.words, self.vocabulary)


def _row_fields(found: NBest) -> list[str]:
    return [name for name in _ROW_FIELDS if getattr(found, name) is not None]


class Decoder(Protocol):
    max_words: int

    @property
    def features(self) -> FeatureLayout: ...

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        """Translate at least one sentence, of up to `max_words` words each. New weights compile nothing."""
        ...
