"""Saying where a translation came from: its derivation, or its example and what was replaced."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxmt.decode.interface import NBest
from jaxmt.examples.decoder import ExampleDecoder
from jaxmt.examples.drafts import Candidate
from jaxmt.pictures.figures import Fact, Figure, Piece, translation_figure, whole_percent
from jaxmt.pictures.lettering import NEW, OLD
from jaxmt.pipeline.chosen_lines import ChosenLines
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.translator import Translator
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.reader import PathLike

_ORIGINS = {
    "exact": "an exact match",
    "adapted": "an adapted example",
    "prefix": "an example's beginning, then the decoder",
    "template": "a template",
}


def translation_figures(system: System, source: PathLike, lines: ChosenLines) -> Iterator[Figure]:
    translator = Translator(system)
    for numbers, sentences in lines.read(source):
        text, figures = Corpus.from_blocks([sentences]), {}
        for rows, found, candidates in _searches(translator, text):
            texts = translator._texts(found)
            results = (
                rows.tolist(),
                texts,
                found.segments.tolist(),
                translator._trees(found, texts),
                candidates,
            )
            for row, translation, segments, tree, candidate in zip(*results, strict=False):
                title, words, target = f"Line {numbers[row]}", text.words(row), split_tokens(translation)
                if candidate is None:
                    facts = [Fact.of("from", "the decoder")] * isinstance(translator._decoder, ExampleDecoder)
                    figures[row] = translation_figure(title, words, target, segments, tree, facts)
                else:
                    facts = list(_example_facts(words, candidate))
                    figures[row] = translation_figure(title, words, target, (), None, facts)
        yield from (figures[row] for row in range(len(text)))


def _searches(
    translator: Translator, text: Corpus
) -> Iterator[tuple[np.ndarray, NBest, Sequence[Candidate | None]]]:
    """Some rows, their best translations, and the candidate that each is, unless it is the decoder's."""
    decoder = translator._decoder
    fits = (text.sentences.lengths <= decoder.max_words) & isinstance(decoder, ExampleDecoder)
    if isinstance(decoder, ExampleDecoder) and len(rows := np.flatnonzero(fits)):
        yield rows, *decoder.explain(text.take(rows), translator._weights)
    if len(rows := np.flatnonzero(~fits)):
        yield rows, translator._decode(text.take(rows), 1, True), [None] * len(rows)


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
