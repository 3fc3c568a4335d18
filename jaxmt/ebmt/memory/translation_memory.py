"""The translation memory: the Python API behind `jaxmt match`."""

from collections.abc import Iterable
from typing import Literal, overload

from jaxmt.ebmt.memory.matches import Match
from jaxmt.ebmt.memory.store import Classes, MemoryStore
from jaxmt.runtime.processes import Deferred, refuse_forked_jax
from jaxmt.runtime.resources import PathLike
from jaxmt.text.arguments import given_classes, given_pairs, given_path, given_paths, given_texts
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus


class TranslationMemory:
    """Sentence pairs, searched exactly by the edit distance of their tokens.

    Tokens are what stands between spaces. With `raw`, words are found by the rules of `source_lang`, and
    case, punctuation and tags cost little. The memory of a model that was trained on raw text takes raw text
    too, but a match's `source` is then tokenized and lowercased.

    `classes` gives source words their parts of speech, for `cost="class"`. Without it, classes are induced
    from the memory when they are first needed.
    """

    def __init__(
        self,
        sources: Iterable[str] = (),
        targets: Iterable[str] = (),
        *,
        classes: Classes | None = None,
        raw: bool = False,
        source_lang: str | None = None,
        target_lang: str | None = None,
    ) -> None:
        sides = given_texts(sources, "sources"), given_texts(targets, "targets")
        bitext, languages = Bitext(*map(Corpus.from_lines, sides)), (source_lang, target_lang)
        self._opened = Deferred(MemoryStore.of_pairs(bitext, given_classes(classes), languages, raw))

    @property
    def _store(self) -> MemoryStore:
        return self._opened.value

    @classmethod
    def _of(cls, store: MemoryStore) -> "TranslationMemory":
        memory = cls()
        memory._opened = Deferred(store)
        return memory

    @classmethod
    def from_files(
        cls,
        source: PathLike,
        target: PathLike | None = None,
        *,
        classes: Classes | None = None,
        source_lang: str | None = None,
        target_lang: str | None = None,
        raw: bool | None = None,
    ) -> "TranslationMemory":
        """Read two files with a sentence on each line, or one of pairs, among whose languages these choose.

        That may be TMX, PO, XLIFF, TSV, CSV, JSON Lines, Parquet, or lines of `source ||| target`. By
        default, the first three are `raw`, and so is text in a script without spaces.
        """
        given_path(source, "source")
        given_paths(target=target)
        store = MemoryStore.from_files(
            source,
            target,
            classes=given_classes(classes),
            source_lang=source_lang,
            target_lang=target_lang,
            raw=raw,
        )
        return cls._of(store)

    @classmethod
    def load(cls, path: PathLike, *, classes: Classes | None = None) -> "TranslationMemory":
        """Open a saved memory, or the memory of a model folder. Additions are written to that folder."""
        return cls._of(MemoryStore.load(given_path(path, "path"), classes=given_classes(classes)))

    def save(self, path: PathLike) -> None:
        """Write all pairs, and the classes if there are any yet.

        What was added to the folder stays, and later additions go to it.
        """
        self._store.save(given_path(path, "path"))

    def write_tmx(
        self, path: PathLike, *, source_lang: str | None = None, target_lang: str | None = None
    ) -> None:
        """Write all pairs as TMX. The languages default to those that the memory was made with."""
        self._store.write_tmx(given_path(path, "path"), source_lang=source_lang, target_lang=target_lang)

    def __len__(self) -> int:
        return len(self._store)

    def add(self, sources: str | Iterable[str], targets: str | Iterable[str]) -> None:
        """Add a pair, or many. In a loaded or saved memory, they are on the disk when this returns."""
        self._store.add_pairs(given_pairs(sources, targets))

    def remove(self, sources: str | Iterable[str], targets: str | Iterable[str]) -> None:
        """Withdraw a pair that was added, or many, for every process."""
        self._store.remove_pairs(given_pairs(sources, targets))

    @overload
    def match(  # type: ignore[overload-overlap]
        self,
        queries: str,
        k: int = ...,
        *,
        cost: Literal["edit", "class"] = ...,
        max_distance: int | None = ...,
        min_match: float | None = ...,
        prefix: bool = ...,
        concordance: bool = ...,
    ) -> list[Match]: ...
    @overload
    def match(
        self,
        queries: Iterable[str],
        k: int = ...,
        *,
        cost: Literal["edit", "class"] = ...,
        max_distance: int | None = ...,
        min_match: float | None = ...,
        prefix: bool = ...,
        concordance: bool = ...,
    ) -> list[list[Match]]: ...

    def match(
        self,
        queries: str | Iterable[str],
        k: int = 1,
        *,
        cost: Literal["edit", "class"] = "edit",
        max_distance: int | None = None,
        min_match: float | None = None,
        prefix: bool = False,
        concordance: bool = False,
    ) -> list[Match] | list[list[Match]]:
        """The `k` nearest examples of a query, or of each of many: by distance, then by line.

        `max_distance` and `min_match` (in percent) limit the results. With `prefix`, examples are ranked by
        the longest beginning of the query that is within those limits of one of their beginnings, and then
        as before; without a limit, the beginnings must be equal. With `concordance`, the results are the
        shortest pairs that have the query on either side.
        """
        refuse_forked_jax()
        lines = given_texts(queries, "queries")
        found = self._store.match(
            lines,
            k,
            cost=cost,
            max_distance=max_distance,
            min_match=min_match,
            prefix=prefix,
            concordance=concordance,
        )
        return found[0] if isinstance(queries, str) else found
