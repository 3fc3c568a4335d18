"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

import logging

import numpy as np

from jaxmt.arrays import Ragged
from jaxmt.errors import InputError
from jaxmt.lm.ngrams import BEGIN, UNK, Ngrams, with_markers, word_ids, wrapped
from jaxmt.lm.settings import MAX_ORDER
from jaxmt.text.corpus import Corpus
from jaxmt.trie import ROOT, Trie

log = logging.getLogger(__name__)

FALLBACK_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])


def estimate(corpus: Corpus, order: int, expect_fallback: bool = False) -> Ngrams:
    """Estimate a model. `expect_fallback` drops the notice, for text without rare words such as classes."""
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"A language model's order must be from 1 to {MAX_ORDER}, not {order}.")
    if len(corpus.sentences.values) == 0:
        raise InputError("The text for the language model has no words. Give one sentence a line.")
    corpus = corpus.renumbered()
    vocabulary = with_markers(corpus.vocabulary.words)
    ids = word_ids(vocabulary, corpus.vocabulary.words)
    trie, counts, suffixes = _adjusted_counts(
        corpus.sentences.with_values(ids[corpus.sentences.values]), order
    )
    probability, backoff = np.ones(len(trie)), np.ones(len(trie))
    probability[ROOT] = 1 / (len(vocabulary) - 1)  # Uniform over all words but <s>.
    fallback_orders = []
    for length, nodes in enumerate(trie.levels(), 1):
        discounts = modified_discounts(counts[nodes])
        if discounts is None:
            discounts = FALLBACK_DISCOUNTS
            fallback_orders.append(str(length))
        contexts, discount = trie.parent(nodes), discounts[np.minimum(counts[nodes], 3)]
        total = np.bincount(contexts, counts[nodes])[contexts]
        backoff[contexts] = np.bincount(contexts, discount)[contexts] / total
        lower = backoff[contexts] * probability[suffixes[nodes]]
        probability[nodes] = (counts[nodes] - discount) / total + lower
    if fallback_orders and not expect_fallback:
        log.warning(
            f"Too little text to estimate Kneser-Ney discounts of order {', '.join(fallback_orders)}; "
            "using the fallback discounts 0.5, 1 and 1.5."
        )
    probability[_unigram(BEGIN)] = backoff[ROOT] = 1
    return Ngrams(order, vocabulary, trie, *np.log10([probability, backoff]).astype(np.float32))


def modified_discounts(counts: np.ndarray) -> np.ndarray | None:
    """The discounts for counts of 0, 1, 2 and more, or `None` where the formula breaks down."""
    with_count = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if not with_count[:3].all():
        return None
    count = np.arange(1, 4)
    base = with_count[0] / (with_count[0] + 2 * with_count[1])
    discounts = count - (count + 1) * base * with_count[1:] / with_count[:-1]
    return np.concatenate([[0.0], discounts]) if (discounts > 0).all() else None


def _unigram(word: int) -> int:
    return ROOT + 1 + word


def _adjusted_counts(sentences: Ragged, order: int) -> tuple[Trie, np.ndarray, np.ndarray]:
    """All n-grams, their counts, and for each the node that lacks its first word.

    Below the highest order, an n-gram that does not start with <s> counts the distinct words before it.
    """
    marked = wrapped(sentences)
    # A last row makes <unk> a unigram whether or not the text has it.
    text = Ragged.concatenate([marked, Ragged.from_lists([[UNK]])])
    trie, nodes = Trie.of_spans(text, order)
    suffixes = np.full(len(trie), ROOT)
    for column in range(1, order):
        starts = np.flatnonzero(nodes[column] >= 0)
        suffixes[nodes[column, starts]] = nodes[column - 1, starts + 1]
    counted_as_seen = np.concatenate([nodes[-1, :-1], nodes[:-1, marked.offsets[:-1]].ravel()])
    counts = np.bincount(suffixes, minlength=len(trie))
    counts += np.bincount(counted_as_seen[counted_as_seen >= 0], minlength=len(trie))
    counts[_unigram(BEGIN)] = 0
    return trie, counts, suffixes
