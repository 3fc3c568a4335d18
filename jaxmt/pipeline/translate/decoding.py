"""Translating a file or a stream, line for line."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, tee
from typing import NamedTuple, TextIO

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.errors import InputError
from jaxmt.formats.moses.output import Report, segmented
from jaxmt.pairs.joined_pairs import catalog_format
from jaxmt.pipeline.examples.choosing import NONE, warn_of_additions, with_examples
from jaxmt.pipeline.examples.method import Options
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.translate.engine import TranslationEngine, spaced
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, line_blocks, read_bytes, text_of

_LINE = "{}\n".format


class DecodeOutputs(NamedTuple):
    """Where translations and n-best lists go, and what they show. Lists have the `features` by name."""

    best: TextIO | None
    lists: TextIO | None
    list_size: int
    distinct: bool
    segmentation: bool
    report: Report
    features: Mapping[str, str]
    trees: bool = False
    alignments: TextIO | None = None


def translate_stream(
    system: System, folder: PathLike | None, method: str | None, source: PathLike, outputs: DecodeOutputs
) -> None:
    """Lines from a pipe or a terminal are answered as they come. A file is checked in full first.

    A PO or XLIFF file is written out again, with its untranslated entries filled in. Unless another `method`
    of `--examples` is chosen, the memory of the model's `folder` steers that.
    """
    if outputs.trees and isinstance(system.model, PhraseModel):
        raise InputError("A phrase-based model builds no trees. Use --segmentation to see its phrases.")
    name, (chunks, copy) = display_name(source), tee(read_bytes(source))
    pieces = text_of(chunks, name)
    start = next(pieces)
    if form := catalog_format(name, start):
        from jaxmt.ebmt.memory.store import MemoryStore
        from jaxmt.pipeline.translate.filling import fill_catalog

        shown = outputs.segmentation, outputs.trees, outputs.report.counts_tokens
        if outputs.best is None or outputs.lists or outputs.alignments or any(shown):
            raise InputError(
                f"{name} is a {form.name} file, which has no place for n-best lists, links, segments or "
                "trees. Leave those options out."
            )
        if folder and method is None:
            system = with_examples(system, folder, {"method": "memory"}, Options())
        memory = MemoryStore.load(folder) if folder and method != NONE else None
        return fill_catalog(system, memory, b"".join(copy), name, form, outputs.best)
    del copy  # It would keep all that is read.
    if folder and method is None:
        warn_of_additions(folder)
    engine = TranslationEngine(system)
    blocks = line_blocks(chain([start], pieces), name)
    if source == STANDARD_STREAM or not os.path.isfile(source):
        _translate(engine, blocks, outputs, lambda _: None)
    else:
        lines = list(chain.from_iterable(blocks))
        with progress(f"Translating {len(lines):,} lines", len(lines)) as advance:
            _translate(engine, [lines], outputs, advance)


def _translate(
    engine: TranslationEngine,
    blocks: Iterable[list[str]],
    outputs: DecodeOutputs,
    advance: Callable[[int], None],
) -> None:
    done, columns, report = 0, engine.decoder.features.columns, outputs.report
    for block in blocks:
        for found, sources in engine.search(block, outputs.list_size, outputs.distinct, done):
            texts = _texts(engine, found, sources, outputs)
            if outputs.best:
                outputs.best.writelines(map(_LINE, report.best_lines(found, texts, done)))
            if outputs.alignments:
                outputs.alignments.writelines(map(_LINE, report.link_lines(found.top(1))))
            if outputs.lists:
                features = {
                    label: found.features[:, columns[name]] for name, label in outputs.features.items()
                }
                outputs.lists.writelines(map(_LINE, report.list_lines(found, texts, features, done)))
            done += len(sources)
            advance(len(sources))
        for stream in filter(None, (outputs.alignments, outputs.lists, outputs.best)):
            stream.flush()


def _texts(engine: TranslationEngine, found: NBest, sources: Sentences, outputs: DecodeOutputs) -> list[str]:
    words = engine.words(found, sources)
    # Segments and links count tokens, so those stay apart.
    is_apart = outputs.segmentation or outputs.alignments or outputs.report.counts_tokens
    texts = list(map(spaced, words)) if is_apart else engine.texts(found, sources, words)
    if outputs.segmentation:
        texts = list(map(segmented, texts, found.segments.tuples()))
    if outputs.trees:
        trees = engine.trees(found, map(spaced, words))
        texts = [tree or text for text, tree in zip(texts, trees, strict=False)]
    return texts
