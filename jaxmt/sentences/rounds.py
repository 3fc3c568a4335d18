"""Aligning in rounds: by lengths and spelling, and then with what the surest pairs teach (Moore, 2002)."""

from collections.abc import Sequence

import numpy as np

from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import fit
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.settings import AlignSettings
from jaxmt.arrays.hashing import row_keys
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.progress import progress, quietly
from jaxmt.sentences.documents import Documents, Groups
from jaxmt.sentences.guide import guide_through, guides_from_the_ends
from jaxmt.sentences.partners import StemLinks, partners_of
from jaxmt.sentences.search import BandSearch, Lengths
from jaxmt.text.bitext import FIT, Bitext, PairLimits
from jaxmt.text.shards import Shards

_MOST_ROUNDS, _SETTLED_SHARE, _MOSTLY = 8, 0.02, 0.9
_FIRST_STEPS = 1 << 16
_SURE, _LEAST_SURE_SHARE, _LEAST_PAIRS = 0.7, 0.3, 10
_STRETCH_GROUPS = 21
_MOST_TRAINED_CELLS = 8_000_000
_FIRST_SPREAD, _LEAST_SPREAD, _PRIOR_PAIRS = 0.08, 0.01, 10
_LIMITS = PairLimits(max_length=200, is_reported=False)


def aligned_groups(
    sides: Sequence[Documents], known: Lexicon | None, vectors: Sequence[Ragged] = ()
) -> Groups:
    """The groups of all documents, in order. Each side has to have a sentence."""
    enable_compilation_cache()
    search, given = BandSearch(sides, vectors), StemLinks.none(sides)
    given = given.plus(known, sides, left_out=0) if known else given
    with progress("Round 1"):
        partners = partners_of(sides, given)
        guide = guide_through(sides, partners, None)
        guesses = [Lengths(ratio, _FIRST_SPREAD) for ratio in _first_ratios(sides)]
        # Of long documents, a part is enough to learn from.
        tried = (search.groups(guide, partners, lengths, _FIRST_STEPS) for lengths in guesses)
        groups = max(tried, key=_expected_right)
        if (groups.confidence > _SURE).sum() < _LEAST_SURE_SHARE * len(groups.confidence):
            guides = guides_from_the_ends(sides)
            tried = (search.groups(own, partners, guesses[-1], _FIRST_STEPS) for own in guides)
            groups = max(groups, *tried, key=_expected_right)
    for number in range(2, _MOST_ROUNDS + 1):
        sure = _surest(groups if number == 2 else _in_telling_stretches(groups))
        if len(sure.confidence) < _LEAST_PAIRS and len(guide) <= _FIRST_STEPS:
            break
        with progress(f"Round {number}"), quietly():
            pairs, are_plenty = _training_pairs(sides, sure)
            learned = (
                fit(CorpusAligner(Shards(pairs)), AlignSettings(), _LIMITS).lexicon if len(pairs) else None
            )
            partners = partners_of(sides, given.plus(learned, sides, left_out=1) if learned else given)
            guide = guide_through(sides, partners, sure.take(sure.evidence > 0))
            groups, before = search.groups(guide, partners, _lengths(sides, sure)), groups
        is_new = ~np.isin(row_keys(groups.start.T, groups.end.T), row_keys(before.start.T, before.end.T))
        is_mostly_sure = (groups.confidence > _SURE).sum() > _MOSTLY * len(is_new)
        if is_new.sum() <= _SETTLED_SHARE * len(is_new) or (are_plenty and is_mostly_sure):
            break
    return groups


def _expected_right(groups: Groups) -> float:
    return float(groups.confidence.sum())


def _first_ratios(sides: Sequence[Documents]) -> list[float]:
    """The ratio of all letters is off if a chapter is missing, and that of means if a side splits more."""
    source, target = (side.letters for side in sides)
    ratios = [target.sum() / source.sum(), target.mean() / source.mean()]
    return ratios if max(ratios) > 1.1 * min(ratios) else ratios[:1]


def _in_telling_stretches(groups: Groups) -> Groups:
    """Where the band has missed the path, lengths may be sure by chance, but the words speak against it."""
    if len(groups.evidence) < _STRETCH_GROUPS:
        return groups
    around = np.convolve(groups.evidence, np.ones(_STRETCH_GROUPS), "same")
    return groups.take(around >= min(0, np.quantile(around, 1 - _LEAST_SURE_SHARE)))


def _surest(groups: Groups) -> Groups:
    least = min(_SURE, np.quantile(groups.confidence, 1 - _LEAST_SURE_SHARE)) if len(groups.confidence) else 0
    return groups.take(groups.confidence >= least)


def _lengths(sides: Sequence[Documents], sure: Groups) -> Lengths:
    source, target = (sure.sums(number, side.letters) for number, side in enumerate(sides))
    ratio = (target.sum() + sides[1].letters.mean()) / (source.sum() + sides[0].letters.mean())
    unit = np.sqrt(sides[0].letters.mean() * ratio * sides[1].letters.mean())
    differences = np.abs(np.sqrt(source * ratio / unit) - np.sqrt(target / unit))
    return Lengths(
        ratio,
        max((differences.sum() + _PRIOR_PAIRS * _FIRST_SPREAD) / (len(source) + _PRIOR_PAIRS), _LEAST_SPREAD),
    )


def _training_pairs(sides: Sequence[Documents], sure: Groups) -> tuple[Bitext, bool]:
    """The groups as pairs of lines, and whether they are so many that only some are taken."""
    lengths = np.stack([sure.sums(number, side.text.sentences.lengths) for number, side in enumerate(sides)])
    rows = np.flatnonzero(_LIMITS.verdicts(lengths) == FIT)
    step = 1 + lengths.prod(axis=0)[rows].sum() // _MOST_TRAINED_CELLS
    taken = sure.take(rows[::step])
    return Bitext(*map(Documents.joined, sides, taken.start, taken.end)), bool(step > 1)
