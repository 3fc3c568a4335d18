"""From a decoder's words to finished text: full forms, capitals, spacing and markup."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate

import numpy as np

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.spellings import Spelled, spelled_phrases
from jaxmt.lm.forms import FormRestorer
from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.projection.placing import tagged
from jaxmt.runtime.storage import Arrays
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.accelerators import with_accelerator
from jaxmt.text.markup.codes import Message
from jaxmt.text.markup.entities import escaped, is_escaped
from jaxmt.text.markup.normalizing import plain
from jaxmt.text.markup.segments import Segment
from jaxmt.text.markup.syntaxes import STAND_INS
from jaxmt.text.raw.casing import capitalized, capitalizes_sentences, sentence_starts, truecased, uppercased
from jaxmt.text.raw.preparation import Preparation
from jaxmt.text.raw.source_case import SourceCase, acronyms, without_stray_capitals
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

    `acronyms` are the source words whose capitals say nothing about their translations'. A message of a
    catalog may be a part of a sentence, so for those it `keeps_small_starts`.
    """

    preparation: Preparation
    restorer: FormRestorer
    spacing: Spacing | None
    capitalizes: bool
    acronyms: frozenset[str] = frozenset()
    keeps_small_starts: bool = False

    @classmethod
    def learn(cls, preparation: Preparation, target: Tokens, source: Corpus, word_gap: str) -> "Finisher":
        """From the training text's tokens, as they were written."""
        side, text = preparation.target, target.text
        spacing, capitalizes = None, False
        if not side.tokenized:
            text, source = (
                own.respelled(lambda token: side.stand_in(token) or token) for own in (text, source)
            )
            spacing = Spacing.learn(target._replace(text=text), side.language, word_gap)
            text = without_stray_capitals(text.respelled(plain), source, side.language)
            if capitalizes := capitalizes_sentences(text):
                text = truecased(text, source.vocabulary, side.language)
        restorer = FormRestorer.learn(text, side.model_word, _MOST_FORMS if side.stemmed else _MOST_CASES)
        return cls(
            preparation, restorer, spacing, capitalizes, frozenset(acronyms(source) if spacing else ())
        )

    def words(self, found: NBest, sources: Sentences) -> np.ndarray:
        """The words of all translations in their full forms.

        Those of a supplied phrase keep its spelling, but for a capital at the start of a sentence.
        """
        text, is_copied = found.text().renumbered(), found.is_copied.values
        words, has_markup = self.restorer.restore(text, is_copied), self.preparation.source.has_markup
        if self.spacing is not None:
            self._copy_spellings(words, text, is_copied, sources.take(found.sentence))
        is_given, is_final = np.zeros((2, len(words)), bool)
        for row, phrases in spelled_phrases(found, sources).items():
            for _, places, spelling in phrases:
                for at, token in enumerate(spelling.tokens, found.words.offsets[row] + places.start):
                    words[at], is_given[at], is_final[at] = token or words[at], bool(token), spelling.is_final
        if self.spacing is None:
            return words
        language = self.preparation.target.language
        if language == "en":
            words[(words == "i") & ~is_final] = "I"
        is_start = sentence_starts(text, across_marks=has_markup)
        if has_markup:
            self._follow_sources(found, sources, words, is_start, is_given)
        if self.capitalizes:
            is_start &= ~is_final
            words[is_start] = [capitalized(word, language) for word in words[is_start]]
        return words

    def messages(self, found: NBest, sources: Sentences, words: list[list[str]]) -> list[Message]:
        """Each translation's `words` as one text, with the codes of its source."""
        if self.spacing is None:
            return [[" ".join(own)] for own in words]
        spelled, has_markup = spelled_phrases(found, sources), self.preparation.source.has_markup
        spacings, messages = list(map(SourceSpacing, sources.written)), list[Message]()
        for row, (sentence, own, links) in enumerate(
            zip(found.sentence.tolist(), words, found.links.tuples(), strict=True)
        ):
            source, verbatim = (
                sources.written[sentence],
                [each for each in spelled.get(row, ()) if each.spelling.text],
            )
            if verbatim and verbatim[0].spelling.is_final:
                messages.append([verbatim[0].spelling.text])
                continue
            walls = _walls(source, found, row)
            if verbatim:
                own, places = _with_whole_phrases(own, verbatim, source)
                links = list({(i, places[j]) for i, j in links})
                walls = {start: places[gap] for start, gap in walls.items()}
            if not has_markup:
                messages.append([self.spacing.join(own)])
                continue
            target = spacings[sentence].joined(own, sorted(links), self.spacing)
            message = (
                tagged(ProjectionEvidence.of_decoder(source, target, links, walls), True)
                if source.tags
                else target.parts(0, len(target.text))
            )
            messages.append(with_accelerator(message, source.accelerator) if source.accelerator else message)
        return messages

    def _follow_sources(
        self, found: NBest, sources: Sentences, words: np.ndarray, is_start: np.ndarray, is_given: np.ndarray
    ) -> None:
        """Give `words` their sources' capitals and placeholders, and correct where sentences start."""
        cases = [SourceCase(segment, self.acronyms) for segment in sources.written]
        columns = list(map(found.words.with_values, (words, is_start, is_given | found.is_copied.values)))
        for row, (sentence, links) in enumerate(
            zip(found.sentence.tolist(), found.links.tuples(), strict=True)
        ):
            source, case = sources.written[sentence], cases[sentence]
            own, starts, keeps_case = (column[row] for column in columns)
            forms, usual = own.tolist(), np.flatnonzero(starts).tolist()
            walls = _walls(source, found, row)
            chosen = case.sentence_starts(
                forms, links, usual[self.keeps_small_starts and case.starts_small() :], walls
            )
            starts[:] = [place in chosen and form not in STAND_INS for place, form in enumerate(forms)]
            for place, spelling in case.spellings(forms, links):
                if not keeps_case[place]:
                    own[place] = spelling
            for place in case.in_capitals(forms, links):
                if not keeps_case[place]:
                    own[place] = uppercased(own[place], self.preparation.target.language)
            if is_escaped(source):
                own[:] = [escaped(word, source) for word in own]
            for origin, place in links:
                if origin in source.placeholders:
                    own[place] = source.tokens[origin]

    def _copy_spellings(
        self, words: np.ndarray, text: Corpus, is_copied: np.ndarray, sources: Sentences
    ) -> None:
        """Unknown words, numbers and addresses are written as the source has them."""
        vocabulary, rows = text.vocabulary.words, text.sentences
        is_code = np.array([_CODE.search(word) is not None for word in vocabulary], bool)
        is_foreign = is_code | (self.restorer.reduced.ids(vocabulary) < 0)
        places = rows.with_values(np.arange(len(words))).keep(is_copied | is_foreign[rows.values])
        for row in np.flatnonzero(places.lengths).tolist():
            spellings: dict[str, deque[str]] = defaultdict(deque)
            for token in sources.written[row].with_stand_ins():
                if any(map(str.isalnum, token)) and token not in STAND_INS:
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


def _walls(source: Segment, found: NBest, row: int) -> dict[int, int]:
    return source.walls(found.segments[row].tolist()) if source.tags else {}


def _with_whole_phrases(
    words: list[str], phrases: Sequence[Spelled], source: Segment
) -> tuple[list[str], list[int]]:
    """Make each phrase one word, which is its text.

    Also returns the new place of each word, and of the end.
    """
    words, inner = list(words), {place for each in phrases for place in each.target[1:]}
    for _, places, (tokens, text, _) in phrases:
        if words[places.start] != tokens[0] and words[places.start][1:] == tokens[0][1:]:
            text = text.replace(tokens[0], words[places.start], 1)
        words[places.start] = escaped(text, source) if is_escaped(source) else text
    counts = accumulate(place not in inner for place in range(len(words) + 1))
    return [word for place, word in enumerate(words) if place not in inner], [count - 1 for count in counts]
