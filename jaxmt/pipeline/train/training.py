"""From a config to a model folder."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import run_starts
from jaxmt.errors import InputError
from jaxmt.lm.arpa import read_arpa
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.markers import unwrapped, warn_of_markers
from jaxmt.lm.model import LanguageModel
from jaxmt.pipeline.config import Config, HeldOut, LmConfig, load_config
from jaxmt.pipeline.examples.choosing import check_method, with_tuned_examples
from jaxmt.pipeline.files import local_path
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.stages import Stages, file_digest
from jaxmt.pipeline.systems import SYSTEMS
from jaxmt.pipeline.train.linking import link_stage
from jaxmt.pipeline.train.reporting import REPORT, Overview, log_test_score, overview, write_report
from jaxmt.pipeline.train.training_text import read_training_text
from jaxmt.pipeline.train.tuning import repeats_version_1, tuned, with_tuning_of
from jaxmt.pipeline.translate.translator import Translator
from jaxmt.runtime.checkpoints import resumable
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.progress import Recording, progress, recording
from jaxmt.runtime.resources import PathLike, release_memory
from jaxmt.runtime.storage import Arrays, Stored, check_replaceable, save_folder
from jaxmt.text.arguments import given_path
from jaxmt.text.classes import induce_classes
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import display_name, read_blocks
from jaxmt.text.raw.preparation import Side

log = logging.getLogger(__name__)


def train(config: PathLike | Mapping[str, Any], output: PathLike) -> Translator:
    """Train a model into the folder `output`, from a TOML config or a dictionary with the same tables.

    If `output` holds a model, the stages whose inputs, settings and code are unchanged are skipped.
    """
    refuse_forked_jax()
    if isinstance(config, Mapping):
        return train_model(load_config(None, config), given_path(output, "output"))
    return train_model(load_config(given_path(config, "config")), given_path(output, "output"))


def train_model(config: Config, output: PathLike) -> Translator:
    with resumable(), recording() as recorded:
        return _train(config, output, recorded)


class _Estimated(NamedTuple):
    """An untuned model, and the text that is still needed. The corpus is not: tuning can use its memory."""

    stages: Stages
    settings: dict[str, Any]
    target: Side
    tuning_text: HeldOutText | None
    test_text: HeldOutText | None
    overview: Overview


def _estimate(config: Config, output: PathLike) -> _Estimated:
    with progress("Reading"):
        text = read_training_text(config)
    preparation, bitext = text.preparation, text.bitext
    tuning_text, test_text = (
        HeldOutText.read(files, preparation) if files else None for files in (config.tuning, config.test)
    )
    filter_text = _filter_text(config, preparation.source, tuning_text, test_text)
    shown = overview(text, config.corpus, tuning_text, test_text)
    tuning_text = tuning_text and tuning_text.prepared(preparation)
    find_links = link_stage(config, bitext, text.certain_links)
    rows = bitext.trainable_rows(config.corpus.max_length, config.corpus.max_ratio)
    kind = SYSTEMS[config.system]
    extraction = kind.prepare(config, bitext)

    enable_compilation_cache()
    stages = Stages(output, KIND)
    language_models = _language_models(stages, config.lm, bitext.target, preparation.target)
    links = find_links(stages)

    def extract() -> Arrays:
        table = extraction.run(links, rows)
        return (table if filter_text is None else table.filtered(filter_text)).to_arrays()

    inputs = [stages.digests["links"], *extraction.inputs, filter_text]
    stages.run(kind.stage, f"Extracting {kind.stage}", inputs, extract)
    text.store(stages)
    settings = {
        "config": config.model_dump(),
        **preparation.to_settings(),
        "language_models": language_models,
        "weights": None,
        "stages": stages.digests,
    }
    return _Estimated(stages, settings, preparation.target, tuning_text, test_text, shown)


def _train(config: Config, output: PathLike, recorded: Recording) -> Translator:
    # Whatever can be refused is, before the long work starts.
    check_replaceable(output, KIND)
    check_method(config.examples.method, config.system)
    stages, settings, target, tuning_text, test_text, shown = _estimate(config, output)
    release_memory()
    untuned = System.of(Stored(settings, stages.arrays))
    stored = Stored(settings | {"weights": untuned.weights}, stages.arrays)
    stored = _with_example_weights(
        stages, config, _with_weights(stages, config, stored, tuning_text), tuning_text, output
    )
    save_folder(output, KIND, stored)
    log.info(f"Saved the model, with {len(untuned.model.table):,} {untuned.model.rule_name}, in {output}")

    translator = Translator.load(output, examples=config.examples.method)
    if test_text:
        log_test_score(translator, test_text, target)
    if stages.digests != stages.earlier.settings.get("stages") or not Path(output, REPORT).exists():
        write_report(output, translator, shown, recorded, stored.settings.get("tuning_bleu", []))
    return translator


def _filter_text(config: Config, side: Side, *held_out: HeldOutText | None) -> Corpus | None:
    """All that a filtered model has to translate."""
    texts = [Corpus.read(local_path(file)) for file in config.filter]
    if not texts:
        return None
    texts += [text.source for text in held_out if text]
    return side.prepared(Corpus.from_lines(line for text in texts for line in text.lines()))


def _language_models(stages: Stages, config: LmConfig, target: Corpus, side: Side) -> list[str]:
    """Run a stage for each model, and return their names."""

    def without_empty_lines(text: Corpus) -> Corpus:
        # Dropping repeated offsets spares a copy of the words.
        offsets = text.sentences.offsets
        return Corpus(Ragged(text.sentences.values, offsets[run_starts(offsets)]), text.vocabulary)

    def of_text(text: Corpus) -> Arrays:
        return LanguageModel(estimate(without_empty_lines(text), config.order)).to_arrays()

    def of_classes(count: int) -> Arrays:
        text = without_empty_lines(target)
        classes = induce_classes(text, count)
        return LmFeature.of_classes(text, classes, config.class_order, config.prune_classes).to_arrays()

    def of_arpa(path: PathLike) -> Arrays:
        return LanguageModel(read_arpa(path)).to_arrays()

    warn_of_markers(target.vocabulary.words, "The target text")
    models: list[tuple[str, list[object], partial[Arrays]]] = [
        ("the target text", [target, config.order], partial(of_text, target))
    ]
    for count in config.classes:
        inputs = [target, count, config.class_order, config.prune_classes]
        models.append((f"{count} word classes", inputs, partial(of_classes, count)))
    for path in map(local_path, config.extra_text):
        text = side.prepared(Corpus.from_blocks(unwrapped(read_blocks(path), display_name(path))))
        if len(text.sentences.values) == 0:
            raise InputError(f"{display_name(path)} has no words. Give one sentence a line.")
        models.append((display_name(path), [text, config.order], partial(of_text, text)))
    for path in map(local_path, config.arpa):
        models.append((display_name(path), [file_digest(path)], partial(of_arpa, path)))
    names = [f"LM{number}" for number in range(len(models))]
    for name, (subject, inputs, compute) in zip(names, models, strict=True):
        stages.run(name, f"Language model {name}, of {subject}", inputs, compute)
    return names


def _with_weights(stages: Stages, config: Config, untuned: Stored, text: HeldOutText | None) -> Stored:
    is_same_model = stages.is_unchanged("model", dict(stages.digests))
    if config.tuning is None or text is None:
        if "tuning_bleu" not in stages.earlier.settings or not (
            is_same_model or stages.has_earlier_arrays() or repeats_version_1(untuned, stages.earlier)
        ):
            return untuned
        log.info("The model is unchanged, so it keeps its tuned weights")
    else:
        settings = config.tuning.model_dump(exclude=set(HeldOut.model_fields))
        if not stages.is_unchanged("tuning", stages.digests["model"], text, settings, config.search):
            return tuned(untuned, text, config.tuning)
        log.info("Tuning: unchanged, skipped")
    return with_tuning_of(untuned, stages.earlier)


def _with_example_weights(
    stages: Stages, config: Config, stored: Stored, text: HeldOutText | None, folder: PathLike
) -> Stored:
    if config.examples.method is None or config.tuning is None or text is None:
        return stored
    if stages.is_unchanged("examples", stages.digests["tuning"], stored.settings["weights"], config.examples):
        log.info("Tuning the examples: unchanged, skipped")
        return stored
    return with_tuned_examples(stored, folder, text, config.examples.method, config.tuning)
