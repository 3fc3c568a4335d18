"""The model that a configuration file of Moses or Pharaoh describes."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jaxmt.decode.features.names import DISTORTION, PHRASES, REORDERING, UNKNOWN_WORDS, WORDS
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.feature_lines import (
    FACTORS_REFUSAL,
    FeatureLine,
    overwritten_weights,
    read_feature_lines,
)
from jaxmt.formats.moses.config.mapping import read_routes
from jaxmt.formats.moses.config.old_sections import read_old_sections
from jaxmt.formats.moses.config.reordering_types import ReorderingType
from jaxmt.formats.moses.config.search_sections import asks_for_chart, check_input, read_search
from jaxmt.formats.moses.config.sections import BINARY_CURE, Sections
from jaxmt.runtime.resources import PathLike

PENALTIES = {
    "UnknownWordPenalty": UNKNOWN_WORDS,
    "WordPenalty": WORDS,
    "PhrasePenalty": PHRASES,
    "Distortion": DISTORTION,
}
_LANGUAGE_MODELS = ("KENLM", "SRILM", "IRSTLM")
_WITH_STATE = (*_LANGUAGE_MODELS, "Distortion", "LexicalReordering")
_TEXT_TABLES = ("PhraseDictionaryMemory", "PhraseDictionaryScope3", "RuleTable")
_BINARY_TABLES = ("PhraseDictionaryBinary", "PhraseDictionaryCompact", "PhraseDictionaryOnDisk", "ProbingPT")
# These say how Moses loads a file or logs, and change no result there.
_IDLE_ARGUMENTS = ("lazyken", "load", "cache-size", "verbosity", "filterable")
_TABLE_LIMIT = 20
# Moses matches labels strictly, keeps all labellings of a rule, and has this span unless it is told another.
_CHART_SEARCH = {"label_matching": "strict", "labels_per_rule": 0, "max_span": 20}


class TableFile(NamedTuple):
    """The tables of one decoding `route` (Moses's path) must all have a pair. Routes are alternatives.

    With a `backoff`, a route is only for source phrases that no earlier one has.
    """

    path: Path
    scores: int = 1
    route: int = 0
    backoff: int = 0


class LanguageModelFile(NamedTuple):
    """N-grams over `order` are not used, unless it is 0. The `toolkit` says how unknown words score."""

    path: Path
    order: int = 0
    toolkit: str = "KENLM"
    counts_unknown_words: bool = False


@dataclass
class MosesIni:
    """`tables`, `weights` and `labels` go by our feature names; `labels` has the ini's own name for each, in
    the order in which Moses lists them.

    A chart model's `tables` are its rules and its glue. `is_escaped` says that the files' words are escaped,
    and that those of the input and the output are not.
    """

    tables: dict[str, TableFile] = field(default_factory=dict)
    is_chart: bool = False
    reordering_table: Path | None = None
    reordering_type: ReorderingType = field(default_factory=ReorderingType)
    default_reordering: tuple[float, ...] = ()
    unknown_labels: Path | None = None
    language_models: dict[str, LanguageModelFile] = field(default_factory=dict)
    weights: dict[str, list[float]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    untuned: set[str] = field(default_factory=set)
    search: dict[str, Any] = field(default_factory=dict)
    factor_delimiter: str = "|"
    has_input_factors: bool = False
    has_punctuation_walls: bool = False
    is_escaped: bool = False

    @property
    def table(self) -> Path:
        return next(iter(self.tables.values())).path


def read_ini(path: PathLike) -> MosesIni:
    return ini_of(Sections.read(path))


def ini_of(sections: Sections) -> MosesIni:
    """Takes all that is left of the sections."""
    ini = MosesIni(is_chart=asks_for_chart(sections), is_escaped=sections.is_escaped)
    factors = sections.take("input-factors")
    if factors and factors[0].text != "0":
        raise factors[0].error(FACTORS_REFUSAL)
    ini.has_input_factors = len(factors) > 1
    ini.has_punctuation_walls = not ini.is_chart and sections.switch("monotone-at-punctuation")
    check_input(sections, ini.is_chart)
    ini.search = (_CHART_SEARCH if ini.is_chart else {"distortion_limit": -1}) | read_search(
        sections, ini.is_chart
    )
    if "feature" in sections:
        features, stray_weights = read_feature_lines(sections)
    else:
        features, stray_weights = read_old_sections(sections, ini.is_chart), []
    for feature in features:
        _check_kind(feature, ini.is_chart)
    _add_tables(ini, sections, [feature for feature in features if feature.kind in _TEXT_TABLES])
    for feature in features:
        if feature.kind in _LANGUAGE_MODELS:
            _add_language_model(ini, sections, feature)
        elif feature.kind == "LexicalReordering":
            _add_reordering(ini, sections, feature)
        elif feature.kind in PENALTIES:
            for key in "per-phrase-table", "sparse":
                if feature.switch(key):
                    raise feature.line.error(
                        f"`{key}=` of {feature.kind} is not supported. Remove it, and retune."
                    )
            _add(ini, feature, PENALTIES[feature.kind], 1)
    for error in stray_weights:
        raise error
    features.sort(key=lambda feature: feature.kind not in _WITH_STATE)
    ini.labels = {feature.name: feature.label or feature.name for feature in features if feature.name}
    for line in sections.take("weight-overwrite"):
        ini.weights |= overwritten_weights(line, ini.weights)
    for value in sections.take("factor-delimiter")[:1]:
        ini.factor_delimiter = value.text
    for value in sections.take("unknown-lhs")[:1] if ini.is_chart else []:
        ini.unknown_labels = sections.file(value)
    sections.warn_of_unread()
    return ini


def _check_kind(feature: FeatureLine, is_chart: bool) -> None:
    kind, line = feature.kind, feature.line
    if kind in _BINARY_TABLES:
        raise line.error(f"{kind} is a binary table. {BINARY_CURE} Name it PhraseDictionaryMemory.")
    if kind.startswith("PhraseDictionary") and kind not in _TEXT_TABLES:
        raise line.error(f"{kind} is not supported. Give text tables as PhraseDictionaryMemory.")
    if kind not in (*_TEXT_TABLES, *_LANGUAGE_MODELS, *PENALTIES, "LexicalReordering"):
        raise line.error(f"the feature {kind} is not supported. Remove it and its weights, and retune.")
    if is_chart and kind in ("Distortion", "LexicalReordering"):
        raise line.error(f"a hierarchical model cannot use {kind}. Remove it and its weights.")
    for key in "factor", "input-factor", "output-factor":
        if (factors := feature.arguments.pop(key, None)) and factors.text != "0":
            raise factors.error(FACTORS_REFUSAL)


def _add(ini: MosesIni, feature: FeatureLine, name: str, size: int) -> None:
    """The last step for each feature, once the arguments of its own kind are read."""
    label = feature.label or name
    if name in ini.weights:
        raise feature.line.error(f"a second {feature.kind} is not supported. Remove one, and retune.")
    if feature.number("num-features", size) != size:
        raise feature.line.error(f"{label} has {size} score(s). Mend `num-features=`.")
    if not feature.switch("tuneable", default=True):
        ini.untuned.add(name)
    for key, value in feature.arguments.items():
        if key not in _IDLE_ARGUMENTS:
            value.warn(f"`{key}=` of {label} is not supported and has no effect.")
    if feature.weights is None and name != UNKNOWN_WORDS:
        feature.line.warn(f"{label} has no weights, so each is 1. Add `{label}= ...` under [weight].")
    weights = feature.weights.numbers() if feature.weights else [1.0] * size
    if feature.weights and len(weights) != size:
        raise feature.weights.error(f"{label} needs {size} weight(s), but has {len(weights)}. Mend it.")
    ini.weights[name], feature.name = weights, name


def _add_language_model(ini: MosesIni, sections: Sections, feature: FeatureLine) -> None:
    name, order = f"LM{len(ini.language_models)}", feature.number("order", 0)
    ini.language_models[name] = file = LanguageModelFile(
        sections.file(feature.needed("path")),
        # KenLM always takes the order from the file.
        0 if feature.kind == "KENLM" else order,
        feature.kind,
        feature.switch("oov-feature"),
    )
    if "num-features" in feature.arguments and file.counts_unknown_words:
        del feature.arguments["num-features"]
    _add(ini, feature, name, 1 + file.counts_unknown_words)


def _add_reordering(ini: MosesIni, sections: Sections, feature: FeatureLine) -> None:
    ini.reordering_type = kind = ReorderingType.named(feature.needed("type"))
    for key in feature.arguments:
        if key.startswith("sparse-"):
            raise feature.line.error(
                f"sparse features such as `{key}=` are not supported. Remove them, and retune."
            )
    ini.reordering_table = sections.file(feature.needed("path"))
    if defaults := feature.arguments.pop("default-scores", None):
        scores = defaults.numbers(",")
        if len(scores) != kind.size or min(scores) <= 0:
            raise defaults.error(f"`default-scores=` needs {kind.size} probabilities above 0. Mend it.")
        ini.default_reordering = tuple(map(math.log, scores))
    # Moses takes the size from the type alone.
    feature.arguments.pop("num-features", None)
    _add(ini, feature, REORDERING, kind.size)


def _add_tables(ini: MosesIni, sections: Sections, tables: list[FeatureLine]) -> None:
    if not tables:
        raise InputError(f"{sections.name} names no phrase table. Add one under [feature] or [ttable-file].")
    routes = read_routes(sections, tables, ini.is_chart)
    limits = [table.number("table-limit", _TABLE_LIMIT) for table in tables]
    if given := [value.whole_number() for value in sections.take("ttable-limit")]:
        limits = given + given[:1] * len(tables)
    backoffs = (
        [] if ini.is_chart else [value.whole_number() for value in sections.take("decoding-graph-backoff")]
    )
    for route, numbers in enumerate(routes):
        for table in map(tables.__getitem__, numbers):
            name, scores = f"TranslationModel{len(ini.tables)}", table.needed("num-features")
            if not 0 < scores.whole_number() < 1000:
                raise scores.error(f"a table cannot have {scores.text} scores. Mend `num-features=`.")
            backoff = backoffs[route] if 0 < route < len(backoffs) else 0
            ini.tables[name] = TableFile(
                sections.file(table.needed("path")), int(scores.text), route, backoff
            )
            _add(ini, table, name, int(scores.text))
    # The decoder has one limit, for the options of all routes together.
    of_routes = [min(filter(None, map(limits.__getitem__, numbers)), default=0) for numbers in routes]
    of_routes = of_routes[:1] if ini.is_chart else of_routes
    ini.search["options_per_phrase"] = sum(of_routes) if all(of_routes) else 0
