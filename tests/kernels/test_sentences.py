"""The kernels of sentence alignment and of cleaning, against plain loops."""

import math
from functools import cache

import jax
import numpy as np
import pytest

from jaxmt_kernels.classifier import Classifier, label_scores, train_classifier
from jaxmt_kernels.sentences import band, evidence
from jaxmt_kernels.sentences.band import CELLS, MARGIN_STEPS, OWN_STEPS, SIZES
from jaxmt_kernels.sentences.evidence import BLOCK, EXTRA_WORDS, PARTNERS, TILE_STEPS

pytestmark = pytest.mark.slow

KINDS = list(map(tuple, SIZES.tolist()))


def first_nodes(random, steps, rising=0.5):
    source = 10 + np.cumsum(random.random(steps) < rising)
    return np.stack([source, 50 + np.arange(steps) - source]).astype(np.int32)


def paths_to(moves, first, step, i, is_gap):
    """Every path to a node, as its score and its groups. Step -1 has the nodes where paths start."""
    cell = i - first[step + 1]
    if step < -1 or not 0 <= cell < moves.groups.shape[2]:
        return []
    if step == -1:
        return [(0.0, [])] * is_gap
    if is_gap:
        return [
            (score + costs[step, side, cell, 0], groups)
            for side in (0, 1)
            for was_gap, costs in enumerate([moves.opening, moves.extending])
            for score, groups in paths_to(moves, first, step - 1, i - 1 + side, was_gap)
        ]
    return [
        (score + moves.groups[step, kind, cell, 0], [*groups, (step, kind, cell)])
        for kind, (a, b) in enumerate(KINDS)
        for was_gap in (0, 1)
        for score, groups in paths_to(moves, first, step - a - b, i - a, was_gap)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_posteriors_in_a_band_are_those_of_all_its_paths(seed):
    random, steps, cells = np.random.default_rng(seed), 8, 3
    scores = (random.normal(size=(steps, n, cells, 1)).astype(np.float32) for n in (len(KINDS), 2, 2))
    moves = band.Moves(*scores, random.integers(2, size=(steps, 1), dtype=np.int32))
    first = np.append(0, moves.risen.cumsum())
    ends = [(first[-1] + cell, is_gap) for cell in range(cells) for is_gap in (0, 1)]
    paths = [path for end in ends for path in paths_to(moves, first, steps - 1, *end)]
    total, expected = sum(math.exp(score) for score, _ in paths), np.zeros(moves.groups.shape[:3])
    for score, groups in paths:
        for group in groups:
            expected[group] += math.exp(score) / total
    assert expected.sum() > 0.5
    assert float(jax.jit(band.log_partitions)(moves)[0]) == pytest.approx(math.log(total), abs=1e-4)
    np.testing.assert_allclose(jax.jit(band.group_posteriors)(moves)[..., 0], expected, atol=1e-5)


def test_windows_give_the_likeliest_groups_of_the_whole_band():
    random, steps = np.random.default_rng(0), 2 * OWN_STEPS + 2 * MARGIN_STEPS
    nodes = np.stack([np.arange(steps) // 2 + 10, (np.arange(steps) + 1) // 2 + 40]).astype(np.int32)
    i, j = nodes[0, :, None] + np.arange(CELLS), nodes[1, :, None] - np.arange(CELLS)
    words = random.normal(size=(steps, len(KINDS), CELLS)).astype(np.float32)
    words[:, 0] += 8 * (j - i == 6)
    document = (np.arange(600, dtype=np.int32)[:, None] + np.zeros(4, np.int32)) // 300
    sides = [
        band.Runs(random.random((600, 4), np.float32), document, *-random.random((2, 600), np.float32))
        for _ in (0, 1)
    ]
    lengths = band.LengthModel(-2 * SIZES.sum(axis=1).astype(np.float32), np.float32(0.3))
    found = band.likeliest_groups([words, words], np.float32([0.25, 0.75]), nodes, sides, lengths)

    groups = words + lengths.priors[:, None]
    for kind, (a, b) in enumerate(KINDS):
        groups[:, kind] -= 6 * np.log1p(
            abs(sides[0].root_length[i, a - 1] - sides[1].root_length[j, b - 1]) / 1.5
        )
        groups[:, kind][document[i, 0] != document[j, 0]] = -1e30
    gaps = [np.stack([sides[0][field][i], sides[1][field][j]], axis=1) for field in (2, 3)]
    whole = band.Moves(*(x[..., None] for x in (groups, *gaps, np.diff(nodes[0], prepend=10))))
    own = slice(MARGIN_STEPS, -MARGIN_STEPS)
    expected = np.asarray(jax.jit(band.group_posteriors)(whole))[own, :, :, 0]
    chosen = np.arange(2 * OWN_STEPS), np.asarray(found.kind), np.asarray(found.cell)
    assert (np.asarray(found.posterior) > 0.5).sum() > 300
    np.testing.assert_allclose(found.posterior, expected.max(axis=(1, 2)), atol=1e-3)
    np.testing.assert_allclose(found.posterior, expected[chosen], atol=1e-3)
    np.testing.assert_allclose(found.evidence, words[own][chosen], atol=1e-5)


def by_loops(nodes, log_lifts):
    """`log_lifts(side, sentence, run)` has a sentence's log lift given a range of the other side's."""
    log_lifts, expected = cache(log_lifts), np.zeros((nodes.shape[1], len(KINDS), CELLS))
    for step, kind, cell in np.ndindex(expected.shape):
        ends = nodes[0, step] + cell, nodes[1, step] - cell
        runs = [range(end - size, end) for end, size in zip(ends, KINDS[kind], strict=True)]
        expected[step, kind, cell] = sum(log_lifts(n, each, runs[1 - n]) for n in (0, 1) for each in runs[n])
    return expected


@pytest.mark.parametrize("rising", [0, 0.5, 1])
def test_lexical_evidence(rising):
    random, texts, lines = np.random.default_rng(0), [], []
    for _ in (0, 1):
        lines.append([random.integers(1, 40, random.integers(20)) for _ in range(200)])
        blocks = [-(-len(line) // BLOCK) for line in lines[-1]]
        words = np.concatenate([np.pad(line, (0, -len(line) % BLOCK)) for line in lines[-1]])
        is_word = np.arange(40) > 0
        fields = (
            np.pad(words, (0, 600 * BLOCK - len(words))).reshape(-1, BLOCK),
            np.pad(np.repeat(np.arange(200), blocks), (0, 600 - sum(blocks))),
            np.append(0, np.cumsum(blocks)),
            np.array(list(map(len, lines[-1])), float),
            random.integers(1, 30, 40) * is_word,
            random.integers(1, 30, (40, PARTNERS)),
            random.random((40, PARTNERS)) * 9 * is_word[:, None],
            np.where(is_word, random.uniform(0.2, 1, 40), 1),
        )
        texts.append(evidence.Text(*(x.astype(np.float32 if x.dtype == float else np.int32) for x in fields)))

    def log_lifts(side, sentence, run):
        own, words = texts[side], lines[side][sentence]
        slots = texts[1 - side].slots[np.concatenate([lines[1 - side][n] for n in run])]
        explained = (own.weights[words] * (own.partners[words][..., None] == slots).sum(axis=-1)).sum(axis=-1)
        return np.log(own.floor[words] + explained / (len(slots) + EXTRA_WORDS)).sum()

    nodes = first_nodes(random, 2 * TILE_STEPS, rising)
    np.testing.assert_allclose(evidence.lexical_evidence(texts, nodes), by_loops(nodes, log_lifts), atol=2e-3)


def test_encoder_evidence():
    random = np.random.default_rng(0)
    nodes = first_nodes(random, TILE_STEPS)
    vectors, sentences = (
        random.integers(-127, 128, (2, 150, 32)).astype(np.int8),
        random.integers(-1, 50, (2, 150), np.int32),
    )
    units, first = (
        vectors / np.linalg.norm(vectors, axis=-1, keepdims=True),
        evidence.tile_sentences(nodes)[0],
    )

    def log_lifts(side, sentence, run):
        matches = np.exp(
            20 * (units[side, sentences[side] == sentence - first[side]] @ units[1 - side].T - 0.2)
        )
        is_word, is_given = sentences[1 - side] >= 0, np.isin(sentences[1 - side] + first[1 - side], run)
        usual = matches[:, is_word].sum(axis=1) / (is_word.sum() + 1)
        here = matches[:, is_given].sum(axis=1) / (is_given.sum() + EXTRA_WORDS)
        unexplained = 0.35 * (usual + 0.05)
        return np.log((unexplained + here) / (unexplained + usual)).sum()

    found = evidence.encoder_evidence(vectors, sentences, nodes)
    np.testing.assert_allclose(found, by_loops(nodes, log_lifts), atol=5e-3)


def test_the_classifier_learns_what_no_line_separates():
    random, labels = np.random.default_rng(0), np.arange(32, dtype=np.int32) % 2
    features = random.normal(size=(400, 32, 2)).astype(np.float32)
    features[..., 1] = abs(features[..., 1]) * np.sign(features[..., 0]) * (2 * labels - 1)
    start = Classifier(
        *(random.normal(0, 0.3, shape).astype(np.float32) for shape in [(2, 16), 16, (16, 2), 2])
    )
    trained = jax.device_get(train_classifier(start, features[:-20], labels))
    unseen = features[-20:].reshape(-1, 2)
    scores = (
        np.maximum(unseen @ trained.hidden + trained.hidden_bias, 0) @ trained.output + trained.output_bias
    )
    expected = scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
    np.testing.assert_allclose(label_scores(trained, unseen), expected, atol=1e-4)
    assert (scores.argmax(axis=1) == np.tile(labels, 20)).mean() > 0.95
