"""All that an E-step reads of a model, on the device."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxmt.align.lexicon import Lexicon
from jaxmt.align.models.base import Parameters, word_side
from jaxmt.align.pair_counts import PairCounts, StemCounts
from jaxmt.align.settings import Recipe
from jaxmt.align.spelling import spellings_of
from jaxmt.align.trained import TrainedModel, renumbered
from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.runtime.devices import constant
from jaxmt.text.vocabulary import UNKNOWN, Vocabulary
from jaxmt_kernels.align import lexical
from jaxmt_kernels.align.emissions import Emissions
from jaxmt_kernels.align.evidence import BatchEvidence, weigh_emissions
from jaxmt_kernels.align.lookup import PairBatch, WordRows, cell_emissions, take_words
from jaxmt_kernels.align.snapshot import Snapshot


class Reading(NamedTuple):
    """Of a batch: each direction's parameters and emissions, its cells' entries if they are known, and any
    factors of its links' odds."""

    parameters: list[Parameters]
    emissions: list[Emissions]
    entries: jax.Array | None
    odds: jax.Array | None = None


class Tables(NamedTuple):
    """`levels` has the pairs of words, and with back-off those of stems. `parameters` go by direction."""

    levels: list[Snapshot]
    words: list[WordRows]
    parameters: list[Parameters]
    floor: np.float32
    links_twins: np.bool_

    def read(
        self, recipe: Recipe, batch: PairBatch, cached: Sequence[jax.Array], evidence: BatchEvidence | None
    ) -> Reading:
        by_word = [
            {
                name: values
                for direction, named in enumerate(self.parameters)
                for name, values in named.items()
                if word_side(name, direction) == side
            }
            for side in (0, 1)
        ]
        words, taken = zip(*take_words(list(zip(self.words, by_word, strict=True)), batch.words), strict=True)
        parameters = [
            {
                name: values if (side := word_side(name, direction)) is None else taken[side][name]
                for name, values in named.items()
            }
            for direction, named in enumerate(self.parameters)
        ]
        emissions, entries = cell_emissions(
            self.levels, words, batch, cached, self.floor, self.links_twins, directions=recipe.directions
        )
        if evidence is None:
            return Reading(parameters, emissions, entries)
        counts = [side.counts for side in words]
        emissions, odds = weigh_emissions(emissions, evidence, counts, directions=recipe.directions)
        return Reading(parameters, emissions, entries, odds)


def nothing_cached(recipe: Recipe, batch: PairBatch) -> list[jax.Array]:
    """The cached posteriors of a batch that has added no counts."""
    shape = batch.width, *batch.words[0].shape
    return [constant(shape, np.uint16, 0) for _ in range(recipe.tables * recipe.backoff)]


def word_rows(vocabularies: Sequence[Vocabulary]) -> int:
    """The rows of a table by word: one size for both sides, with room for unknown words at the end."""
    words = max(map(len, vocabularies)) + 1
    return ladder(words, least=1 << 8, step=64) if words <= 1 << 14 else ladder(words, least=1 << 16)


def stem_ids(recipe: Recipe, vocabulary: Vocabulary, rows: int) -> np.ndarray:
    """`word × level`: the word's own id, and with back-off its stems'. Padding words share the last id."""
    stems = [ids for _, ids in spellings_of(vocabulary).stems] if recipe.backoff else []
    return np.stack([np.arange(rows), *(padded_to(ids, rows, rows - 1) for ids in stems)], 1, dtype=np.int32)


def spelling_rows(recipe: Recipe, vocabulary: Vocabulary, rows: int) -> list[jax.Array]:
    """The last fields of `WordRows`, which only back-off has."""
    if not recipe.backoff:
        return []
    spellings = spellings_of(vocabulary)
    return jax.device_put([padded_to(spellings.signatures, rows), padded_to(spellings.codes, rows)])


def stem_counts(ids: Sequence[np.ndarray]) -> StemCounts:
    """From each side's `stem_ids`."""
    return StemCounts(
        jax.device_put([[side[:, n].copy() for side in ids] for n in range(1, ids[0].shape[1])])
    )


def known_words(
    recipe: Recipe, lexicon: Lexicon | None, side: int, vocabulary: Vocabulary, rows: int
) -> tuple[np.ndarray, lexical.WordCounts]:
    """What a lexicon knows of some words and their stems: their ids in it, as `word × level`, and counts."""
    own = [
        (vocabulary, np.arange(len(vocabulary))),
        *(spellings_of(vocabulary).stems if recipe.backoff else ()),
    ]
    ids = np.full((rows, len(own)), UNKNOWN, np.int32)
    linked, seen, null = np.zeros((3, len(own), rows), np.float32)
    totals = np.zeros(2, np.float32)
    if lexicon is not None:
        levels = lexicon.word_levels[side] if recipe.backoff else [lexicon.sides[side]]
        for level, (known, (names, numbers)) in enumerate(zip(levels, own, strict=True)):
            ids[: len(numbers), level] = known.vocabulary.ids(names.words)[numbers]
            found = np.flatnonzero(ids[:, level] >= 0)
            for column, values in ((linked, known.linked), (seen, known.seen), (null, known.null)):
                column[level, found] = values[ids[found, level]]
        totals[:] = levels[0].all_seen, levels[0].all_null
    return ids, lexical.WordCounts(linked, seen, null[0], *totals)


_snapshots: WeakKeyDictionary[Lexicon, list[Snapshot]] = WeakKeyDictionary()


def tables_of(model: TrainedModel, vocabularies: Sequence[Vocabulary], least_slots: int = 0) -> Tables:
    """For a text with these words. With the `least_slots` of its training, the same kernels serve again."""
    recipe, lexicon, rows = model.recipe, model.lexicon, word_rows(vocabularies)
    if lexicon not in _snapshots:
        own_rows = word_rows(model.vocabularies)
        stems = stem_counts([stem_ids(recipe, vocabulary, own_rows) for vocabulary in model.vocabularies])
        _snapshots[lexicon] = stems.snapshots(
            PairCounts.of(lexicon.pairs, lexicon.counts, least_slots, own_rows), False
        )
    words = []
    for side, vocabulary in enumerate(vocabularies):
        ids, counts = known_words(recipe, lexicon, side, vocabulary, rows)
        words.append(WordRows(ids, lexical.word_table(counts), *spelling_rows(recipe, vocabulary, rows)))
    parameters = renumbered(model.parameters, model.vocabularies, vocabularies, rows)
    return jax.device_put(
        Tables(_snapshots[lexicon], words, parameters, np.float32(lexical.FLOOR), np.bool_(model.links_twins))
    )
