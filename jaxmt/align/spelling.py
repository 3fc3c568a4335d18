"""What a word's letters tell about it: its stems, and how much it looks like another word."""

import re
import unicodedata
import zlib
from collections import defaultdict
from functools import cached_property
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from anyascii import anyascii

from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.align.tiled.word_table import SIGNATURE_PARTS

STEM_LENGTHS = (5, 3)

_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u064b-\u065f]")
# An ideograph says as much as a few letters, and a kana as much as two.
_IDEOGRAPHS = re.compile("[\u3400-\u9fff\U00020000-\U0003ffff]")
_KANA = re.compile("[\u3041-\u3096\u30a1-\u30fa]")
# Marks that subword tokenizers put before a word.
_WORD_START_MARKS = "▁Ġ"
_SIGNATURE_BITS = (32 * SIGNATURE_PARTS - 1).bit_length()
_WORDS_AT_ONCE = 1 << 16
_CODE = re.compile(r"\d|[%{<$@_/\\]\w|\w[}>]")


class Spellings:
    """The stems and signatures of a vocabulary. A stem is the first letters, without case or accents."""

    def __init__(self, words: list[str]) -> None:
        self._words = [word.lstrip(_WORD_START_MARKS) or word for word in words]

    @cached_property
    def stems(self) -> list[tuple[Vocabulary, np.ndarray]]:
        """The vocabulary of stems and each word's stem id, for each of `STEM_LENGTHS`."""
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", "\n".join([*self._words, ""]).casefold()))
        text = _KANA.sub(r"\g<0> ", _IDEOGRAPHS.sub(r"\g<0>  ", text))
        folded = text.split("\n")[:-1]
        levels = []
        for length in STEM_LENGTHS:
            numbers: dict[str, int] = defaultdict(count().__next__)
            ids = np.fromiter((numbers[word[:length]] for word in folded), np.int32, len(folded))
            levels.append((Vocabulary(numbers), ids))
        return levels

    @cached_property
    def signatures(self) -> np.ndarray:
        """Each word's letter bigrams in Latin script, hashed into a set of bits, as `word × part`."""
        starts = range(0, len(self._words) or 1, _WORDS_AT_ONCE)
        return np.concatenate([_signatures(self._words[at : at + _WORDS_AT_ONCE]) for at in starts])

    @cached_property
    def codes(self) -> np.ndarray:
        """A hash of each word that translators copy, such as a number, placeholder or address, and else 0."""
        codes = np.zeros(len(self._words), np.int32)
        for number, word in enumerate(self._words):
            if not word.isalpha() and _CODE.search(word):
                codes[number] = zlib.crc32(word.encode(errors="replace")) >> 1 | 1
        return codes


def _signatures(words: list[str]) -> np.ndarray:
    latin = [word if word.isascii() else anyascii(word).replace("\n", " ") or word for word in words]
    letters = np.frombuffer("\n".join(["", *latin, ""]).lower().encode(), np.uint8).astype(np.uint32)
    word = np.cumsum(letters[:-1] == ord("\n")) - 1
    bit = (letters[:-1] * 263 + letters[1:]) * np.uint32(0x9E3779B1)
    bit = (bit ^ bit >> 15) * np.uint32(0x85EBCA6B) >> (32 - _SIGNATURE_BITS)
    signatures = np.zeros((len(latin), 2**_SIGNATURE_BITS), bool)
    signatures[word, bit] = True
    return np.packbits(signatures, axis=1).view(np.uint32)


_known: WeakKeyDictionary[Vocabulary, Spellings] = WeakKeyDictionary()


def spellings_of(vocabulary: Vocabulary) -> Spellings:
    return _known.get(vocabulary) or _known.setdefault(vocabulary, Spellings(vocabulary.words))
