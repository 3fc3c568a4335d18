"""Words for comparing two sides, in any script and with no settings or extras."""

import re
import unicodedata
from collections.abc import Sequence

import regex

from jaxmt.arrays.ragged import Ragged
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.parsing import BASIC_MARKUP
from jaxmt.text.raw.runs import TokenNumbering
from jaxmt.text.raw.scripts import CJK, SEGMENTED_LANGUAGES
from jaxmt.text.raw.tokenizing import Tokenizer

# Both sides are cut by one language's rules, so that a copy has the same words. These cut at apostrophes.
_RULES = "fr"
_WITHOUT_SPACES = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"
_RUN, _CJK_LETTER = regex.compile(f"[{_WITHOUT_SPACES}]+"), regex.compile(f"[{CJK}]")
# Far quicker to look for than the scripts themselves.
_HIGH_LETTER = re.compile("[\u0e00-\u17ff\u3000-\U0003ffff]")
_PIECE = regex.compile(rf"[\p{{Katakana}}ー]+|\p{{Hiragana}}{{1,3}}|(?=[{_WITHOUT_SPACES}])\X")
# Where words are written apart: those of Thai and its neighbours, and those of Chinese and Japanese.
_LONGEST_MEAN_WORD = 10, 3
_CALL = re.compile(r"[A-Za-z_][\w.]*+[(\[=][!-~]*", re.ASCII)
_SPACE = regex.compile(r"\s")


class _KeepingCalls(Tokenizer):
    """Leaves `range(10):` and `x=1` whole, by which a line of code shows."""

    def cut_run(self, run: str, ends_line: bool) -> list[list[str]]:
        return [[run]] if not run.isalnum() and _CALL.fullmatch(run) else super().cut_run(run, ends_line)


class PlainWords:
    """A `Numberer` of raw or tokenized text, which keeps capitals.

    Text without spaces is cut into its letters, unless its language is given as one that has a segmenter.
    """

    def __init__(self, language: str | None = None) -> None:
        self._is_segmented = language in SEGMENTED_LANGUAGES
        self._tokens = TokenNumbering(
            _KeepingCalls(language if self._is_segmented else _RULES, BASIC_MARKUP), _spelled
        )

    def words(self, first: int = 0) -> list[str]:
        return self._tokens.words(first)

    def number(self, lines: Sequence[str]) -> Ragged:
        if not self._is_segmented and _lacks_spaces(text := "\n".join(lines)):
            lines = _PIECE.sub(r" \g<0> ", text).split("\n")
        return self._tokens.number(lines)


def _lacks_spaces(text: str) -> bool:
    runs = _RUN.findall(text) if _HIGH_LETTER.search(text) else []
    letters = "".join(runs)
    is_cjk = 2 * len(_CJK_LETTER.findall(letters)) > len(letters)
    return len(letters) > _LONGEST_MEAN_WORD[is_cjk] * len(runs)


def _spelled(token: str) -> str:
    return (
        token
        if token.isascii() and token.isalnum()
        else _SPACE.sub("_", plain(unicodedata.normalize("NFC", token)))
    )
