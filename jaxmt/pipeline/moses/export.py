"""Writing a model for Moses."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from jaxmt.decode.chart.model import MISMATCHES
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import LanguageModelFile
from jaxmt.formats.moses.config.ini_lines import ini_lines
from jaxmt.formats.moses.escapes import ngrams_with_escapes
from jaxmt.lm.arpa import arpa_blocks
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.moses.exported_rules import rule_files
from jaxmt.runtime.progress import progress
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import open_output, write_blocks

log = logging.getLogger(__name__)

_INI = "moses.ini"
_EXPORT_MARK = "# Written by jaxmt export. Paths are relative: run Moses from this folder."


def export_moses(system: System, folder: Path, filter_text: Corpus | None = None) -> None:
    """Write tables, language models and `moses.ini`. No file changes unless all could be written."""
    _check_destination(folder)
    if system.finisher:
        log.warning(
            "The tables have the model's own words: tokenized, and lowercased or stemmed. Moses will neither "
            "prepare its input so nor restore its output."
        )
    filter_text = None if filter_text is None else system.preparation.source.prepared(filter_text)
    ini, rule_contents, count = rule_files(system.model, filter_text)
    models = {name: lm.model for name, lm in system.model.language_models.items() if lm.classes is None}
    if left_out := [name for name in system.model.language_models if name not in models]:
        log.warning(
            f"Left out {', '.join(left_out)}: Moses would need factors for a model of word classes. The "
            "other weights were set beside it, so retune in Moses, or train with --lm-classes 0."
        )
    added = system.model.features.added
    if weighted := [name for name in added if any(system.weights[name])]:
        log.warning(f"Left out {', '.join(weighted)}, which Moses does not have. Retune in Moses.")
    if MISMATCHES in system.weights and system.search.label_matching == "soft":
        log.warning(
            "Moses will match labels strictly, and these weights are for soft matching. Retune in Moses, or "
            "train with --label-matching strict."
        )
    ini.language_models = {
        name: LanguageModelFile(Path(f"{name.lower()}.arpa.gz"), lm.order) for name, lm in models.items()
    }
    ini.weights = {
        name: values for name, values in system.weights.items() if name not in [*left_out, *added, MISMATCHES]
    }
    ini.search = system.search.model_dump()
    ngrams = {name: lm.ngrams for name, lm in models.items()}
    if ini.is_escaped:
        log.warning(
            "Moses could not read some words as they are, so all are escaped. Pass its input through "
            "escape-special-chars.perl, and its output through deescape-special-chars.perl."
        )
        ngrams = {name: ngrams_with_escapes(each, escape=True) for name, each in ngrams.items()}
    lines = [_EXPORT_MARK, "", *ini_lines(ini)]
    contents: dict[Path, Iterable[bytes]] = {
        Path(_INI): ["\n".join([*lines, ""]).encode()],
        **rule_contents,
        **{ini.language_models[name].path: arpa_blocks(each) for name, each in ngrams.items()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    with progress(f"Writing {count:,} {system.model.rule_name} to {folder}"), ExitStack() as files:
        for name, blocks in contents.items():
            write_blocks(files.enter_context(open_output(folder / name)), blocks)


def _check_destination(folder: Path) -> None:
    ini = folder / _INI
    is_earlier_export = ini.is_file() and ini.read_bytes().startswith(_EXPORT_MARK.encode())
    if folder.exists() and not is_earlier_export and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is no earlier export, so it is left alone. Choose a new folder."
        )
