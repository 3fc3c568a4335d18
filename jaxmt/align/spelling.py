"""What a word's letters tell about it: its stems, and how much it looks like another word."""

import re
import unicodedata
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from anyascii import anyascii

from jaxmt.text.vocabulary import Vocabulary

STEM_LENGTHS = (5, 3)

_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u064b-\u065f]")
# An ideograph says as much as a few letters, and a kana as much as two.
_IDEOGRAPHS = re.compile("[\u3400-\u9fff\U00020000-\U0003ffff]")
_KANA = re.compile("[\u3041-\u3096\u30a1-\u30fa]")
# Marks that subword tokenizers put before a word.
_WORD_START_MARKS = "▁Ġ"
_SIGNATURE_BITS = 8
_LEAST_LIKENESS = 0.3
_LOG_LIFT_OF_EQUALS = 6.0


class Spellings:
    """The stems and signatures of a vocabulary. A stem is the first letters, without case or accents."""

    def __init__(self, words: list[str]) -> None:
        self._words = [word.lstrip(_WORD_START_MARKS) or word for word in words]

    @cached_property
    def stems(self) -> list[tuple[Vocabulary, np.ndarray]]:
        """For each of `STEM_LENGTHS`, the stems and each word's stem id."""
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", "\n".join([*self._words, ""]).casefold()))
        text = _KANA.sub(r"\g<0> ", _IDEOGRAPHS.sub(r"\g<0>  ", text))
        folded = text.split("\n")[:-1]
        levels = []
        for length in STEM_LENGTHS:
            stems = [word[:length] for word in folded]
            vocabulary = Vocabulary(dict.fromkeys(stems))
            levels.append((vocabulary, vocabulary.ids(stems)))
        return levels

    @cached_property
    def signatures(self) -> np.ndarray:
        """`part × word`: each word's letter bigrams in Latin script, hashed into a set of bits."""
        latin = [
            word if word.isascii() else anyascii(word).replace("\n", " ") or word for word in self._words
        ]
        letters = np.frombuffer("\n".join(["", *latin, ""]).lower().encode(), np.uint8).astype(np.uint32)
        word = np.cumsum(letters[:-1] == ord("\n")) - 1
        bit = (letters[:-1] * 263 + letters[1:]) * np.uint32(0x9E3779B1)
        bit = (bit ^ bit >> 15) * np.uint32(0x85EBCA6B) >> (32 - _SIGNATURE_BITS)
        signatures = np.zeros((2**_SIGNATURE_BITS // 64, len(latin)), np.uint64)
        np.bitwise_or.at(signatures, (bit // 64, word), np.uint64(1) << (bit % 64))
        return signatures

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bitwise_count(self.signatures).sum(axis=0).astype(np.float32)


_known: WeakKeyDictionary[Vocabulary, Spellings] = WeakKeyDictionary()


def spellings_of(vocabulary: Vocabulary) -> Spellings:
    return _known.get(vocabulary) or _known.setdefault(vocabulary, Spellings(vocabulary.words))


def likeness(source: Spellings, target: Spellings, word_pairs: np.ndarray) -> np.ndarray:
    """How much likelier each pair is to be a translation for its spelling alone, by the Dice coefficient."""
    first, second = word_pairs.astype(np.intp)
    shared = np.zeros(len(first), np.uint8)
    for left, right in zip(source.signatures, target.signatures, strict=True):
        shared += np.bitwise_count(left.take(first) & right.take(second))
    alike = np.flatnonzero(shared > 1)
    dice = shared[alike] / (source.sizes[first[alike]] + target.sizes[second[alike]]) * 2
    excess = np.maximum(dice - _LEAST_LIKENESS, 0) / (1 - _LEAST_LIKENESS)
    lifts = np.ones(len(first), np.float32)
    lifts[alike] = np.exp(_LOG_LIFT_OF_EQUALS * excess)
    return lifts
