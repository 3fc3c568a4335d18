"""Rehearsals that compile the kernels ahead. Shapes hardly follow the corpus, so a few lines will do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.shapes import (
    MAX_WORDS,
    USUAL_WORD_ROWS,
    TableShape,
    batch_shapes,
    rows_for,
    table_shape,
)
from jaxmt.align.batches.shard_text import ShardText
from jaxmt.align.em.e_step import added
from jaxmt.align.em.schedule import Part
from jaxmt.align.em.trainer import Budget, Trainer
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.links.batch_links import Decoding, link_sets
from jaxmt.align.models import MODELS
from jaxmt.align.models.base import Purpose, TrainingSummary
from jaxmt.align.settings import AlignSettings, Recipe
from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.devices import Device, Replicated, find_device
from jaxmt.runtime.kernel_cache.ahead import Rehearsal
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.align.emissions import DENSE_WIDTH
from jaxmt_kernels.align.tiled.tiles import BLOCK

# `jaxmt compile` covers vocabularies of a million words, and tables of six million pairs.
_MOST_COVERED_WORDS, _MOST_COVERED_SLOTS = (1 << 20) - 1, 1 << 24
_EVERY_DECODING = (
    Decoding("posterior"),
    Decoding("posterior", with_directions=True),
    Decoding("union"),
    Decoding("union", threshold=0.5),
    Decoding("union", threshold=0.5, with_directions=True),
)


class Sizes(NamedTuple):
    """The sizes that decide a job's shapes. `lengths` has a sentence length for each shape of batch."""

    device: Device
    word_rows: int
    table: TableShape
    lengths: tuple[int, ...]


_rehearsed: set[tuple] = set()


def usual_decoding(settings: AlignSettings) -> Decoding:
    method = settings.symmetrization()
    return Decoding("posterior" if method == "itg" else method, settings.threshold)


def rehearsal_of(recipe: Recipe, how: Decoding, sizes: Sizes) -> Rehearsal | None:
    """The rehearsal of training and linking at these sizes, or None if this process has had it before."""
    key = recipe, how, sizes
    if key in _rehearsed:
        return None
    _rehearsed.add(key)
    return partial(_rehearse, recipe, [how], sizes)


def usual_rehearsal(settings: AlignSettings) -> Rehearsal | None:
    """The rehearsal at the usual sizes, for a corpus that has not been read yet."""
    device = find_device()
    sizes = Sizes(device, USUAL_WORD_ROWS, table_shape(device), (1,))
    return rehearsal_of(settings.recipe(), usual_decoding(settings), sizes)


def lengths_for(longest: int, device: Device) -> tuple[int, ...]:
    """The `Sizes.lengths` of a corpus with this longest sentence."""
    limits = [min(shape.sheet) * BLOCK for shape in batch_shapes(device)]
    return 1, *(limit + 1 for limit in limits[:-1] if limit < longest)


def has_fixed_shapes(recipe: Recipe) -> bool:
    return all(MODELS[stage.model].has_fixed_shapes for stage in recipe.stages)


def every_rehearsal(recipe: Recipe, pairs_slots: int = 0) -> Iterator[Rehearsal]:
    """The rehearsals for any corpus, any way of choosing links, and a saved table of `pairs_slots` slots."""
    device = find_device()
    least, widths = table_shape(device), tuple(ladder(n, BLOCK) for n in range(MAX_WORDS + 1))
    known = Lexicon.from_entries([("a", "a", 1)])
    yield partial(
        _rehearse, recipe, _EVERY_DECODING, Sizes(device, rows_for(1), least, tuple(set(widths))), known
    )
    rows = sorted({rows_for(min(1 << bits, _MOST_COVERED_WORDS)) for bits in range(32)})
    slots = sorted({max(1 << bits, least.slots) for bits in range(_MOST_COVERED_SLOTS.bit_length())})
    sizes = Sizes(device, rows[0], least, lengths_for(MAX_WORDS, device))
    for each in rows:
        yield partial(_rehearse, recipe, _EVERY_DECODING[:1], sizes._replace(word_rows=each), known)
    for each in {*slots, max(pairs_slots, least.slots)}:
        yield partial(
            _rehearse, recipe, _EVERY_DECODING[:1], sizes._replace(table=least._replace(slots=each))
        )


def _rehearse(
    recipe: Recipe, decodings: Sequence[Decoding], sizes: Sizes, known: Lexicon | None = None
) -> None:
    words = Ragged.from_lengths(np.zeros(sum(sizes.lengths), np.int32), sorted(sizes.lengths))
    corpus = Corpus(words, Vocabulary(["a"]))
    text, part = ShardText(Bitext(corpus, corpus)), Part(np.zeros(1, np.int64), np.ones(1, np.float32), 1)
    summary = TrainingSummary(text.bitext, sizes.word_rows, np.zeros((DENSE_WIDTH + 1,) * 2))
    known = known and known.with_tables(recipe.tables)
    trainer = Trainer(
        recipe, summary, [corpus.vocabulary] * 2, known, [], Budget(sizes.device, sizes.table, 1)
    )
    counts = trainer.word_counts(added(trainer.no_word_counts(), trainer.no_word_counts()))

    def rehearse_stage(name: str, with_entries: bool) -> None:
        tables, trainer.parameters = trainer.tables(counts, with_entries), [{} for _ in recipe.directions]
        trainer.start(name, None, tables, [])
        found = trainer.e_step(tables, Purpose.COUNTS).run(text, part, {})
        trainer.maximize(list(map(added, found.models, found.models)))
        trainer.clear_pairs()
        if name == recipe.model and not with_entries:
            shared = Replicated(replace(tables[0], parameters=trainer.parameters))
            # Short lines would fill the squares of longer ones, and leave their own widths untried.
            alone = [slice(line, line + 1) for line in range(len(words))]
            for how in decodings:
                for lines in [slice(0, len(words)), *alone * how.wants_best]:
                    link_sets(recipe, shared, sizes.device, text, lines, how)

    # The last model takes longest to compile.
    for stage in reversed(recipe.stages):
        for with_entries in (False, True)[: 1 if recipe.backoff else 2]:
            if MODELS[stage.model].has_fixed_shapes:
                rehearse_stage(stage.model, with_entries)
