"""What `jaxmt compile` does: filling the cache with the kernels of a job that is yet to come."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from jaxmt.align.pair_counts import span_for
from jaxmt.align.rehearsal import every_rehearsal, has_fixed_shapes
from jaxmt.align.settings import AlignSettings
from jaxmt.ebmt.memory.pairs import stored_bitext
from jaxmt.errors import InputError
from jaxmt.formats.moses.ini import read_ini
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.moses.models import moses_system
from jaxmt.pipeline.translate.engine import TranslationEngine
from jaxmt.runtime.ahead import compile_all
from jaxmt.runtime.caches import compiled_folder
from jaxmt.runtime.devices import find_device
from jaxmt.runtime.progress import progress, quietly
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import load_folder
from jaxmt.text.files.reader import display_name, read_lines

log = logging.getLogger(__name__)

# So many lines fill a CPU's batches several times.
_MOST_LINES, _GROWTH = 1024, 4
_LONGEST_MADE_UP, _FREQUENT_WORDS = 80, 500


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
    if not has_fixed_shapes(recipe) or engine.settings.symmetrization() == "itg" or engine.settings.encoder:
        log.warning("Some kernels of this aligner follow its text. Those are compiled in its first run.")
    with progress("Compiling the aligner"):
        compile_all(lambda: [rehearsal() for rehearsal in every_rehearsal(recipe, span_for(pairs))])


def compile_translator(path: PathLike, text: PathLike | None, n_best: int) -> None:
    """A search's shapes follow its input. So inputs of growing size are translated, up to full batches."""
    is_folder = Path(path).is_dir()
    system = System.load(path) if is_folder else moses_system(read_ini(path))
    most = find_device().scaled(_MOST_LINES)
    if text is not None:
        lines = [line for line in read_lines(text) if line.strip()]
        if not lines:
            raise InputError(f"{display_name(text)} has no words. Give a sentence a line.")
    elif is_folder:
        source = stored_bitext(load_folder(path, KIND).arrays, path).source
        lines = list(source.take(np.linspace(0, len(source) - 1, most).astype(int)).lines())
    else:
        words, random = system.model.table.source_vocabulary.words[:_FREQUENT_WORDS], np.random.default_rng(0)
        lengths = np.minimum(random.geometric(0.08, most), _LONGEST_MADE_UP)
        lines = [" ".join(random.choice(words, length)) for length in lengths]
    engine, sizes = TranslationEngine(system), [len(lines)]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // _GROWTH))
    inputs = [*(lines[:size] for size in sizes), [max(lines, key=len)]]
    with progress("Compiling the search", len(inputs)) as advance, quietly():
        for sentences in inputs:
            list(engine.lists(sentences, n_best, True)) if n_best > 1 else engine.best(sentences)
            advance(1)
