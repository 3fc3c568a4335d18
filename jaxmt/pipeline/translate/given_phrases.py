"""Translations that the user gives for spans of the input, as guidance for a decoder."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Guidance, Sentences, SuppliedPhrases
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.errors import InputError
from jaxmt.formats.moses.xml_input import GivenPhrase, parse_xml_input
from jaxmt.pipeline.model_folder import System
from jaxmt.rules.phrases.table import PhraseTable
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)


def given_phrases(system: System, options: Sequence[GivenPhrase], is_exclusive: bool) -> SuppliedPhrases:
    """Of options at flat positions. As in Moses, a probability is shared out among the table's scores."""
    model, words = (
        system.model,
        [list(map(system.preparation.target.model_word, own.words)) for own in options],
    )
    vocabulary = Vocabulary(dict.fromkeys(word for own in words for word in own))
    links = [[(i, j) for i in range(own.end - own.start) for j in range(len(own.words))] for own in options]
    scores = np.zeros((len(options), model.table.scores.shape[1]), np.float32)
    scores += np.array([own.log_probability for own in options], np.float32)[:, None] / scores.shape[1]
    columns = model.table.reordering.shape[1] if isinstance(model.table, PhraseTable) else 0
    reordering = np.zeros((len(options), columns), np.float32)
    if isinstance(model, PhraseModel) and columns:
        reordering += model.default_reordering
    return SuppliedPhrases(
        np.array([own[:2] for own in options], np.int64).reshape(-1, 2),
        Corpus(Ragged.from_lists([vocabulary.ids(own).tolist() for own in words]), vocabulary),
        Ragged.from_lengths(
            np.array([link for own in links for link in own], np.int32).reshape(-1, 2), list(map(len, links))
        ),
        scores,
        reordering,
        np.zeros(len(options), bool),
        np.full(len(options), is_exclusive),
    )


def with_terms(system: System, sentences: Sentences) -> Sentences:
    """Add the glossary's terms, where the input's own guidance leaves room."""
    if system.glossary is None:
        return sentences
    found, given = list(system.glossary.options(sentences)), sentences.given
    terms = given_phrases(system, [option for option, _ in found], is_exclusive=True)
    terms = replace(terms, spellings=dict(enumerate(spelling for _, spelling in found)))
    terms = terms.take(np.flatnonzero(~given.constrains(*terms.spans.T)))
    return replace(
        sentences, guidance=replace(given, phrases=SuppliedPhrases.concatenate([given.phrases, terms]))
    )


def check_xml_input(system: System) -> None:
    if system.search.xml_input == "pass-through":
        return
    if system.examples.takes_whole_lines:
        raise InputError("An adapted example would go past the XML. Use --examples memory, or none.")
    if not system.preparation.source.tokenized:
        raise InputError("XML input is for tokenized text. For a model of raw text, use --glossary.")


def xml_sentences(system: System, lines: list[str], lines_before: int) -> Sentences:
    """The words of lines in Moses's XML, with what it says of them."""
    policy, numbers = system.search.xml_input, range(lines_before + 1, lines_before + len(lines) + 1)
    sentences = list(map(parse_xml_input, lines, numbers))
    text = Corpus.from_blocks([[" ".join(sentence.words) for sentence in sentences]])
    options, zones, walls = [], [], []
    for sentence, first, number in zip(sentences, text.sentences.offsets.tolist(), numbers, strict=False):
        own = _apart(sentence.options, number) if policy == "exclusive" else sentence.options
        options += [
            each._replace(start=first + each.start, end=first + each.end)
            for each in own
            if policy != "ignore"
        ]
        if (sentence.zones or sentence.walls) and not isinstance(system.model, PhraseModel):
            log.warning(
                f"Line {number}: zones and walls are for phrase models, and have no effect on this one."
            )
        elif policy == "exclusive" and any(_crosses(each, zone) for each in own for zone in sentence.zones):
            raise InputError(f"Line {number} of the input: a translation overlaps a zone in part. Nest them.")
        zones += [(first + start, first + end) for start, end in sentence.zones]
        walls += [
            first + wall for wall in sentence.walls if not _is_inside(wall, own * (policy == "exclusive"))
        ]
    phrases = given_phrases(system, options, policy == "exclusive")
    return Sentences.of(
        text, Guidance(phrases, np.array(zones, np.int64).reshape(-1, 2), np.array(walls, np.int64))
    )


def _apart(options: list[GivenPhrase], number: int) -> list[GivenPhrase]:
    """Of spans that overlap, the one that starts first, and then the longest."""
    kept: list[GivenPhrase] = []
    for option in sorted(options, key=lambda own: (own.start, -own.end)):
        if not kept or option.start >= kept[-1].end or option[:2] == kept[-1][:2]:
            kept.append(option)
        else:
            log.warning(
                f"Line {number}: `{' '.join(option.words)}` is left out, as its span overlaps another's."
            )
    return kept


def _crosses(option: GivenPhrase, zone: tuple[int, int]) -> bool:
    return option.start < zone[0] < option.end < zone[1] or zone[0] < option.start < zone[1] < option.end


def _is_inside(wall: int, options: list[GivenPhrase]) -> bool:
    return any(option.start < wall < option.end for option in options)
