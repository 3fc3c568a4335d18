"""What a source says about the case of its translation: words in capitals, and where sentences begin."""

import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import regex

from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.entities import ENTITY
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.segments import Segment
from jaxmt.text.markup.syntaxes import STAND_INS
from jaxmt.text.raw.casing import SENTENCE_ENDS, is_beside_sentences, lowercased
from jaxmt.text.vocabulary import Vocabulary

Links = Sequence[tuple[int, int]]

_LONGEST_UNIT = 3
_INNER_CAPITAL = regex.compile(r"\p{L}\p{Lu}")


def _letters(token: str) -> str:
    """The cased letters that a writer has chosen the case of. An ß has no capital in common use."""
    if token in STAND_INS:
        return ""
    return "".join(letter for letter in ENTITY.sub("", token) if letter.lower() != letter.upper() != "SS")


def _is_in_capitals(token: str) -> bool:
    return not token.islower() and len(letters := _letters(token)) > 1 and letters.isupper()


def acronyms(tokens: Corpus) -> list[str]:
    """The words that are mostly written in capitals, among words that are not. Placeholders are stand-ins."""
    words, rows = tokens.vocabulary.words, tokens.sentences
    is_small = np.array([word.islower() and word not in STAND_INS for word in words], bool)
    is_mixed = np.repeat(rows.with_values(is_small[rows.values]).sums() > 0, rows.lengths)
    counts = np.bincount(rows.values[is_mixed], minlength=len(words)).tolist()
    margins: dict[str, int] = defaultdict(int)
    for word, count in zip(words, counts, strict=True):
        margins[word.upper()] += count if word.isupper() else -count
    return sorted(word for word, margin in margins.items() if margin > 0 and _is_in_capitals(word))


def without_stray_capitals(text: Corpus, other_side: Corpus, language: str | None) -> Corpus:
    """Lowercase the words that a line shouts, so that they are not learned as those words' spelling.

    Those are runs of words in capitals, and a word that has them once, though its source has none.
    """
    words, rows = text.vocabulary.words, text.sentences
    is_loud, is_loud_there = (
        np.array(list(map(_is_in_capitals, side.vocabulary.words)), bool)[side.sentences.values]
        for side in (text, other_side)
    )
    is_calm = np.repeat(other_side.sentences.with_values(is_loud_there).sums() == 0, rows.lengths)
    follows = is_loud & np.roll(is_loud, 1) & (rows.column_of_values() > 0)
    is_in_run = follows | np.roll(follows, -1)
    lower = [lowercased(word, language) for word in words]
    small = sum(np.append(side.word_counts(), 0)[side.vocabulary.ids(lower)] for side in (text, other_side))
    alone = np.bincount(rows.values[is_loud & ~is_in_run], minlength=len(words))
    is_usually_small = (small >= np.maximum(alone, 1))[rows.values]
    is_stray = is_in_run & (is_usually_small | (is_calm & (alone == 0)[rows.values]))
    is_stray |= is_loud & is_calm & is_usually_small & (alone == 1)[rows.values]
    vocabulary = Vocabulary(dict.fromkeys([*words, *lower]))
    ids = np.where(is_stray, vocabulary.ids(lower)[rows.values], rows.values)
    return Corpus(rows.with_values(ids), vocabulary).renumbered()


class SmallLetters:
    """Finds a model's word from its capitals, which lose ß and often accents: STRASSE, ETAT, ΟΔΟΣ."""

    def __init__(self, known: Vocabulary) -> None:
        self._known = known
        self._by_capitals: dict[str, str] | None = None

    def word(self, token: str, small: str) -> str:
        if not _is_in_capitals(token) or self._known.ids([small])[0] >= 0:
            return small
        if self._by_capitals is None:
            # The commonest words come first, and win.
            words = [word for word in reversed(self._known.words) if not word.isascii()]
            self._by_capitals = {_unaccented(word.upper()): word for word in words}
            self._by_capitals |= {word.upper(): word for word in words}
        return self._by_capitals.get(small.upper(), small)


def _unaccented(word: str) -> str:
    return "".join(part for part in unicodedata.normalize("NFD", word) if not unicodedata.combining(part))


class SourceCase:
    def __init__(self, source: Segment, acronyms: Container[str]) -> None:
        self._source, self._tokens = source, source.with_stand_ins()
        tokens = self._tokens
        self._is_stressed = [_is_in_capitals(token) and token not in acronyms for token in tokens]
        self._is_all_capitals = any(self._is_stressed) and "".join(map(_letters, tokens)).isupper()
        # Two capitals on their own are rather an abbreviation: AM, US, IT.
        for place, token in enumerate(tokens):
            if self._is_stressed[place] and len(token) == 2:
                self._is_stressed[place] = sum(map(str.isupper, tokens[max(place - 1, 0) : place + 2])) > 1

    def starts_small(self) -> bool:
        return next((token for token in self._tokens if any(map(str.isalnum, token))), "")[:1].islower()

    def in_capitals(self, words: Sequence[str], links: Links) -> list[int]:
        """The words of a translation that are to be in capitals."""
        if self._is_all_capitals:
            return list(range(len(words)))
        if not any(self._is_stressed):
            return []
        tokens = self._tokens
        stressed = {target for source, target in links if self._is_stressed[source]}
        calm = {target for source, target in links if not _letters(tokens[source]).isupper()} - stressed
        calm = {place for place in calm if _letters(words[place])}
        # Words without a link of their own go with both of their neighbours.
        places = sorted(stressed)
        for first, last in pairwise(places):
            if calm.isdisjoint(between := range(first + 1, last)):
                stressed.update(between)
        return sorted(stressed)

    def spellings(self, words: Sequence[str], links: Links) -> Iterator[tuple[int, str]]:
        """The places and spellings of passed-through units, variables and names: `5 ms`, `x`, `macOS`."""
        tokens = self._tokens
        for source, target in links:
            token = tokens[source]
            if token.lower() == words[target].lower() and _INNER_CAPITAL.search(token):
                yield target, token
            elif source and len(token) <= _LONGEST_UNIT and token.lower() == words[target].lower() != "i":
                before = tokens[source - 1]
                if before[-1].isdigit() or (
                    len(token) == 1 and before not in SENTENCE_ENDS and token.islower()
                ):
                    yield target, token

    def sentence_starts(
        self, words: Sequence[str], links: Links, usual: Sequence[int], walls: Mapping[int, int]
    ) -> set[int]:
        """The `usual` starts, without `"Why?" he asked` and with `He said: "The end."`

        `walls` has where blocks begin in the source and in the translation.
        """
        tokens, starts = self._tokens, set(usual)
        if not any(token[0].isupper() for token in tokens):
            return starts
        for source, target in links:
            mark = plain(tokens[source])
            if mark.isalnum() or mark != plain(words[target]):
                continue
            here, there = _next_word(tokens, source), _next_word(words, target)
            if here is None or there is None:
                continue
            if mark in SENTENCE_ENDS:
                is_enclosed = _closes(tokens[source + 1]) and not self._source.gap(source + 1)
                if is_enclosed and (tokens[here][0].islower() or tokens[here] == ","):
                    starts.discard(there)
            elif tokens[here][0].isupper() and self._opens_sentence(source):
                starts.add(there)
        for source, target in walls.items():
            first = _next_word(words, target - 1) or 0
            if tokens[source][0].isupper():
                starts.add(first)
            elif first and tokens[source][0].islower():
                starts.discard(first)
        return {place for place in starts if place < len(words)}

    def _opens_sentence(self, place: int) -> bool:
        """Whether a token is a line break, an ellipsis, or a quotation mark or bracket around a sentence."""
        tokens = list(map(plain, self._tokens))
        mark = tokens[place]
        if mark in ("\\n", "...", "…"):
            return True
        if mark in ('"', "'"):
            if tokens[:place].count(mark) % 2:
                return False
        elif unicodedata.category(mark[0]) != "Ps":
            return False
        end = next((end for end in range(place + 1, len(tokens)) if _closes(tokens[end])), len(tokens))
        is_speech = place > 0 and tokens[place - 1] == ":" and end - place > 3
        return is_speech or tokens[end - 1] in SENTENCE_ENDS


def _next_word(tokens: Sequence[str], place: int) -> int | None:
    return next((at for at in range(place + 1, len(tokens)) if not is_beside_sentences(tokens[at])), None)


def _closes(token: str) -> bool:
    return plain(token) in ('"', "'") or unicodedata.category(token[0]) == "Pe"
