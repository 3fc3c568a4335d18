"""What `jaxmt compile` does: filling the cache with the kernels of a job that is yet to come."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxmt.align.pair_counts import span_for
from jaxmt.align.rehearsal import every_rehearsal, has_fixed_shapes
from jaxmt.align.settings import AlignSettings
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import read_ini
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.moses.models import moses_system
from jaxmt.pipeline.translate.engine import TranslationEngine
from jaxmt.runtime.devices import find_device
from jaxmt.runtime.kernel_cache.ahead import compile_all
from jaxmt.runtime.kernel_cache.caches import compiled_folder
from jaxmt.runtime.progress import progress, quietly
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import display_name, read_lines

log = logging.getLogger(__name__)

# So much fills a CPU's batches several times.
_MOST_LINES, _MOST_WORDS = 1024, 8192
# One from each range of lengths that any search has a shape for.
_LENGTHS, _FREQUENT_WORDS = (8, 16, 40, 70), 500
_MARKED_UP = ["x <b>y</b> %s 12", "<b><i>x</i> y</b> z"]


@contextmanager
def filling_cache() -> Iterator[None]:
    """Other commands do without a cache that they cannot write. This one would work for nothing."""
    folder = compiled_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Set JAXMT_CACHE to another folder."
        ) from None
    yield
    sizes = [file.stat().st_size for file in folder.iterdir()]
    log.info(f"{folder} has {len(sizes):,} kernels, in {sum(sizes) / 1e6:.0f} MB")


def compile_aligner(folder: PathLike | None, model: str | None) -> None:
    """For training this `model` on any corpus, or for the aligner that is saved in a `folder`."""
    engine = (
        AlignmentEngine(AlignSettings().updated(model=model))
        if folder is None
        else AlignmentEngine.load(folder)
    )
    recipe, pairs = engine.settings.recipe(), engine.trained.lexicon.pairs.shape[1] if engine.trained else 0
    has_more = engine.settings.encoder or (engine.trained and engine.trained.scorer)
    if not has_fixed_shapes(recipe) or engine.settings.symmetrization() == "itg" or has_more:
        log.warning("Some kernels of this aligner follow its text. Those are compiled in its first run.")
    with progress("Compiling the aligner"):
        compile_all(lambda: [rehearsal() for rehearsal in every_rehearsal(recipe, span_for(pairs))])


def compile_translator(path: PathLike, text: PathLike | None, n_best: int) -> None:
    """A search's shapes follow the length of its sentences and, on an accelerator, how many there are.

    So made-up inputs of each kind are translated, and then any `text`.
    """
    given = [] if text is None else [line for line in read_lines(text) if line.strip()]
    if text is not None and not given:
        raise InputError(f"{display_name(text)} has no words. Give a sentence a line.")
    system = System.load(path) if Path(path).is_dir() else moses_system(read_ini(path))
    engine, device = TranslationEngine(system), find_device()
    words, random = system.model.table.source_vocabulary.words[:_FREQUENT_WORDS], np.random.default_rng(0)
    words = [word for word in words if word.isalpha()] or ["x"]
    inputs = [given[: device.scaled(_MOST_LINES)]] * bool(given) + [_MARKED_UP]
    for length in _LENGTHS:
        line, counts = " ".join(random.choice(words, length)), [1]
        while device.is_accelerator and counts[-1] * length < device.scaled(_MOST_WORDS):
            counts.append(counts[-1] * 2)
        inputs += [[line] * count for count in counts]
    with progress("Compiling the search", len(inputs)) as advance, quietly():
        for sentences in inputs:
            engine.best(sentences)
            list(engine.lists(sentences, max(n_best, 2), True))
            if isinstance(system.model, PhraseModel) and system.preparation.source.has_markup:
                _decode_with_zones(engine, sentences)
            advance(1)


def _decode_with_zones(engine: TranslationEngine, lines: list[str]) -> None:
    """As for the sentences whose brackets a first search has torn apart."""
    sentences = engine.sentences(lines)
    zones = sentences.origin[:, None] + np.array([0, 2])
    engine.decode(replace(sentences, guidance=replace(sentences.given, zones=zones)), 1, True)
