"""The text of everything that `jaxmt align` can write."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmt.align.links.batch_links import WeightedLinks
from jaxmt.align.links.decoding import Decoded, pair_scores
from jaxmt.align.links.itg_trees import ItgTrees
from jaxmt.align.trained import DIRECTIONS, TrainedModel
from jaxmt.arrays.ragged import Ragged
from jaxmt.formats.giza import a3_lines
from jaxmt.pipeline.align.written_pairs import WrittenPairs
from jaxmt.text.bitext import Bitext
from jaxmt.text.links import Links
from jaxmt.text.subwords import Pieces
from jaxmt_kernels.align.lexical import UNSEEN_COUNT


@dataclass(frozen=True)
class AlignmentOutputs:
    """The outputs for some lines of a text, from its line `first` on. Each method yields pieces of text with
    their line ends.

    With the `written` pairs, links are JSON, and with `pieces` they go between those. A pipe has had
    `lines_before` this text.
    """

    model: TrainedModel
    bitext: Bitext
    decoded: Decoded
    first: int = 0
    written: WrittenPairs | None = None
    pieces: Pieces | None = None
    lines_before: int = 0

    def text(self, name: str, with_probabilities: bool) -> Iterable[str]:
        """By the name of the flag that asks for it."""
        if name.startswith(DIRECTIONS):
            side = DIRECTIONS.index(name.removesuffix("_a3"))
            return self.a3(side) if name.endswith("_a3") else self.direction(side)
        return {"scores": self.scores, "itg_trees": self.trees}.get(
            name, lambda: self.links(with_probabilities)
        )()

    def links(self, with_probabilities: bool) -> Iterable[str]:
        links, chances = between_pieces(self.pieces, self.first, *self.decoded[:2])
        if self.written is not None:
            return self._records(self.written, links.by_line(), chances)
        if not with_probabilities:
            return [links.text()]
        rows = links.by_line()
        probabilities = Ragged(chances, rows.offsets)
        return _ended(
            " ".join(
                f"{i}-{j}:{p:.3f}"
                for (i, j), p in zip(rows[n].tolist(), probabilities[n].tolist(), strict=True)
            )
            for n in range(len(rows))
        )

    def _records(self, written: WrittenPairs, links: Ragged, chances: Any) -> Iterator[str]:
        rows = range(self.first, self.first + len(self.bitext))
        probabilities = links.with_values(chances.astype(float).round(4))
        scores = pair_scores(self.bitext, self.decoded.log_ratios).tolist()
        columns = written.placed(0, rows), written.placed(1, rows), scores
        for line, (source, target, score) in enumerate(zip(*columns, strict=True)):
            record = {
                "source": source.tokens,
                "target": target.tokens,
                "source_offsets": source.offsets,
                "target_offsets": target.offsets,
                "links": links[line].tolist(),
                "probabilities": probabilities[line].tolist(),
                "score": round(score, 4) if math.isfinite(score) else None,
            }
            yield json.dumps(record, ensure_ascii=False) + "\n"

    def scores(self) -> Iterable[str]:
        return _ended(f"{score:.4f}" for score in pair_scores(self.bitext, self.decoded.log_ratios).tolist())

    def direction(self, side: int) -> Iterable[str]:
        return [
            between_pieces(self.pieces, self.first, self.decoded.directions[side], np.zeros(0)).links.text()
        ]

    def a3(self, side: int) -> Iterable[str]:
        corpora, links = (self.bitext.source, self.bitext.target), self.decoded.directions[side]
        links = links.swapped() if side else links
        lines = a3_lines(corpora[side], corpora[1 - side], links, self.log_probabilities(side))
        # Pairs are numbered through all shards.
        before = self.lines_before + self.first
        return _ended(
            line.replace(f"({n // 3 + 1})", f"({n // 3 + 1 + before})", 1) if n % 3 == 0 else line
            for n, line in enumerate(lines)
        )

    def trees(self) -> Iterable[str]:
        return _ended(ItgTrees.of(self.bitext, self.decoded.links).lines(self.bitext))

    def log_probabilities(self, side: int) -> np.ndarray:
        """For each line, log P(the other side | `side`), given its length."""
        words, corpus = self.model.lexicon.sides[1 - side], (self.bitext.target, self.bitext.source)[side]
        ids = corpus.ids_in(words.vocabulary)
        seen = np.where(ids.values >= 0, words.seen[ids.values], 0)
        log_unigrams = np.log((seen + UNSEEN_COUNT) / (words.all_seen + UNSEEN_COUNT))
        return self.decoded.log_ratios[side] + ids.with_values(log_unigrams).sums()


def between_pieces(
    pieces: Pieces | None, first: int, links: Links, probabilities: np.ndarray
) -> WeightedLinks:
    """The links of the lines from the `first` on, between the words' pieces if there are such."""
    if pieces is None:
        return WeightedLinks(links, probabilities)
    links, origins = pieces.linked(links, first)
    return WeightedLinks(links, probabilities[origins] if len(probabilities) else probabilities)


def _ended(lines: Iterable[str]) -> Iterator[str]:
    return (f"{line}\n" for line in lines)
