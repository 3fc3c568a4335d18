"""The bit-parallel kernels against plain dynamic programs, in a CPU's form and in an accelerator's."""

from contextlib import nullcontext

import jax
import numpy as np
import pytest

from jaxmt_kernels.trellis import bounds, edit_distance
from tests.kernels.tiled import forms_of

FORMS = pytest.mark.parametrize("forms", [nullcontext, lambda: forms_of("cuda")], ids=["cpu", "accelerator"])


def best_savings(gains):
    """`row × column`, with the empty beginnings. Pairing two words saves their `gains`."""
    table = np.zeros(np.add(gains.shape, 1), int)
    for row, own in enumerate(gains):
        table[row + 1, 1:] = np.maximum.accumulate(np.maximum(table[row, 1:], table[row, :-1] + own))
    return table


@FORMS
@pytest.mark.parametrize("kinds", [1, 2])
def test_every_state_has_the_best_saving_and_its_choices(forms, kinds):
    random, pairs = np.random.default_rng(kinds), 32
    words = [
        random.integers(np.arange(2, pairs + 2), size=(size, pairs), dtype=np.int32) for size in (96, 50)
    ]
    lengths = np.int32(
        [[0, 1, 32, 33, 64, 96, *random.integers(96, size=pairs - 6)], random.permutation(pairs) + 9]
    )
    queries, examples = ([side % 3, side][-kinds:] for side in words)
    with forms():
        found = jax.device_get(edit_distance.edit_distances(edit_distance.Pairs(queries, examples, *lengths)))

    for pair, (rows, columns) in enumerate(lengths.T):
        gains = kinds + sum(
            a[:rows, pair, None] == b[:columns, pair] for a, b in zip(queries, examples, strict=True)
        )
        best, (strip, bit) = best_savings(gains), np.divmod(np.arange(rows), edit_distance.STRIP)
        is_paired, is_deleted = (bits[strip, :columns, pair] >> bit[:, None] & 1 for bits in found[1:])
        assert found.savings[:columns, pair].tolist() == best[-1, 1:].tolist()
        assert np.array_equal(is_paired, best[1:, 1:] == best[:-1, :-1] + gains)
        assert np.array_equal(is_deleted, best[1:, 1:] == best[1:, :-1])


@FORMS
@pytest.mark.parametrize("a_word, is_open_ended", [(2, False), (1.25, False), (1, True)])
def test_a_bound_counts_the_words_outside_the_longest_common_subsequences(forms, a_word, is_open_ended):
    random, size, lanes, rows = np.random.default_rng(0), bounds.CHUNK, 4, 4
    lengths = np.int32([*random.integers(rows * bounds.ROUND + 1, size=3 * size - 5), *[-1] * 5])
    words = random.integers(1, 9, (len(lengths), rows * bounds.ROUND))
    words *= np.arange(words.shape[1]) < lengths[:, None]
    asked = random.integers(9, size=(3, 3 * bounds.STRIP, lanes))
    asked_lengths = np.int32([[0, 5, 24, 25], [1, 1, 1, 1], [30, 48, 49, 72]])
    asked *= np.arange(asked.shape[1])[:, None] < asked_lengths[:, None]

    def by_kind(ids):
        return [np.uint16(-(-ids // 3)), np.uint16(ids)]

    stored = np.vstack([np.zeros(bounds.ROUND, int), words.reshape(-1, bounds.ROUND)])
    examples = bounds.Examples(
        list(np.int32(by_kind(stored))), np.int32(1 + rows * np.arange(len(lengths))), lengths
    )
    queries = bounds.Queries(by_kind(asked), asked_lengths, *np.int32([[0, 0, 1], [1, 0, 2], [99, 99, 99]]))
    limits = bounds.Limits(np.float32(a_word), np.bool_(is_open_ended))
    with forms():
        found = jax.device_get(bounds.distance_bounds(examples, queries, limits, bounds.BoundsShape(size, 4)))

    expected = np.full((len(lengths), lanes), bounds.RULED_OUT)
    for example, lane in np.argwhere(lengths[:, None] >= np.zeros(lanes)):
        group = 2 * (example >= size)
        sides = asked[group, : asked_lengths[group, lane], lane], words[example, : lengths[example]]
        longer = len(sides[0]) if is_open_ended else max(map(len, sides))
        bound = sum(
            longer - best_savings(a[:, None] == b)[-1, -1] for a, b in zip(*map(by_kind, sides), strict=True)
        )
        expected[example, lane] = bound if bound <= a_word * longer else bounds.RULED_OUT
    assert np.array_equal(found.distances[:3].reshape(expected.shape), expected)
    assert np.array_equal(found.least[:3, 0], expected.reshape(3, size, lanes).min(axis=1))
    assert (expected < bounds.RULED_OUT).sum() > 50
