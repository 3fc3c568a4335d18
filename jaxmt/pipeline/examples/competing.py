"""`--examples adapt` and `templates`: translations built from examples compete with the decoder's."""

import logging
from dataclasses import replace

import numpy as np

from jaxmt.decode.interface import Decoder
from jaxmt.ebmt.adaptation import Repairs
from jaxmt.ebmt.decoder import START, START_WEIGHTS, ExampleDecoder
from jaxmt.ebmt.dictionary import Dictionary
from jaxmt.ebmt.evidence import EVIDENCE
from jaxmt.ebmt.memory.store import MemoryStore, journal_path
from jaxmt.ebmt.memory.written import PreparingJournal, prepared_pairs
from jaxmt.ebmt.proposals import LinkedMemory, Proposer
from jaxmt.ebmt.weights import DEFAULT_WEIGHTS, PREFERRING_WEIGHTS
from jaxmt.evaluate.bleu_statistics import References
from jaxmt.pairs.terms import read_terms
from jaxmt.pipeline.examples.method import Method, Weights
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import System
from jaxmt.runtime.progress import progress
from jaxmt.text.corpus import split_tokens
from jaxmt.text.raw.preparation import Preparation
from jaxmt.tune.settings import TuneSettings

log = logging.getLogger(__name__)


class Competing(Method):
    takes_whole_lines = True

    def attached(self, system: System, tuned: Weights | None) -> System:
        preparation, (prefers, _, classes) = system.preparation, self.options
        journal = PreparingJournal(journal_path(self.folder, self.stored), preparation)
        prepared_classes = MemoryStore(self.bitext, classes, preparation).index.classes
        memory = LinkedMemory(self.bitext, self.links, journal, prepared_classes)
        drops_unknown, by_phrases = system.search.unknown_words == "drop", self.settings.replace == "phrases"
        repairs = Repairs(memory.lexicon, self._dictionary(preparation), drops_unknown, by_phrases)
        self._proposer = Proposer(memory, self.settings, repairs, prefers)
        evidence = PREFERRING_WEIGHTS if prefers else tuned or DEFAULT_WEIGHTS[str(self.settings.method)]
        weights = {START: START_WEIGHTS, **evidence}
        labels = {**system.labels, **{name: name for name in weights}}
        return replace(system, weights=system.weights | weights, labels=labels, examples=self)

    def decoder(self, decoder: Decoder, system: System) -> Decoder:
        return ExampleDecoder(decoder, system.model.language_models, self._proposer)

    def _dictionary(self, preparation: Preparation) -> Dictionary:
        """In the model's words."""
        terms = read_terms(self.options.dictionary, preparation.languages) if self.options.dictionary else []
        entries: Dictionary = {}
        for source, target in dict.fromkeys(prepared_pairs(terms, preparation) if terms else ()):
            if source and target:
                entries.setdefault(tuple(split_tokens(source)), []).append(tuple(split_tokens(target)))
        return entries

    def tuned(self, system: System, text: HeldOutText, settings: TuneSettings) -> Weights:
        """Only the weights of the evidence. They stay the defaults, unless tuned ones do better."""
        from jaxmt.ebmt.tuning import Choices, tune_evidence

        decoder, first = system.decoder(), EVIDENCE.vector(DEFAULT_WEIGHTS[str(self.settings.method)])
        assert isinstance(decoder, ExampleDecoder)
        # Sentences that would be cut into pieces have no close match to learn from.
        if not len(rows := np.flatnonzero(text.source.sentences.lengths <= decoder.max_words)):
            return EVIDENCE.named(first)
        with progress(f"Tuning --examples {self.settings.method}"):
            lists = decoder.candidate_lists(
                self.rehearsal(text).take(rows), decoder.features.vector(system.weights)
            )
            choices = Choices.of(lists, References([reference.take(rows) for reference in text.references]))
            tuned = tune_evidence(choices, first)
        before, after = (choices.dense().bleu(vector) for vector in (first, tuned))
        log.info(f"BLEU with examples: {before:.2f} with the default weights, {after:.2f} with tuned ones")
        return EVIDENCE.named(tuned if after > before else first)
