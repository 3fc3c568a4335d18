"""Loading the models of Moses and Pharaoh."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.features.names import GLUE, REORDERING, TRANSLATION, UNKNOWN_WORDS
from jaxmt.decode.phrase.model import PhraseModel, target_log_probabilities
from jaxmt.decode.settings import SearchSettings
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import LanguageModelFile, MosesIni, read_ini
from jaxmt.formats.moses.config.reordering_types import ReorderingType
from jaxmt.formats.moses.escapes import Table, ngrams_with_escapes, table_with_escapes
from jaxmt.formats.moses.glue import read_glue_grammar, read_unknown_labels
from jaxmt.formats.moses.phrase_tables import phrase_table, with_reordering_table
from jaxmt.formats.moses.rule_tables import read_rule_table
from jaxmt.formats.moses.several_tables import read_joined_entries
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.model import LanguageModel
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.moses.adapters import AdaptedSystem, Sums
from jaxmt.pipeline.moses.language_models import read_ngrams, unknown_word_counter
from jaxmt.pipeline.moses.parse_cache import ParseCache
from jaxmt.pipeline.validation import validated
from jaxmt.rules.hierarchical.grammar import Grammar
from jaxmt.rules.phrases.table import PhraseTable
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Arrays
from jaxmt.text.files.reader import display_name

log = logging.getLogger(__name__)

_COUNTER = "{} unknown words".format


def load_moses(path: PathLike) -> System:
    return moses_system(read_ini(path))


def moses_system(ini: MosesIni) -> System:
    cache, search = ParseCache(), validated(SearchSettings, ini.search)
    models = {
        name: _language_model(cache, file, ini.is_escaped) for name, file in ini.language_models.items()
    }
    for name, file in ini.language_models.items():
        if file.counts_unknown_words:
            models[_COUNTER(name)] = LmFeature(
                LanguageModel(unknown_word_counter(models[name].model.vocabulary))
            )
    model = _chart_model(cache, ini, models) if ini.is_chart else _phrase_model(cache, ini, models)
    # Unknown words are penalized even if the ini does not say so. Other features that it lacks count nothing.
    absent = model.features.named(np.zeros(model.features.size)) | {UNKNOWN_WORDS: [1.0]}
    weights = absent | ini.weights
    for name in ini.language_models:
        weights.pop(_COUNTER(name), None)
    labels = {name: ini.labels.get(name, name) for name in weights if name in (*ini.labels, UNKNOWN_WORDS)}
    if (sums := _sums(ini)) or ini.has_input_factors or ini.has_punctuation_walls:
        delimiter = ini.factor_delimiter if ini.has_input_factors else None
        return AdaptedSystem(
            model,
            weights,
            search,
            labels,
            sums=sums,
            input_delimiter=delimiter,
            has_punctuation_walls=ini.has_punctuation_walls,
        )
    return System(model, weights, search, labels)


def _sums(ini: MosesIni) -> Sums:
    """For the features that the decoder does not have as they are."""
    sums = {}
    if len(ini.tables) > 1 and not ini.is_chart:
        ends = np.cumsum([table.scores for table in ini.tables.values()])
        for name, columns in zip(ini.tables, np.hsplit(np.eye(ends[-1]), ends[:-1]), strict=True):
            sums[name] = {TRANSLATION: columns}
    if ini.reordering_type.columns != ReorderingType().columns:
        sums[REORDERING] = {REORDERING: ini.reordering_type.matrix()}
    for name, file in ini.language_models.items():
        if file.counts_unknown_words:
            sums[name] = {name: np.array([[1, 0]]), _COUNTER(name): np.array([[0, -1]])}
    return sums


def _phrase_model(cache: ParseCache, ini: MosesIni, models: Mapping[str, LmFeature]) -> PhraseModel:
    files, kind = list(ini.tables.values()), ini.reordering_type
    paths, shape = [file.path for file in files], [file[1:] for file in files]
    default = kind.spread(np.array(ini.default_reordering or [0] * kind.size, np.float32))

    def parse() -> Arrays:
        table = phrase_table(read_joined_entries(files))
        _check_phrases(ini, table)
        if ini.reordering_table:
            table = with_reordering_table(table, ini.reordering_table, kind, default)
        return table.to_arrays()

    parsed = [*paths, ini.reordering_table] if ini.reordering_table else paths
    arrays = cache.parsed(parsed, (shape, kind, ini.default_reordering), parse)
    table = _in_plain_words(ini, PhraseTable.from_arrays(arrays))

    def target_scores(name: str, file: LanguageModelFile) -> np.ndarray:
        """Such a table is seldom pruned, and ranking a frequent word's pairs would be much of every run."""
        return cache.parsed(
            [*paths, file.path],
            ("targets", shape, file[1:], ini.is_escaped),
            lambda: {"scores": target_log_probabilities(table, models[name])},
        )["scores"]

    of_targets = {name: target_scores(name, file) for name, file in ini.language_models.items()}
    return PhraseModel(table, models, of_targets, default_reordering=default)


def _check_phrases(ini: MosesIni, table: PhraseTable) -> None:
    if len(table) == 0:
        raise InputError(
            "The tables of one decoding path have no phrase pair in common. To use the pairs of either, "
            "write `0 T 0` and `1 T 1` under [mapping]."
        )
    sides = table.sources.last_word(np.flatnonzero(np.diff(table.first_pair)))
    if (sides == table.source_vocabulary.ids(["[X]"])).all():
        raise InputError(
            f"{display_name(ini.table)} has hierarchical rules. Write 3 under [search-algorithm]."
        )


def _chart_model(cache: ParseCache, ini: MosesIni, models: Mapping[str, LmFeature]) -> ChartModel:
    rules, glue_file = ini.tables[TRANSLATION], ini.tables[GLUE]
    arrays = cache.parsed(
        [rules.path], ("rules", rules.scores), lambda: read_rule_table(rules.path, rules.scores).to_arrays()
    )
    model = ChartModel(Grammar.from_arrays(arrays), models, limits_by_labels=True)
    if ini.unknown_labels:
        grammar, labels = read_unknown_labels(ini.unknown_labels, model.table)
        model = replace(model, table=grammar, unknown_labels=labels)
    glue = read_glue_grammar(glue_file.path, glue_file.scores, model.table, model.unknown_labels)
    return replace(
        model, table=_in_plain_words(ini, model.table), glue=glue.scores, top_labels=glue.top_labels
    )


def _in_plain_words(ini: MosesIni, table: Table) -> Table:
    if ini.is_escaped:
        return table_with_escapes(table, escape=False)
    # Earlier exports named this delimiter to have none.
    if ini.factor_delimiter != "none":
        words = [*table.source_vocabulary.words, *table.target_vocabulary.words]
        if word := next((word for word in words if ini.factor_delimiter in word), None):
            log.warning(
                f"Moses would take {word} in {display_name(ini.table)} for a word with factors, and use the "
                f"first. Here the factor delimiter {ini.factor_delimiter} is a part of the word."
            )
    return table


def _language_model(cache: ParseCache, file: LanguageModelFile, is_escaped: bool) -> LmFeature:
    def parse() -> Arrays:
        ngrams = read_ngrams(file)
        return LanguageModel(ngrams_with_escapes(ngrams, escape=False) if is_escaped else ngrams).to_arrays()

    return LmFeature.from_arrays(cache.parsed([file.path], ("arpa", file[1:], is_escaped), parse))
