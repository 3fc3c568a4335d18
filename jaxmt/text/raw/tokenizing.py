"""Cutting raw text into tokens: Moses's rules, and a segmenter where a script has no spaces.

Tokens are pieces of the text as it was written, so joining them gives it back. Each distinct run between
spaces is cut only once. Placeholders are tokens, even if they hold spaces, and tags are left out.
"""

import re
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import regex

from jaxmt.text.corpus import Corpus
from jaxmt.text.files.languages import language_code
from jaxmt.text.markup.codes import Code, Message
from jaxmt.text.markup.entities import ENTITY, is_sign
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.parsing import DEFAULT_MARKUP, Markup, placeholder
from jaxmt.text.markup.segments import Segment, token_boundaries
from jaxmt.text.raw.runs import RunCutter
from jaxmt.text.raw.scripts import (
    CJK_RUN,
    SEGMENTED_LANGUAGES,
    check_spaces,
    language_by_script,
    segmenter,
    word_gap,
)
from jaxmt.text.vocabulary import Vocabulary

_INVISIBLE = regex.compile(r"[\u00ad\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
# A no-break space between digits belongs to the number.
_SPACE = regex.compile(r"(?:(?!(?<=\d)[\u00a0\u202f]\d)[\s\p{Cc}\u200b])+")
_URL = regex.compile(r"(?i)(?<!\w)(?:[a-z][a-z+]{1,9}://|www\.)[!#-;=?-~]*[\w/=#]")
_UNBROKEN = regex.compile(
    _URL.pattern
    + r"|(?<![\w.+-])[\w.+-]++@\w[\w.-]*\w"  # name@example.org
    + r"|&#?\w{1,10};|\|{2,}|(?<!\w)[@#]\w+"  # &quot; ||| @name #tag
    + r"|(?<!\w)\w++(?:(?:[/&]|(?<=\d)[,:'\u00a0\u202f](?=\d))\w++|\.\d++)+"  # km/h AT&T 10:30 1,000.5
    + r"|^'(?:[dmst]|ll|re|ve)$|^n't$"  # English clitics that have been cut off already
    + r"|(?<![\w-])[-+]\d+(?:[.,]\d+)*|(?<=\w)_+(?=\w)|(?<=\b\p{L})(?:\+\+|#)"  # +49 snake_case C++
)
_INNER_APOSTROPHE = regex.compile(r"(?<=\p{L})'(?=\p{L})")
# These languages cut off their clitics, but O'Neil has none.
_KEPT_APOSTROPHES: dict[str | None, Any] = {
    "en": regex.compile(r"(?<=\bO)'(?=\p{Lu})"),
    "fr": None,
    "it": None,
}
_LETTERS = regex.compile(r"\p{L}{3,}")
_PLAIN_WORD, _ANY_WORD = re.compile(r"(\w{3,})"), "þqð"
_ALIKE_DIGITS = str.maketrans("123456789", "0" * 9)
# Latin, Greek and Cyrillic letters, with the punctuation of prose.
_PLAIN_RUN = re.compile(
    r"(?!.*(?:[wW]{3}\.|O['’]))[A-Za-zÀ-ÖØ-öø-ɏΆΈ-ΊΌΎ-ΡΣ-ώЀ-ҁẠ-ỹ.,;:!?¿¡'’\"“”„«»()\[\]…–—-]{1,100}"
)
# Moses's tables of letters lack some scripts' marks, and would cut words at them.
_UNLISTED_LETTER = regex.compile(r"(?V1)[\p{M}\u200c\u200d[[\p{L}\p{N}]--[\x00-\u052f]]]")
_CLINGS = regex.compile(r"(?<=\u200d)|[\p{M}\u200c\u200d\p{Emoji_Modifier}]")
_GRAPHEME = regex.compile(r"\X")
_RUN = regex.compile(r"[^ \t]+")
# These write %50 for 50%.
_PERCENT_FIRST, _PERCENTAGE = ("tr", "eu"), regex.compile(r"%\d\d")
_LONGEST_RUN = 2000


class Tokens(NamedTuple):
    """`is_glued` marks the tokens that had no space before them."""

    text: Corpus
    is_glued: np.ndarray


class Tokenizer:
    """With `NO_MARKUP`, tags and placeholders are cut like other text, as models of format 1 need."""

    def __init__(self, language: str | None, markup: Markup = DEFAULT_MARKUP) -> None:
        self.language, self.markup = language, markup
        self._cuts = lru_cache(1 << 16)(self._cuts_of)
        self._spaced = lru_cache(1 << 16)(self._spaced_at_cuts)
        self._placed = lru_cache(1 << 16)(self._placed_in)

    @classmethod
    def for_text(cls, text: Corpus, name: str, tag: str | None, markup: Markup) -> "Tokenizer":
        """Choose by the language's tag, or else by the script, with a segmenter if the text needs one."""
        language = language_code(tag) if tag else language_by_script(text)
        check_spaces(text, name, language, tokenized=False)
        return cls(language, markup if word_gap(text) else markup.with_syntax("dictionary-words"))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.language, self.markup)

    def split(self, text: Corpus) -> Tokens:
        """From text that has been cut at spaces only."""
        cutter = RunCutter(self)
        sentences, is_glued = cutter.tokens(text.sentences, text.vocabulary.words)
        return Tokens(Corpus(sentences, Vocabulary(cutter.ids)), is_glued)

    def may_be_markup(self, run: str) -> bool:
        """Whether a line with this run has to be cut as a whole."""
        return self.markup.may_be_in(run) or bool("&" in run and self.markup and ENTITY.search(run))

    def may_start_markup(self, run: str) -> bool:
        return self.markup.may_start_with(run)

    def segment(self, line: str) -> Segment:
        """One line's markup, and its tokens with their places."""
        return self.cut(self.markup.parse([line]))

    def cut(self, message: Message) -> Segment:
        """The same for a message whose markup is known."""
        line = Segment.uncut(message)
        text, numbers = line.text, {start: number for number, start in enumerate(line.starts)}
        whole = dict(zip(line.starts, line.ends, strict=True))
        if self.language in _PERCENT_FIRST:
            is_declared = {line.starts[n] for n in line.placeholders if line.has_declared_codes(n, n + 1)}
            whole = {
                a: b for a, b in whole.items() if a in is_declared or not _PERCENTAGE.fullmatch(text, a, b)
            }
        if "&" in text and self.markup:
            signs = (found.span() for found in ENTITY.finditer(text) if is_sign(found[0]))
            whole |= {a: b for a, b in signs if len(range(*line.covered(a, a + 1))) == 0}
        last_words = {len(text.rstrip(" \t")), *(tag.offset for tag in line.tags if tag.is_block)}
        placed: list[tuple[str, int, int]] = []
        codes: dict[int, Code] = {}
        boundaries = {0, len(text), *whole, *whole.values(), *token_boundaries(text, line.tags)}
        for first, last in pairwise(sorted(boundaries)):
            if first in whole:
                if code := line.placeholders.get(numbers.get(first, -1)):
                    codes[len(placed)] = code
                placed.append((text[first:last], first, last))
                continue
            for run in _RUN.finditer(text, first, last):
                for token, start, end in self._placed(run[0], run.end() in last_words):
                    # A corpus's placeholders are known by their spelling alone, and so these must be too.
                    if kind := self.markup.stand_in(token):
                        codes[len(placed)] = placeholder(token, kind)
                    placed.append((token, run.start() + start, run.start() + end))
        tokens, starts, ends = map(list, zip(*placed, strict=True)) if placed else ([], [], [])
        return Segment(text, line.tags, tokens, starts, ends, codes, line.accelerator)

    def _placed_in(self, run: str, ends_line: bool) -> list[tuple[str, int, int]]:
        """A run's tokens, with their starts and ends. Invisible characters are in no token."""
        placed, end = [], 0
        for token in chain.from_iterable(self.cut_run(run, ends_line)):
            start = end = run.index(token[0], end)
            for character in token:
                end = run.index(character, end) + 1
            placed.append((token, start, end))
        return placed

    def cut_run(self, run: str, ends_line: bool) -> list[list[str]]:
        """The tokens of each piece. There are several if the run has spaces other than ASCII's."""
        if run.isalnum() and (run.isascii() or self.language not in SEGMENTED_LANGUAGES):
            return [[run]]
        parts = _PLAIN_WORD.split(run) if _PLAIN_RUN.fullmatch(run) else []
        if parts and not ("." in run and not self._abbreviations.isdisjoint(parts[1::2])):
            # Words with their punctuation are most runs, and few differ in what stands around the words.
            parts[::2] = self._spaced(*parts[::2])
            pieces = ["".join(parts).split(" ")]
        else:
            pieces = [self._piece(piece) for piece in _SPACE.split(_INVISIBLE.sub("", run)) if piece]
        # Moses takes `I.` and `12.` for abbreviations, but at the end of a line the stop is the sentence's.
        if ends_line and pieces and (last := pieces[-1][-1]).endswith(".") and last[:-1].isalnum():
            pieces[-1][-1:] = last[:-1], "."
        return pieces

    def _spaced_at_cuts(self, *around_words: str) -> list[str]:
        return " ".join(self._piece(_ANY_WORD.join(around_words))).split(_ANY_WORD)

    def _piece(self, piece: str) -> list[str]:
        tokens: list[str] = []
        parts = CJK_RUN.split(piece) if self.language in SEGMENTED_LANGUAGES else [piece]
        for number, part in enumerate(parts):
            if number % 2:
                words = self._segment(part) if len(part) <= _LONGEST_RUN else list(part)
                tokens += words if "".join(words) == part else [part]
            elif part:
                tokens += (part[start:end] for start, end in pairwise(self._cuts(self._masked(part))))
        joined: list[str] = []
        is_simple = piece.isascii() or not self.markup
        graphemes = () if is_simple else {found.start() for found in _GRAPHEME.finditer(piece)}
        for token, start in zip(tokens, accumulate(map(len, tokens), initial=0), strict=False):
            if joined and (_CLINGS.match(piece, start) or not (is_simple or start in graphemes)):
                joined[-1] += token
            else:
                joined.append(token)
        return joined

    def _masked(self, part: str) -> str:
        """With a plain letter for each character at which no cut is to be made."""
        part = plain(part)
        if len(part) > _LONGEST_RUN:
            return "q" * len(part)
        if self.markup:
            part = ENTITY.sub(lambda found: "q" * len(found[0]), part)
        part = _UNLISTED_LETTER.sub("q", _UNBROKEN.sub(lambda found: "q" * len(found[0]), part))
        if apostrophe := _KEPT_APOSTROPHES.get(self.language, _INNER_APOSTROPHE):
            part = apostrophe.sub("q", part)
        part = part if "." in part else part.translate(_ALIKE_DIGITS)
        # Moses is slow. Abbreviations apart, words of one length are alike to it, and so share their cuts.
        abbreviations = self._abbreviations if "." in part else ()
        return _LETTERS.sub(lambda run: run[0] if run[0] in abbreviations else "q" * len(run[0]), part)

    def _cuts_of(self, part: str) -> list[int]:
        if part.isalnum() or len(part) == 1:
            return [0, len(part)]
        # Between capitals, the part is cut alike wherever it stands.
        tokens = self._moses.tokenize(f"A {part} A", escape=False)[1:-1]
        return list(accumulate(map(len, tokens), initial=0)) if "".join(tokens) == part else [0, len(part)]

    @cached_property
    def _moses(self) -> Any:
        from sacremoses import MosesTokenizer

        moses = MosesTokenizer("und" if self.language in (None, *SEGMENTED_LANGUAGES) else self.language)
        # Its own test builds the set of all small letters for every word that ends with a stop.
        moses.islower = frozenset(moses.IsLower).issuperset
        return moses

    @cached_property
    def _abbreviations(self) -> frozenset[str]:
        return frozenset(self._moses.NONBREAKING_PREFIXES)

    @cached_property
    def _segment(self) -> Callable[[str], list[str]]:
        return segmenter(str(self.language))
