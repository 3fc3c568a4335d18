"""Whether a dictionary or a saved aligner fits a corpus, or has its two languages the other way round."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from jaxmt.align.lexicon import Lexicon, WordTotals
from jaxmt.arrays.ragged import ranges
from jaxmt.formats.priors import read_priors
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import display_name
from jaxmt.text.shards import Shards
from jaxmt.text.vocabulary import UNKNOWN, Vocabulary

log = logging.getLogger(__name__)

_TELLING_FACTOR, _LEAST_TELLING_ENTRIES = 2, 2
# In nats: for each word, and for all of them.
_TELLING_GAIN_A_WORD, _TELLING_GAIN = 0.7, 15.0


def prior_counts(path: PathLike, shards: Shards, words_of: Callable[[list[list[str]]], Bitext]) -> Lexicon:
    """A dictionary's counts, read the way round that fits the corpus. `words_of` tokenizes both sides."""
    name, (entries, has_target_first) = display_name(path), read_priors(path)
    columns = [[entry[0] for entry in entries], [entry[1] for entry in entries]]
    readings = words_of(columns), words_of(columns[::-1])
    straight, crossed = (_entries_in(pairs, shards.vocabularies) for pairs in readings)
    is_crossed = crossed >= max(_TELLING_FACTOR * straight, _LEAST_TELLING_ENTRIES)
    is_crossed |= has_target_first and crossed >= straight
    if is_crossed:
        log.warning(
            f"{name} fits the other way round, so its first column is read as the target. The corpus has "
            f"{crossed:,} of its {len(entries):,} entries that way, and {straight:,} as they stand."
        )
    elif crossed > straight:
        log.warning(
            f"{name}: the corpus has {straight:,} of {len(entries):,} entries, and would have {crossed:,} "
            "the other way round. Check that the source comes first."
        )
    else:
        say = log.info if straight else log.warning
        say(f"{name}: the corpus has the words of {straight:,} of {len(entries):,} entries.")
    return _word_pairs(readings[is_crossed], np.array([entry[2] for entry in entries]))


def _entries_in(pairs: Bitext, vocabularies: Sequence[Vocabulary]) -> int:
    """How many of the entries have all their words in the corpus."""
    sides = map(Corpus.ids_in, pairs.sides, vocabularies)
    source, target = (ids.with_values((ids.values == UNKNOWN) * 1).sums() for ids in sides)
    return int(np.count_nonzero(source + target == 0))


def _word_pairs(pairs: Bitext, counts: np.ndarray) -> Lexicon:
    """Each entry's count, shared among its pairs of words so that no word gets more than the whole."""
    lengths = pairs.lengths
    entry = np.repeat(np.arange(len(pairs)), lengths.prod(axis=0))
    positions = np.divmod(ranges(0, lengths.prod(axis=0)), lengths[1, entry])
    source, target = (
        side.vocabulary.spelled(side.sentences.values[side.sentences.offsets[entry] + own]).tolist()
        for side, own in zip(pairs.sides, positions, strict=True)
    )
    shares = counts[entry] / lengths.max(axis=0)[entry]
    return Lexicon.from_entries(list(zip(source, target, shares.tolist(), strict=True)))


def warn_if_swapped(
    lexicon: Lexicon, vocabularies: Sequence[Vocabulary], counts: Sequence[np.ndarray]
) -> bool:
    """Warn if each side's words are much likelier in the aligner's other language. Returns whether so."""
    sides = lexicon.sides
    gains = [
        own @ (_log_unigrams(sides[1 - n], words) - _log_unigrams(sides[n], words))
        for n, (words, own) in enumerate(zip(vocabularies, counts, strict=True))
    ]
    least = max(_TELLING_GAIN, _TELLING_GAIN_A_WORD * sum(own.sum() for own in counts))
    if is_swapped := min(gains) > 0 and sum(gains) > least:
        log.warning(
            "The text seems to have the aligner's two languages the other way round, so its links will be "
            "poor. Swap the source and the target."
        )
    return bool(is_swapped)


def _log_unigrams(side: WordTotals, words: Vocabulary) -> np.ndarray:
    seen = np.append(side.seen, np.float64(0))[side.vocabulary.ids(words.words)]
    return np.log((seen + 0.1) / (side.all_seen + 1))
