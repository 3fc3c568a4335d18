"""Running Moses's and Pharaoh's models, and writing ours for Moses."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from jaxmt.decode.features import TRANSLATION, UNKNOWN_WORDS
from jaxmt.decode.phrase_model import PhraseModel
from jaxmt.decode.settings import SearchSettings
from jaxmt.errors import InputError
from jaxmt.formats.moses_ini import MosesIni, ini_lines, read_ini
from jaxmt.formats.moses_tables import SEPARATOR, read_phrase_table, table_lines, with_reordering_table
from jaxmt.lm.arpa import arpa_lines, read_arpa
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.model import LanguageModel
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.parse_cache import parsed
from jaxmt.pipeline.validation import validated
from jaxmt.progress import progress
from jaxmt.rules.table import PhraseTable
from jaxmt.storage import Arrays
from jaxmt.text.corpus import Corpus
from jaxmt.text.reader import PathLike, display_name
from jaxmt.text.writer import open_output

log = logging.getLogger(__name__)

_INI = "moses.ini"
_EXPORT_MARK = "# Written by jaxmt export. Paths are relative: run Moses from this folder."


def load_moses(path: PathLike) -> System:
    ini = read_ini(path)
    assert ini.table is not None
    search = validated(SearchSettings, ini.search, file=(display_name(path), []))
    table = _phrase_table(ini.table, ini.reordering_table, len(ini.weights[TRANSLATION]))
    models = {name: _language_model(file) for name, file in ini.language_models.items()}
    model = PhraseModel(table, models)
    # Unknown words are penalized even if the ini does not say so. Other features that it lacks count nothing.
    absent = model.features.named(np.zeros(model.features.size)) | {UNKNOWN_WORDS: [1.0]}
    labels = {
        name: ini.labels.get(name, name) for name in absent if name in ini.labels or name == UNKNOWN_WORDS
    }
    return System(model, absent | ini.weights, search, labels)


def _phrase_table(path: Path, reordering: Path | None, scores: int) -> PhraseTable:
    def parse() -> Arrays:
        table = read_phrase_table(path, scores)
        return (with_reordering_table(table, reordering) if reordering else table).to_arrays()

    return PhraseTable.from_arrays(parsed([path, reordering] if reordering else [path], scores, parse))


def _language_model(path: Path) -> LmFeature:
    return LmFeature.from_arrays(parsed([path], "arpa", lambda: LanguageModel(read_arpa(path)).to_arrays()))


def export_moses(system: System, folder: Path, filter_text: Corpus | None = None) -> None:
    """Write tables, language models and `moses.ini`. No file changes unless all could be written."""
    _check_destination(folder)
    table = _writable_pairs(system.model.table, filter_text)
    models = {name: lm.model for name, lm in system.model.language_models.items() if lm.classes is None}
    if left_out := [name for name in system.model.language_models if name not in models]:
        log.warning(
            f"Left out {', '.join(left_out)}: Moses would need factors for a model of word classes. The "
            "other weights were set beside it, so retune in Moses, or train with --lm-classes 0."
        )
    ini = MosesIni(
        Path("phrase-table.gz"),
        Path("reordering-table.gz") if table.reordering.shape[1] else None,
        {name: Path(f"{name.lower()}.arpa.gz") for name in models},
        {name: values for name, values in system.weights.items() if name not in left_out},
        search=system.search.model_dump(),
    )
    has_bars = any(
        "|" in word for side in (table.source_vocabulary, table.target_vocabulary) for word in side.words
    )
    contents: dict[Path | None, Iterable[str]] = {
        Path(_INI): [
            _EXPORT_MARK,
            "",
            *ini_lines(ini, {name: lm.order for name, lm in models.items()}, has_bars),
        ],
        ini.table: table_lines(table),
        ini.reordering_table: table_lines(table, reordering=True),
        **{ini.language_models[name]: arpa_lines(lm.ngrams) for name, lm in models.items()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    with progress(f"Writing {len(table):,} phrase pairs to {folder}"), ExitStack() as files:
        for name, lines in contents.items():
            if name is not None:
                files.enter_context(open_output(folder / name)).writelines(f"{line}\n" for line in lines)


def _check_destination(folder: Path) -> None:
    ini = folder / _INI
    is_earlier_export = ini.is_file() and ini.read_bytes().startswith(_EXPORT_MARK.encode())
    if folder.exists() and not is_earlier_export and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is no earlier export, so it is left alone. Choose a new folder."
        )


def _writable_pairs(table: PhraseTable, filter_text: Corpus | None) -> PhraseTable:
    if filter_text is not None:
        table = table.filtered(filter_text)
    is_writable = np.ones(len(table), bool)
    for side, vocabulary in [
        (table.sources.sequences(table.source_nodes()), table.source_vocabulary),
        (table.targets, table.target_vocabulary),
    ]:
        is_separator = np.array([SEPARATOR in word for word in vocabulary.words])
        is_writable &= side.with_values(is_separator[side.values]).sums() == 0
    if not is_writable.all():
        log.warning(
            f"Left out {np.count_nonzero(~is_writable):,} pairs with {SEPARATOR}, which Moses cannot read."
        )
    if not is_writable.any():
        raise InputError(
            "No phrase pair is left to write. Filter with tokenized text in the source language."
        )
    return table.take(np.flatnonzero(is_writable))
