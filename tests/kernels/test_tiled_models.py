"""The models of position on tiles, against plain loops over each pair's whole matrices."""

import jax
import numpy as np
import pytest

from jaxmt.align.batches.shapes import BatchShape
from jaxmt.align.batches.squares import squares_of
from jaxmt_kernels.align import hmm
from jaxmt_kernels.align.emissions import NULL, Posteriors
from jaxmt_kernels.align.tiled import ibm12, squares
from jaxmt_kernels.align.tiled.hmm import tiled_posteriors
from jaxmt_kernels.align.tiled.jump_counts import count_tiled_jumps
from jaxmt_kernels.align.tiled.sheets import SheetShape
from jaxmt_kernels.align.tiled.tiles import TiledEmissions, TiledPosteriors
from tests.kernels.tiled import Tiled, assert_close

# On two shelves, with sentences that end at, before and after the end of a block.
LENGTHS, WEIGHTS = [[41, 1, 8, 33, 17, 3, 24, 9], [35, 3, 1, 48, 16, 12, 25, 7]], [1, 2, 1, 3, 1, 1, 2, 1]
NULL_SHARE = np.float32(0.2)


def random_emissions(tiled, direction, random):
    """Pairs differ in size by orders of magnitude, so none may leak into its neighbour."""
    states, steps = tiled.lengths[direction], tiled.lengths[1 - direction]
    sizes = 10.0 ** random.integers(-6, 6, len(states))
    words = [size * random.random((n, m)) ** 8 for size, n, m in zip(sizes, steps, states, strict=True)]
    null = [size * random.uniform(0.01, 0.2, n) for size, n in zip(sizes, steps, strict=True)]
    return words, null, TiledEmissions(tiled.cells(words, direction), tiled.words(null, 1 - direction))


def plain_hmm(words, null, jumps, leaving, arriving, thinning):
    """Links, likelihood, and for each step the jumps taken and the transitions before the step's factors."""
    steps, states = words.shape
    gap = np.arange(states) - np.arange(states)[:, None]
    kind = np.select([gap == d for d in hmm.NEAR], range(len(hmm.NEAR)), len(hmm.NEAR))
    moves = jumps.distance[gap.clip(-hmm.REACH, hmm.REACH) + hmm.REACH] * np.take_along_axis(leaving, kind, 1)
    moves = moves * np.where(abs(gap) >= hmm.REACH, thinning, 1)
    moves /= moves.sum(axis=1, keepdims=True)
    first, last = (np.float64(x).take(range(states), mode="clip") for x in (jumps.first, jumps.last))
    linked = [np.diag(words[0])] + [moves * arriving[t][kind] * words[t] for t in range(1, steps)]
    linked = [each * (1 - NULL_SHARE) for each in linked]
    matrices = [each + np.eye(states) * null[t] * NULL_SHARE for t, each in enumerate(linked)]
    alphas, betas, log_total = [first / first.sum()], [last[::-1]], 0
    for forward, backward in zip(matrices, matrices[::-1], strict=True):
        alpha, beta = alphas[-1] @ forward, backward @ betas[-1]
        log_total += np.log(alpha.sum())
        alphas.append(alpha / alpha.sum())
        betas.append(beta / beta.sum())
    inputs = zip(alphas, linked, matrices, betas[-2::-1], strict=False)
    taken = np.array([a[:, None] * own * b / (a @ whole @ b) for a, own, whole, b in inputs])
    ending = alphas[-1] * last[::-1]
    return taken, log_total + np.log(ending.sum()), ending / ending.sum(), moves, gap, kind


def check_hmm(tiled, direction, thinning=1):
    random = np.random.default_rng(direction)
    words, null, emissions = random_emissions(tiled, direction, random)
    sides = direction, 1 - direction
    factors = [
        [random.uniform(0.3, 3, (length, hmm.KINDS)) for length in tiled.lengths[side]] for side in sides
    ]
    shared = random.uniform(0.02, 2, (3, hmm.DISTANCES)).astype(np.float32)
    jumps = hmm.Jumps(*shared, NULL_SHARE, *map(tiled.words, factors, sides))
    placement = tiled.batch.placement(direction)
    posteriors, flow = tiled_posteriors(emissions, jumps, tiled.arrays, placement, tiled.shape.sheet)
    expected = [
        plain_hmm(w, n, jumps, *own, thinning) for w, n, *own in zip(words, null, *factors, strict=True)
    ]
    assert_close(tiled.of_cells(posteriors.links, direction), [x[0].sum(axis=1) for x in expected], atol=2e-5)
    np.testing.assert_allclose(
        posteriors.log_likelihood[: len(words)], [x[1] for x in expected], rtol=1e-5, atol=1e-3
    )
    return (emissions, jumps, flow, posteriors.links), factors[0], expected


@pytest.mark.parametrize("direction", [0, 1])
def test_the_hmm_and_its_counts(direction):
    tiled = Tiled.of_lengths(LENGTHS, WEIGHTS)
    assert tiled.batch.placement(direction).corners.max() >= tiled.shape.sheet.slots
    arguments, factors, expected = check_hmm(tiled, direction)
    counts = count_tiled_jumps(*arguments, tiled.arrays, np.int32(direction), tiled.shape.sheet)
    distance, (first, last) = np.zeros((2, hmm.DISTANCES)), np.zeros((2, hmm.DISTANCES))
    leaving = [tiled.of_words(np.swapaxes(measure, 0, 1), direction) for measure in counts.leaving]
    arriving = tiled.of_words(np.swapaxes(counts.arriving, 0, 1), 1 - direction)
    for n, (taken, _, ending, moves, gap, kind) in enumerate(expected):
        taken, index = WEIGHTS[n] * taken, gap.clip(-hmm.REACH, hmm.REACH) + hmm.REACH
        jumped, is_kind = taken[1:].sum(axis=0), kind[..., None] == np.arange(hmm.KINDS)
        predicted, places = (
            jumped.sum(axis=1, keepdims=True) * moves,
            np.arange(len(gap)).clip(max=hmm.DISTANCES - 1),
        )
        np.add.at(distance, (slice(None), index), [jumped, predicted / arguments[1].distance[index]])
        np.add.at(first, places, taken[0].sum(axis=0))
        np.add.at(last, places, WEIGHTS[n] * ending[::-1])
        by_state = [np.einsum("ki,kij->kj", each, is_kind) for each in (jumped, predicted)]
        assert_close([leaving[0][n], leaving[1][n] * factors[n]], by_state, atol=1e-4)
        np.testing.assert_allclose(arriving[n][1:], np.einsum("tki,kij->tj", taken[1:], is_kind), atol=1e-4)
        assert not arriving[n][0].any()
    assert_close(counts[:3], [distance, first, last], rtol=1e-4, atol=1e-4)
    assert counts.leaving[0].sum() == pytest.approx(distance[0].sum(), rel=1e-5) == counts.arriving.sum()


def test_the_hmm_on_sentences_whose_sums_take_two_rounds():
    shape = BatchShape(SheetShape(40, 64, 64), chunks=1)
    check_hmm(Tiled.of_lengths([[300, 5, 170], [20, 9, 33]], [1, 1, 1], shape), 0, thinning=128 / 512)


@pytest.mark.parametrize("model", ["ibm1", "ibm2", "diagonal"])
@pytest.mark.parametrize("direction", [0, 1])
def test_models_in_which_each_word_chooses_alone(model, direction):
    tiled, random = Tiled.of_lengths(LENGTHS, WEIGHTS), np.random.default_rng(0)
    words, null, emissions = random_emissions(tiled, direction, random)
    given, tension = (emissions, tiled.arrays, np.int32(direction)), np.float32(4)
    priors = [np.full((n, m + 1), 1 / (m + 1)) for n, m in map(np.shape, words)]
    gaps = [np.arange(1, m + 1) / m - np.arange(1, n + 1)[:, None] / n for n, m in map(np.shape, words)]
    if model == "ibm1":
        found = ibm12.model1_posteriors(*given)
    elif model == "diagonal":
        found, sums = ibm12.diagonal_posteriors(*given, tension, NULL_SHARE)
        for prior, near in zip(priors, (np.exp(-tension * abs(gap)) for gap in gaps), strict=True):
            prior[:, :-1], prior[:, -1] = (
                (1 - NULL_SHARE) * near / near.sum(axis=1, keepdims=True),
                NULL_SHARE,
            )
    else:
        # The table has the lengths of the first pair and the last.
        offsets, ends = np.zeros((44, 44), np.int32), 1 + np.cumsum([priors[0].size, priors[-1].size])
        offsets[words[0].shape[::-1]], offsets[words[-1].shape[::-1]] = 1, ends[0]
        table = random.uniform(0.1, 1, ends[1]).astype(np.float32)
        priors[0], priors[-1] = (
            table[1 : ends[0]].reshape(priors[0].shape),
            table[ends[0] :].reshape(priors[-1].shape),
        )
        found, counted = ibm12.model2_posteriors(*given, table, offsets)
    joint = [np.column_stack(own) * prior for *own, prior in zip(words, null, priors, strict=True)]
    choices = [each / each.sum(axis=1, keepdims=True) for each in joint]
    assert_close(tiled.of_cells(found.links, direction), [each[:, :-1] for each in choices], atol=1e-6)
    logs = [np.log(each.sum(axis=1)).sum() for each in joint]
    np.testing.assert_allclose(found.log_likelihood[: len(logs)], logs, rtol=1e-5, atol=1e-4)
    best = [np.where(each.argmax(axis=1) == each.shape[1] - 1, NULL, each.argmax(axis=1)) for each in choices]
    assert_close(tiled.of_words(ibm12.likeliest_states(found.links, *given[1:]), 1 - direction), best)
    if model == "diagonal":
        distances = [(x[:, :-1] * abs(gap + 1 / len(x))).sum() for x, gap in zip(choices, gaps, strict=True)]
        np.testing.assert_allclose(sums, np.dot([distances, list(map(len, words))], WEIGHTS), rtol=1e-5)
    if model == "ibm2":
        totals = sum(np.bincount(np.ravel(rows), np.ravel(values), len(table)) for values, rows in counted)
        np.testing.assert_allclose(totals[1:], np.append(choices[0], choices[-1]), atol=1e-5)


@pytest.mark.parametrize("direction", [0, 1])
def test_squares_have_every_pair_once_and_give_it_back(direction):
    tiled, random = Tiled.of_lengths(LENGTHS, WEIGHTS), np.random.default_rng(0)
    words, null, emissions = random_emissions(tiled, direction, random)
    rows = [random.random((length, 3), np.float32) for length in tiled.lengths[direction]]
    back = TiledPosteriors(*jax.device_put([0 * emissions.words, np.zeros(tiled.shape.blocks, np.float32)]))
    states = jax.device_put(np.zeros(emissions.null.shape, np.int32))
    for square in squares_of(tiled.batch, direction):
        found, by_word = squares.to_square(
            emissions, {"rows": tiled.words(rows, direction)}, {}, square.places
        )
        for column, pair in enumerate(np.asarray(square.places.pairs)[square.weights > 0]):
            steps, width = words[pair].shape
            assert (found.steps[column], found.states[column], square.weights[column]) == (
                steps,
                width,
                WEIGHTS[pair],
            )
            own = (
                found.words[:steps, :width, column],
                found.null[:steps, column],
                by_word["rows"][:, :width, column].T,
            )
            assert_close(own, [words[pair], null[pair], rows[pair]], rtol=1e-6)
        back = squares.put_posteriors(back, Posteriors(found.words, np.float32(found.steps)), square.places)
        states = squares.put_best_states(states, np.int32(np.indices(found.null.shape)[0]), square.places)
    np.testing.assert_array_equal(back.links, emissions.words)
    assert back.log_likelihood[: len(words)].tolist() == list(map(len, words))
    assert_close(tiled.of_words(states, 1 - direction), [range(len(each)) for each in words])
