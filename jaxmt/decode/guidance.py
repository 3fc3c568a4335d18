"""What a decoder takes: sentences, with translations for some spans and limits on reordering."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged, offsets_of, ranges
from jaxmt.arrays.sorting import stable_order
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from jaxmt.text.markup.segments import Segment


class Spelling(NamedTuple):
    """How a supplied phrase is written. `tokens` has each word's form, or "" to leave that to the model.

    With a `text`, the phrase comes out as that, in place of any placeholders of its source. One that
    `is_final` is a whole line that a person wrote, and gets no capital or bracket.
    """

    tokens: Sequence[str]
    text: str = ""
    is_final: bool = False


@dataclass(frozen=True, eq=False)
class SuppliedPhrases:
    """Options for the half-open `spans` of a text's flat array of words, beside those of the table.

    `scores`, `reordering` and `links` are as a table has them; `is_from_table` marks the pairs that have
    the table's own. Only exclusive options may translate a word that one of them covers, so their spans must
    be equal or apart. Some have `spellings`, by their rows.
    """

    spans: np.ndarray
    target: Corpus
    links: Ragged
    scores: np.ndarray
    reordering: np.ndarray
    is_from_table: np.ndarray
    is_exclusive: np.ndarray
    spellings: Mapping[int, Spelling] = field(default_factory=dict)

    @classmethod
    def none(cls) -> "SuppliedPhrases":
        pairs, scores, rows = np.zeros((0, 2), np.int64), np.zeros((0, 0), np.float32), Ragged.from_lists([])
        marks = np.zeros(0, bool)
        return cls(pairs, Corpus(rows, Vocabulary([])), rows.with_values(pairs), scores, scores, marks, marks)

    @classmethod
    def concatenate(cls, parts: Sequence["SuppliedPhrases"]) -> "SuppliedPhrases":
        parts = [part for part in parts if len(part)] or [cls.none()]
        vocabulary = Vocabulary(
            dict.fromkeys(word for part in parts for word in part.target.vocabulary.words)
        )
        arrays = ("spans", "scores", "reordering", "is_from_table", "is_exclusive")
        firsts = offsets_of(np.array(list(map(len, parts)))).tolist()
        return cls(
            spellings={
                at + n: own
                for at, part in zip(firsts, parts, strict=False)
                for n, own in part.spellings.items()
            },
            target=Corpus(Ragged.concatenate(part.target.ids_in(vocabulary) for part in parts), vocabulary),
            links=Ragged.concatenate(part.links for part in parts),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
        )

    def __len__(self) -> int:
        return len(self.spans)

    def take(self, rows: np.ndarray) -> "SuppliedPhrases":
        arrays = self.scores[rows], self.reordering[rows], self.is_from_table[rows], self.is_exclusive[rows]
        kept = np.flatnonzero(np.isin(rows, list(self.spellings))).tolist() if self.spellings else []
        spellings = {new: self.spellings[rows[new]] for new in kept}
        return SuppliedPhrases(
            self.spans[rows], self.target.take(rows), self.links.take(rows), *arrays, spellings
        )

    def touches_exclusive(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """A mask of those spans that have a word that is for exclusive options alone."""
        starts, ends = np.unique(self.spans[self.is_exclusive], axis=0).T
        return np.searchsorted(starts, end) > np.searchsorted(ends, start, "right")


@dataclass(frozen=True, eq=False)
class Guidance:
    """The supplied phrases, zones and walls of one text, by positions in its flat array of words.

    A zone is a half-open span, and zones nest. A wall stands before the word at its position. `evidence` is
    for the features that come with the guidance.
    """

    phrases: SuppliedPhrases = field(default_factory=SuppliedPhrases.none)
    zones: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    walls: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    evidence: object = None

    def constrains(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """A mask of those spans that touch an exclusive phrase, or have a wall or a zone's edge inside."""
        edges = np.unique(np.append(self.walls, self.zones))
        has_edge = np.searchsorted(edges, end) > np.searchsorted(edges, start, "right")
        return has_edge | self.phrases.touches_exclusive(start, end)

    @cached_property
    def by_start(self) -> tuple[np.ndarray, np.ndarray]:
        """The phrases' starts in rising order, and their rows in that order."""
        order = stable_order(self.phrases.spans[:, 0])
        return self.phrases.spans[order, 0], order


@dataclass(frozen=True, eq=False)
class Sentences:
    """Some sentences of an input, or pieces of them, in a model's `words`.

    The `guidance` is that of the whole input, in which each starts at its `origin`. Raw text also has its
    sentences as they were `written`, with their markup.
    """

    words: Corpus
    guidance: Guidance | None
    origin: np.ndarray
    written: Sequence["Segment"]

    @classmethod
    def of(
        cls, words: Corpus, guidance: Guidance | None = None, written: Sequence["Segment"] = ()
    ) -> "Sentences":
        """A whole input."""
        return cls(words, guidance, words.sentences.offsets[:-1], written)

    def __len__(self) -> int:
        return len(self.words)

    @property
    def lengths(self) -> np.ndarray:
        return self.words.sentences.lengths

    @property
    def offsets(self) -> np.ndarray:
        return self.words.sentences.offsets

    @property
    def given(self) -> Guidance:
        """The guidance, or an empty one."""
        return self.guidance or _NO_GUIDANCE

    def tokens(self, row: int) -> list[str]:
        """A sentence's words as they were written."""
        return self.written[row].tokens if self.written else self.words.words(row)

    def take(self, rows: np.ndarray) -> "Sentences":
        written = [self.written[row] for row in rows.tolist()] if self.written else ()
        return Sentences(self.words.take(rows), self.guidance, self.origin[rows], written)

    def cut(self, offsets: np.ndarray) -> "Sentences":
        """The same words in other rows, each of which lies within a sentence."""
        pieces = Corpus(Ragged(self.words.sentences.values, offsets), self.words.vocabulary)
        places = np.append(ranges(self.origin, self.lengths), 0)
        return Sentences(pieces, self.guidance, places[offsets[:-1]], ())

    @cached_property
    def phrases(self) -> SuppliedPhrases:
        """The supplied phrases that lie within these sentences, by positions in their flat array."""
        if self.guidance is None:
            return _NO_GUIDANCE.phrases
        starts, order = self.guidance.by_start
        first, last = np.searchsorted(starts, [self.origin, self.origin + self.lengths])
        sentence = np.repeat(np.arange(len(self)), last - first)
        found = self.guidance.phrases.take(order[ranges(first, last - first)])
        spans = found.spans + (self.offsets[:-1] - self.origin)[sentence, None]
        return replace(found, spans=spans).take(np.flatnonzero(spans[:, 1] <= self.offsets[sentence + 1]))

    def inside_exclusive(self) -> set[int]:
        """The positions of all words but the first of each exclusive span."""
        start, end = self.phrases.spans[self.phrases.is_exclusive].T
        return set(ranges(start + 1, end - start - 1).tolist())


_NO_GUIDANCE = Guidance()
