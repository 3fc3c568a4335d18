"""Writing a `moses.ini`, in today's format."""

from typing import Any

from jaxmt.decode.features.names import REORDERING, TRANSLATION
from jaxmt.decode.settings import DEFAULT_POP_LIMITS, USUAL_SPAN
from jaxmt.formats.moses.config.ini import PENALTIES, MosesIni
from jaxmt.formats.moses.config.search_sections import ANY_SPAN, CHART_ALGORITHM, MOSES_POPS, STACK_NUMBERS
from jaxmt.formats.moses.config.sections import ESCAPED_MARK

_UNKNOWN_WORDS = {"mark": "mark-unknown", "drop": "drop-unknown", "keep-numbers": "drop-unknown"}


def ini_lines(ini: MosesIni) -> list[str]:
    factors, search = "input-factor=0 output-factor=0", ini.search
    features = [kind for kind, name in PENALTIES.items() if name in ini.weights]
    tables = [
        f"PhraseDictionaryMemory name={name} num-features={len(ini.weights[name])} path={table.path}"
        + f" table-limit={search['options_per_phrase']}" * (name == TRANSLATION)
        + f" {factors}"
        for name, table in ini.tables.items()
    ]
    features.append(tables[0])
    for name, model in ini.language_models.items():
        features.append(f"KENLM name={name} factor=0 path={model.path} order={model.order}")
    if ini.reordering_table:
        features.append(
            f"LexicalReordering name={REORDERING} num-features=6 type=wbe-msd-bidirectional-fe-allff "
            f"path={ini.reordering_table} {factors}"
        )
    features += tables[1:]
    switches = [_UNKNOWN_WORDS.get(search["unknown_words"]), "minimum-bayes-risk" * search["mbr"]]
    sections = {
        "input-factors": [0],
        **(_chart_sections if ini.is_chart else _stack_sections)(search),
        **{name: [1] for name in switches if name},
        **({} if search["xml_input"] == "pass-through" else {"xml-input": [search["xml_input"]]}),
        "feature": features,
        "weight": [f"{name}= {' '.join(map(repr, values))}" for name, values in ini.weights.items()],
    }
    body = [str(line) for name, lines in sections.items() for line in (f"[{name}]", *lines, "")][:-1]
    return [ESCAPED_MARK, "", *body] if ini.is_escaped else body


def _chart_sections(search: dict[str, Any]) -> dict[str, list]:
    return {
        "mapping": ["0 T 0", "1 T 1"],
        "search-algorithm": [CHART_ALGORITHM],
        "inputtype": [3],
        "non-terminals": ["X"],
        "max-chart-span": [search["max_span"] or USUAL_SPAN, ANY_SPAN],
        "cube-pruning-pop-limit": [round(MOSES_POPS * (search["pop_limit"] or DEFAULT_POP_LIMITS["cube"]))],
    }


def _stack_sections(search: dict[str, Any]) -> dict[str, list]:
    return {"mapping": ["0 T 0"], **{section: [search[key]] for section, key in STACK_NUMBERS.items()}}
