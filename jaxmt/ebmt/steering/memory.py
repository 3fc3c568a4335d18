"""From an input to its guidance: the fitting pairs of its examples as options, and the evidence for them."""

from dataclasses import replace

import numpy as np

from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.decode.guidance import Sentences, SuppliedPhrases
from jaxmt.ebmt.memory.pairs import GrowingText
from jaxmt.ebmt.steering.additions import Additions
from jaxmt.ebmt.steering.evidence import ExampleEvidence, NgramEvidence, PairEvidence
from jaxmt.ebmt.steering.examples import ExampleFinder, Examples
from jaxmt.ebmt.steering.fits import Fits, SharedWords, fitting_pairs
from jaxmt.ebmt.steering.order import ExampleOrder
from jaxmt.ebmt.steering.table_scores import TableScorer
from jaxmt.rules.chunks import linked_chunks
from jaxmt.rules.hierarchical.grammar import Grammar
from jaxmt.rules.lexical import WordTables, span_sums
from jaxmt.rules.phrases.table import PhraseTable
from jaxmt.rules.spans import links_within
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links
from jaxmt.text.vocabulary import Vocabulary


class SteeringMemory:
    """A model's training pairs with their links."""

    def __init__(self, bitext: Bitext, links: Links, table: PhraseTable | Grammar, min_match: float) -> None:
        self._finder = ExampleFinder(bitext, links, min_match)
        self._scorer = TableScorer(table)
        self._word_tables = WordTables(linked_chunks(bitext, links), len(bitext.target.vocabulary))
        counts = np.append(bitext.source.word_counts(), 0)
        self._rarity = 1 - np.log1p(counts) / np.log(counts.max() + 2)

    def guided(self, sentences: Sentences, additions: Additions, seen: np.ndarray | None = None) -> Sentences:
        """Sentence n may use the first `seen[n]` additions, or else all. Their own guidance comes first."""
        text, given, offsets = sentences.words, sentences.given, sentences.offsets
        is_free = ~given.phrases.touches_exclusive(offsets[:-1], offsets[1:])
        examples = self._finder.find(text, additions, seen, is_free)
        shared, target = SharedWords.of(examples), additions.index.target
        pairs = PairEvidence.of(examples, fitting_pairs(examples, shared))
        phrases = self._phrases(text, examples, pairs.fit, target)
        (nearest, latest), words = np.zeros((2, len(text))), examples.words.values
        np.maximum.at(nearest, examples.sentence, examples.similarity)
        np.maximum.at(latest, examples.sentence, examples.recency)
        evidence = ExampleEvidence(
            examples,
            additions.index.source,
            target,
            text.sentences.offsets,
            nearest,
            latest,
            np.append(0, np.cumsum(self._rarity[np.minimum(words, len(self._rarity) - 1)])),
            pairs,
            ~phrases.is_from_table,
            NgramEvidence.of(examples, shared),
            ExampleOrder.of(examples),
        )
        phrases = SuppliedPhrases.concatenate([given.phrases, phrases])
        return replace(sentences, guidance=replace(given, phrases=phrases, evidence=evidence))

    def _phrases(self, text: Corpus, examples: Examples, fits: Fits, words: GrowingText) -> SuppliedPhrases:
        pairs, linked = fits.pairs, examples.text
        source = Corpus(_spans(text.sentences.values, fits.start, fits.start + fits.length), text.vocabulary)
        rows = _spans(linked.target.values, pairs.target_start, pairs.target_end)
        used, ids = np.unique(rows.values, return_inverse=True)
        target = Corpus(rows.with_values(ids), Vocabulary(words.vocabulary[word] for word in used.tolist()))
        of_source, of_target = self._word_tables.smoothed_log_weights(linked)
        lexical = np.column_stack([span_sums(of_source, *pairs[:2]), span_sums(of_target, *pairs[2:])])
        scores, reordering, is_new = self._scorer.scores(source, target, lexical)
        return SuppliedPhrases(
            np.column_stack([fits.start, fits.start + fits.length]),
            target,
            links_within(linked, pairs, np.int32),
            scores,
            reordering,
            ~is_new,
            examples.is_correction[fits.example],
        )


def _spans(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> Ragged:
    return Ragged.from_lengths(values[ranges(start, end - start)], end - start)
