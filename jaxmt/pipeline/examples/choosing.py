"""Giving a model the method of `--examples` that is asked for, and tuning that."""

import logging
import pkgutil
from typing import Any

from jaxmt.ebmt.memory.journal import Journal
from jaxmt.ebmt.memory.store import journal_path
from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.errors import InputError
from jaxmt.pipeline.examples.method import Method, Options
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.validation import validated
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Stored, load_folder
from jaxmt.tune.settings import TuneSettings

log = logging.getLogger(__name__)

WEIGHTS, NONE = "example_weights", "none"
# By name, as one of them brings the aligner, which other translations need not load.
_METHODS = {
    "memory": "steering:Steering",
    "adapt": "competing:Competing",
    "templates": "competing:Competing",
    "itg": "itg:ItgTemplates",
}
# The weights of these methods include the model's own.
IN_THE_SEARCH = ("memory", "itg")
# A folder in format 1 lacks this setting, and keeps adapting as it did.
_UNLESS_STORED = {"replace": "words"}


def with_examples(
    system: System, folder: PathLike | None, changes: dict[str, Any], options: Options
) -> System:
    """A folder's system with its examples, if `changes` to its `[examples]` settings name a method."""
    if changes.get("method", NONE) == NONE:
        if changes.keys() - {"method"} or any(options):
            raise InputError(
                "Settings for examples need a method. Give --examples memory, adapt, templates or itg."
            )
        return system
    if folder is None:
        raise InputError("A Moses model has no translation memory. Use a folder from `jaxmt train`.")
    stored = load_folder(folder, KIND)
    return _method(stored, folder, changes, options).attached(
        system, stored.settings.get(WEIGHTS, {}).get(changes["method"])
    )


def warn_of_additions(folder: PathLike) -> None:
    """For a model that is used without examples."""
    if Journal(journal_path(folder, Stored({}, {}))).changes().pairs:
        log.warning(
            f"Pairs have been added to {folder}, and count only with --examples memory. Give that, or "
            "--examples none."
        )


def check_method(method: str | None, system: str) -> None:
    if method == "itg" and system != "itg":
        raise InputError("--examples itg needs a model with an ITG's blocks. Train with --system itg.")


def _method(stored: Stored, folder: PathLike, changes: dict[str, Any], options: Options) -> Method:
    config = stored.settings["config"]
    settings = validated(ExampleSettings, _UNLESS_STORED | config.get("examples", {}) | changes)
    method = str(settings.method)
    check_method(method, config["system"])
    if options.dictionary and method != "adapt":
        raise InputError("Only --examples adapt takes words from a dictionary. Use it, or leave that out.")
    if options.classes and (method, settings.cost) != ("adapt", "class"):
        raise InputError(
            "Word classes only count under --examples adapt --cost class. Give both, or no classes."
        )
    if method != "adapt" and (unused := sorted(changes.keys() & {"cost", "replace"})):
        raise InputError(f"--{unused[0]} is for --examples adapt. Use that, or leave it out.")
    if options.prefers and method in IN_THE_SEARCH:
        raise InputError(
            f"Under --examples {method}, tuning sets how much examples count. Leave out the preference."
        )
    return pkgutil.resolve_name(f"{__package__}.{_METHODS[method]}")(stored, folder, settings, options)


def with_tuned_examples(
    stored: Stored, folder: PathLike, text: HeldOutText, name: str, settings: TuneSettings
) -> Stored:
    """The model with a method's weights tuned from their defaults. Its own weights stay as they are."""
    method = _method(stored, folder, {"method": name}, Options())
    weights = method.tuned(method.attached(System.of(stored), None), text, settings)
    return Stored(
        stored.settings | {WEIGHTS: stored.settings.get(WEIGHTS, {}) | {name: weights}}, stored.arrays
    )
