"""An ARPA file as the language-model toolkit that an ini names would score with it."""

import logging
import math
from dataclasses import replace

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.formats.moses.config.ini import LanguageModelFile
from jaxmt.formats.moses.entries import LOG_ZERO
from jaxmt.lm.arpa import read_arpa
from jaxmt.lm.ngrams import END, UNK, Ngrams
from jaxmt.text.vocabulary import Vocabulary

log = logging.getLogger(__name__)

# The log10 probability of a word that a model lacks.
_MISSING = {"IRSTLM": -7.0, "SRILM": LOG_ZERO / math.log(10)}


def read_ngrams(file: LanguageModelFile) -> Ngrams:
    ngrams = read_arpa(file.path)
    if 0 < file.order < ngrams.order:
        ngrams = _cut(ngrams, file.order)
    if file.toolkit == "KENLM":
        return ngrams
    scores, backoff = ngrams.log_probability.copy(), ngrams.log_backoff.copy()
    markers = unknown, end = ngrams.trie.child(np.full(2, ROOT), np.array([UNK, END]))
    missing = _MISSING[file.toolkit]
    if scores[markers].min() <= LOG_ZERO:
        log.warning(
            f"For {file.toolkit}, what {file.path.name} lacks gets {missing:.3g} instead, as in Moses."
        )
    if file.toolkit == "SRILM":
        np.maximum(scores, missing, out=scores)
    else:
        # Moses adds each new word to IRSTLM's dictionary, so that it is never <unk>, but a missing unigram.
        scores[unknown], backoff[unknown], scores[end] = missing, 0, max(scores[end], missing)
    return replace(ngrams, log_probability=scores, log_backoff=backoff)


def _cut(ngrams: Ngrams, order: int) -> Ngrams:
    bounds = ngrams.trie.level_bounds()
    longest, end = (bounds[min(level, len(bounds) - 1)] for level in (order - 1, order))
    backoff = ngrams.log_backoff[:end].copy()
    backoff[longest:] = 0
    return Ngrams(
        order, ngrams.vocabulary, Trie(ngrams.trie.keys[:end]), ngrams.log_probability[:end], backoff
    )


def unknown_word_counter(words: Vocabulary) -> Ngrams:
    """A unigram model whose natural log probability is minus the number of words outside `words`."""
    trie, nodes = Trie.of_rows(Ragged(np.arange(len(words)), np.arange(len(words) + 1)))
    scores = np.zeros(len(trie), np.float32)
    scores[nodes[UNK]] = -1 / math.log(10)
    return Ngrams(1, words, trie, scores, np.zeros_like(scores))
