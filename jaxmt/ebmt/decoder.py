"""A decoder whose translations compete with candidates that are built from examples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.features.names import FeatureLayout
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder, NBest
from jaxmt.ebmt.drafts import Candidate
from jaxmt.ebmt.evidence import EVIDENCE, evidence_of
from jaxmt.ebmt.proposals import Proposer
from jaxmt.ebmt.scoring import LIST_SIZE, ModelScorer
from jaxmt.lm.feature import LmFeature
from jaxmt.text.vocabulary import Vocabulary

# An example-based candidate starts from the score of the decoder's best, and may have precedence over it.
START = "ExampleStart0"
START_WEIGHTS = [1.0, 10_000.0]


class CandidateLists(NamedTuple):
    """The decoder's lists, and the example-based candidates as a list of their own with their evidence."""

    decoded: NBest
    candidates: list[Candidate]
    proposed: NBest


class ExampleDecoder:
    """Merges a decoder's n-best lists with candidates that are built from examples.

    The decoder's translations have its features; the candidates have `START` and `EVIDENCE`.
    """

    def __init__(
        self, decoder: Decoder, language_models: Mapping[str, LmFeature], proposer: Proposer
    ) -> None:
        self._decoder, self._language_models = decoder, language_models
        self._proposer = proposer
        self.max_words, self._own = decoder.max_words, decoder.features.size
        self.features = FeatureLayout(
            _sizes(decoder.features) | {START: len(START_WEIGHTS)} | _sizes(EVIDENCE)
        )

    def decode(self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True) -> NBest:
        return self.explain(text, weights, n_best, distinct)[0]

    def explain(
        self, text: Sentences, weights: np.ndarray, n_best: int = 1, distinct: bool = True
    ) -> tuple[NBest, list[Candidate | None]]:
        """The n-best lists, and the example-based candidate behind each row, or `None` for the decoder's."""
        decoded, candidates, proposed = self.candidate_lists(text, weights, max(n_best, LIST_SIZE))
        listed = decoded.top(n_best) if distinct else self._decoded(text, weights, n_best, distinct)
        features = np.pad(listed.features, ((0, 0), (0, self.features.size - self._own)))
        origins: list[Candidate | None] = [*[None] * len(listed), *candidates]
        # Merging orders by sentence and keeps the order within, so the decoder wins ties.
        by_sentence = np.argsort(np.append(listed.sentence, proposed.sentence), kind="stable")
        found = NBest.merge([replace(listed, vocabulary=proposed.vocabulary, features=features), proposed])
        rows = np.lexsort([-found.scores, found.sentence])
        if distinct:
            keys = zip(
                found.sentence[rows].tolist(), map(tuple, found.words.take(rows).tolist()), strict=True
            )
            first: dict[tuple, int] = {}
            rows = np.array(
                [row for row, key in zip(rows, keys, strict=True) if first.setdefault(key, row) == row]
            )
        sentence = found.sentence[rows]
        rows = rows[np.arange(len(rows)) - np.searchsorted(sentence, sentence) < n_best]
        return found.take(rows), [origins[row] for row in by_sentence[rows]]

    def candidate_lists(
        self, text: Sentences, weights: np.ndarray, list_size: int = LIST_SIZE
    ) -> CandidateLists:
        decoded = self._decoded(text, weights, list_size, True)
        inputs = [text.words.words(row) for row in range(len(text))]
        scorer = ModelScorer(self._decoder, self._language_models, weights[: self._own])
        candidates = self._proposer.propose(inputs, scorer)
        sentence = np.array([candidate.draft.sentence for candidate in candidates], np.int64)
        has_precedence = [
            self._proposer.prefers or candidate.draft.kind == "exact" for candidate in candidates
        ]
        start = np.column_stack([decoded.top(1).scores[sentence], has_precedence])
        features = self.features.matrix(len(candidates), {START: start})
        if candidates:
            lexicon = self._proposer.memory.lexicon
            features[:, -EVIDENCE.size :] = evidence_of(
                candidates, inputs, decoded.top(LIST_SIZE), lexicon, scorer
            )

        texts = [candidate.words() for candidate in candidates]
        known, used = decoded.vocabulary, list(dict.fromkeys(word for words in texts for word in words))
        new = [word for word, word_id in zip(used, known.ids(used), strict=True) if word_id < 0]
        vocabulary = Vocabulary([*known.words, *new]) if new else known
        words = Ragged.from_lengths(vocabulary.ids(w for words in texts for w in words), [*map(len, texts)])
        traces = [candidate.links_and_copies() for candidate in candidates]
        links = np.array([link for links, _ in traces for link in links], np.int64).reshape(-1, 2)
        zeros = np.zeros_like(sentence)
        segments = np.column_stack([zeros, text.lengths[sentence], zeros, words.lengths])
        proposed = NBest(
            vocabulary,
            sentence,
            np.einsum("cf,f->c", features, weights),
            features,
            words,
            Ragged.from_lists([is_copied for _, is_copied in traces], bool),
            Ragged.from_lengths(links, [len(links) for links, _ in traces]),
            Ragged.from_lengths(segments, zeros + 1),
            decoded.nodes and Ragged.from_lengths(decoded.nodes.values[:0], zeros),
        )
        return CandidateLists(decoded, candidates, proposed)

    def _decoded(self, text: Sentences, weights: np.ndarray, n_best: int, distinct: bool) -> NBest:
        return self._decoder.decode(text, weights[: self._own], n_best, distinct)


def _sizes(features: FeatureLayout) -> dict[str, int]:
    return {name: columns.stop - columns.start for name, columns in features.columns.items()}
