"""A glossary: terms that are always translated as it says."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jaxmt.decode.interface import NBest
from jaxmt.ebmt.dictionary import read_dictionary
from jaxmt.errors import InputError
from jaxmt.formats.moses.xml_input import GivenPhrase
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import display_name
from jaxmt.text.pairs.joined_pairs import read_joined
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.normalizing import plain
from jaxmt.text.raw.preparation import Preparation

_OTHER_FORMATS = {".csv", ".tmx", ".xlf", ".xliff", ".po", ".jsonl", ".parquet"}


class Term(NamedTuple):
    """`source` is the key of its source side, in the case that it was written in."""

    source: str
    text: str
    tokens: list[str]


class Glossary:
    """In raw text, a source term in small letters matches in any case. One with capitals needs them."""

    def __init__(self, path: PathLike, preparation: Preparation) -> None:
        self._source, self._target = preparation.source, preparation.target
        pairs = _read(path, preparation)
        sides = zip((self._source, self._target), zip(*pairs, strict=True), strict=True)
        sources, targets = (side.tokens(Corpus.from_blocks([lines])) for side, lines in sides)
        self._terms: dict[str, list[Term]] = defaultdict(list)
        for row, (_, text) in enumerate(pairs):
            if (key := self._key(sources.words(row))) and targets.words(row):
                self._terms[self._folded(key)].append(Term(key, text, targets.words(row)))
        self._beginnings = {key[:end] for key in self._terms for end in range(1, len(key) + 1)}

    def options(self, tokens: Corpus) -> list[GivenPhrase]:
        """At flat positions."""
        return [
            GivenPhrase(first + start, first + end, term.tokens, 0.0)
            for row, first in enumerate(tokens.sentences.offsets[:-1].tolist())
            for start, end, terms in self._found(tokens.words(row))
            for term in terms
        ]

    def spellings(self, found: NBest, sources: Corpus) -> dict[int, str]:
        """The terms' written tokens, by their places among all translations' words."""
        return {
            at: token
            for row, place, term in self._used(found, sources)
            for at, token in enumerate(term.tokens, found.words.offsets[row] + place)
            if not self._target.stand_in(token)
        }

    def respaced(self, found: NBest, sources: Corpus, texts: list[str]) -> list[str]:
        """With the terms' own spacing within them."""
        for row, _, term in self._used(found, sources):
            if len(term.tokens) > 1 and term.text.lower() not in texts[row].lower():
                gaps = re.fullmatch(r"(\s*)".join(map(re.escape, term.tokens)), term.text)
                written = re.search(r"\s*".join(f"({re.escape(t)})" for t in term.tokens), texts[row], re.I)
                if gaps and written:
                    whole = "".join(map("".join, zip(written.groups(), [*gaps.groups(), ""], strict=True)))
                    texts[row] = texts[row][: written.start()] + whole + texts[row][written.end() :]
        return texts

    def _used(self, found: NBest, sources: Corpus) -> Iterator[tuple[int, int, Term]]:
        """Each translation's terms, with its row and their places there."""
        for sentence, (first, last) in enumerate(zip(found.offsets()[:-1], found.offsets()[1:], strict=True)):
            spans = {start: terms for start, _, terms in self._found(sources.words(sentence))}
            for row in range(first, last) if spans else ():
                words = found.text().words(row)
                for start, _, place, stop in found.segments[row].tolist():
                    for term in spans.get(start, []):
                        own = list(map(self._target.model_word, term.tokens))
                        places = (at for at in range(place, stop) if words[at : at + len(own)] == own)
                        if (at := next(places, None)) is not None:
                            yield row, at, term
                            break

    def _found(self, tokens: list[str]) -> Iterator[tuple[int, int, list[Term]]]:
        """From left to right, the longest term at each place."""
        start = 0
        while start < len(tokens):
            end, best = start + 1, None
            while (
                end <= len(tokens) and self._folded(key := self._key(tokens[start:end])) in self._beginnings
            ):
                terms = self._terms.get(self._folded(key), [])
                fitting = [term for term in terms if term.source == key] or [
                    term for term in terms if key.isupper() or term.source == self._folded(key)
                ]
                best, end = (start, end, fitting) if fitting else best, end + 1
            if best:
                yield best
            start = best[1] if best else start + 1

    def _key(self, tokens: list[str]) -> str:
        """Where a script has no spaces, a term need not be cut into the same words as the text."""
        if self._source.tokenized:
            return " ".join(tokens)
        tokens = list(map(plain, tokens))
        return "".join(
            token if not at or _is_wide(token[0]) or _is_wide(tokens[at - 1][-1]) else f" {token}"
            for at, token in enumerate(tokens)
        )

    def _folded(self, key: str) -> str:
        return key if self._source.tokenized else lowercased(key, self._source.language)


def _is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF" and not "가" <= letter <= "힣"


def _read(path: PathLike, preparation: Preparation) -> list[tuple[str, str]]:
    if _OTHER_FORMATS.isdisjoint(Path(str(path).lower()).suffixes):
        pairs = [
            (" ".join(source), " ".join(t)) for source, own in read_dictionary(path).items() for t in own
        ]
    else:
        bitext = read_joined(path, preparation.languages)
        pairs = [pair for pair in zip(bitext.source.lines(), bitext.target.lines(), strict=True) if all(pair)]
    if not pairs:
        raise InputError(
            f"{display_name(path)} has no terms. Give a term, a tab and its translation on each line."
        )
    return list(dict.fromkeys(pairs))
