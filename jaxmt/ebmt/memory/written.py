"""A memory's pairs as they were written, where it is searched in tokens, in lower case or by stems."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path

from jaxmt.ebmt.memory.journal import Changes, Journal, Pair
from jaxmt.ebmt.memory.pairs import bitext_arrays, stored_bitext
from jaxmt.ebmt.memory.worked_out import WorkedOut
from jaxmt.runtime.storage import Arrays, nested, section
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.raw.preparation import Preparation

_SECTION = "written"


class WrittenPairs:
    """The pairs of a folder's arrays, and after them those that are `added`."""

    def __init__(self, base: Bitext) -> None:
        self.base = base
        self.added: list[Pair] = []

    def source(self, row: int) -> str:
        return self._line(row, 0)

    def target(self, row: int) -> str:
        return self._line(row, 1)

    def _line(self, row: int, side: int) -> str:
        if row < len(self.base):
            return " ".join(self.base.sides[side].words(row))
        return " ".join(split_tokens(self.added[row - len(self.base)][side]))

    def bitext(self) -> Bitext:
        if not self.added:
            return self.base
        sides = zip(self.base.sides, zip(*self.added, strict=True), strict=True)
        return Bitext(*(Corpus.from_lines(chain(base.lines(), added)) for base, added in sides))

    def to_arrays(self) -> Arrays:
        return nested(_SECTION, bitext_arrays(self.base))

    @classmethod
    def from_arrays(cls, arrays: Arrays, folder: object) -> "WrittenPairs | None":
        return cls(stored_bitext(own, folder)) if (own := section(_SECTION, arrays)) else None


class PreparingJournal(Journal):
    """A journal that stores pairs as written and reads them in the model's words, so retraining keeps it.

    `remember` is shown the changes as they were written.
    """

    def __init__(
        self, path: Path | None, preparation: Preparation, remember: Callable[[Changes], None] | None = None
    ) -> None:
        super().__init__(path)
        self._preparation, self._remember = preparation, remember
        way = type(preparation.source).__name__, preparation.to_settings(), preparation.to_arrays()
        self._prepared = WorkedOut(path, "words", *way)

    def changes(self) -> Changes:
        changes = super().changes()
        if self._remember:
            self._remember(changes)
        if self._preparation.changes_nothing or not changes.pairs:
            return changes
        prepared = self._prepared.values(changes.pairs, lambda new: prepared_pairs(new, self._preparation))
        return changes._replace(pairs=list(map(tuple, prepared)))


def prepared_pairs(pairs: list[Pair], preparation: Preparation) -> list[Pair]:
    sources = preparation.source.prepared_lines([source for source, _ in pairs])
    targets = preparation.target.prepared_lines([target for _, target in pairs])
    return list(zip(sources, targets, strict=True))
