"""From words to emissions, and from posteriors to counts and links, against loops over single cells."""

from itertools import groupby, product

import numpy as np
import pytest
from jaxmt_kernels.align.links import choose_links, probabilities_at

from jaxmt.align.pair_counts import PairCounts, StemCounts
from jaxmt_kernels.align import lexical, lookup
from jaxmt_kernels.align.emissions import NULL, Posteriors

WIDTH, WORDS, QUANTUM = 6, 8, 2.0**-16
SIDES = [[[0, 1, 2], [3, 3, 3, 5, 0, 0], [7], []], [[4, 2, 2, 6], [1, 1, 5, 7], [0, 7], []]]
LENGTHS = np.array([list(map(len, side)) for side in SIDES], np.int32)
WEIGHTS = np.array([1, 2, 1, 0], np.float32)
CELLS = [(j, i, n) for n in range(4) for i, j in product(*map(range, LENGTHS[:, n]))]
IS_CELL = np.zeros((WIDTH, WIDTH, 4), bool)
IS_CELL[tuple(np.transpose(CELLS))] = True
IDS = np.stack([np.arange(WORDS, dtype=np.int32) // size for size in (1, 2, 4)], axis=1)
CODES = np.array([0, 0, 0, 0, 0, 11, 0, 13], np.int32)


@pytest.fixture
def batch():
    text = np.array([word for side in SIDES for line in side for word in line], np.int32)
    starts = (np.cumsum(LENGTHS) - LENGTHS.ravel()).reshape(2, -1).astype(np.int32)
    return lookup.take_batch(text, starts, LENGTHS, WEIGHTS, width=WIDTH)


def random_counts(random, tables):
    dense = random.uniform(0, 5, (tables, WORDS, WORDS)) * (random.random((WORDS, WORDS)) < 0.4)
    pairs = np.argwhere(dense[0]).T
    return dense, PairCounts.of(pairs, dense[:, *pairs], 0, 256)


def spelling_lift(first, second):
    a, b = (np.unpackbits(signature.view(np.uint8)) for signature in (first, second))
    dice = 2 * (a & b).sum() / (a.sum() + b.sum()) * ((a & b).sum() > 1)
    return np.exp(6 * max(dice - 0.3, 0) / 0.7)


def turns(line):
    runs = [len(list(run)) for _, run in groupby(line)]
    return [turn + 1 if size > 1 else 0 for size in runs for turn in range(size)]


@pytest.mark.parametrize("tables, links_twins", [(1, True), (2, False)])
def test_emissions_with_backoff(batch, tables, links_twins):
    random, floor = np.random.default_rng(tables), np.float32(0.03)
    dense, pairs = random_counts(random, tables)
    levels = StemCounts([[IDS[:, level]] * 2 for level in (1, 2)]).snapshots(pairs, False)
    columns = random.uniform(0.5, 9, (2, WORDS, 7)).astype(np.float32)
    signatures = np.packbits(random.random((WORDS, 256)) < 0.1, axis=1).view(np.uint32)
    cached = list((random.integers(1 << 15, size=(tables, WIDTH, WIDTH, 4)) * IS_CELL).astype(np.uint16))
    rows = [(lookup.WordRows(IDS, side, signatures, CODES), {}) for side in columns]
    words = [side for side, _ in lookup.take_words(rows, batch.words)]
    found, _ = lookup.cell_emissions(
        levels, words, batch, cached, floor, np.bool_(links_twins), directions=(0, 1)
    )

    for side in (0, 1):
        expected, own = np.zeros((WIDTH, WIDTH, 4)), cached[side % tables] * WEIGHTS * QUANTUM
        for j, i, n in CELLS:
            lines, places = [each[n] for each in SIDES], (i, j)
            pair = lines[0][i], lines[1][j]
            state, step = columns[side, pair[side]], columns[1 - side, pair[1 - side]]
            lift = spelling_lift(*signatures[list(pair)])
            for level in (2, 1, 0):
                alike = [IDS[:, level] == IDS[word, level] for word in pair]
                count = max(alike[0] @ dense[side % tables] @ alike[1] - own[j, i, n], 0)
                linked = max(state[level] - own.sum(axis=side)[places[side], n], 0)
                lift = (count * step[3 + level] + 3 * lift) / (linked + 3)
            lift, null = lift + floor, step[-1]
            if links_twins and (code := CODES[pair[1 - side]]) and code in CODES[lines[side]]:
                lift, null = lift * (1 if CODES[pair[side]] == code else 1e-6), null * 1e-6
            if links_twins and 0 != turns(lines[0])[i] != turns(lines[1])[j] != 0:
                lift *= 0.01
            expected[places[1 - side], places[side], n] = lift
            assert found[side].null[places[1 - side], n] == pytest.approx(null, rel=1e-5)
        np.testing.assert_allclose(found[side].words, expected, rtol=1e-4)


def test_plain_emissions_and_meetings(batch):
    random = np.random.default_rng(0)
    dense, pairs = random_counts(random, 2)
    columns, snapshot = random.uniform(0.5, 9, (2, WORDS, 3)).astype(np.float32), pairs.snapshot(True)
    rows = [(lookup.WordRows(IDS[:, :1], side), {}) for side in columns]
    words = [side for side, _ in lookup.take_words(rows, batch.words)]
    found, entries = lookup.cell_emissions(
        [snapshot], words, batch, [], np.float32(0), np.True_, directions=(0, 1)
    )
    numbers = {tuple(pair): number + 1 for number, pair in enumerate(pairs.entries()[0].T.tolist())}
    expected, meetings = np.zeros((2, WIDTH, WIDTH, 4)), np.zeros(len(numbers) + 1, np.float32)
    for j, i, n in CELLS:
        e, f = SIDES[0][n][i], SIDES[1][n][j]
        expected[0, j, i, n] = max(dense[0, e, f] / columns[0, e, 0], 1e-9) * columns[1, f, 1]
        expected[1, i, j, n] = max(dense[1, e, f] / columns[1, f, 0], 1e-9) * columns[0, e, 1]
        assert entries[j, i, n] == numbers.get((e, f), 0)
        meetings[numbers.get((e, f), 0)] += WEIGHTS[n]
    np.testing.assert_allclose([direction.words for direction in found], expected, rtol=1e-5)
    np.testing.assert_allclose(lookup.count_meetings(0 * meetings, snapshot, batch), meetings)


def random_posteriors():
    """Both directions, as cells and as the kernels have them."""
    random = np.random.default_rng(0)
    cells = (random.random((2, WIDTH, WIDTH, 4)) ** 2 * IS_CELL / 2).astype(np.float32)
    logs = random.normal(size=(2, 4)).astype(np.float32)
    return cells, [Posteriors(cells[0], logs[0]), Posteriors(cells[1].swapaxes(0, 1), logs[1])]


@pytest.mark.parametrize("agreement, is_cached", [(True, True), (False, True), (False, False)])
def test_counts(batch, agreement, is_cached):
    (cells, directions), least = random_posteriors(), np.float32(0.01)
    tables = [cells[0] * cells[1]] if agreement else list(cells)
    cached = [(IS_CELL * 999).astype(np.uint16) for _ in tables] * is_cached
    found = lexical.count_cells(directions, *batch[:3], cached, least, None, agreement=agreement)
    tables = [table * (table >= least * is_cached) for table in tables]
    pairs, words = np.zeros((2, len(tables), WORDS, WORDS)), np.zeros((2, 3, WIDTH, 4))
    for (j, i, n), (number, table) in product(CELLS, enumerate(tables)):
        change = table[j, i, n] - 999 * QUANTUM * is_cached
        pairs[0, number, SIDES[0][n][i], SIDES[1][n][j]] += WEIGHTS[n] * change
    np.add.at(pairs[1], (slice(None), *found.keys), found.pairs)
    np.testing.assert_allclose(*pairs, atol=3e-4)
    for side, n in product((0, 1), range(4)):
        for place in range(LENGTHS[side, n]):
            linked, explained = (
                x[..., n].take(place, 1 - side).sum() for x in (tables[-side], cells[1 - side])
            )
            words[side, :, place, n] = np.multiply(WEIGHTS[n], [linked, max(1 - explained, 0), 1])
    np.testing.assert_allclose(found.words, words, atol=3e-4)
    np.testing.assert_allclose(np.multiply(found.cached, QUANTUM), tables * is_cached, atol=QUANTUM)
    assert found.log_ratio[0] == pytest.approx(WEIGHTS @ sum(each.log_likelihood for each in directions))


def test_links():
    cells, directions = random_posteriors()
    best = np.full((2, WIDTH, 4), NULL, np.int32)
    best[0, 3, 0], best[1, 5, 1], best[1, 5, 0] = 1, 2, 0
    found = choose_links(directions, np.float32(0.2), list(best), LENGTHS, thresholded="both")
    sets = [np.argwhere(np.unpackbits(bits, axis=2, bitorder="little")).tolist() for bits in found.bits]
    probabilities = np.sqrt(cells).mean(axis=0) ** 2
    assert sets == [np.argwhere(probabilities.T > 0.2).tolist(), [[0, 1, 3]], [[1, 5, 2]]] and sets[0]
    chosen = np.flatnonzero(IS_CELL).astype(np.int32)
    np.testing.assert_allclose(
        probabilities_at(found.probabilities, chosen), probabilities[IS_CELL], atol=1e-6
    )
    odds = np.full(probabilities.shape, 3, np.float32)
    raised = choose_links(
        directions, np.float32(0.2), [], LENGTHS, thresholded="both", odds=odds
    ).probabilities
    np.testing.assert_allclose(raised / (1 - raised), 3 * probabilities / (1 - probabilities), rtol=1e-3)
