"""Matching raw text as translators' tools do: by its words, with a small penalty for all else that differs.

The index holds only words, in lower case. Case, punctuation and tags then order the examples that it finds.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import regex

from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.ebmt.memory.index import ExampleIndex
from jaxmt.ebmt.memory.matches import Edit, Match, edit_script
from jaxmt.ebmt.memory.nearest.search import Request
from jaxmt.ebmt.memory.nearest.trellis import DELETE, INSERT, KEEP, REPLACE
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.files.languages import language_code
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.parsing import DEFAULT_MARKUP
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.preparation import Side
from jaxmt.text.raw.scripts import CJK, SEGMENTED_LANGUAGES, language_by_script
from jaxmt.text.raw.tokenizing import Tokenizer
from jaxmt.text.vocabulary import Vocabulary

# In percent of what the words give.
_MOST_PENALTY = 5
# Weak matches can tie by the thousand, so only the first of those are compared.
_FIRST_TIES, _GROWTH, _USEFUL_MATCH = 1, 8, 60
_MOST_LISTED = 1 << 18
_UNSPACED = CJK + r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_PIECE = regex.compile(rf"(?=[{_UNSPACED}])\X|[^{_UNSPACED}]+")
_SAMPLE_LINES = 200
_WORD = regex.compile(r"[\p{L}\p{N}\p{Sc}\p{Sm}\p{So}]")
_AROUND_CODE = regex.compile(r"^(?:`+|<\w+[^<>]*>)|(?:`+|</\w+>)$")
_STEPS = {"replace": REPLACE, "delete": DELETE, "insert": INSERT}


def is_unspaced(text: Corpus) -> bool:
    """Whether most of it is in a script without spaces between words, and nobody has added them."""
    step = max(len(text) // _SAMPLE_LINES, 1)
    runs = [run for row in range(0, len(text), step) for run in text.words(row)]
    letters = len(regex.findall(f"[{_UNSPACED}]", "".join(runs)))
    return 2 * letters > sum(map(len, runs)) and letters > (4 if language_by_script(text) else 12) * len(runs)


class Token(NamedTuple):
    """`word` is what the index has for it. Punctuation and tags have none."""

    text: str
    word: str = ""


@dataclass(frozen=True, eq=False)
class WordsOnly(Side):
    """The source side of a raw memory. In a script without spaces, each character is a word."""

    tokenized: bool = False

    @cached_property
    def tokenizer(self) -> Tokenizer:
        code = self.language and language_code(self.language)
        return Tokenizer(None if code in SEGMENTED_LANGUAGES else code, self.markup or DEFAULT_MARKUP)

    def prepared(self, written: Corpus) -> Corpus:
        tokens = self.tokens(written)
        cut = list(map(self._pieces, tokens.vocabulary.words))
        pieces = [piece for own in cut for piece in own]
        found = Ragged.from_lengths(np.arange(len(pieces)), list(map(len, cut))).take(tokens.sentences.values)
        rows = Ragged(found.values, offsets_of(found.lengths)[tokens.sentences.offsets])
        is_word = np.array([bool(piece.word) for piece in pieces], bool)[rows.values]
        is_wordless = rows.with_values(is_word).sums() == 0
        rows = rows.keep(is_word | is_wordless[rows.row_of_values()])
        words = [piece.word or piece.text for piece in pieces]
        vocabulary = Vocabulary(dict.fromkeys(words))
        return Corpus(rows.with_values(vocabulary.ids(words)[rows.values]), vocabulary).renumbered()

    def model_word(self, token: str) -> str:
        """All variables are one word, but what a code span or an address says counts."""
        if (kind := self.stand_in(token)) in ("%s", "%%", "\\n"):
            return kind if kind == "%s" else ""
        if kind:
            token = "\u00a0".join(_AROUND_CODE.sub("", token).split()) or kind
        elif not _WORD.search(token):
            return ""
        # Whether a stop is an abbreviation's depends on the case.
        return lowercased(plain(token), self.tokenizer.language).casefold().rstrip(".") or token

    def spaced(self, line: str) -> str:
        """With a space between the tokens, and none within them."""
        return " ".join(token.text.replace(" ", "\u00a0") for token in self.line_tokens(line))

    @cached_property
    def _pieces(self) -> Callable[[str], list[Token]]:
        def pieces(token: str) -> list[Token]:
            texts = [token] if token.isascii() or self.stand_in(token) else _PIECE.findall(token)
            return [Token(text, self.model_word(text)) for text in texts]

        return lru_cache(1 << 16)(pieces)

    @cached_property
    def line_tokens(self) -> Callable[[str], list[Token]]:
        """Gives a line's words, punctuation and tags. Where there is no word, punctuation counts as words."""

        def tokens(line: str) -> list[Token]:
            segment = self.tokenizer.segment(" ".join(split_tokens(line)))
            cut = list(map(self._pieces, segment.tokens))
            if not any(piece.word for pieces in cut for piece in pieces):
                cut = [[Token(piece.text, piece.text) for piece in pieces] for pieces in cut]
            placed = [(tag.offset, [Token(tag.text)]) for tag in segment.tags]
            placed += zip(segment.starts, cut, strict=True)
            return [token for _, own in sorted(placed, key=lambda each: each[0]) for token in own]

        return lru_cache(1 << 15)(tokens)


@dataclass(frozen=True)
class RawSearch:
    """`source` gives a line of the index as it was written."""

    side: WordsOnly
    index: ExampleIndex
    source: Callable[[int], str]
    request: Request

    def best(self, queries: list[str]) -> list[list[Match]]:
        """By distance, then by percent, then by line."""
        results: list[list[Match]] = [[] for _ in queries]
        waiting, request = list(range(len(queries))), self.request._replace(k=self.request.k + _FIRST_TIES)
        while waiting:
            rows, waiting = waiting, []
            step = max(_MOST_LISTED // request.k, 1)
            for own in (rows[first : first + step] for first in range(0, len(rows), step)):
                lists = self._ranked([queries[row] for row in own], request)
                for row, (results[row], is_final) in zip(own, lists, strict=True):
                    waiting += [row] * (not is_final)
            request = request._replace(k=request.k * _GROWTH, prefers_longer=True)
        return results

    def _ranked(self, queries: list[str], request: Request) -> Iterator[tuple[list[Match], bool]]:
        """Each query's best among the `request.k` nearest by words, and whether no further one is better."""
        k, words = self.request.k, list(map(self.words, queries))
        near = self.index.nearest(words, request)
        lines = Ragged.from_lengths(near.example, np.bincount(near.query, minlength=len(queries)))
        if request.prefers_longer:
            is_kept = [
                kept for own in zip(queries, lines.tolist(), strict=True) for kept in self._is_new(*own)
            ]
            near = near.take(np.flatnonzero(is_kept))
        lists = self.index.described(words, near, request.cost)
        for query, found, listed in zip(queries, lists, lines.lengths.tolist(), strict=True):
            ranked: list[Match] = []
            is_final = listed < request.k
            for match in found:
                if len(ranked) >= k and match.distance > ranked[-1].distance:
                    is_final = True
                    break
                finer = self._compared(match, query, is_whole=True)
                ranked += [finer] * (finer.percent >= (request.threshold.min_match or 0))
            ranked.sort(key=_order)
            if not is_final and len(ranked) >= k:
                # No later example can beat the last one's words, with no penalty and the fewest edits.
                last = found[-1]
                ideal = last.distance, -last.percent, -(-last.distance // request.cost.edit), last.line
                is_unbeatable = request.prefers_longer and _order(ranked[k - 1]) <= ideal
                is_final = is_unbeatable or all(match.percent < _USEFUL_MATCH for match in found)
            yield ranked[:k], is_final

    def _is_new(self, query: str, examples: list[int]) -> Iterator[bool]:
        """False after the first k examples that differ from the query in the same way, but for the last."""
        tokens, seen = self.side.line_tokens(query), Counter[tuple]()
        text = " ".join(split_tokens(query))
        words, classes = set(self.words(query)), self.index.classes if self.request.cost.has_classes else None

        @cache
        def as_query_sees(token: Token) -> object:
            if token in tokens:
                return token
            return (
                token.word if token.word in words else (bool(token.word), classes and classes.get(token.word))
            )

        for example in examples:
            source = self.source(example)
            way = source == text, *map(as_query_sees, self.side.line_tokens(source))
            seen[way] += 1
            yield seen[way] <= self.request.k or example == examples[-1]

    def beginnings(self, queries: list[str]) -> list[list[Match]]:
        lists = self.index.matches(list(map(self.words, queries)), self.request)
        return [
            [self._compared(match, query, is_whole=False) for match in found]
            for query, found in zip(queries, lists, strict=True)
        ]

    def words(self, line: str) -> list[str]:
        return [token.word for token in self.side.line_tokens(line) if token.word]

    def _compared(self, match: Match, query: str, is_whole: bool) -> Match:
        """A match of words, as one of the written texts."""
        source, indexed = self.source(match.line - 1), split_tokens(match.source)
        old, new = self.side.line_tokens(source), self.side.line_tokens(query)
        if sum(bool(token.word) for token in old) != len(indexed):
            # The memory was saved with other rules for tokens.
            old = [Token(word, word) for word in indexed]
        steps = list(_token_steps(_word_steps(match), old, new, is_whole))
        texts = [token.text for token in old]
        edits = edit_script(steps, texts, [token.text for token in new])
        kinds = [_kind(edit, old, new) for edit in edits]
        penalty = min(kinds.count("mark") + ("case" in kinds), _MOST_PENALTY)
        if is_whole and not edits and split_tokens(source) != split_tokens(query):
            penalty = 1
        return replace(
            match,
            percent=match.percent * (100 - penalty) / 100,
            source=source,
            edits=edits,
            source_length=len(steps) - steps.count(INSERT),
            query_length=len(steps) - steps.count(DELETE),
            source_words=texts,
        )


def _order(match: Match) -> tuple[int, float, int, int]:
    return match.distance, -match.percent, len(match.edits), match.line


def _kind(edit: Edit, old: list[Token], new: list[Token]) -> str:
    before = old[edit.source_position] if edit.source_word is not None else Token("")
    after = new[edit.query_position] if edit.query_word is not None else Token("")
    if before.word != after.word:
        return "word"
    return "case" if before.word and before.word != "%s" else "mark"


def _word_steps(match: Match) -> list[int]:
    steps, done = [], 0
    for edit in match.edits:
        steps += [*[KEEP] * (edit.source_position - done), _STEPS[edit.operation]]
        done = edit.source_position + (edit.source_word is not None)
    return steps + [KEEP] * (match.source_length - done)


def _token_steps(word_steps: list[int], old: list[Token], new: list[Token], is_whole: bool) -> Iterator[int]:
    """The same path, through the punctuation and tags between the words too."""
    here = there = 0
    for step in [*word_steps, *[None] * is_whole]:
        ours, theirs = _marks(old, here), _marks(new, there)
        if step in (DELETE, INSERT):
            # The other side's marks may still find partners after this word.
            pairs = enumerate(zip(ours, theirs, strict=False))
            shared = next((n for n, (a, b) in pairs if a != b), min(len(ours), len(theirs)))
            ours, theirs = (ours, theirs[:shared]) if step == DELETE else (ours[:shared], theirs)
        yield from _mark_steps(ours, theirs)
        here, there = here + len(ours), there + len(theirs)
        if step is not None:
            yield REPLACE if step == KEEP and old[here] != new[there] else step
            here, there = here + (step != INSERT), there + (step != DELETE)


def _marks(tokens: list[Token], start: int) -> list[Token]:
    end = start
    while end < len(tokens) and not tokens[end].word:
        end += 1
    return tokens[start:end]


def _mark_steps(old: list[Token], new: list[Token]) -> list[int]:
    """The marks with which both end are kept, and those before them are paired from the left."""
    most, kept = min(len(old), len(new)), 0
    while kept < most and old[~kept] == new[~kept]:
        kept += 1
    steps = [KEEP if old[n] == new[n] else REPLACE for n in range(most - kept)]
    return steps + [DELETE] * (len(old) - most) + [INSERT] * (len(new) - most) + [KEEP] * kept
