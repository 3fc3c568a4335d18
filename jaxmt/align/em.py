"""Expectation maximization over a grid, one model after another.

With back-off, every cell remembers its share of the counts. That allows incremental EM (Neal and Hinton,
1998): a large corpus is cut into parts, each part replaces its own counts, and an M-step follows every part.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import jax
import numpy as np

from jaxmt.align.batching import Grid
from jaxmt.align.lexicon import Lexicon, Words
from jaxmt.align.models import MODELS
from jaxmt.align.models.base import Model, Parameters, Purpose
from jaxmt.align.settings import Recipe, Stage
from jaxmt.align.tables import Tables
from jaxmt.progress import progress
from jaxmt.runtime import map_in_threads
from jaxmt_kernels import lexical
from jaxmt_kernels.tallies import Counted, add_to_tallies, summed

_PART_CELLS = 4_000_000
_MOST_PARTS = 4
# The few parameters of these models can be learned from a sample of the batches.
_SAMPLED_MODELS = ("ibm1", "diagonal", "hmm", "word-hmm")
_LEAST_SHARE_OF_WIDTH = 0.2
# Counts below these are dropped from the result: with back-off, and else as a share of the word's links.
_LEAST_COUNT, _LEAST_PROBABILITY = 1e-3, 1e-7

_Tallies = dict[str, jax.Array]


def _zeros(shapes: Mapping[str, tuple[int, ...]]) -> _Tallies:
    # A copy on the device, as tallies are changed in place.
    return {
        name: jax.device_put(np.zeros(shape, np.float32), may_alias=False) for name, shape in shapes.items()
    }


class Trainer:
    """`parameters` has an entry for each of the recipe's directions. `known` counts are added to new ones."""

    def __init__(
        self, grid: Grid, recipe: Recipe, known: Lexicon | None, parameters: Sequence[Parameters]
    ) -> None:
        self.grid, self.recipe, self.parameters = grid, recipe, list(parameters)
        self.tables = Tables(grid, recipe, known)
        trained = [number for number, batch in enumerate(grid.batches) if batch.weights.any()]
        cells = sum(grid.batches[number].cells.size for number in trained)
        parts = int(np.clip(cells // _PART_CELLS, 1, min(_MOST_PARTS, len(trained)))) if recipe.backoff else 1
        self._parts = [trained[part::parts] for part in range(parts)]
        self._updates = 0
        self._partners: list[np.ndarray] = []
        self._shares: dict[int, list[jax.Array]] = {}
        self._pair_tallies: _Tallies = {}
        self._word_tallies: dict[int, _Tallies] = {}

    def run(self) -> None:
        for number, stage in enumerate(self.recipe.stages, 1):
            models = [MODELS[stage.model](self.recipe, side) for side in self.recipe.directions]
            is_last = number == len(self.recipe.stages)
            updates = self._update_count(stage, models[0], is_last)
            model_tallies: dict[int, list[_Tallies]] = {}
            with progress(f"Training {stage.model}", updates) as advance:
                self._start(models)
                for update in range(1, updates + 1):
                    part = self._updates % len(self._parts)
                    model_tallies[part] = self._expect(models, part, *self._batches_of(part, stage, is_last))
                    tallies = summed(list(model_tallies.values()))
                    for model, parameters, tally in zip(models, self.parameters, tallies, strict=True):
                        parameters |= model.maximize(parameters, tally)
                    if not (is_last and update == updates):
                        self.tables.update(*self._lexical_counts())
                    self._updates += 1
                    advance(1)

    def _update_count(self, stage: Stage, model: Model, is_last: bool) -> int:
        parts = len(self._parts)
        if stage.iterations is not None:
            return stage.iterations * parts
        # An update learns more from a larger part. The last model sees every part at least once.
        return max(model.iterations - parts // 2, parts if is_last else 2)

    def _batches_of(self, part: int, stage: Stage, is_last: bool) -> tuple[list[int], set[int]]:
        """The batches of an update, and those among them on which the model's own counts are taken."""
        numbers = self._parts[part]
        if (
            not self.recipe.backoff
            or stage.iterations is not None
            or stage.model not in _SAMPLED_MODELS
            or self.recipe.fits_tension
        ):
            return numbers, set(numbers)
        # Leaving out a rare width saves compiling for it.
        lines: Counter[int] = Counter()
        for batch in (self.grid.batches[number] for number in numbers):
            lines[batch.width] += len(batch.rows)
        least = _LEAST_SHARE_OF_WIDTH * max(lines.values())
        sample = [n for n in numbers if lines[self.grid.batches[n].width] >= least][:: len(self._parts)]
        is_only_a_start = not is_last and len(self._parts) == _MOST_PARTS
        return sample if is_only_a_start else numbers, set(sample)

    def _start(self, models: Sequence[Model]) -> None:
        earlier = self.parameters
        self.parameters = [
            jax.device_put(m.start(p, self.grid)) for m, p in zip(models, earlier, strict=True)
        ]
        if not models[0].wants_first_counts or self.parameters[0].keys() == earlier[0].keys():
            return

        def expect(number: int) -> list[Mapping[str, Counted]]:
            batch = self.grid.batches[number]
            inputs = zip(models, self.parameters, self.tables.evidence(batch), strict=True)
            return jax.block_until_ready(
                [m.expect(p, e, batch, Purpose.FIRST_COUNTS).counted for m, p, e in inputs]
            )

        tallies = self._model_tallies(models)
        for counted in map_in_threads(expect, (number for part in self._parts for number in part)):
            tallies = list(map(_add, tallies, counted))
        for model, parameters, tally, old in zip(models, self.parameters, tallies, earlier, strict=True):
            parameters |= {
                name: x for name, x in model.maximize(parameters, tally).items() if name not in old
            }

    def _model_tallies(self, models: Sequence[Model]) -> list[_Tallies]:
        return [_zeros(model.tally_shapes(p)) for model, p in zip(models, self.parameters, strict=True)]

    def _expect(
        self, models: Sequence[Model], part: int, numbers: list[int], counted_batches: set[int]
    ) -> list[_Tallies]:
        """Replace the part's counts in the lexicon, and return those of each direction's model."""
        pair_names = [f"pairs {table}" for table in range(self.recipe.tables)]
        if not self._shares:
            self._pair_tallies = _zeros(dict.fromkeys(pair_names, (self.tables.pair_rows,)))
        tallies = self._pair_tallies | _zeros(dict.fromkeys(["source", "target"], (self.tables.word_rows, 3)))
        model_tallies = self._model_tallies(models)
        # Threads find the counts, and this one adds them up in a fixed order, so every run gives the same bits.
        results = map_in_threads(partial(self._expect_batch, models, counted_batches), numbers)
        for number, (counts, model_counts) in zip(numbers, results, strict=True):
            batch = self.grid.batches[number]
            counted = {
                name: Counted(x, batch.cells) for name, x in zip(pair_names, counts.cells, strict=True)
            }
            counted["source"], counted["target"] = map(Counted, counts.words, batch.words)
            tallies, model_tallies = _add(tallies, counted), list(map(_add, model_tallies, model_counts))
            if counts.shares:
                self._shares[number] = counts.shares
        self._pair_tallies = {name: tallies.pop(name) for name in pair_names}
        self._word_tallies[part] = tallies
        return model_tallies

    def _expect_batch(
        self, models: Sequence[Model], counted_batches: set[int], number: int
    ) -> tuple[lexical.CellCounts, list[Mapping[str, Counted]]]:
        batch = self.grid.batches[number]
        purpose = Purpose.COUNTS if number in counted_batches else Purpose.POSTERIORS
        shares = (self._shares.get(number) or self.tables.no_shares(batch)) if self.recipe.backoff else []
        inputs = zip(models, self.parameters, self.tables.evidence(batch, shares), strict=True)
        found = [model.expect(parameters, evidence, batch, purpose) for model, parameters, evidence in inputs]
        links = [direction.posteriors.links for direction in found]
        counts = lexical.count_cells(
            links, batch.lengths, batch.weights, shares, agreement=self.recipe.agreement
        )
        return jax.block_until_ready((counts, [direction.counted for direction in found]))

    def _lexical_counts(self) -> tuple[list[jax.Array], list[lexical.WordCounts]]:
        tallies = summed(list(self._word_tallies.values()))
        pairs = list(self._pair_tallies.values())
        words = [
            lexical.pool_words(tallies[name], stems)
            for name, stems in zip(("source", "target"), self.tables.stems, strict=True)
        ]
        if (prior := self.recipe.sparse_prior) is not None:
            if not self._partners:
                # After the first iteration, just the words that meet have a count.
                met = self.grid.word_pairs[:, np.flatnonzero(np.asarray(pairs[0]))]
                self._partners = [np.bincount(side, minlength=self.tables.word_rows) for side in met]
            pairs = [lexical.sparse_counts(counts, prior) for counts in pairs]
            words = [lexical.sparse_words(*side, prior) for side in zip(words, self._partners, strict=True)]
        return pairs, words

    def lexicon(self) -> Lexicon:
        """The grid's own counts, without the negligible ones."""
        pairs, words = jax.device_get(self._lexical_counts())
        counts = np.stack(pairs)[:, : self.grid.word_pairs.shape[1]]
        for side, table in enumerate(counts):
            least = _LEAST_COUNT
            if not self.recipe.backoff:
                totals = [words[s].linked[0][self.grid.word_pairs[s]] for s in self.recipe.directions]
                least = _LEAST_PROBABILITY * (np.minimum(*totals) if self.recipe.agreement else totals[side])
            table *= table > least
        sides = [
            Words(
                vocabulary,
                *(x[: len(vocabulary)] for x in (side.seen[0], side.linked[0], side.null)),
                side.all_seen,
                side.all_null,
            )
            for vocabulary, side in zip(self.grid.vocabularies, words, strict=True)
        ]
        kept = np.flatnonzero(counts.any(axis=0))
        return Lexicon.summing(sides, self.grid.word_pairs[:, kept], counts[:, kept])


def _add(tallies: _Tallies, counted: Mapping[str, Counted]) -> _Tallies:
    """Add those counts that have a tally."""
    names = tallies.keys() & counted.keys()
    if not names:
        return tallies
    return tallies | add_to_tallies(
        {name: tallies[name] for name in names}, {name: counted[name] for name in names}
    )
