"""The stage that gives a training corpus its word links."""

from collections.abc import Callable

from jaxmt.align.corpus_links import room_beside
from jaxmt.align.fitting import align_bitext, encoder_of
from jaxmt.align.links.itg import constrained
from jaxmt.align.settings import AlignSettings
from jaxmt.align.supervised.gold_lines import GoldLines
from jaxmt.pipeline.align.model_aligner import aligner_arrays
from jaxmt.pipeline.config import Config
from jaxmt.pipeline.files import local_path
from jaxmt.pipeline.stages import Stages, file_digest
from jaxmt.runtime.devices import find_device
from jaxmt.runtime.storage import Arrays
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.files.reader import display_name
from jaxmt.text.gold import Gold
from jaxmt.text.links import Links
from jaxmt.text.markup.placeholder_links import overruled


def link_stage(config: Config, bitext: Bitext, certain: Links | None) -> Callable[[Stages], Links]:
    """Checks the input at once, and returns the long work. An ITG system's links keep its constraint.

    The `certain` links overrule the aligner's.
    """
    corpus, is_itg = config.corpus, config.system == "itg"
    given = Links.read(local_path(corpus.links), bitext).to_arrays() if corpus.links else None
    trees, gold, *classes = (
        local_path(file) if file else None
        for file in (
            corpus.trees,
            corpus.gold,
            config.alignment.source_classes,
            config.alignment.target_classes,
        )
    )
    values = config.alignment.model_dump() | {"source_classes": classes[0], "target_classes": classes[1]}
    values["encoder"] = config.alignment.encoder
    if is_itg and values["model"] == "default":
        values["model"] = "itg"
    settings = AlignSettings.model_validate(values)
    origin: list[object] = [
        config.alignment,
        *(path and file_digest(path) for path in (trees, gold, *classes)),
    ]
    gold_lines = None if gold is None or given else GoldLines(Gold.read(gold), display_name(gold))
    if given is not None:
        origin = [given]
    else:
        room_beside([side.vocabulary for side in bitext.sides], find_device())
        if encoder := encoder_of(settings):
            origin.append(encoder.fingerprint)
    if given is not None or (certain is not None and len(certain.line) == 0):
        certain = None
    if certain is not None:
        origin.append(certain.to_arrays())

    def compute() -> Arrays:
        aligner: Arrays = {}
        if given:
            links = Links.from_arrays(given, len(bitext))
        else:
            model, links = align_bitext(
                bitext, settings, trees, gold_lines, PairLimits(corpus.max_length, corpus.max_ratio)
            )
            # Added pairs have no trees.
            aligner = {} if trees and model.recipe.uses_trees else aligner_arrays(settings, model)
        if certain is not None:
            links = overruled(links, certain, bitext)
        if is_itg and (given or certain is not None or settings.symmetrization() != "itg"):
            links = constrained(bitext, links)
        return {**links.to_arrays(), **aligner}

    def run(stages: Stages) -> Links:
        inputs = [bitext.source, bitext.target, corpus.max_length, corpus.max_ratio, is_itg, *origin]
        return Links.from_arrays(stages.run("links", "Word links", inputs, compute), len(bitext))

    return run
