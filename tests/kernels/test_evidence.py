"""From an encoder's states to the factors of emissions, against loops over subwords and cells."""

import numpy as np

from jaxmt.align.encoder.metric import Metric
from jaxmt_kernels.align.tiled import evidence
from jaxmt_kernels.encoder import similarity

WIDTH, FEATURES = 9, 12
# By side and pair: words of several subwords, an unknown word, a pair with nothing known, an unused column.
WORDS = np.array(
    [
        [[0, 1, 1, 2, 3, 4, 5, 6, 6], [0, -1, 2, 2, *[-1] * 5], [0, *[-1] * 8], [-1] * 9],
        [[0, 0, 0, 1, 2, 3, 4, 5, -1], [0, 1, 2, *[-1] * 6], [-1] * 9, [-1] * 9],
    ],
    np.int32,
)


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def random_vectors():
    random = np.random.default_rng(0)
    shared, own = random.normal(size=(4, WIDTH, FEATURES)), random.normal(size=(*WORDS.shape, FEATURES))
    return (unit(shared + 1.3 * own) * (WORDS >= 0)[..., None]).astype(np.float32)


def softmax(cosines, of_no_match):
    weights = np.exp(similarity._SHARPNESS * cosines.astype(float))
    return weights / (weights.sum(axis=1, keepdims=True) + np.exp(similarity._SHARPNESS * of_no_match))


def test_standardized():
    random = np.random.default_rng(0)
    slots, places = (
        random.normal(3, 2, (50, FEATURES)).astype(np.float32),
        random.integers(50, size=WORDS.shape),
    )
    found = np.asarray(similarity.standardized(slots, places.astype(np.int32), WORDS))
    for pair in (0, 1):
        states = [slots[places[side, pair, WORDS[side, pair] >= 0]] for side in (0, 1)]
        centred = np.vstack([own - own.mean(axis=0) for own in states])
        np.testing.assert_allclose(
            found[:, pair][WORDS[:, pair] >= 0], unit(centred / centred.std(0)), atol=1e-5
        )
    assert not found[WORDS < 0].any() and not found[:, 2:].any()


def test_moments():
    vectors, matched = random_vectors(), []
    for pair in (0, 1):
        source, target = (vectors[side, pair, WORDS[side, pair] >= 0] for side in (0, 1))
        mutual = softmax(source @ target.T, -1) * softmax(target @ source.T, -1).T
        matched += [(source[i], target[j]) for i, j in np.argwhere(mutual > 0.1)]
    left, right = np.swapaxes(matched, 0, 1)
    expected = left.T @ left, right.T @ right, left.T @ right, len(matched)
    for found, values in zip(similarity.match_moments(vectors, WORDS), expected, strict=True):
        np.testing.assert_allclose(found, values, atol=1e-5)


def test_partners():
    vectors = random_vectors()
    projections = np.eye(FEATURES) + np.random.default_rng(1).normal(0, 0.1, (2, FEATURES, FEATURES))
    packed = np.asarray(similarity.word_partners(vectors, WORDS, projections.astype(np.float32)))
    positions, probabilities, trust = evidence.unpacked_partners(packed)
    for pair in (0, 1):
        words = [own[own >= 0] for own in WORDS[:, pair]]
        own = [unit(vectors[side, pair, WORDS[side, pair] >= 0] @ projections[side]) for side in (0, 1)]
        chances = [softmax(own[side] @ own[1 - side].T, similarity._COSINE_OF_NO_MATCH) for side in (0, 1)]
        share = sum(map(np.sum, chances)) / sum(map(len, words))
        for side in (0, 1):
            expected, found = np.zeros((2, WIDTH, WIDTH))
            np.maximum.at(expected, (words[side][:, None], words[1 - side]), chances[side])
            expected[expected < np.sort(expected)[:, [-evidence.PARTNERS]]] = 0
            np.add.at(found, (np.arange(WIDTH)[:, None], positions[side, pair]), probabilities[side, pair])
            np.testing.assert_allclose(found, expected, atol=2e-4)
            trusted = np.interp(share, similarity._TRUSTED_SHARES, [0, 1]) * np.isin(
                range(WIDTH), words[side]
            )
            np.testing.assert_allclose(trust[side, pair, :, 0], trusted, atol=0.01)
    assert 0 < trust[0, :2, 0, 0].min() < 1 and not packed[:, 2:].any()


def test_a_word_that_recurs_in_a_paragraph_takes_the_partner_near_the_diagonal():
    sentence = unit(np.random.default_rng(0).normal(size=(64, 48))).astype(np.float32)
    vectors = np.stack([np.tile(sentence, (4, 1)), np.tile(np.roll(sentence, 3, axis=0), (4, 1))])[:, None]
    words, identity = np.tile(np.arange(256, dtype=np.int32), (2, 1, 1)), np.eye(48, dtype=np.float32)
    packed = np.asarray(similarity.word_partners(vectors, words, np.stack([identity] * 2)))
    positions, probabilities, _ = evidence.unpacked_partners(packed[0, 0, :253, 0])
    assert positions.tolist() == list(range(3, 256)) and probabilities.min() > 0.99


def test_the_metric_damps_what_differs_between_translations():
    random = np.random.default_rng(0)
    noise = np.where(np.arange(FEATURES) < 3, 4, 0.3)
    source, target = unit(
        random.normal(size=(4000, FEATURES)) + noise * random.normal(size=(2, 4000, FEATURES))
    )

    def found_share(count):
        left, right = source[:count], target[:count]
        moments = similarity.Moments(left.T @ left, right.T @ right, left.T @ right, count)
        projections = Metric.learned("", moments).projections
        cosines = unit(source[-100:] @ projections[0]) @ unit(target[-100:] @ projections[1]).T
        return np.mean(cosines.argmax(axis=1) == np.arange(100))

    assert found_share(3900) > 5 * found_share(0) > 0
