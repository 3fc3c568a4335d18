"""Moses's flags on a model folder."""

from dataclasses import replace

from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.formats.moses.config.feature_lines import overwritten_weights
from jaxmt.formats.moses.config.search_sections import asks_for_chart, check_input, read_search
from jaxmt.formats.moses.config.sections import Sections
from jaxmt.pipeline.model_folder import System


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
