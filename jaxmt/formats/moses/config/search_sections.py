"""Moses's parameters of the search, as our search settings."""

from typing import Any, get_args

from pydantic import ValidationError

from jaxmt.decode.settings import DEFAULT_POP_LIMITS, SearchSettings
from jaxmt.formats.moses.config.feature_lines import FACTORS_REFUSAL
from jaxmt.formats.moses.config.sections import Sections, Value

STACK_NUMBERS = {
    "distortion-limit": "distortion_limit",
    "stack": "stack_size",
    "beam-threshold": "beam_threshold",
    "max-phrase-length": "max_phrase_length",
}
# A pop of ours is chosen with rest costs, and finds about as much as this many of Moses's.
MOSES_POPS = 1000 / DEFAULT_POP_LIMITS["cube"]
CHART_ALGORITHM = "3"
ANY_SPAN = 1000
_XML_POLICIES = get_args(SearchSettings.model_fields["xml_input"].annotation)
_STACK_SEARCH, _CHART_SEARCH = "the stack search, whose effort -s sets,", "cube pruning"
_ALGORITHMS = {"0": _STACK_SEARCH, "1": _STACK_SEARCH, "4": _STACK_SEARCH}
_ALGORITHMS |= dict.fromkeys([CHART_ALGORITHM, "5", "6"], _CHART_SEARCH)


def asks_for_chart(sections: Sections, has_chart: bool | None = None) -> bool:
    """`has_chart` is for a model whose kind is settled."""
    if (value := sections.first("search-algorithm")) is None:
        return bool(has_chart)
    if value.text not in _ALGORITHMS:
        cure = "Use 0 for a phrase-based model, or 3 for a hierarchical or string-to-tree one."
        raise value.error(f"search algorithm {value.text} is not supported. {cure}")
    is_chart = _ALGORITHMS[value.text] == _CHART_SEARCH
    if has_chart not in (None, is_chart):
        raise value.error(f"search algorithm {value.text} is for another kind of model. Leave it out.")
    if value.text not in ("0", CHART_ALGORITHM):
        value.warn(f"{_ALGORITHMS[value.text]} runs in place of search algorithm {value.text}.")
    return is_chart


def check_input(sections: Sections, is_chart: bool) -> None:
    for value in sections.take("input-factors") + sections.take("output-factors"):
        if value.text != "0":
            raise value.error(FACTORS_REFUSAL)
    for value in sections.take("generation-file"):
        raise value.error(f"generation steps and {FACTORS_REFUSAL}")
    for value in sections.take("inputtype")[:1]:
        # Chart models ask for trees, type 3, and are given plain text all the same.
        if value.text != "0" and not (is_chart and value.text == "3"):
            raise value.error(f"input type {value.text} is not supported. Use plain text, type 0.")


def read_search(sections: Sections, is_chart: bool) -> dict[str, Any]:
    """The settings that are given, except for the limits of the tables."""
    search = _chart_search(sections) if is_chart else _stack_search(sections)
    for section, setting, choice in [
        ("minimum-bayes-risk", "mbr", True),
        ("mark-unknown", "unknown_words", "mark"),
        ("drop-unknown", "unknown_words", "keep-numbers"),
    ]:
        if sections.switch(section):
            search[setting] = choice
    for value in sections.take("xml-input")[:1]:
        if value.text not in _XML_POLICIES:
            raise value.error(f"xml-input {value.text} is not supported. Use {', '.join(_XML_POLICIES)}.")
        search["xml_input"] = value.text
    return search


def _checked(setting: str, number: float, value: Value) -> dict[str, Any]:
    try:
        return {setting: getattr(SearchSettings.model_validate({setting: number}), setting)}
    except ValidationError as failure:
        reason = failure.errors()[0]["msg"].removeprefix("Input ")
        raise value.error(f"`{setting}` cannot be {value.text}: it {reason}.") from None


def _stack_search(sections: Sections) -> dict[str, Any]:
    search: dict[str, Any] = {}
    for section, setting in STACK_NUMBERS.items():
        for value in sections.take(section)[:1]:
            search |= _checked(setting, max(value.numbers()[0], -1), value)
    # This one is Pharaoh's, and needs no value.
    if "monotone" in sections and sections.switch("monotone", default=True):
        search["distortion_limit"] = 0
    return search


def _chart_search(sections: Sections) -> dict[str, Any]:
    search: dict[str, Any] = {}
    for value in sections.take("non-terminals")[:1]:
        if value.text != "X":
            raise value.error(f"[non-terminals] other than X are not supported. Rename {value.text} to X.")
    for value in sections.take("cube-pruning-pop-limit")[:1]:
        if (pops := value.numbers()[0] / MOSES_POPS) != DEFAULT_POP_LIMITS["cube"]:
            search |= _checked("pop_limit", max(round(pops), 2), value)
    spans = sections.take("max-chart-span")
    for value in spans[:1]:
        search |= _checked("max_span", value.whole_number() or ANY_SPAN, value)
    for value in spans[1:2]:
        if 0 < value.whole_number() < ANY_SPAN:
            value.warn("the max-chart-span of the glue grammar has no effect. Glue covers any sentence.")
    return search
