"""Aligning a whole corpus, one shard at a time."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from jaxmt.align.batches.shapes import MAX_WORDS, batch_shapes, can_align, table_shape, word_rows
from jaxmt.align.batches.shard_text import Parses, ShardText
from jaxmt.align.em.checkpoints import SavedUpdates
from jaxmt.align.em.incremental import IncrementalEm
from jaxmt.align.em.passes import EmInPasses
from jaxmt.align.em.schedule import even_parts
from jaxmt.align.em.selection import Selection
from jaxmt.align.em.trainer import Budget, Trainer
from jaxmt.align.encoder.evidence import EncoderEvidence, encoded
from jaxmt.align.encoder.metric import Metric
from jaxmt.align.encoder.model import Encoder
from jaxmt.align.lexicon import SIDES, Lexicon
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.links.decoding import Decoded, LinkDecoder, warn_of_long_pairs
from jaxmt.align.links.itg import DEFAULT_WEIGHTS, count_meetings
from jaxmt.align.models import models_of
from jaxmt.align.models.base import TrainingSummary
from jaxmt.align.pair_counts import span_for
from jaxmt.align.rehearsal import Sizes, lengths_for, rehearsal_of
from jaxmt.align.settings import Recipe
from jaxmt.align.trained import ItgParameters, TrainedModel, blended, renumbered
from jaxmt.errors import InputError
from jaxmt.runtime.checkpoints import Checkpoint, is_resumable
from jaxmt.runtime.devices import Device, find_device, with_smaller_batches
from jaxmt.runtime.kernel_cache.ahead import compiling_ahead
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import release_memory
from jaxmt.runtime.threads import prefetched
from jaxmt.text.bitext import FIT, Bitext, PairLimits
from jaxmt.text.files.reader import require_equal_lengths
from jaxmt.text.shards import Shards
from jaxmt.text.trees import Trees
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.align.emissions import DENSE_WIDTH

log = logging.getLogger(__name__)

# Measured costs, with a margin.
_FIXED_BYTES = 450 << 20
_BYTES_A_WORD, _BYTES_A_PAIR = 40, 400
_BYTES_A_DISTINCT_WORD, _DISTINCT_WORDS_IN_FIXED = 1000, 250_000
# No smaller budget can be kept, so a smaller one refuses no more than this does.
_LEAST_BUDGET = 1 << 30
_LEXICON_SHARE = 0.5
_MOST_SHARD_WORDS = 15 << 20
# What a line costs beside its words, and how many cached cells cost as much as a word.
_WORDS_A_LINE, _CACHED_CELLS_A_WORD = 2, 4
# Beyond this share of the lines, evidence takes as much room as the words.
_MOSTLY_ENCODED = 0.1
# How the pairs of words that meet grow with the cells, in Hansards and Europarl.
_PAIRS_FACTOR, _PAIRS_EXPONENT = 40, 0.65
_LINES_WORTH_A_MESSAGE = 100
_BATCHES_A_BLOCK, _MEETING_CELLS = 64, 1 << 24


class Aligned(NamedTuple):
    """A block of consecutive lines with their links. `first` is its first line, counted from 0."""

    first: int
    bitext: Bitext
    decoded: Decoded


class CorpusAligner:
    def __init__(self, shards: Shards, trees: Trees | None = None) -> None:
        self.shards, self._trees, self.lines = shards, trees, shards.lines
        if trees is not None:
            require_equal_lengths((trees.name, len(trees)), ("the corpus", shards.lines))
        enable_compilation_cache()
        self._device = find_device()
        room = room_beside(shards.vocabularies, self._device)
        self._most_pairs = int(room * _LEXICON_SHARE / _BYTES_A_PAIR)
        self._shard_words = min(int(room * (1 - _LEXICON_SHARE) / _BYTES_A_WORD), _MOST_SHARD_WORDS)
        self._table = table_shape(self._device)
        self._only_text: ShardText | None = None
        self.evidence: EncoderEvidence | None = None
        self._cut(caches_cells=False)

    @property
    def cells(self) -> int:
        return sum(int(each.prod(axis=0) @ can_align(each)) for each in self.shards.lengths())

    def encode(
        self, encoder: Encoder, most_pairs: int | None, metric: Metric | None, warns: bool = True
    ) -> None:
        """Encode the corpus, so that training and linking use the encoder's evidence from now on.

        If `warns` is set, poor evidence is reported.
        """
        self.evidence = encoded(self.shards, encoder, most_pairs, metric, self._device, warns)
        self._only_text = None
        self._cut(caches_cells=False)

    def check(self, recipe: Recipe, limits: PairLimits) -> None:
        """Say what will be trained on, or why nothing can be, before any long work."""
        if recipe.needs_trees and self._trees is None:
            raise InputError("The model tree-hmm needs trees. Give --trees, or choose another model.")
        _capped_limits(limits).report(self.shards.lengths())

    def train(
        self,
        recipe: Recipe,
        limits: PairLimits,
        how: Decoding,
        priors: Lexicon | None = None,
        earlier: TrainedModel | None = None,
    ) -> TrainedModel:
        """Train a model on the corpus. Call `check` first.

        The counts of `priors` and of an `earlier` model stay beside the corpus's. The kernels that choose
        links in the way of `how` are compiled meanwhile.
        """
        self._limits = _capped_limits(limits)
        self._cut(caches_cells=recipe.backoff and any(stage.iterations for stage in recipe.stages))
        if len(self.shards) > 1:
            log.info(f"The corpus has {len(self.shards)} shards")
        known = priors and priors.with_tables(recipe.tables)
        known = earlier.lexicon + known if earlier and known else earlier.lexicon if earlier else known
        model = with_smaller_batches(partial(self._train, recipe, how, known, earlier), self._device)
        release_memory()
        if earlier is not None:
            parameters = blended(earlier, model)
            model = replace(model, parameters=parameters, metric=earlier.metric, scorer=earlier.scorer)
        return model if self.evidence is None else replace(model, metric=self.evidence.metric)

    def _train(
        self,
        recipe: Recipe,
        how: Decoding,
        known: Lexicon | None,
        earlier: TrainedModel | None,
        device: Device,
    ) -> TrainedModel:
        vocabularies = self.shards.vocabularies
        if known is not None:
            both = zip(vocabularies, known.sides, strict=True)
            vocabularies = [
                Vocabulary(dict.fromkeys(own.words + side.vocabulary.words)) for own, side in both
            ]
        rows, budget = word_rows(vocabularies), self._budget(recipe, device)
        longest = max(int(each.max(initial=0, where=can_align(each))) for each in self.shards.lengths())
        sizes = Sizes(device, rows, budget.table, lengths_for(longest, device))
        with compiling_ahead(rehearsal_of(recipe, how, sizes)):
            parameters: list = [{} for _ in recipe.directions]
            if earlier is not None:
                parameters = renumbered(earlier.parameters, earlier.vocabularies, vocabularies, rows)
            summary = TrainingSummary(self.shards.bitext(0), rows, self._trained_lengths())
            trainer = Trainer(recipe, summary, vocabularies, known, parameters, budget)
            saved = SavedUpdates(self._checkpoint(recipe, known, earlier, budget), trainer)
            is_sampled = recipe.backoff and not any(stage.iterations for stage in recipe.stages)
            selection = (
                Selection.sampling(self._limits, self.shards) if is_sampled else Selection(self._limits)
            )
            algorithm = IncrementalEm if recipe.backoff else EmInPasses
            lexicon = algorithm(trainer, saved).train(self.text, len(self.shards), selection)
        self._table = budget.table._replace(slots=trainer.pairs[0].shape.slots)
        return TrainedModel(recipe, lexicon, renumbered(trainer.parameters, vocabularies, vocabularies))

    def _budget(self, recipe: Recipe, device: Device) -> Budget:
        """The budget for training with this recipe on this device.

        Without back-off, a guess at the table's size spares compiling for smaller ones.
        """
        table = table_shape(device)
        if not recipe.backoff:
            span = span_for(min(int(_PAIRS_FACTOR * self.cells**_PAIRS_EXPONENT), self._most_pairs))
            table = table._replace(slots=max(table.slots, span), span=max(table.span, span))
        return Budget(device, table, self._most_pairs)

    def with_linking(self, model: TrainedModel, earlier: ItgParameters | None) -> TrainedModel:
        """The model that was just trained, with what linking under the ITG constraint needs."""
        texts = map(self.text, range(len(self.shards)))
        parts = (
            (text, part)
            for text in texts
            for part in even_parts(text, Selection(self._limits), _MEETING_CELLS)
        )
        meetings = count_meetings(model.lexicon, self._device, parts)
        linking = (
            ItgParameters(meetings, DEFAULT_WEIGHTS)
            if earlier is None
            else earlier._replace(meetings=earlier.meetings + meetings)
        )
        return replace(model, linking=linking)

    def decode(self, model: TrainedModel, how: Decoding, lines_before: int = 0) -> Iterator[Aligned]:
        """Align the corpus block by block. The next block is aligned while the caller writes this one."""
        decoder, block_cells = self.decoder(model), batch_shapes(self._device)[0].cells * _BATCHES_A_BLOCK

        def blocks() -> Iterator[tuple[ShardText, slice]]:
            for text in map(self.text, range(len(self.shards))):
                warn_of_long_pairs(text, lines_before)
                if text.first_line + lines_before == 0:
                    _warn_of_unread_trees(model, text)
                cells = np.cumsum(text.lengths.max(axis=0) ** 2 * can_align(text.lengths))
                cuts = np.searchsorted(cells, np.arange(block_cells, cells[-1:].sum(), block_cells))
                bounds = np.unique([0, *cuts, len(cells)]).tolist()
                yield from ((text, slice(*ends)) for ends in pairwise(bounds))

        def aligned(block: tuple[ShardText, slice]) -> Aligned:
            text, lines = block
            first = text.first_line + lines.start
            return Aligned(first, text.bitext.sliced(lines), decoder.decode(text, lines, how))

        if self.shards.lines < _LINES_WORTH_A_MESSAGE:
            yield from map(aligned, blocks())
            return
        with progress("Aligning", self.shards.lines) as advance:
            for found in prefetched(aligned, blocks()):
                yield found
                advance(len(found.bitext))

    def decoder(self, model: TrainedModel) -> LinkDecoder:
        return LinkDecoder(model, self.shards.vocabularies, self._device, self._table)

    def _cut(self, caches_cells: bool) -> None:
        """Cut the corpus into shards of equal size, if it is too large for one.

        Their size depends on the device only where it has less memory than they need.
        """
        a_word = 2 if self.evidence and len(self.evidence) > self.lines * _MOSTLY_ENCODED else 1

        def sizes() -> Iterator[np.ndarray]:
            for lengths in self.shards.lengths():
                cached = lengths.prod(axis=0) * can_align(lengths) // _CACHED_CELLS_A_WORD
                yield lengths.sum(axis=0) * a_word + _WORDS_A_LINE + cached * caches_cells

        total = sum(int(block.sum()) for block in sizes())
        if total > self._shard_words:
            self.shards.cut(sizes(), total // -(-total // self._shard_words) + 1)
            self._only_text = None

    def text(self, shard: int) -> ShardText:
        """The text of one shard. It is cached if the corpus has no other shard."""
        if self._only_text is not None:
            return self._only_text
        bitext, rows, trees = self.shards.bitext(shard), self.shards.rows(shard), self._trees
        if trees is not None and len(self.shards) > 1:
            name = f"{trees.name}, counting from its line {rows.start + 1}"
            trees = replace(trees.take(np.arange(rows.start, rows.stop)), name=name)
        partners = () if self.evidence is None else self.evidence.of(bitext)
        text = ShardText(bitext, None if trees is None else Parses.of(trees, bitext), rows.start, partners)
        self._only_text = text if len(self.shards) == 1 else None
        return text

    def _trained_lengths(self) -> np.ndarray:
        size, counts = DENSE_WIDTH + 1, np.zeros((DENSE_WIDTH + 1) ** 2)
        for lengths in self.shards.lengths():
            source, target = lengths[
                :, (self._limits.verdicts(lengths) == FIT) & (lengths.max(axis=0) < size)
            ]
            counts += np.bincount(source * size + target, minlength=len(counts))
        return counts.reshape(size, size)

    def _checkpoint(
        self, recipe: Recipe, known: Lexicon | None, earlier: TrainedModel | None, budget: Budget
    ) -> Checkpoint:
        if not is_resumable():
            return Checkpoint()
        files = [
            Path(path).read_bytes().hex() for path in (recipe.source_classes, recipe.target_classes) if path
        ]
        trees = self._trees and [self._trees.line, self._trees.start, self._trees.end, self._trees.label]
        given = [each and dict(each.to_arrays()) for each in (known, earlier)]
        shape = len(self.shards), budget.most_pairs, batch_shapes(budget.device), jax.device_count()
        text = self.shards.digest() if self.evidence is None else self.evidence.key
        return Checkpoint("alignment", text, repr(recipe), self._limits, files, trees, given, shape)


def room_beside(vocabularies: Iterable[Vocabulary], device: Device) -> int:
    """The bytes for the lexicon and a shard. A vocabulary cannot be cut, so too large a one is refused."""
    budget, distinct_words = device.working_memory(), sum(map(len, vocabularies))
    needed = _FIXED_BYTES + max(distinct_words - _DISTINCT_WORDS_IN_FIXED, 0) * _BYTES_A_DISTINCT_WORD
    if needed > max(budget, _LEAST_BUDGET):
        raise InputError(
            f"The corpus has {distinct_words:,} distinct words, which need about {needed / 2**30:.1f} GB, "
            f"but the budget is {budget / 2**30:.1f} GB. Give --max-memory {needed // 2**30 + 1}G or more, "
            "or tokenize the text, and leave out ids and other words that never come again."
        )
    return max(budget - needed, _FIXED_BYTES // 4)


def _capped_limits(limits: PairLimits) -> PairLimits:
    return limits._replace(max_length=min(limits.max_length, MAX_WORDS))


def _warn_of_unread_trees(model: TrainedModel, text: ShardText) -> None:
    if text.tree_side is None:
        return
    directions = models_of(model.recipe, model.recipe.model, text.tree_side)
    if not any(own.reads_trees(named) for own, named in zip(directions, model.parameters, strict=True)):
        side = SIDES[text.tree_side]
        log.warning(f"The trees change no link: the last model was not trained with trees of the {side}.")
