"""Moses's flags on a model folder."""

import logging
import shlex
from collections.abc import Container, Sequence
from dataclasses import replace

from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.formats.moses.config.feature_lines import overwritten_weights
from jaxmt.formats.moses.config.parameters import PARAMETERS
from jaxmt.formats.moses.config.search_sections import STACK_NUMBERS, asks_for_chart, check_input, read_search
from jaxmt.formats.moses.config.sections import Sections
from jaxmt.pipeline.model_folder import System

log = logging.getLogger(__name__)

# The settings of the search that have a flag of ours too.
_SETTINGS = STACK_NUMBERS | {
    "ttable-limit": "options_per_phrase",
    "cube-pruning-pop-limit": "pop_limit",
    "max-chart-span": "max_span",
    "mark-unknown": "unknown_words",
    "drop-unknown": "unknown_words",
}


def passed_flags(values: Sequence[str], own_settings: Container[str]) -> list[list[str]]:
    """Each of Moses's flags with its words. One that a flag of ours overrules gets a warning."""
    flags = list(map(shlex.split, values))
    for flag, *_ in flags:
        if (setting := _SETTINGS.get(PARAMETERS[flag.lstrip("-")].name, "")) in own_settings:
            log.warning(f"{flag} does not count, as another flag sets the {setting.replace('_', ' ')} too.")
    return flags


def with_moses_flags(system: System, flags: Sections) -> System:
    """Takes all that is left of them."""
    is_chart = not isinstance(system.model, PhraseModel)
    asks_for_chart(flags, has_chart=is_chart)
    check_input(flags, is_chart)
    search = read_search(flags, is_chart)
    for limit in flags.take("ttable-limit")[:1]:
        search["options_per_phrase"] = limit.whole_number()
    for line in flags.take("weight-overwrite"):
        system = replace(system, weights=system.weights | overwritten_weights(line, system.weights))
    flags.warn_of_unread()
    return system.with_search(search)
