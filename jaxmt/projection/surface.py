"""What the look of a line says about where spans begin and end."""

import html
import unicodedata
from typing import NamedTuple

import numpy as np
import regex

from jaxmt.text.markup.segments import Segment

_SENTENCE_ENDS = frozenset(".!?。！？।؟")
_QUOTES = frozenset('"“”„«»')
_WITHIN_WORDS = frozenset("-‐‑'’")
_UNSPACED = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}ー]")


class Surface(NamedTuple):
    """The first six have an entry for each token, and the rest one for each gap, from before the first token.

    `content` and `function` add up to 1 for a word, and are 0 for a mark. `depth` counts open brackets, and
    `quotes` and `letters` are running counts too.
    """

    forms: list[str]
    content: np.ndarray
    function: np.ndarray
    is_mark: np.ndarray
    is_capital: np.ndarray
    is_small: np.ndarray
    is_sentence_edge: np.ndarray
    is_in_word: np.ndarray
    is_at_hyphen: np.ndarray
    is_at_capital: np.ndarray
    depth: np.ndarray
    quotes: np.ndarray
    letters: np.ndarray

    @classmethod
    def of(cls, line: Segment, commonness: np.ndarray) -> "Surface":
        tokens = [html.unescape(token) or token for token in line.tokens]
        is_word = np.array([any(map(str.isalnum, token)) for token in tokens], bool)
        is_capital = np.array([token[0].isupper() for token in tokens], bool)
        is_small = np.array([token[0].islower() for token in tokens], bool)
        is_joiner = np.array([token in _WITHIN_WORDS for token in tokens], bool)
        is_spaced = is_word & np.array([not _UNSPACED.match(token) for token in tokens], bool)
        # Only a linking letter may stand between two parts of a word.
        is_glued = np.array([not any(map(str.isspace, line.gap(n))) for n in range(1, len(tokens))], bool)
        is_in_word = is_glued & is_spaced[:-1] & is_spaced[1:]
        is_edge = np.array([token in _SENTENCE_ENDS for token in tokens[:-1]], bool) & ~is_small[1:]
        is_edge &= is_word[1:] & ~(is_glued & ~is_capital[1:] & is_spaced[1:])
        is_edge = np.concatenate([[True], is_edge, [True]])[: len(tokens) + 1]
        for tag in line.tags:
            if tag.is_block:
                is_edge[line.covered(tag.offset, tag.offset)[0]] = True
        categories = [unicodedata.category(token[0]) if token not in _QUOTES else "" for token in tokens]
        return cls(
            [token.lower() for token in tokens],
            is_word * (1 - commonness),
            is_word * commonness,
            ~is_word & ~is_joiner,
            is_capital,
            is_small,
            is_edge,
            np.pad(is_in_word & ~is_capital[1:], 1),
            np.pad(is_glued & (is_joiner[:-1] | is_joiner[1:]), 1),
            np.pad(is_in_word & is_capital[1:], 1),
            running((np.array(categories) == "Ps") * 1.0 - (np.array(categories) == "Pe")),
            running(np.array([token in _QUOTES for token in tokens])),
            running(np.array(list(map(len, tokens)))),
        )

    @property
    def inner_capitals(self) -> int:
        return int((self.is_capital & ~self.is_sentence_edge[:-1]).sum())


def running(values: np.ndarray) -> np.ndarray:
    """The sum of the values before each gap."""
    return np.append(0.0, np.cumsum(values))
