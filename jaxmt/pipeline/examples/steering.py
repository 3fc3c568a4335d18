"""`--examples memory`: a model's own pairs guide its search, and so do the corrections that are added."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from jaxmt.decode.guidance import Sentences, Spelling
from jaxmt.ebmt.memory.journal import Changes, Pair
from jaxmt.ebmt.memory.store import journal_path
from jaxmt.ebmt.memory.worked_out import WorkedOut
from jaxmt.ebmt.memory.written import PreparingJournal
from jaxmt.ebmt.steering.additions import Additions
from jaxmt.ebmt.steering.features import FEATURES
from jaxmt.ebmt.steering.memory import SteeringMemory
from jaxmt.pipeline.align.model_aligner import ModelAligner
from jaxmt.pipeline.examples.method import Method, Weights, language_model_weight
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import System
from jaxmt.runtime.storage import section
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links
from jaxmt.text.markup.placeholder_links import overruled, placeholder_links

# The total weight of the language models, for which the features' default weights are meant.
_USUAL_LM_WEIGHT = 0.5


class Steering(Method):
    """Threads may share this."""

    def attached(self, system: System, tuned: Weights | None) -> System:
        self._preparation, self._lock = system.preparation, threading.Lock()
        self._aligner = ModelAligner(section("links", self.stored.arrays), self.bitext, self.links)
        path = journal_path(self.folder, self.stored)
        self._journal = PreparingJournal(path, self._preparation, self._notice)
        self._links = WorkedOut(
            path, "links", self.stored.settings["stages"], self._preparation.to_settings()
        )
        self._additions = Additions(self.bitext, self._journal, self._learn)
        self._memory = SteeringMemory(self.bitext, self.links, system.model.table, self.settings.min_match)
        # By a source's written tokens: the added pair, and its target's tokens.
        self._corrections: dict[tuple[str, ...], tuple[Pair, list[str]]] = {}
        self._new_words: dict[str, str] = {}
        model = replace(system.model, more_features=FEATURES)
        scale = language_model_weight(system) / _USUAL_LM_WEIGHT
        defaults = {name: [scale * weight for weight in own] for name, own in model.default_weights().items()}
        return system.with_model(model, tuned or defaults | system.weights, self)

    def add(self, pairs: list[Pair]) -> None:
        with self._lock:
            if pairs:
                self._journal.append(pairs)
            self._additions.catch_up()

    def guided(self, sentences: Sentences) -> Sentences:
        with self._lock:
            guided = self._memory.guided(sentences, self._additions)
            phrases = guided.given.phrases
            spellings = self._spellings(guided, len(sentences.given.phrases)) | dict(phrases.spellings)
        return replace(guided, guidance=replace(guided.given, phrases=replace(phrases, spellings=spellings)))

    def rehearsal(self, text: HeldOutText) -> Sentences:
        """In place of the real additions, every second sentence has the pairs before it."""
        additions, rows = Additions(self.bitext, None, self._aligner.links), np.arange(len(text.source))
        additions.index.take_in(list(zip(text.source.lines(), text.references[0].lines(), strict=True)))
        return self._memory.guided(Sentences.of(text.source), additions, rows * (rows % 2))

    def _spellings(self, sentences: Sentences, first: int) -> dict[int, Spelling]:
        """For the phrases from the `first` on that are corrections, or have words from additions."""
        phrases, spellings = sentences.given.phrases, {}
        target = phrases.target
        is_new = np.array([word in self._new_words for word in target.vocabulary.words], bool)
        has_new = target.sentences.with_values(is_new[target.sentences.values]).sums() > 0
        for phrase in (first + np.flatnonzero((has_new | phrases.is_exclusive)[first:])).tolist():
            words, row = (
                target.words(phrase),
                int(sentences.offsets.searchsorted(phrases.spans[phrase, 0], "right")) - 1,
            )
            corrected = self._corrected(sentences, row, words) if phrases.is_exclusive[phrase] else None
            spellings[phrase] = corrected or Spelling([self._new_words.get(word, "") for word in words])
        return spellings

    def _corrected(self, sentences: Sentences, row: int, words: list[str]) -> Spelling | None:
        """With the very text of a correction, where the input is its source, tags and spaces included."""
        (source, target), tokens = self._corrections.get(tuple(sentences.tokens(row)), (("", ""), []))
        sides = self._preparation
        if not tokens or list(map(sides.target.model_word, tokens)) != words:
            return None
        if sentences.written and sentences.written[row] == sides.source.tokenizer.segment(source):
            return Spelling(tokens, target, is_final=True)
        return Spelling([token * (not sides.target.stand_in(token)) for token in tokens], is_final=True)

    def _notice(self, changes: Changes) -> None:
        if changes.starts_anew:
            self._corrections, self._new_words = {}, {}

    def _learn(self, added: Bitext) -> Links:
        """The links of the latest additions. Notes how they were written."""
        pairs, side = self._journal.pairs[-len(added) :], self._preparation.target
        rows = {pair: row for row, pair in enumerate(pairs)}
        found = self._links.values(
            pairs, lambda new: self._aligned(new, added.take(np.array([rows[pair] for pair in new])))
        )
        is_new = self.bitext.target.vocabulary.ids(added.target.vocabulary.words) < 0
        for row, (pair, (_, *tokens)) in enumerate(zip(pairs, found, strict=True)):
            if tokens:
                self._corrections[tuple(tokens[0])] = pair, tokens[1]
                for at in np.flatnonzero(is_new[added.target.sentences[row]]).tolist():
                    word, token = added.target.vocabulary[added.target.sentences[row][at]], tokens[1][at]
                    # A first word's capital says nothing about the word.
                    if at == 0 and token.istitle() and not side.tokenized:
                        self._new_words.setdefault(word, token.lower())
                    elif not side.stand_in(token):
                        self._new_words[word] = token
        return Links.from_lists([list(map(tuple, links)) for links, *_ in found])

    def _aligned(self, pairs: list[Pair], words: Bitext) -> list[list[Any]]:
        """Each pair's links, and its written tokens unless those are its words."""
        links, sides = (
            self._aligner.links(Bitext(*(side.renumbered() for side in words.sides))),
            self._preparation,
        )
        if sides.changes_nothing:
            return [[own] for own in links.tolist()]
        lines = zip((sides.source, sides.target), zip(*pairs, strict=True), strict=True)
        tokens = Bitext(*(side.tokens(Corpus.from_blocks([own])) for side, own in lines))
        links = overruled(links, placeholder_links(tokens, sides.source.stand_in), words)
        return [
            [own, tokens.source.words(row), tokens.target.words(row)]
            for row, own in enumerate(links.tolist())
        ]
