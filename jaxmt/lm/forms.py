"""Restoring what lowercasing and stemming took from words."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.arrays.sorting import best_of_groups
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.lm.ngrams import BEGIN, END, MARKERS, UNK, wrapped
from jaxmt.runtime.storage import Arrays, nested, section
from jaxmt.runtime.transfer import to_host
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary
from jaxmt_kernels.lm.ngram import NONE
from jaxmt_kernels.lm.word_forms import best_forms

_ORDER = 3
_BLOCK_POSITIONS = 4096


@dataclass(frozen=True, eq=False)
class FormRestorer:
    """Row n of `forms` has the forms of reduced word n, as ids of `model`: by frequency, then `NONE`."""

    reduced: Vocabulary
    forms: np.ndarray
    model: LanguageModel

    @classmethod
    def learn(cls, text: Corpus, reduce: Callable[[str], str], most_forms: int) -> "FormRestorer":
        text = text.take(np.flatnonzero(text.sentences.lengths)).renumbered()
        model = LanguageModel(estimate(text, _ORDER, expect_fallback=True))
        ids = model.ids(text.vocabulary.words)
        usable = np.flatnonzero(ids != UNK)
        words = [reduce(text.vocabulary[word]) for word in usable.tolist()]
        reduced = Vocabulary(dict.fromkeys(words))
        groups = reduced.ids(words)
        kept = best_of_groups(groups, text.word_counts()[usable], most_forms)
        rows = Ragged.from_lengths(ids[usable[kept]], np.bincount(groups[kept], minlength=len(reduced)))
        return cls(reduced, rows.padded(most_forms, NONE), model)

    def restore(self, text: Corpus, is_fixed: np.ndarray) -> np.ndarray:
        """Each token's likeliest form, as a string. Unknown words, and those marked as fixed, stay."""
        rows = np.where(is_fixed, -1, text.ids_in(self.reduced).values)
        # The markers get rows of their own, before those of the words.
        markers = np.full((len(MARKERS), self.forms.shape[1]), NONE, np.int32)
        markers[:, 0] = UNK, BEGIN, END
        stream = wrapped(text.sentences.with_values(np.where(rows < 0, UNK, rows + len(MARKERS))))
        is_word = stream.values >= len(MARKERS)
        forms = markers[np.where(is_word, UNK, stream.values)]
        forms[is_word] = self.forms[stream.values[is_word] - len(MARKERS)]
        chosen = forms[np.arange(len(forms)), self._choices(forms, stream.lengths)][is_word]
        words = np.array(list(map(text.vocabulary.words.__getitem__, text.sentences.values.tolist())), object)
        words[rows >= 0] = list(map(self.model.vocabulary.words.__getitem__, chosen.tolist()))
        return words

    def _choices(self, forms: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Whole sentences go to the kernel a block at a time."""
        choices, offsets, start = np.zeros(len(forms), np.int64), offsets_of(lengths), 0
        while start < len(forms):
            fitting = np.searchsorted(offsets, [start, start + _BLOCK_POSITIONS], side="right")
            end = int(offsets[max(fitting[0], fitting[1] - 1)])
            block = forms[start:end]
            if (block[:, 1:] != NONE).any():
                padded = padded_to(block, ladder(len(block), _BLOCK_POSITIONS), NONE)
                choices[start:end] = to_host(best_forms(self.model.table, padded, len(block)))[: len(block)]
            start = end
        return choices

    def to_arrays(self) -> Arrays:
        return {"words": self.reduced.to_array(), "forms": self.forms, **nested("lm", self.model.to_arrays())}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FormRestorer":
        model = LanguageModel.from_arrays(section("lm", arrays))
        return cls(Vocabulary.from_array(arrays["words"]), arrays["forms"], model)
