"""From a decoder's words to finished text: full forms, capitals, spacing and markup."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from jaxmt.decode.interface import NBest
from jaxmt.lm.forms import FormRestorer
from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.projection.placing import tagged
from jaxmt.runtime.storage import Arrays
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.entities import escaped, is_escaped
from jaxmt.text.markup.placeholders import STAND_INS
from jaxmt.text.markup.segments import SegmentedText
from jaxmt.text.raw.casing import capitalized, capitalizes_sentences, sentence_starts, truecased, uppercased
from jaxmt.text.raw.normalizing import plain
from jaxmt.text.raw.preparation import Preparation
from jaxmt.text.raw.source_case import SourceCase, acronyms
from jaxmt.text.raw.source_spacing import SourceSpacing
from jaxmt.text.raw.spacing import Spacing
from jaxmt.text.raw.tokenizing import Tokens

STAGE = "finishing"
# The search takes time by the cube of these.
_MOST_CASES, _MOST_FORMS = 4, 16
_CODE = re.compile(r"\d|\w[./@]+\w")


@dataclass(frozen=True, eq=False)
class Finisher:
    """`spacing` is `None` for tokenized text, which only gets its full forms back.

    `acronyms` are the source words whose capitals say nothing about their translations'.
    """

    preparation: Preparation
    restorer: FormRestorer
    spacing: Spacing | None
    capitalizes: bool
    acronyms: frozenset[str] = frozenset()

    @classmethod
    def learn(cls, preparation: Preparation, target: Tokens, source: Corpus) -> "Finisher":
        """From the training text's tokens, as they were written."""
        side, text = preparation.target, target.text
        spacing, capitalizes = None, False
        if not side.tokenized:
            text = text.respelled(lambda token: side.stand_in(token) or token)
            spacing, text = Spacing.learn(target._replace(text=text), side.language), text.respelled(plain)
            if capitalizes := capitalizes_sentences(text):
                text = truecased(text, source.vocabulary, side.language)
        restorer = FormRestorer.learn(text, side.model_word, _MOST_FORMS if side.stemmed else _MOST_CASES)
        return cls(
            preparation, restorer, spacing, capitalizes, frozenset(acronyms(source) if spacing else ())
        )

    def words(self, found: NBest, sources: Corpus, forms: Mapping[int, str]) -> np.ndarray:
        """The words of all translations in their full forms. `sources` has the written tokens.

        `forms` are given for some places. They keep their case, but at the start of a sentence.
        """
        text, is_copied = found.text().renumbered(), found.is_copied.values
        words = self.restorer.restore(text, is_copied)
        if self.spacing is not None:
            self._copy_spellings(words, text, is_copied, sources.take(found.sentence))
        words[list(forms)] = list(forms.values())
        if self.spacing is None:
            return words
        language = self.preparation.target.language
        if language == "en":
            words[words == "i"] = "I"
        is_start = sentence_starts(text, across_marks=self.preparation.target.markup)
        if isinstance(sources, SegmentedText):
            keeps_case = found.words.with_values(is_copied | np.isin(np.arange(len(words)), list(forms)))
            self._follow_sources(replace(found, is_copied=keeps_case), sources, words, is_start)
        if self.capitalizes:
            words[is_start] = [capitalized(word, language) for word in words[is_start]]
        return words

    def texts(self, found: NBest, sources: Corpus, words: list[list[str]]) -> list[str]:
        """Each translation's `words` as one line, with the tags of its source."""
        if self.spacing is None:
            return list(map(" ".join, words))
        if not isinstance(sources, SegmentedText):
            return list(map(self.spacing.join, words))
        spacings, texts = list(map(SourceSpacing, sources.segments)), []
        rows = found.sentence.tolist(), words, found.links.tuples(), _walls(found, sources)
        for sentence, own, links, walls in zip(*rows, strict=True):
            source = sources.segments[sentence]
            target = spacings[sentence].joined(own, sorted(links), self.spacing)
            texts.append(
                tagged(ProjectionEvidence.of_decoder(source, target, links, walls), True)
                if source.tags
                else target.text
            )
        return texts

    def _follow_sources(
        self, found: NBest, sources: SegmentedText, words: np.ndarray, is_start: np.ndarray
    ) -> None:
        """Give `words` their sources' capitals and placeholders, and correct where sentences start."""
        cases = [SourceCase(segment, self.acronyms) for segment in sources.segments]
        columns = found.words.with_values(words), found.words.with_values(is_start), found.is_copied
        rows = zip(found.sentence.tolist(), found.links.tuples(), _walls(found, sources), strict=True)
        for row, (sentence, links, walls) in enumerate(rows):
            source, case = sources.segments[sentence], cases[sentence]
            own, starts, is_copied = (column[row] for column in columns)
            forms = own.tolist()
            chosen = case.sentence_starts(forms, links, np.flatnonzero(starts).tolist(), walls)
            starts[:] = [place in chosen and form not in STAND_INS for place, form in enumerate(forms)]
            for place, spelling in case.spellings(forms, links):
                if not is_copied[place]:
                    own[place] = spelling
            for place in case.in_capitals(forms, links):
                if not is_copied[place]:
                    own[place] = uppercased(own[place], self.preparation.target.language)
            if is_escaped(source):
                own[:] = [escaped(word, source) for word in own]
            for origin, place in links:
                if forms[place] in STAND_INS:
                    own[place] = source.tokens[origin]

    def _copy_spellings(
        self, words: np.ndarray, text: Corpus, is_copied: np.ndarray, sources: Corpus
    ) -> None:
        """Unknown words, numbers and addresses are written as the source has them."""
        vocabulary, rows = text.vocabulary.words, text.sentences
        is_code = np.array([_CODE.search(word) is not None for word in vocabulary], bool)
        is_foreign = is_code | (self.restorer.reduced.ids(vocabulary) < 0)
        places = rows.with_values(np.arange(len(words))).keep(is_copied | is_foreign[rows.values])
        for row in np.flatnonzero(places.lengths).tolist():
            spellings: dict[str, deque[str]] = defaultdict(deque)
            for token in sources.words(row):
                if any(map(str.isalnum, token)) and not self.preparation.source.stand_in(token):
                    spellings[self.preparation.source.model_word(token)].append(token)
            for place in places[row].tolist():
                if found := spellings.get(vocabulary[rows.values[place]]):
                    words[place] = found[0]
                    found.rotate(-1)

    def to_arrays(self) -> Arrays:
        habits = {
            "spacing": self.spacing and asdict(self.spacing),
            "capitalizes": self.capitalizes,
            "acronyms": sorted(self.acronyms),
        }
        return {**self.restorer.to_arrays(), "habits": np.frombuffer(json.dumps(habits).encode(), np.uint8)}

    @classmethod
    def from_arrays(cls, preparation: Preparation, arrays: Arrays) -> "Finisher":
        habits = json.loads(arrays["habits"].tobytes())
        spacing = Spacing(**habits["spacing"]) if habits["spacing"] else None
        restorer, known = FormRestorer.from_arrays(arrays), frozenset(habits.get("acronyms", ()))
        return cls(preparation, restorer, spacing, habits["capitalizes"], known)


def _walls(found: NBest, sources: SegmentedText) -> Iterator[dict[int, int]]:
    for row, sentence in enumerate(found.sentence.tolist()):
        source = sources.segments[sentence]
        yield source.walls(found.segments[row].tolist()) if source.tags else {}
