"""Training an aligner on a bitext."""

from dataclasses import replace

import numpy as np

from jaxmt.align.batching import MAX_WORDS, Grid, Parses
from jaxmt.align.decoding import Decoding, decode
from jaxmt.align.em import Trainer
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.links import Links
from jaxmt.align.settings import AlignSettings, Recipe
from jaxmt.align.trained import TrainedModel, blended, renumbered
from jaxmt.errors import InputError
from jaxmt.runtime import enable_compilation_cache
from jaxmt.text.bitext import Bitext
from jaxmt.text.reader import PathLike
from jaxmt.text.trees import Trees
from jaxmt_kernels.alignment import DENSE_WIDTH


def align_bitext(
    bitext: Bitext,
    settings: AlignSettings,
    trees: PathLike | Trees | None = None,
    max_length: int = 100,
    max_ratio: float = 9.0,
) -> Links:
    """Train on the fit pairs, and return one row of links for every line. Only `tree-hmm` reads the trees."""
    recipe = settings.recipe()
    parses = None
    if trees is not None and recipe.uses_trees:
        parses = Parses.of(trees if isinstance(trees, Trees) else Trees.read(trees), bitext)
    grid = training_grid(bitext, parses, max_length, max_ratio)
    how = Decoding(settings.symmetrization(), settings.threshold)
    return decode(train(grid, recipe), bitext, how, parses, grid).links


def training_grid(bitext: Bitext, parses: Parses | None, max_length: int, max_ratio: float) -> Grid:
    """The pairs to train on and, with no weight, the other short ones, so that decoding can use the grid too."""
    is_trained = np.zeros(len(bitext), bool)
    is_trained[bitext.trainable_rows(min(max_length, MAX_WORDS), max_ratio)] = True
    is_short = bitext.lengths.all(axis=0) & (bitext.lengths.max(axis=0) <= DENSE_WIDTH)
    return Grid.build(bitext, np.flatnonzero(is_trained | is_short), parses, is_trained)


def train(
    grid: Grid, recipe: Recipe, priors: Lexicon | None = None, earlier: TrainedModel | None = None
) -> TrainedModel:
    """The counts of `priors` and of an `earlier` model stay in the lexicon, beside those of the grid."""
    if recipe.uses_trees and grid.tree_side is None:
        raise InputError("The model tree-hmm needs trees. Give --trees, or choose another model.")
    enable_compilation_cache()
    known = priors and priors.with_tables(recipe.tables)
    parameters: list = [{} for _ in recipe.directions]
    if earlier is not None:
        known = earlier.lexicon + known if known else earlier.lexicon
        parameters = earlier.parameters_for(grid)
    trainer = Trainer(grid, recipe, known, parameters)
    trainer.run()
    lexicon = known + trainer.lexicon() if known else trainer.lexicon()
    vocabularies = [side.vocabulary for side in lexicon.sides]
    model = TrainedModel(recipe, lexicon, renumbered(trainer.parameters, grid.vocabularies, vocabularies))
    return model if earlier is None else replace(model, parameters=blended(earlier, model))
