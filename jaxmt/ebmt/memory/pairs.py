"""The sentence pairs of a memory, and how they lie in a folder."""

import json
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.catalogs.inline_codes import Codes
from jaxmt.errors import InputError
from jaxmt.runtime.storage import Arrays, nested, section
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.vocabulary import UNKNOWN, Vocabulary

SECTION = "memory"
_CODES = "codes/tmx"


def bitext_arrays(bitext: Bitext) -> Arrays:
    arrays = {}
    for side, text in (("source", bitext.source), ("target", bitext.target)):
        arrays[side], arrays[f"{side}_offsets"] = text.sentences.values, text.sentences.offsets
        arrays[f"{side}_words"] = text.vocabulary.to_array()
    return nested(SECTION, arrays)


def stored_bitext(arrays: Arrays, folder: object) -> Bitext:
    if not (own := section(SECTION, arrays)):
        raise InputError(f"{folder} has no translation memory. Run `jaxmt train` into it again.")
    return Bitext(
        *(
            Corpus(Ragged(own[side], own[f"{side}_offsets"]), Vocabulary.from_array(own[f"{side}_words"]))
            for side in ("source", "target")
        )
    )


def codes_arrays(codes: Codes) -> Arrays:
    return {_CODES: np.frombuffer(json.dumps(codes, ensure_ascii=False).encode(), np.uint8)} if codes else {}


def stored_codes(arrays: Arrays) -> Codes:
    rows = json.loads(arrays[_CODES].tobytes()) if _CODES in arrays else {}
    return {int(row): (source, target) for row, (source, target) in rows.items()}


class GrowingText:
    """One side of a memory: a corpus that stays as it is, and added sentences. Ids never change."""

    def __init__(self, base: Corpus) -> None:
        self._base, self.vocabulary = base.sentences, list(base.vocabulary.words)
        self._added: list[list[int]] = []

    def __len__(self) -> int:
        return len(self._base) + len(self._added)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: word_id for word_id, word in enumerate(self.vocabulary)}

    def add(self, line: str) -> None:
        words = split_tokens(line)
        for word in words:
            if self._ids.setdefault(word, len(self.vocabulary)) == len(self.vocabulary):
                self.vocabulary.append(word)
        self._added.append([self._ids[word] for word in words])

    def forget_added(self) -> None:
        self._added = []

    def ids(self, sentences: Iterable[list[str]]) -> Ragged:
        return Ragged.from_lists([[self._ids.get(word, UNKNOWN) for word in words] for words in sentences])

    def words(self, row: int) -> list[str]:
        return [self.vocabulary[word] for word in self.ids_of(row)]

    def ids_of(self, row: int) -> list[int]:
        return self._base[row].tolist() if row < len(self._base) else self._added[row - len(self._base)]

    def take(self, rows: np.ndarray) -> Ragged:
        return Ragged.from_lists(list(map(self.ids_of, rows.tolist())))

    def rows_from(self, first: int) -> Ragged:
        added = Ragged.from_lists(self._added[max(first - len(self._base), 0) :])
        return Ragged.concatenate([self._base.take(np.arange(first, len(self._base))), added])

    def lengths_from(self, first: int) -> np.ndarray:
        added = self._added[max(first - len(self._base), 0) :]
        return np.append(self._base.lengths[first:], np.array(list(map(len, added)), np.int64))

    def is_added(self, row: int) -> bool:
        return row >= len(self._base)

    def corpus(self) -> Corpus:
        return Corpus(self.rows_from(0), Vocabulary(self.vocabulary))
