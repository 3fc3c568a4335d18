"""What word links, lengths and punctuation say about whether a pair's sides translate all of each other."""

import numpy as np

from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import fit
from jaxmt.align.lexicon import WordTotals
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.settings import AlignSettings
from jaxmt.align.trained import TrainedModel
from jaxmt.arrays.ragged import Ragged
from jaxmt.cleaning.pairs import FOLDS, Pairs
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.shards import Shards

FEATURES = 28
LIMITS = PairLimits(max_length=200, is_reported=False)
_LINKS = Decoding("posterior", threshold=0.35, with_probabilities=True)
_STOPS = frozenset(".!?…。！？।؟")
# How often a new word has a link, and how much a link speaks against a run of untranslated words.
_NEW_WORD_LINKED, _AGAINST_A_LINK = 0.4, 2.0


class Features:
    """A word aligner for each fold, trained on the other fold's `is_fit` pairs."""

    def __init__(self, sample: Pairs, is_fit: np.ndarray) -> None:
        taught = [np.flatnonzero(is_fit & (sample.folds != fold)) for fold in range(FOLDS)]
        self._models = [fit(_corpus(sample, rows), AlignSettings(), LIMITS) for rows in taught]
        self._vocabulary = sample.vocabulary
        self._endings = [[_ending_odds(sample, side, rows) for rows in taught] for side in (0, 1)]

    def of(self, pairs: Pairs, rows: np.ndarray) -> np.ndarray:
        """The features of these rows, of which none is empty on a side, as `row × feature`."""
        by_fold = [np.flatnonzero(pairs.folds[rows] == fold) for fold in range(FOLDS)]
        linked = np.concatenate(
            [_of_links(self._models[fold], pairs, rows[own]) for fold, own in enumerate(by_fold) if len(own)]
        )
        written = np.column_stack([*self._of_side(pairs, 0, rows), *self._of_side(pairs, 1, rows)])
        source, target = np.hsplit(written, 2)
        last = [side.sentences.values[side.sentences.offsets[rows + 1] - 1] for side in pairs.sides]
        columns = [
            linked[np.argsort(np.concatenate(by_fold))],
            written,
            source[:, :3] - target[:, :3],
            last[0] == last[1],
        ]
        return np.column_stack(columns).astype(np.float32)

    def _of_side(self, pairs: Pairs, side: int, rows: np.ndarray) -> list[np.ndarray]:
        text = pairs.sides[side].sentences
        first, last = text.offsets[rows], text.offsets[rows + 1] - 1
        letters = text.with_values(pairs.by_token(side, len)).sums()[rows]
        is_stop = pairs.by_token(side, _STOPS.__contains__)
        known = self._vocabulary.ids(pairs.vocabulary.words)[_last_words(pairs, side)[rows]]
        return [
            np.log(letters),
            np.log(text.lengths[rows]),
            np.minimum(text.with_values(is_stop).sums()[rows] - is_stop[last], 2),
            is_stop[last],
            pairs.is_plain[text.values[last]],
            pairs.by_token(side, lambda word: word[0].islower())[first],
            np.array(self._endings[side])[pairs.folds[rows], known],
        ]


def _corpus(pairs: Pairs, rows: np.ndarray) -> CorpusAligner:
    return CorpusAligner(Shards(Bitext(*(side.take(rows).renumbered() for side in pairs.sides))))


def _last_words(pairs: Pairs, side: int) -> np.ndarray:
    """Each line's last token, or the one before it if that is no plain word. An empty line gets any."""
    text = pairs.sides[side].sentences
    last = text.offsets[1:] - 1
    return text.values[last - (~pairs.is_plain[text.values[last]] & (text.lengths > 1))]


def _ending_odds(sample: Pairs, side: int, rows: np.ndarray) -> np.ndarray:
    """The log of how much more often each word ends a line than words do. The last is for unknown words."""
    size = len(sample.vocabulary) + 1
    ends = np.bincount(_last_words(sample, side)[rows], minlength=size)
    seen = np.bincount(sample.sides[side].sentences.take(rows).values, minlength=size)
    return np.log((ends + 1) / (seen * ends.sum() / seen.sum() + 1))


def _of_links(model: TrainedModel, pairs: Pairs, rows: np.ndarray) -> np.ndarray:
    parts = []
    for _, bitext, decoded in _corpus(pairs, rows).decode(model, _LINKS):
        links, columns = decoded.links, list[np.ndarray]()
        for side, (text, position) in enumerate(zip(bitext.sides, (links.source, links.target), strict=True)):
            words, ratio = text.sentences, decoded.log_ratios[1 - side]
            linked = np.minimum(
                np.bincount(words.offsets[links.line] + position, decoded.probabilities, len(words.values)), 1
            )
            rate = _link_rates(model.lexicon.sides[side], text.vocabulary.words)[words.values]
            missing = words.with_values(-np.log1p(-0.95 * rate) * (1 - linked) - _AGAINST_A_LINK * linked)
            columns += [np.maximum(ratio / words.lengths, -5), np.arcsinh(ratio / 5)]
            columns += [
                words.with_values(linked).sums() / (words.with_values(rate).sums() + 1),
                *map(np.log1p, _at_the_ends(missing)),
            ]
        parts.append(np.nan_to_num(np.column_stack(columns), neginf=-5))
    return np.concatenate(parts)


def _link_rates(known: WordTotals, words: list[str]) -> np.ndarray:
    ids = known.vocabulary.ids(words)
    return np.where(
        ids >= 0,
        np.minimum((known.linked[ids] + _NEW_WORD_LINKED) / (known.seen[ids] + 1), 1),
        _NEW_WORD_LINKED,
    )


def _at_the_ends(rows: Ragged) -> list[np.ndarray]:
    """The greatest sum of each row's first values, and that of its last ones. Both are at least 0."""
    sums, starts = np.cumsum(rows.values), rows.offsets[:-1]
    before = sums - rows.values
    first = np.maximum.reduceat(sums, starts) - before[starts]
    last = sums[rows.offsets[1:] - 1] - np.minimum.reduceat(before, starts)
    return [np.maximum(first, 0), np.maximum(last, 0)]
