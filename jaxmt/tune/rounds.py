"""The tuning loop: decode, merge the lists, optimize, and again."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder
from jaxmt.decode.pieces import decode_any_length
from jaxmt.evaluate.bleu_statistics import References
from jaxmt.runtime.checkpoints import Checkpoint
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import release_memory
from jaxmt.runtime.storage import Stored
from jaxmt.text.corpus import Corpus
from jaxmt.tune import expected_bleu, mert
from jaxmt.tune.pool import DenseCandidates, Pool, bleu_of, noise_of_difference
from jaxmt.tune.settings import TuneSettings

log = logging.getLogger(__name__)

# From the merged lists, the last weights and the first weights to new weights, at any scale.
Optimizer = Callable[[DenseCandidates, np.ndarray, np.ndarray, np.random.Generator], np.ndarray]

_OPTIMIZERS: dict[str, list[Optimizer]] = {
    "expected-bleu": [expected_bleu.optimize],
    "mert": [mert.optimize],
    "both": [expected_bleu.optimize, mert.optimize],
}
_LEAST_CHANGE, _SHARE_OF_NOISE = 0.02, 0.5
_STEPS, _MOST_LOW_WINNERS = (1, 0.8, 0.64, 0.5, 0.4, 0.32, 0.25, 0.2), 0.06


class Tuned(NamedTuple):
    """The weights that decoded best, and the BLEU of each round's decoding."""

    weights: np.ndarray
    curve: list[float]


def tune_weights(
    decoder: Decoder,
    source: Sentences,
    references: Sequence[Corpus],
    weights: np.ndarray,
    settings: TuneSettings,
    model: object = None,
) -> Tuned:
    """Stops when what the lists expect of the next round is lost in its noise, or the weights stay put.

    `model` stands for the decoder in the name of the checkpoint.
    """
    is_tunable, scorer = decoder.features.tunable(), References(references)
    pool, random = Pool(scorer, is_tunable), np.random.default_rng(settings.seed)
    tried: list[np.ndarray] = []
    curve: list[float] = []
    of_best = np.zeros(0)
    checkpoint = Checkpoint("tuning rounds", model, source.words, references, weights, settings)

    def with_tunable(values: np.ndarray) -> np.ndarray:
        """All weights, the tunable ones at L1 norm 1, so that the beam and the fixed ones keep meaning."""
        result = weights.copy()
        result[is_tunable] = values / max(np.abs(values).sum(), 1e-30)
        return result

    weights = with_tunable(weights[is_tunable])
    if state := checkpoint.load():
        pool.restore(state.arrays)
        of_best = state.arrays["best"]
        *tried, weights = np.array(state.settings["weights"])
        curve, random.bit_generator.state = state.settings["curve"], state.settings["random"]
        log.info(f"Going on after tuning round {len(curve)}")
    with progress("Tuning", settings.rounds - len(curve)) as advance:
        while True:
            found = decode_any_length(decoder, source, weights, settings.n_best)
            best = found.top(1)
            tried.append(weights)
            statistics, new = scorer.statistics(best.text(), best.sentence), pool.add(found)
            del found
            curve.append(bleu_of(statistics))
            of_best = statistics if np.argmax(curve) == len(curve) - 1 else of_best
            log.info(f"Tuning round {len(curve)}: BLEU {curve[-1]:.2f}, {new:,} new candidates")
            advance(1)
            if new == 0 or len(curve) == settings.rounds:
                break
            candidates, earlier = pool.candidates(), np.array(tried)[:, is_tunable]
            aim = with_tunable(_optimized(candidates, earlier[-1], earlier[0], settings, random))
            weights = with_tunable(_bounded(candidates, earlier, aim[is_tunable], settings.n_best))
            expected = candidates.statistics_of_best(weights[is_tunable])
            del candidates
            release_memory()
            gain, noise = bleu_of(expected) - max(curve), noise_of_difference(expected, of_best)
            is_settled = np.abs(weights - tried[-1]).sum() < _LEAST_CHANGE
            if is_settled or (len(curve) > 1 and gain < _SHARE_OF_NOISE * noise):
                break
            so_far = {"weights": np.array([*tried, weights]).tolist(), "curve": curve}
            arrays = {**pool.to_arrays(), "best": of_best}
            checkpoint.save(Stored(so_far | {"random": random.bit_generator.state}, arrays))
    return Tuned(tried[int(np.argmax(curve))], curve)


def _bounded(candidates: DenseCandidates, tried: np.ndarray, aim: np.ndarray, n_best: int) -> np.ndarray:
    """The longest step from the last weights towards `aim` whose result the lists can show.

    Where a step's winner was in the lower half of every list, the real winner is probably below the lists'
    ends, and may be far worse. That happens early with long sentences, whose lists differ in little.
    """
    was_high = np.any([candidates.are_among_best(weights, -(-n_best // 2)) for weights in tried], axis=0)
    before, after = (np.nan_to_num(candidates.scores(weights), neginf=-1e30) for weights in (tried[-1], aim))
    for step in _STEPS:
        winners = ((1 - step) * before + step * after).argmax(axis=1)
        if 1 - was_high[np.arange(len(winners)), winners].mean() <= _MOST_LOW_WINNERS:
            break
    return (1 - step) * tried[-1] + step * aim


def _optimized(
    candidates: DenseCandidates,
    old: np.ndarray,
    first: np.ndarray,
    settings: TuneSettings,
    random: np.random.Generator,
) -> np.ndarray:
    """New weights, but the old ones for features that vary in no list and so would drift."""
    new = old
    for optimize in _OPTIMIZERS[settings.optimizer]:
        new = optimize(candidates, new, first, random)
    varies = candidates.varies()
    return np.where(varies, new * np.abs(old[varies]).sum() / max(np.abs(new[varies]).sum(), 1e-30), old)
