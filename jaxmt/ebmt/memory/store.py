"""A translation memory's pairs with their index and text preparation, in memory and in a folder."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxmt.catalogs.inline_codes import CodedText, Codes, codes_of
from jaxmt.catalogs.tmx import tmx_lines
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.index import ExampleIndex
from jaxmt.ebmt.memory.journal import Changes, Journal, Pair
from jaxmt.ebmt.memory.matches import Match
from jaxmt.ebmt.memory.nearest.search import Request, Scope
from jaxmt.ebmt.memory.nearest.trellis import MAX_QUERY_WORDS
from jaxmt.ebmt.memory.pairs import SECTION, bitext_arrays, codes_arrays, stored_bitext, stored_codes
from jaxmt.ebmt.memory.written import PreparingJournal, WrittenPairs
from jaxmt.errors import InputError
from jaxmt.pairs.joined_pairs import JoinedFile, bitext_of
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import OpenFolder, Stored, folder_kind, load_folder, manifest_of, save_folder
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus, split_tokens, without_line_end
from jaxmt.text.files.languages import Languages, language_of_file
from jaxmt.text.files.reader import display_name
from jaxmt.text.files.writer import write_lines
from jaxmt.text.raw.preparation import Preparation, Side

if TYPE_CHECKING:
    from jaxmt.ebmt.memory.raw_matching import WordsOnly
    from jaxmt.text.markup.parsing import Markup

log = logging.getLogger(__name__)

KIND, _MODEL = "memory", "model"
_CLASSES, _RAW, _JOURNAL = f"{SECTION}/classes", "raw_matching", "additions"
_FIRST_UNSPACED_LETTER = "\u0e00"

Classes = Mapping[str, str]


class MemoryStore:
    """What `TranslationMemory` and the commands work on. That class describes the methods."""

    def __init__(
        self,
        bitext: Bitext,
        classes: Classes | None,
        preparation: Preparation | None = None,
        written: WrittenPairs | None = None,
    ) -> None:
        self.preparation, self._written = preparation or Preparation(), written
        if classes and not self.preparation.source.changes_nothing:
            classes = {self.preparation.source.model_word(word): name for word, name in classes.items()}
        words = bitext.source.vocabulary.words
        if classes and words and classes.keys().isdisjoint(words):
            log.warning("No word of the memory's source side has a class. Are the classes of its language?")
        names = None if classes is None else {word: str(name) for word, name in classes.items()}
        self._base, self.index = bitext, ExampleIndex(bitext, names)
        self._attach(None)
        self.index.finds_empty_lines = self.preparation.source.tokenized
        self._folder: OpenFolder | None = None
        self._codes: Codes = {}
        self._raw: WordsOnly | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle refers to the memory's folder, or else has what `save` would write."""
        if self._folder is not None and self._folder.is_unchanged():
            return MemoryStore.load, (self._folder,), {"classes": self.index.classes}
        self.index.catch_up()
        state = {"classes": self.index.classes, "added": self._journal.pairs}
        return MemoryStore._of, (self._stored(), "The pickle", None), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.index.classes = state["classes"]
        self.add_pairs(state.get("added", []))

    def _attach(self, path: Path | None) -> None:
        """Take the added pairs from this journal, in place of those so far."""
        self.index.journal = self._journal = PreparingJournal(path, self.preparation, self._remember)

    @classmethod
    def of_pairs(
        cls, written: Bitext, classes: Classes | None, languages: Languages, raw: bool
    ) -> "MemoryStore":
        if not raw:
            return cls(written, classes, Preparation(*map(Side, languages)))
        side = _words_only(languages[0], None)
        searched = Bitext(side.prepared(written.source), written.target)
        memory = cls(searched, classes, Preparation(side, Side(languages[1])), WrittenPairs(written))
        memory._raw = side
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
    ) -> "MemoryStore":
        codes: Codes = {}
        if target is None:
            pairs = JoinedFile(source, (source_lang, target_lang), keeps_tags=raw is not False)
            bitext = bitext_of(pairs, codes)
            raw = True if raw is None and pairs.format.is_for_translators else raw
            source_lang, target_lang = pairs.languages
        else:
            bitext = Bitext.read(source, target)
            source_lang = source_lang or language_of_file(display_name(source))
            target_lang = target_lang or language_of_file(display_name(target))
        if raw is None and (raw := _is_unspaced(bitext.source)):
            log.info(f"{display_name(source)} has no spaces between its words, and is matched as raw text")
        memory = cls.of_pairs(bitext, classes, (source_lang, target_lang), bool(raw))
        memory._codes = codes
        return memory

    @classmethod
    def load(cls, path: PathLike, *, classes: Classes | None = None, raw: bool = False) -> "MemoryStore":
        """With `raw`, any folder's pairs are matched as raw text. The folder keeps its own way."""
        folder = path if isinstance(path, OpenFolder) else OpenFolder.of(path, _kind(path))
        stored = _open(folder)
        memory = cls._of(stored, folder, classes)
        if raw and not memory._raw:
            own, codes = memory._as_written(), memory._codes
            memory = cls.of_pairs(own, classes, memory.preparation.languages, raw)
            memory._codes = codes
        else:
            memory._folder = folder
        memory._attach(journal_path(folder, stored))
        return memory

    @classmethod
    def _of(cls, stored: Stored, name: object, classes: Classes | None) -> "MemoryStore":
        written = WrittenPairs.from_arrays(stored.arrays, name)
        preparation, side = Preparation.of(stored), None
        if stored.settings.get(_RAW):
            side = _words_only(preparation.source.language, preparation.source.markup)
            preparation = Preparation(side, Side(preparation.target.language))
        memory = cls(stored_bitext(stored.arrays, name), classes, preparation, written)
        memory._raw = side
        if classes is None and _CLASSES in stored.arrays:
            memory.index.classes = json.loads(stored.arrays[_CLASSES].tobytes())
        memory._codes = stored_codes(stored.arrays)
        return memory

    def _stored(self) -> Stored:
        """Without the added pairs."""
        codes = {row: own for row, own in self._codes.items() if row < len(self._base)}
        arrays = {**bitext_arrays(self._base), **self.preparation.to_arrays(), **codes_arrays(codes)}
        if self._written is not None:
            arrays |= self._written.to_arrays()
        if self.index.classes is not None:
            arrays[_CLASSES] = np.frombuffer(
                json.dumps(self.index.classes, ensure_ascii=False).encode(), np.uint8
            )
        return Stored(self.preparation.to_settings() | ({_RAW: True} if self._raw else {}), arrays)

    def save(self, path: PathLike) -> None:
        """The folder's own additions stay, and this memory's join them."""
        self.index.catch_up()
        stored = self._stored()
        # The journal of an older folder has a name of its own.
        stored.settings.update(
            (key, own) for key, own in manifest_of(path).get("settings", {}).items() if key == _JOURNAL
        )
        save_folder(path, KIND, stored)
        if (journal := Journal(journal_path(path, stored))).path != self._journal.path:
            theirs, ours = set(journal.changes().pairs), self._journal.pairs
            if kept := len(theirs.difference(ours)):
                log.warning(
                    f"{path} keeps the {kept:,} pair(s) that were added to it. To drop them, delete "
                    f"{journal.path}."
                )
            if missing := [pair for pair in ours if pair not in theirs]:
                journal.append(missing)
            self._remember(Changes([], starts_anew=True))
            self.index.forget_added()
            self._attach(journal.path)
        self._folder = OpenFolder.of(path, KIND)

    def write_tmx(
        self, path: PathLike, *, source_lang: str | None = None, target_lang: str | None = None
    ) -> None:
        self.index.catch_up()
        bitext = self._as_written()
        own = self.preparation.languages
        rows = enumerate(zip(bitext.source.lines(), bitext.target.lines(), strict=True))
        pairs = (map(CodedText.of, pair, self._codes.get(row, ("", ""))) for row, pair in rows)
        write_lines(path, tmx_lines(pairs, (source_lang or own[0], target_lang or own[1])))

    def _searched(self) -> Bitext:
        return Bitext(self.index.source.corpus(), self.index.target.corpus())

    def _as_written(self) -> Bitext:
        return self._searched() if self._written is None else self._written.bitext()

    def _pair(self, row: int) -> Pair:
        if self._written is None:
            sides = [" ".join(side.words(row)) for side in (self.index.source, self.index.target)]
        else:
            sides = [self._written.source(row), self._written.target(row)]
        source, target = map(CodedText.of, sides, self._codes.get(row, ("", "")))
        return source, target

    def __len__(self) -> int:
        self.index.catch_up()
        return len(self.index.source)

    def read_pairs(self, path: PathLike, languages: Languages) -> list[Pair]:
        """A file's pairs for `add_pairs`, by default in the memory's languages."""
        own = self.preparation.languages
        wanted = languages[0] or own[0], languages[1] or own[1]
        blocks = JoinedFile(path, wanted, keeps_tags=not self.preparation.source.tokenized, usual=wanted)
        return [pair for block in blocks for pair in zip(*block, strict=True)]

    def _remember(self, changes: Changes) -> None:
        """Keep what the index does not, of the pairs that it is about to take in."""
        if changes.starts_anew:
            self._codes = {row: own for row, own in self._codes.items() if row < len(self._base)}
        self._codes |= codes_of(
            changes.pairs, len(self._base) if changes.starts_anew else len(self.index.source)
        )
        if self._written is not None:
            self._written.added[0 if changes.starts_anew else len(self._written.added) :] = changes.pairs

    def add_pairs(self, pairs: list[Pair]) -> None:
        if pairs:
            self._journal.append(pairs)

    def remove_pairs(self, pairs: list[Pair]) -> None:
        """Withdraw additions, however often they were made. Spaces between words do not count."""
        self.index.catch_up()
        added: dict[tuple[tuple[str, ...], ...], list[Pair]] = {}
        for pair in self._journal.pairs:
            added.setdefault(tuple(tuple(split_tokens(side)) for side in pair), []).append(pair)
        found = [added.get(tuple(tuple(split_tokens(side)) for side in pair), []) for pair in pairs]
        if [] in found:
            source, target = pairs[found.index([])]
            raise InputError(
                f"Pair {found.index([]) + 1}, {source[:40]!r} and {target[:40]!r}, is not among the added "
                "ones, so nothing is removed. Give both sides as they were added. To drop any other pair, "
                "build the memory anew."
            )
        if pairs:
            self._journal.remove([pair for own in found for pair in own])

    def match(
        self,
        queries: Iterable[str],
        k: int = 1,
        *,
        cost: Literal["edit", "class"] = "edit",
        max_distance: int | None = None,
        min_match: float | None = None,
        prefix: bool = False,
        concordance: bool = False,
    ) -> list[list[Match]]:
        if not isinstance(k, Integral) or k < 1:
            raise InputError(f"The number of matches must be a whole number from 1 up, not {k}.")
        is_unlimited = max_distance is None and min_match is None
        threshold = Threshold(0 if prefix and is_unlimited else max_distance, min_match)
        lines = list(map(without_line_end, queries, count(1)))
        if concordance:
            if prefix or not is_unlimited or cost != "edit":
                raise InputError(
                    "A concordance compares no sentences. Leave out the prefix, limits and cost."
                )
            from jaxmt.ebmt.memory.concordance import Concordance

            self.index.catch_up()
            pairs = Concordance(self._as_written())
            return [pairs.matches(line, k) for line in lines]
        request = Request(int(k), Cost.named(cost), threshold, Scope.BEGINNING if prefix else Scope.WHOLE)
        if self._raw and self._written:
            from jaxmt.ebmt.memory.raw_matching import RawSearch

            search = RawSearch(self._raw, self.index, self._written.source, request)
            _refuse_long_queries(map(search.words, lines))
            return search.beginnings(lines) if prefix else search.best(lines)
        words = self._words(lines)
        _refuse_long_queries(words)
        found = self.index.matches(words, request)
        if (written := self._written) is not None:
            found = [[replace(one, target=written.target(one.line - 1)) for one in each] for each in found]
        return found

    def exact(self, lines: list[str]) -> list[list[str]]:
        """For a line stored just so: its added translations from the last, or else all by frequency."""
        found: list[list[str]] = []
        for line, rows in zip(lines, self.index.copies(self._words(lines)), strict=True):
            pairs = {
                row: pair for row in rows if split_tokens((pair := self._pair(row))[0]) == split_tokens(line)
            }
            targets = {row: target for row, (_, target) in reversed(pairs.items()) if target}
            added = [target for row, target in targets.items() if self.index.source.is_added(row)]
            found.append(list(dict.fromkeys(added) or dict(Counter(targets.values()).most_common())))
        return found

    def nearest_percents(self, lines: list[str], least: float) -> list[float]:
        """Each line's best fuzzy match, or 0 if that is below the `least`."""
        words = [own * (len(own) <= MAX_QUERY_WORDS) for own in self._words(lines)]
        found = self.index.matches(
            words, Request(1, Cost.named("edit"), Threshold(None, least), prefers_longer=True)
        )
        return [
            matches[0].percent if matches and own else 0 for own, matches in zip(words, found, strict=True)
        ]

    def _words(self, lines: list[str]) -> list[list[str]]:
        return list(map(split_tokens, self.preparation.source.prepared_lines(lines)))

    def prepared_queries(self, lines: list[str], name: str, numbers: Iterable[int]) -> list[str]:
        """Lines of a file in the memory's tokens. One that is too long is refused by its number."""
        if self._raw:
            prepared = list(map(self._raw.spaced, lines))
        else:
            prepared = self.preparation.source.prepared_lines(lines)
        for number, line in zip(numbers, prepared, strict=False):
            if (words := len(split_tokens(line))) > MAX_QUERY_WORDS:
                raise InputError.at(name, number, f"the query {_too_long(words)}")
        return prepared


def _words_only(language: str | None, markup: "Markup | None") -> "WordsOnly":
    # Its patterns take a while to load, and tokenized text needs none.
    from jaxmt.ebmt.memory.raw_matching import WordsOnly

    return WordsOnly(language, markup=markup)


def _is_unspaced(text: Corpus) -> bool:
    if max("".join(text.vocabulary.words[:100]), default="") < _FIRST_UNSPACED_LETTER:
        return False
    from jaxmt.ebmt.memory.raw_matching import is_unspaced

    return is_unspaced(text)


def _refuse_long_queries(queries: Iterable[list[str]]) -> None:
    for number, words in enumerate(queries, 1):
        if len(words) > MAX_QUERY_WORDS:
            raise InputError(f"Query {number} {_too_long(len(words))}")


def _too_long(words: int) -> str:
    return f"has {words:,} words, more than the limit of {MAX_QUERY_WORDS:,}. Give one sentence a line."


def _kind(path: PathLike) -> str:
    return _MODEL if folder_kind(path) == _MODEL else KIND


def _open(path: PathLike) -> Stored:
    return load_folder(path, _kind(path))


def journal_path(folder: PathLike, stored: Stored) -> Path:
    """The file of a folder's added pairs. It outlives saving, rebuilding and retraining."""
    return Path(folder).resolve() / Path(stored.settings.get(_JOURNAL, "added.jsonl")).name
