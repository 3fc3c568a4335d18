"""The phrase-based decoder: batches sentences, runs the stack search, and reads the result."""

import logging
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from jaxmt.arrays.padding import ladder
from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.decode.output_words import OutputWords
from jaxmt.decode.phrase.lanes import (
    LANE_WORDS,
    LaneBatch,
    distortion_limit,
    halves,
    kernel_inputs,
    pack,
    usual_room,
)
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.phrase.options import OptionFinder, TranslationOptions
from jaxmt.decode.phrase.paths import PhraseDerivations, best_derivations, n_best_derivations
from jaxmt.decode.phrase.placed_options import placed_options
from jaxmt.decode.phrase.translations import translations
from jaxmt.decode.phrase.zones import nested_zones
from jaxmt.decode.settings import SearchSettings
from jaxmt.runtime.devices import Device, find_device, map_on_devices, with_smaller_batches
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt_kernels.search.coverage import BITS
from jaxmt_kernels.search.stack import stack_search
from jaxmt_kernels.search.stack_problem import StackShape

log = logging.getLogger(__name__)

# Smaller settings use these sizes too, because a search of this shape is likely to be compiled already.
_USUAL_PHRASE_LENGTH, _USUAL_OPTIONS, _USUAL_STARTS = 7, 20, 6
# How many spans are tried, and how many options are scored exactly, for each place in a stack.
_MOVES, _CANDIDATES = 3, 3
_LEAST_MOVES, _LEAST_CANDIDATES = 96, 256
# A GPU waits for the host whenever a loop asks whether it is done.
_ACCELERATOR_STEPS_AT_ONCE = 16


class PhraseDecoder:
    max_words = LANE_WORDS

    def __init__(self, model: PhraseModel, settings: SearchSettings) -> None:
        enable_compilation_cache()
        self.model, self.settings, self.features = model, settings, model.features
        self._output = OutputWords.of(model.table.target_vocabulary, model.language_models)
        longest, allowed = model.table.sources.depth, min(settings.max_phrase_length, LANE_WORDS)
        if longest > allowed:
            log.warning(
                f"The table has source phrases of up to {longest} words, but the search uses only those of "
                f"up to {allowed}. To use all, give --max-phrase-length {longest}."
            )
        self._max_length = min(allowed, max(longest, _USUAL_PHRASE_LENGTH))
        self._finder = OptionFinder(model, settings, self._output, self._max_length)
        self._limit = distortion_limit(settings)

    @cached_property
    def _device(self) -> Device:
        # Asking starts JAX, and a process that has only loaded a model may still fork.
        return find_device()

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        return with_smaller_batches(partial(self._decode, text, weights, n_best, distinct), self._device)

    def _decode(
        self, text: Sentences, weights: np.ndarray, n_best: int, distinct: bool, device: Device
    ) -> NBest:
        output = self._output.with_input(text, self.model.language_models)
        lengths = text.lengths
        # The shape follows from the sentence alone, so its translation does not depend on its batch.
        jobs, shorter = [], 0
        for longest in (16, 64, LANE_WORDS) if self._limit > 16 else (LANE_WORDS,):
            rows, shorter = np.flatnonzero((shorter < lengths) & (lengths <= longest)), longest
            if len(rows):
                jobs += [(batch, self._shape(longest)) for batch in pack(rows, lengths, device)]

        def search(job: tuple[LaneBatch, StackShape]) -> list[NBest]:
            (batch, shape), own = job, text.take(job[0].rows)
            options = self._options(own, weights, output, shape.options)
            has_room = len(options.entry) + shape.options <= usual_room(batch, options, shape.options)
            # Two searches cost less than compiling a larger one.
            if not has_room and len(batch.rows) > 1:
                return [found for half in halves(batch) for found in search((half, shape))]
            found = self._search(own, weights, options, batch, shape, n_best, distinct)
            return [translations(self.model, options, output, found)]

        parts = [found for own in map_on_devices(search, jobs) for found in own]
        if len(empty := np.flatnonzero(lengths == 0)):
            parts.append(self._empty_translations(text.take(empty), empty, weights, output))
        return NBest.merge(parts)

    def _search(
        self,
        text: Sentences,
        weights: np.ndarray,
        options: TranslationOptions,
        batch: LaneBatch,
        shape: StackShape,
        n_best: int,
        distinct: bool,
    ) -> PhraseDerivations:
        zones = nested_zones(text) if text.guidance else []
        inputs = kernel_inputs(self.model, self.settings, weights, batch, options, shape.options, zones)
        arcs = stack_search(*inputs, np.int32((batch.origin + batch.lengths).max()), shape)
        if n_best == 1:
            return best_derivations(arcs, batch)
        longest = min(ladder(int(options.long_length.max(initial=0)), self._max_length, 4), LANE_WORDS)
        return n_best_derivations(arcs, batch, longest, options.words if distinct else None, n_best)

    def _options(
        self, text: Sentences, weights: np.ndarray, output: OutputWords, widest: int
    ) -> TranslationOptions:
        shared = self._finder.options(text.words, weights, output)
        if text.guidance or self.features.sees_spans:
            return placed_options(self.model, shared, text, weights, output, widest)
        return shared

    def _shape(self, longest_sentence: int) -> StackShape:
        stack = self.settings.stack_size
        return StackShape(
            stack=stack,
            moves=max(_MOVES * stack, _LEAST_MOVES),
            candidates=max(_CANDIDATES * stack, _LEAST_CANDIDATES),
            options=self._most_options,
            starts=min(max(self._limit, _USUAL_STARTS), longest_sentence),
            coverage_words=-(-min(max(self._limit, self._max_length), longest_sentence) // BITS),
            steps_at_once=_ACCELERATOR_STEPS_AT_ONCE if self._device.is_accelerator else 1,
        )

    @cached_property
    def _most_options(self) -> int:
        """The most options that a span can have."""
        limit = self.settings.options_per_phrase
        if 0 < limit <= 32:
            return max(limit, _USUAL_OPTIONS)
        most = ladder(int(np.diff(self.model.table.first_pair).max()), 32)
        return min(limit or most, most)

    def _empty_translations(
        self, text: Sentences, rows: np.ndarray, weights: np.ndarray, output: OutputWords
    ) -> NBest:
        """The translations of empty sentences."""
        phrases = Ragged.from_lengths(np.zeros((0, 3), np.int64), np.zeros(len(rows), np.int64))
        found = PhraseDerivations(rows, np.zeros(len(rows)), phrases)
        empty = translations(self.model, self._finder.options(text.words, weights, output), output, found)
        return replace(empty, scores=empty.features @ weights)
