"""A model's translation memory at work: decoding with examples, and tuning how they compete."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from jaxmt.align.links import Links
from jaxmt.errors import InputError
from jaxmt.evaluate.bleu_statistics import References
from jaxmt.examples.adaptation import Repairs
from jaxmt.examples.decoder import START, START_WEIGHTS, ExampleDecoder
from jaxmt.examples.evidence import EVIDENCE
from jaxmt.examples.journal import Journal
from jaxmt.examples.lexicon import read_dictionary
from jaxmt.examples.memory import journal_path
from jaxmt.examples.pairs import stored_bitext
from jaxmt.examples.proposals import LinkedMemory, Proposer
from jaxmt.examples.settings import ExampleSettings
from jaxmt.examples.weights import DEFAULT_WEIGHTS, PREFERRING_WEIGHTS
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.validation import validated
from jaxmt.progress import progress
from jaxmt.storage import Stored, load_folder, section
from jaxmt.text.reader import PathLike

log = logging.getLogger(__name__)

WEIGHTS = "example_weights"


def with_examples(
    system: System,
    folder: PathLike | None,
    changes: dict[str, Any],
    prefers: bool = False,
    dictionary: PathLike | None = None,
) -> System:
    """A folder's system with its examples, if `changes` to its `[examples]` settings name a method."""
    if "method" not in changes:
        if changes or prefers or dictionary:
            raise InputError("Settings for examples need a method. Give --examples adapt or templates.")
        return system
    if folder is None:
        raise InputError("A Moses model has no translation memory. Use a folder from `jaxmt train`.")
    return _with_memory(system, load_folder(folder, KIND), folder, changes, prefers, dictionary)


def _with_memory(
    system: System,
    stored: Stored,
    folder: PathLike,
    changes: dict[str, Any],
    prefers: bool = False,
    dictionary: PathLike | None = None,
) -> System:
    settings = validated(ExampleSettings, stored.settings["config"].get("examples", {}) | changes)
    if dictionary and settings.method != "adapt":
        raise InputError("Only --examples adapt takes words from a dictionary. Use it, or leave that out.")
    entries = read_dictionary(dictionary) if dictionary else {}
    bitext = stored_bitext(stored.arrays, folder)
    links = Links(**section("links", stored.arrays), lines=len(bitext))
    memory = LinkedMemory(bitext, links, Journal(journal_path(folder, stored)))
    repairs = Repairs(memory.lexicon, entries, system.search.unknown_words == "drop")
    tuned = DEFAULT_WEIGHTS | stored.settings.get(WEIGHTS, {})
    weights = {START: START_WEIGHTS, **(PREFERRING_WEIGHTS if prefers else tuned[str(settings.method)])}
    return replace(
        system,
        weights=system.weights | weights,
        labels={**system.labels, **{name: name for name in weights}},
        examples=Proposer(memory, settings, repairs, prefers),
    )


def with_tuned_examples(stored: Stored, folder: PathLike, text: HeldOutText, method: str) -> Stored:
    """The model with a method's weights tuned from their defaults. They are kept only if they do better."""
    from jaxmt.examples.tuning import Choices, tune_evidence

    system = _with_memory(System.of(stored), stored, folder, {"method": method})
    decoder, first = system.decoder(), EVIDENCE.vector(DEFAULT_WEIGHTS[method])
    assert isinstance(decoder, ExampleDecoder)
    weights = first
    # Sentences that would be cut into pieces have no close match to learn from.
    rows = np.flatnonzero(text.source.sentences.lengths <= decoder.max_words)
    if len(rows):
        with progress(f"Tuning --examples {method}"):
            contest = decoder.contest(text.source.take(rows), decoder.features.vector(system.weights))
            choices = Choices.of(contest, References([reference.take(rows) for reference in text.references]))
            tuned = tune_evidence(choices, first)
        before, after = (choices.dense().bleu(vector) for vector in (first, tuned))
        log.info(f"BLEU with examples: {before:.2f} with the default weights, {after:.2f} with tuned ones")
        weights = tuned if after > before else first
    results = stored.settings.get(WEIGHTS, {}) | {method: EVIDENCE.named(weights)}
    return Stored(stored.settings | {WEIGHTS: results}, stored.arrays)
