"""Training and aligning as some `AlignSettings` say."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxmt.align.batches.shapes import word_rows
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.encoder.model import Encoder, load_encoder
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.rehearsal import usual_decoding
from jaxmt.align.settings import AlignSettings
from jaxmt.align.supervised.gold_lines import GoldLines
from jaxmt.align.supervised.rehearsal import rehearse_scorer
from jaxmt.align.supervision import Supervision
from jaxmt.align.trained import TrainedModel
from jaxmt.runtime.kernel_cache.ahead import compiling_ahead
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.links import Links
from jaxmt.text.shards import Shards
from jaxmt.text.trees import Trees


def encoder_of(settings: AlignSettings) -> Encoder | None:
    return None if settings.encoder is None else load_encoder(settings.encoder, settings.encoder_layer)


def encode(corpus: CorpusAligner, settings: AlignSettings, model: TrainedModel | None) -> None:
    """Encode the corpus if the settings name an encoder, unless it is encoded already."""
    if corpus.evidence is None and (encoder := encoder_of(settings)):
        corpus.encode(encoder, settings.encoder_pairs, model.metric if model else None)


def fit(
    corpus: CorpusAligner,
    settings: AlignSettings,
    limits: PairLimits,
    priors: Lexicon | None = None,
    earlier: TrainedModel | None = None,
    gold: GoldLines | None = None,
) -> TrainedModel:
    """Train a model on the corpus. Going on from an `earlier` model runs only the last stage."""
    recipe, is_itg = settings.recipe(), settings.symmetrization() == "itg"
    if gold is not None:
        gold.check_fit(corpus.text(0).lengths if gold.pairs is None else gold.pairs.lengths)
    corpus.check(recipe, limits)
    encode(corpus, settings, earlier)
    recipe = replace(recipe, stages=recipe.stages[-1:]) if earlier else recipe
    train = partial(corpus.train, recipe, limits, usual_decoding(settings), earlier=earlier)
    with compiling_ahead(gold and partial(rehearse_scorer, word_rows(corpus.shards.vocabularies))):
        model, supervision = train(priors), None
    if gold is not None:
        supervision = Supervision(gold, corpus, model, settings)
        model = supervision.improved(lambda counts: train(priors + counts if priors else counts))
    if is_itg:
        model = corpus.with_linking(model, earlier.linking if earlier else None)
        model = supervision.with_itg_weights(model) if supervision else model
    return model


def decoding_of(settings: AlignSettings, model: TrainedModel, **more: bool) -> Decoding:
    """The way to choose links. Whatever the model, a scorer's links are those over the threshold."""
    method = settings.symmetrization()
    is_scored = model.scorer is not None and not settings.symmetrize and method != "itg"
    return Decoding("posterior" if is_scored else method, settings.threshold, **more)


def align_bitext(
    bitext: Bitext,
    settings: AlignSettings,
    trees: PathLike | None,
    gold: GoldLines | None,
    limits: PairLimits,
) -> tuple[TrainedModel, Links]:
    """A model trained on the pairs within the limits, and one row of links for every line.

    Only some models read the trees.
    """
    corpus = CorpusAligner(
        Shards(bitext), Trees.read(trees) if trees and settings.recipe().uses_trees else None
    )
    model = fit(corpus, settings, limits._replace(is_reported=False), gold=gold)
    return model, corpus_links(corpus, model, settings)


def corpus_links(corpus: CorpusAligner, model: TrainedModel, settings: AlignSettings) -> Links:
    parts = corpus.decode(model, decoding_of(settings, model))
    columns = [(links.line + first, links.source, links.target) for first, _, (links, *_) in parts]
    line, source, target = map(np.concatenate, zip(*columns, strict=True))
    return Links(line, source, target, corpus.lines)
