"""A glossary: terms that are always translated as it says."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from jaxmt.decode.guidance import Sentences, Spelling
from jaxmt.errors import InputError
from jaxmt.formats.moses.xml_input import GivenPhrase
from jaxmt.pairs.terms import read_terms
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.files.reader import display_name
from jaxmt.text.markup.codes import Role
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.preparation import Preparation


class Term(NamedTuple):
    """`source` is the key of its source side, in the case that it was written in."""

    source: str
    spelling: Spelling


class Glossary:
    """In raw text, a source term in small letters matches in any case. One with capitals needs them."""

    def __init__(self, path: PathLike, preparation: Preparation) -> None:
        self._source, self._target = preparation.source, preparation.target
        if not (pairs := read_terms(path, preparation.languages)):
            raise InputError(
                f"{display_name(path)} has no terms. Give a term, a tab and its translation on each line."
            )
        sources = self._source.tokens(Corpus.from_blocks([[source for source, _ in pairs]]))
        self._terms: dict[str, list[Term]] = defaultdict(list)
        for row, (_, text) in enumerate(pairs):
            if (key := self._key(sources.words(row))) and (tokens := self._tokens(text)):
                self._terms[self._folded(key)].append(Term(key, Spelling(tokens, text)))
        self._beginnings = {key[:end] for key in self._terms for end in range(1, len(key) + 1)}

    def options(self, sentences: Sentences) -> Iterator[tuple[GivenPhrase, Spelling]]:
        """At flat positions. No term reaches into another block, or hides a code of a PO or XLIFF file."""
        for row, first in enumerate(sentences.offsets[:-1].tolist()):
            line = sentences.written[row] if sentences.written else None
            for start, end, terms in self._found(sentences.tokens(row)):
                if not (
                    line
                    and (
                        line.has_declared_codes(start, end)
                        or any(start < at < end for at in line.block_starts())
                    )
                ):
                    for _, spelling in terms:
                        yield GivenPhrase(first + start, first + end, list(spelling.tokens), 0.0), spelling

    def objects_to(self, source: str, translation: str) -> bool:
        """Whether a translation lacks one of its source's terms."""
        tokens, text = self._source.tokens(Corpus.from_blocks([[source]])).words(0), translation.casefold()
        return not all(
            any(term.spelling.text.casefold() in text for term in own) for *_, own in self._found(tokens)
        )

    def _tokens(self, translation: str) -> list[str]:
        """What looks like a tag is a word here."""
        if self._target.tokenized:
            return split_tokens(translation)
        message = self._target.tokenizer.markup.parse([translation])
        words = [part if isinstance(part, str) else part._replace(role=Role.WORD) for part in message]
        return self._target.tokenizer.cut(words).tokens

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
