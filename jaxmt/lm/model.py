"""A language model that is ready for queries."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.trie import ROOT, Trie
from jaxmt.lm.bigram_gains import bigram_gains
from jaxmt.lm.ngrams import BEGIN, END, UNK, Ngrams, word_ids, wrapped
from jaxmt.lm.table import StoredTable, build_table, in_a_usual_size, known_prefixes, listed_ngrams
from jaxmt.runtime.devices import Replicated
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.storage import Arrays, nested
from jaxmt.runtime.transfer import padded, to_host
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.lm.ngram import NONE, NgramTable, TextScores, score_text

_BLOCK_WORDS = 1 << 13


class StringScores(NamedTuple):
    """For strings without context: their n-grams' weight, the back-off that it includes, and their state."""

    weight: np.ndarray
    prepaid: np.ndarray
    state: np.ndarray

    @property
    def log_probability(self) -> np.ndarray:
        return self.weight - self.prepaid


class LineScores(NamedTuple):
    """For each line. `tokens` counts the words, unknown ones too, and the sentence's end."""

    log_probability: np.ndarray
    tokens: np.ndarray
    unknown_words: np.ndarray

    @property
    def perplexity(self) -> float:
        return float(np.exp(-self.log_probability.sum() / max(self.tokens.sum(), 1)))


class LanguageModel:
    """A hash table of n-grams, built from their list or found in stored arrays. Scores are natural logs."""

    def __init__(self, source: Ngrams | Arrays) -> None:
        self._arrays = _arrays_of(source) if isinstance(source, Ngrams) else source
        self.order = int(self._arrays["order"][0])
        self.vocabulary = Vocabulary.from_array(self._arrays["words"])
        self._host_table = StoredTable._make(self._arrays[f"table/{name}"] for name in StoredTable._fields)

    @cached_property
    def ngrams(self) -> Ngrams:
        """The list, which takes as much memory again as the table."""
        return self.listed()

    def listed(self, only_bigrams: bool = False) -> Ngrams:
        """The n-grams, or at least those of up to two words."""
        arrays = self._arrays
        if "trie" in arrays:  # Format version 1 has the list beside the table.
            logs = arrays["log_probability"], arrays["log_backoff"]
            return Ngrams(self.order, self.vocabulary, Trie(arrays["trie"]), *logs)
        ngrams = listed_ngrams(self._host_table, self.vocabulary, self.order, only_bigrams)
        ngrams.log_probability[arrays["prefixes"][arrays["prefixes"] < len(ngrams.trie)]] = np.nan
        return ngrams

    @cached_property
    def has_all_suffixes(self) -> bool:
        """Whether each n-gram is still one without its first word. Some tools' pruning breaks that."""
        stored = self._arrays.get("has_all_suffixes")
        return self.listed().suffixes.are_complete if stored is None else bool(stored[0])

    def known_prefixes(self, words: np.ndarray) -> np.ndarray:
        """For each place in rows of ids, whether the row up to there is an n-gram or begins one."""
        return known_prefixes(self._host_table, words)

    @cached_property
    def _table(self) -> Replicated[NgramTable]:
        return Replicated(in_a_usual_size(self._host_table))

    @property
    def table(self) -> NgramTable:
        enable_compilation_cache()
        return self._table.here()

    @cached_property
    def bigram_gains(self) -> np.ndarray:
        return bigram_gains(self._host_table, len(self.vocabulary))

    @cached_property
    def bigram_gains_on_device(self) -> Replicated[Any]:
        # The copy is aligned, so a CPU makes none of its own.
        return Replicated(padded(self.bigram_gains, len(self.bigram_gains)))

    @cached_property
    def start(self) -> StringScores:
        """The scores of <s> alone, whose weight is only its prepaid back-off."""
        return StringScores(*(field[0] for field in self.score_strings(Ragged.from_lists([[BEGIN]]))))

    def ids(self, words: Iterable[str]) -> np.ndarray:
        return word_ids(self.vocabulary, words)

    def score_strings(self, rows: Ragged) -> StringScores:
        """Score rows of ids, each on its own."""
        separated = wrapped(rows, NONE, NONE)
        weight, prepaid, state = self._at_each_word(separated.values, TextScores._fields)
        last = separated.offsets[1:] - 2
        return StringScores(separated.with_values(weight).sums(), prepaid[last], state.take(last, axis=0))

    def score_sentences(self, rows: Ragged) -> np.ndarray:
        """The log probability of each row of ids as a whole sentence."""
        ends = np.repeat(rows.offsets[1:], 3)
        words = np.insert(rows.values, ends, np.tile(np.array([END, NONE, BEGIN], np.int32), len(rows)))
        (weight,) = self._at_each_word(np.append(np.int32(BEGIN), words[:-1]), ["weight"])
        return Ragged.from_lengths(weight, rows.lengths + 3).sums()

    def _at_each_word(self, words: np.ndarray, fields: Sequence[str]) -> list[np.ndarray]:
        """Some fields of `TextScores`. The others stay on the device."""
        overlap, table = self.order - 1, self.table
        padded = np.concatenate(
            [np.full(overlap, NONE, np.int32), words, np.full(_BLOCK_WORDS, NONE, np.int32)]
        )
        starts = range(0, len(words) + 1, _BLOCK_WORDS - overlap)
        blocks = [score_text(table, padded[at : at + _BLOCK_WORDS], self.order) for at in starts]
        columns = to_host([[getattr(block, name) for block in blocks] for name in fields])
        return [np.concatenate([block[overlap:] for block in own])[: len(words)] for own in columns]

    def line_scores(self, corpus: Corpus) -> LineScores:
        rows = corpus.sentences.with_values(self.ids(corpus.vocabulary.words)[corpus.sentences.values])
        return LineScores(
            self.score_sentences(rows), rows.lengths + 1, rows.with_values(rows.values == UNK).sums()
        )

    def to_arrays(self) -> Arrays:
        return self._arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "LanguageModel":
        return cls(arrays)


def _arrays_of(ngrams: Ngrams) -> Arrays:
    return {
        "order": np.array([ngrams.order], np.int32),
        "words": ngrams.vocabulary.to_array(),
        "has_all_suffixes": np.array([ngrams.suffixes.are_complete]),
        "prefixes": np.flatnonzero(np.isnan(ngrams.log_probability[ROOT + 1 :])).astype(np.int32) + ROOT + 1,
        **nested("table", build_table(ngrams)._asdict()),
    }
