"""Tuning a model's weights."""

import logging
from typing import Any

import numpy as np

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.errors import InputError
from jaxmt.pipeline.config import HeldOut
from jaxmt.pipeline.examples.choosing import IN_THE_SEARCH, WEIGHTS, with_tuned_examples
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.validation import validated
from jaxmt.runtime.checkpoints import resumable
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Stored, check_replaceable, load_folder, nested, save_folder, section
from jaxmt.text.links import Links
from jaxmt.text.raw.preparation import Preparation
from jaxmt.tune.settings import TuneSettings

log = logging.getLogger(__name__)

_TEXT = "tuning"
# On so many words, smaller stacks lead to as good weights, and save more time than compiling them takes.
_MANY_WORDS, _LEAST_STACK = 30_000, 48


def tuned(stored: Stored, text: HeldOutText, settings: TuneSettings) -> Stored:
    """The model after tuning from its present weights. It keeps the text, to be tuned again anywhere."""
    from jaxmt.tune.rounds import tune_weights

    system = System.of(stored)
    if isinstance(system.model, PhraseModel) and len(text.source.sentences.values) > _MANY_WORDS:
        size = system.search.stack_size
        system = system.with_search({"stack_size": min(size, max(size * 3 // 8, _LEAST_STACK))})
    features = system.model.features
    model = [stored.settings["stages"]["model"], system.search]
    weights, curve = tune_weights(
        system.decoder(),
        Sentences.of(text.source),
        text.references,
        features.vector(system.weights),
        settings,
        model,
    )
    log.info(f"Keeping the weights of round {curve.index(max(curve)) + 1}: BLEU {max(curve):.2f}")
    results: dict[str, Any] = {
        "weights": features.named(weights),
        "tuning_bleu": [round(bleu, 2) for bleu in curve],
    }
    # Old weights that include the model's own would hide the new ones.
    earlier = stored.settings.get(WEIGHTS, {})
    results[WEIGHTS] = {name: own for name, own in earlier.items() if name not in IN_THE_SEARCH}
    return Stored(stored.settings | results, {**stored.arrays, **nested(_TEXT, text.to_arrays())})


def with_tuning_of(stored: Stored, earlier: Stored) -> Stored:
    """The model with an earlier one's weights and tuning set."""
    results = {key: earlier.settings[key] for key in ("weights", "tuning_bleu", WEIGHTS)}
    return Stored(
        stored.settings | results, {**stored.arrays, **nested(_TEXT, section(_TEXT, earlier.arrays))}
    )


def repeats_version_1(stored: Stored, earlier: Stored) -> bool:
    """Whether a model has the text, links and settings of one in format version 1."""
    if (
        "links/line" not in earlier.arrays
        or stored.settings["language_models"] != earlier.settings["language_models"]
    ):
        return False
    now, before = stored.settings["config"], earlier.settings["config"]
    is_set_alike = now["system"] == before["system"] and all(
        before[table].items() <= now[table].items() for table in ("phrases", "rules", "lm")
    )
    texts = [name for name in stored.arrays if name.startswith("memory/") or name.endswith("words")]
    lines = len(stored.arrays["links/counts"])
    links = (Links.from_arrays(section("links", each.arrays), lines).columns for each in (stored, earlier))
    return (
        is_set_alike
        and all(np.array_equal(stored.arrays[name], earlier.arrays.get(name, ())) for name in texts)
        and all(map(np.array_equal, *links))
    )


@resumable()
def retune(folder: PathLike, files: dict[str, Any], changes: dict[str, Any], examples: str | None) -> None:
    """Tune a folder on the given `source` and `target` or `pairs`, or without any on its own tuning set."""
    stored, settings = load_folder(folder, KIND), validated(TuneSettings, changes)
    check_replaceable(folder, KIND)
    if files.keys() in ({"source", "target"}, {"pairs"}):
        preparation = Preparation.of(stored)
        text = HeldOutText.read(validated(HeldOut, files), preparation).prepared(preparation)
    elif not files and (arrays := section(_TEXT, stored.arrays)):
        text = HeldOutText.from_arrays(arrays)
    else:
        reason = "" if files else f"{folder} has no tuning set yet. "
        raise InputError(f"{reason}Give both --tune-source and --tune-target, or --tune-corpus.")
    # The weights no longer follow from the config.
    stored.settings["stages"].pop("examples" if examples else "tuning", None)
    if examples:
        save_folder(folder, KIND, with_tuned_examples(stored, folder, text, examples, settings))
    else:
        save_folder(folder, KIND, tuned(stored, text, settings))
