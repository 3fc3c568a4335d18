"""Saying where a translation came from: its derivation, or its example and what was replaced."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.ebmt.decoder import ExampleDecoder
from jaxmt.ebmt.drafts import Candidate
from jaxmt.ebmt.steering.origins import origins
from jaxmt.pictures.figures import Fact, Figure, Piece, derivation, whole_percent
from jaxmt.pictures.lettering import NEW, OLD
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.show.chosen_lines import ChosenLines
from jaxmt.pipeline.translate.engine import TranslationEngine, spaced
from jaxmt.runtime.resources import PathLike

_ORIGINS = {
    "exact": "an exact match",
    "adapted": "an adapted example",
    "prefix": "an example's beginning, then the decoder",
    "template": "a template",
}


def translation_figures(system: System, source: PathLike, lines: ChosenLines) -> Iterator[Figure]:
    engine = TranslationEngine(system)
    for numbers, sentences in lines.read(source):
        text, figures = engine.sentences(sentences), {}
        for rows, found, candidates in _searches(engine, text):
            sources = text.take(rows)
            from_memory = _memory_facts(sources, found)
            found = engine.completed(found, sources)
            targets = engine.words(found, sources)
            texts = engine.texts(found, sources, targets)
            trees = iter(engine.trees(found, map(spaced, targets)))
            for at, (row, target, candidate) in enumerate(
                zip(rows.tolist(), targets, candidates, strict=True)
            ):
                facts = [Fact.of("input", sentences[row]), Fact.of("translation", texts[at])]
                picture, tree = None, next(trees)
                if candidate is not None:
                    facts += _example_facts(text.words.words(row), candidate)
                else:
                    picture = derivation(text.tokens(row), target, found.segments[at].tolist(), tree)
                    if isinstance(engine.decoder, ExampleDecoder):
                        facts.append(Fact.of("from", "the decoder"))
                    facts += from_memory[at]
                figures[row] = Figure(f"Line {numbers[row]}", facts, picture)
        yield from (figures[row] for row in range(len(text)))


def _searches(
    engine: TranslationEngine, text: Sentences
) -> Iterator[tuple[np.ndarray, NBest, Sequence[Candidate | None]]]:
    """Some rows, their best translations, and the candidate that each is, unless it is the decoder's."""
    decoder = engine.decoder
    fits = (text.lengths <= decoder.max_words) & isinstance(decoder, ExampleDecoder)
    if isinstance(decoder, ExampleDecoder) and len(rows := np.flatnonzero(fits)):
        yield rows, *decoder.explain(text.take(rows), engine.weights)
    if len(rows := np.flatnonzero(~fits)):
        yield rows, engine.decode(text.take(rows), 1, True), [None] * len(rows)


def _memory_facts(text: Sentences, found: NBest) -> list[list[Fact]]:
    """For each translation: its examples, each with the phrases that came from it."""
    lists: list[list[Fact]] = [[] for _ in range(len(found))]
    if text.given.evidence is None:
        return lists
    for row, facts in enumerate(lists):
        source, target = text.words.words(row), found.text().words(row)
        for origin in origins(text.take(np.array([row])), target, found.segments[row]):
            match = f"{whole_percent(origin.percent)}% match" if origin.percent else "shares a phrase"
            facts.append(Fact.of("from", f"line {origin.line}{', added' * origin.is_added}, {match}"))
            facts.append(Fact("example", _pair(origin.source, origin.target)))
            facts += (Fact("phrase", _pair(source[a:b], target[c:d])) for a, b, c, d in origin.segments)
        if not facts:
            facts.append(Fact.of("from", "the decoder"))
    return lists


def _example_facts(source: list[str], candidate: Candidate) -> Iterator[Fact]:
    draft, example = candidate.draft, candidate.draft.example
    origin = f"{_ORIGINS[draft.kind]}: line {example.line}, {whole_percent(example.percent)}% match"
    yield Fact.of("from", origin)
    yield Fact("example", _pair(example.source, example.target))
    if draft.kind in ("template", "prefix"):
        yield Fact("template", _pair(*candidate.template()))
    for slot, filling in zip(draft.slots, candidate.fillings, strict=True):
        old = [example.source[i] for i in slot.old], [example.target[j] for j in sorted(filling.removed)]
        new = [source[i] for i in slot.new], list(filling.words)
        note = [(" (dictionary)", "")] * filling.is_from_dictionary
        if any(old) and any(new):
            yield Fact("replaced", [*_pair(*old, OLD), ("  by  ", ""), *_pair(*new, NEW), *note])
        elif any(old):
            yield Fact("deleted", _pair(*old, OLD))
        elif any(new):
            yield Fact("inserted", [*_pair(*new, NEW), *note])


def _pair(source: list[str], target: list[str], style: str = "") -> list[Piece]:
    return [(" ".join(source) or "∅", style), (" → ", ""), (" ".join(target) or "∅", style)]
