"""Saying where a translation came from: the example, the template, and what was replaced."""

from collections.abc import Iterator
from typing import NamedTuple, TextIO

import numpy as np
from rich.console import Console
from rich.text import Text

from jaxmt.decode.interface import NBest
from jaxmt.decode.pieces import decode_any_length
from jaxmt.examples.decoder import ExampleDecoder
from jaxmt.examples.display import NEW, OLD, visible, whole_percent
from jaxmt.examples.drafts import Candidate
from jaxmt.pipeline.model_folder import System
from jaxmt.text.corpus import Corpus
from jaxmt.text.reader import PathLike, read_blocks

_CHUNK_SENTENCES = 2000
_ORIGINS = {
    "exact": "an exact match",
    "adapted": "an adapted example",
    "prefix": "an example's beginning, then the decoder",
    "template": "a template",
}


class Explanation(NamedTuple):
    """`candidate` is `None` for the decoder's own translation. `segments` are as in a `Translation`."""

    source: list[str]
    words: list[str]
    segments: list[list[int]]
    candidate: Candidate | None


def explanations(system: System, text: Corpus) -> list[Explanation]:
    decoder = system.decoder()
    weights, results = decoder.features.vector(system.weights), {}

    def record(rows: np.ndarray, found: NBest, candidates: list[Candidate | None]) -> None:
        for at, (row, candidate) in enumerate(zip(rows.tolist(), candidates, strict=True)):
            results[row] = Explanation(
                text.words(row), found.text().words(at), found.segments[at].tolist(), candidate
            )

    fits = (text.sentences.lengths <= decoder.max_words) & isinstance(decoder, ExampleDecoder)
    if isinstance(decoder, ExampleDecoder) and len(rows := np.flatnonzero(fits)):
        record(rows, *decoder.explain(text.take(rows), weights))
    if len(rows := np.flatnonzero(~fits)):
        record(rows, decode_any_length(decoder, text.take(rows), weights), [None] * len(rows))
    return [results[row] for row in range(len(text))]


def explain_stream(system: System, source: PathLike, output: TextIO) -> None:
    """A paragraph for each line, in colour on a terminal."""
    console = Console(file=output, soft_wrap=True, highlight=False)
    for block in read_blocks(source):
        for at in range(0, len(block), _CHUNK_SENTENCES):
            for explanation in explanations(system, Corpus.from_blocks([block[at : at + _CHUNK_SENTENCES]])):
                for label, value in _rows(explanation):
                    console.print(Text.assemble((f"{label:13}", "cyan"), value))
                console.print()
        output.flush()


def _rows(explanation: Explanation) -> Iterator[tuple[str, Text]]:
    source, words, segments, candidate = explanation
    yield "input", _words(source)
    yield "translation", _words(words, "bold")
    if candidate is None:
        yield "from", Text("the decoder")
        for start, end, target_start, target_end in segments:
            yield "phrase", _pair(source[start:end], words[target_start:target_end])
        return
    draft, example = candidate.draft, candidate.draft.example
    yield (
        "from",
        Text(f"{_ORIGINS[draft.kind]}: line {example.line}, {whole_percent(example.percent)}% match"),
    )
    yield "example", _pair(example.source, example.target)
    if draft.kind in ("template", "prefix"):
        yield "template", _pair(*candidate.template())
    for slot, filling in zip(draft.slots, candidate.fillings, strict=True):
        old = [example.source[i] for i in slot.old], [example.target[j] for j in sorted(filling.removed)]
        new = [source[i] for i in slot.new], list(filling.words)
        note = " (dictionary)" if filling.is_from_dictionary else ""
        if any(old) and any(new):
            yield "replaced", Text.assemble(_pair(*old, OLD), "  by  ", _pair(*new, NEW), note)
        elif any(old):
            yield "deleted", _pair(*old, OLD)
        elif any(new):
            yield "inserted", Text.assemble(_pair(*new, NEW), note)


def _words(words: list[str], style: str = "") -> Text:
    return Text(visible(" ".join(words)), style)


def _pair(source: list[str], target: list[str], style: str = "") -> Text:
    return Text(" → ").join(_words(side or ["∅"], style) for side in (source, target))
