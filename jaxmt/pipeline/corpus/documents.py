"""`align_sentences`: from documents and their translations to groups of sentences."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from jaxmt.align.fitting import encoder_of
from jaxmt.align.lexicon import SIDES
from jaxmt.align.settings import AlignSettings
from jaxmt.arrays.ragged import offsets_of
from jaxmt.errors import InputError
from jaxmt.pairs.document_files import DocumentFiles, DocumentPair
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.align.fitting_sides import warn_if_swapped
from jaxmt.pipeline.corpus.words import PlainWords
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import PathLike
from jaxmt.sentences.documents import Documents, Groups
from jaxmt.sentences.rounds import aligned_groups
from jaxmt.sentences.vectors import word_vectors
from jaxmt.text.arguments import given_paths, given_texts
from jaxmt.text.corpus import Corpus, GrowingCorpus
from jaxmt.text.files.languages import Languages, first_named
from jaxmt.text.raw.sentences import joined_sentences, split_sentences, wrapped_lines

log = logging.getLogger(__name__)

_LINES_AT_ONCE = 1 << 13
# Unrelated documents stay below both: the share of sentences in right groups, and their words' nats for each.
_DOUBTFUL_SHARE, _DOUBTFUL_EVIDENCE, _LEAST_TELLING_SENTENCES = 0.7, 0.6, 10


@dataclass(frozen=True, slots=True)
class SentenceGroup:
    """Sentences that translate each other, or one that has no partner and the confidence 0.

    The numbers count a document's sentences from 0. `document` is the source file's name within its folder.
    """

    source: str
    target: str
    confidence: float
    source_numbers: tuple[int, ...]
    target_numbers: tuple[int, ...]
    document: str = ""


def align_sentences(
    source: PathLike | Iterable[str],
    target: PathLike | Iterable[str],
    *,
    split: bool = True,
    source_lang: str | None = None,
    target_lang: str | None = None,
    load: PathLike | None = None,
    encoder: PathLike | bool | None = None,
) -> list[SentenceGroup]:
    """Align two files, two folders, or the lines of two documents. Every sentence is in one of the groups.

    Without `split`, each line is a sentence. `load` is the folder of a saved word aligner.
    """
    refuse_forked_jax()
    given_paths(load=load)
    languages: Languages = source_lang, target_lang
    if isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
        if "\n" in f"{source}{target}":
            raise InputError("A string is taken for a path. Give a text as its lines: text.splitlines().")
        files = DocumentFiles.find(source, target, languages)
        documents, languages = files.read(), files.languages
    elif isinstance(source, str | os.PathLike) or isinstance(target, str | os.PathLike):
        raise InputError("Give two paths, or two lists of lines, but not one of each.")
    else:
        documents = [
            DocumentPair("", [list(given_texts(source, "source")), list(given_texts(target, "target"))])
        ]
    return list(chain.from_iterable(aligned_documents(documents, split, languages, load, encoder)))


def aligned_documents(
    documents: Sequence[DocumentPair],
    split: bool,
    languages: Languages,
    load: PathLike | None,
    encoder: PathLike | bool | None,
) -> Iterator[list[SentenceGroup]]:
    """Yield each document's groups."""
    engine = None if load is None else AlignmentEngine.load(load)
    model = encoder_of(AlignSettings().updated(encoder=encoder))
    known_languages = engine.languages if engine else (None, None)
    with progress("Reading"):
        if split:
            tags = first_named(languages, known_languages)
            _warn_if_wrapped(documents)
            documents = [
                each._replace(sides=list(map(split_sentences, each.sides, tags))) for each in documents
            ]
        words = [_words([each.sides[n] for each in documents], known_languages[n]) for n in (0, 1)]
        # A line without words is in no group, and does not part one.
        rows = [np.flatnonzero(own.sentences.lengths) for own in words]
        words = list(map(Corpus.take, words, rows))
        bounds = [offsets_of([len(each.sides[n]) for each in documents]) for n in (0, 1)]
        sides = [Documents(words[n].respelled(str.lower), rows[n].searchsorted(bounds[n])) for n in (0, 1)]
    for side, name in zip(sides, SIDES, strict=True):
        if not len(side):
            raise InputError(f"The {name} has no words. Give a document as plain text.")
    if engine:
        warn_if_swapped(
            engine.model.lexicon,
            [side.text.vocabulary for side in sides],
            [side.text.word_counts() for side in sides],
        )
    vectors = (
        [word_vectors(own, model, name) for own, name in zip(words, SIDES, strict=True)] if model else []
    )
    del words
    groups = aligned_groups(sides, engine.model.lexicon if engine else None, vectors)
    _report(groups, sides, [each.name for each in documents])
    cuts = groups.start[0].searchsorted(sides[0].bounds)
    for number, (document, own) in enumerate(zip(documents, pairwise(cuts), strict=True)):
        numbers = [
            (rows[n][slice(*sides[n].bounds[number : number + 2])] - bounds[n][number]).tolist()
            for n in (0, 1)
        ]
        first, found = np.array([[side.bounds[number]] for side in sides]), groups.take(np.arange(*own))
        yield list(
            _all_groups(document, numbers, found._replace(start=found.start - first, end=found.end - first))
        )


def _warn_if_wrapped(documents: Sequence[DocumentPair]) -> None:
    for document in documents:
        for lines, side in zip(document.sides, SIDES, strict=True):
            if any(goes_on := wrapped_lines(lines)):
                log.warning(
                    f"The {side}{f' of {document.name}' * bool(document.name)} seems to be wrapped, so line "
                    f"{goes_on.index(True) + 1} and others are joined to the next. If each line is a "
                    "sentence, give --no-split."
                )
                return


def _words(documents: Sequence[list[str]], language: str | None) -> Corpus:
    text, lines = GrowingCorpus(PlainWords(language)), list(chain.from_iterable(documents))
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text.append(lines[start : start + _LINES_AT_ONCE])
    return text.finished()


def _all_groups(document: DocumentPair, numbers: list[list[int]], found: Groups) -> Iterator[SentenceGroup]:
    """The groups with the other sentences between them. `numbers` has those of the sentences with words."""

    def group(source: Sequence[int], target: Sequence[int], confidence: float = 0.0) -> SentenceGroup:
        texts = [
            joined_sentences([side[n].strip() for n in own])
            for side, own in zip(document.sides, (source, target), strict=True)
        ]
        return SentenceGroup(texts[0], texts[1], confidence, tuple(source), tuple(target), document.name)

    done = [0, 0]

    def alone(side: int, stop: int, paired: Sequence[int]) -> Iterator[SentenceGroup]:
        for number in range(done[side], stop):
            if number not in paired:
                yield group([], [number]) if side else group([number], [])
        done[side] = stop

    for start, end, confidence in zip(
        found.start.T.tolist(), found.end.T.tolist(), found.confidence.tolist(), strict=True
    ):
        own = [numbers[n][start[n] : end[n]] for n in (0, 1)]
        for side in (0, 1):
            yield from alone(side, own[side][-1] + 1, own[side])
        yield group(own[0], own[1], min(confidence, 1.0))
    for side in (0, 1):
        yield from alone(side, len(document.sides[side]), ())


def _report(groups: Groups, sides: Sequence[Documents], names: Sequence[str]) -> None:
    sizes = groups.end - groups.start
    alone = [len(side) - own.sum() for side, own in zip(sides, sizes, strict=True)]
    log.info(
        f"{len(groups.confidence):,} pairs from {len(sides[0]):,} and {len(sides[1]):,} sentences, of which "
        f"{alone[0]:,} and {alone[1]:,} have no partner"
    )
    shorter = np.minimum(*(np.diff(side.bounds) for side in sides))
    document = sides[0].document[groups.start[0]]
    sure = np.bincount(document, groups.confidence * sizes.min(axis=0), len(names))
    evidence = np.bincount(document, groups.evidence, len(names))
    is_weak = (sure < _DOUBTFUL_SHARE * shorter) & (evidence < _DOUBTFUL_EVIDENCE * shorter)
    doubtful = np.flatnonzero(is_weak & (shorter >= _LEAST_TELLING_SENTENCES))
    if len(doubtful):
        which = f" in {len(doubtful):,} document(s), the first being {names[doubtful[0]]}" if names[0] else ""
        log.warning(
            f"Few sentences have a sure partner{which}. Check that the two sides translate each other, or "
            "add --load or --encoder."
        )
