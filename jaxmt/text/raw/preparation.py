"""From text as it is written to the words that a model has: tokens, in lower case, perhaps stemmed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime.storage import Stored
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.languages import Languages
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.raw.casing import lowercased
from jaxmt.text.raw.stems import snowball_stemmer
from jaxmt.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from jaxmt.text.markup.parsing import Markup
    from jaxmt.text.raw.tokenizing import Tokenizer

SETTINGS = "text"
_STEMS = "text/stems"
_TYPED_HEBREW_MARKS = str.maketrans("׳״", "'\"")


@dataclass(frozen=True, eq=False)
class Side:
    """How one language is prepared. With a `dictionary`, stems are its own; otherwise they are Snowball's.

    Raw text loses the tags of its `markup`, and each placeholder becomes the stand-in of its kind. By default
    that has today's syntaxes. `tag` is the whole name of the `language`, such as `zh-TW`.
    """

    language: str | None = None
    tokenized: bool = True
    stemmed: bool = False
    dictionary: Mapping[str, str] | None = None
    markup: "Markup | None" = None
    tag: str | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """Without the tokenizer and the stemmer, which cannot be pickled."""
        return Side, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def changes_nothing(self) -> bool:
        return self.tokenized and not self.stemmed

    @property
    def has_markup(self) -> bool:
        return not self.tokenized and bool(self.tokenizer.markup)

    @cached_property
    def tokenizer(self) -> "Tokenizer":
        # Its patterns take a while to load, and tokenized text needs none.
        from jaxmt.text.raw.tokenizing import Tokenizer

        return Tokenizer(self.language) if self.markup is None else Tokenizer(self.language, self.markup)

    def prepared(self, written: Corpus) -> Corpus:
        return self.reduced(self.tokens(written))

    def prepared_lines(self, lines: list[str]) -> list[str]:
        return lines if self.changes_nothing else list(self.prepared(Corpus.from_blocks([lines])).lines())

    def tokens(self, written: Corpus) -> Corpus:
        """Cut into tokens, which are still as they were written."""
        return written if self.tokenized else self.tokenizer.split(written).text

    def reduced(self, tokens: Corpus) -> Corpus:
        return tokens if self.changes_nothing else tokens.respelled(self.model_word)

    def model_word(self, token: str) -> str:
        return self.stand_in(token) or self.stem(self._folded(token))

    @cached_property
    def stand_in(self) -> Callable[[str], str | None]:
        """Gives the model's word for a placeholder, and `None` for any other token."""
        return self.tokenizer.markup.stand_in if self.has_markup else lambda _: None

    def _folded(self, token: str) -> str:
        if self.tokenized:
            return token
        if "א" <= token[:1] <= "ת" and "hebrew" in self.tokenizer.markup.names:
            token = token.translate(_TYPED_HEBREW_MARKS)
        return lowercased(plain(token), self.language)

    @cached_property
    def stem(self) -> Callable[[str], str]:
        if self.stemmed and self.dictionary is None:
            return snowball_stemmer(self.language)
        entries = reversed(list((self.dictionary or {}).items()))
        stems = {self._folded(word): self._folded(stem) for word, stem in entries}
        return lambda word: stems.get(word, word)


@dataclass(frozen=True, eq=False)
class Preparation:
    """By default, text is taken as it is."""

    source: Side = Side()
    target: Side = Side()

    @property
    def changes_nothing(self) -> bool:
        return self.source.changes_nothing and self.target.changes_nothing

    @property
    def languages(self) -> Languages:
        return self.source.tag or self.source.language, self.target.tag or self.target.language

    def prepared(self, written: Bitext) -> Bitext:
        return Bitext(self.source.prepared(written.source), self.target.prepared(written.target))

    def to_settings(self) -> dict[str, Any]:
        source, target = self.source, self.target
        own = {"source_lang": source.language, "target_lang": target.language, "tokenized": source.tokenized}
        own |= {"stem_target": target.stemmed, "markup": source.tokenized or source.has_markup}
        more: dict[str, Any] = {"tags": self.languages} if source.tag or target.tag else {}
        if source.has_markup:
            more |= {
                "syntaxes": source.tokenizer.markup.names,
                "placeholders": source.tokenizer.markup.patterns,
            }
        return {SETTINGS: own | more}

    def with_placeholders(self, patterns: Sequence[str]) -> "Preparation":
        """Add patterns of the user's to those of training."""
        if not self.source.has_markup:
            raise InputError("--placeholder needs a model of raw text. Train one without --tokenized.")
        from jaxmt.text.markup.parsing import Markup

        own = self.source.tokenizer.markup
        markup = Markup(own.names, [*own.patterns, *patterns])
        return Preparation(replace(self.source, markup=markup), replace(self.target, markup=markup))

    def to_arrays(self) -> dict[str, np.ndarray]:
        entries = self.target.dictionary
        return {_STEMS: Vocabulary(word for e in entries.items() for word in e).to_array()} if entries else {}

    @classmethod
    def of(cls, stored: Stored) -> "Preparation":
        if (own := stored.settings.get(SETTINGS)) is None:
            return cls()
        words = Vocabulary.from_array(stored.arrays[_STEMS]).words if _STEMS in stored.arrays else []
        dictionary = dict(zip(words[::2], words[1::2], strict=True)) or None
        markup, tags = None, own.get("tags", (None, None))
        if not own["tokenized"]:
            from jaxmt.text.markup.parsing import Markup
            from jaxmt.text.markup.syntaxes import BASIC

            markup = Markup(
                own.get("syntaxes", BASIC if own.get("markup") else ()), own.get("placeholders", ())
            )
        return cls(
            Side(own["source_lang"], own["tokenized"], markup=markup, tag=tags[0]),
            Side(own["target_lang"], own["tokenized"], own["stem_target"], dictionary, markup, tags[1]),
        )
