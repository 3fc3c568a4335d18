"""Outside losses and pruning against enumeration of all derivations."""

from itertools import product

import jax.numpy as jnp
import numpy as np
import pytest

from jaxmt.decode.pruning import pruned
from jaxmt_kernels.search.hypergraph import Hyperedges, least_losses

# Each lane is a sentence. The last step is not searched.
LANES, STEPS, ITEMS, WIDTH = 2, 5, 2, 3
CELLS = LANES * (STEPS + 1)
SENTENCE = np.arange(CELLS, dtype=np.int32) % LANES


def random_edges(random):
    item, children = np.full((CELLS, WIDTH), -1, np.int32), np.zeros((CELLS, WIDTH, 2), np.int32)
    score, own, inside = np.zeros((CELLS, WIDTH), np.float32), {}, {0: 0.0}
    for cell, column in product(range(LANES, LANES * STEPS), range(WIDTH)):
        item[cell, column] = random.integers(-1 if column else 0, ITEMS)
        below = [
            head for head in inside if head // ITEMS < cell and SENTENCE[head // ITEMS] == SENTENCE[cell]
        ]
        children[cell, column] = random.choice([0, *below], 2)
        own[cell, column] = -random.integers(40) / 8
        score[cell, column] = own[cell, column] + sum(inside[child] for child in children[cell, column])
        if item[cell, column] >= 0:
            head = cell * ITEMS + item[cell, column]
            inside[head] = max(inside.get(head, -np.inf), score[cell, column])
    return Hyperedges(
        item, score, *random.integers(99, size=(2, CELLS, WIDTH), dtype=np.int32), children
    ), own


def derivations(edges, own, head):
    """Each as its score and its hyperedges."""
    if head == 0:
        return [(0.0, set())]
    cell, item = divmod(head, ITEMS)
    return [
        (own[cell, column] + a + b, {(cell, column)} | left | right)
        for column in np.flatnonzero(edges.item[cell] == item)
        for (a, left), (b, right) in product(
            *(derivations(edges, own, x) for x in edges.children[cell, column])
        )
    ]


@pytest.mark.parametrize("seed", range(8))
def test_pruning_keeps_the_hyperedges_of_the_best_derivations(seed):
    edges, own = random_edges(np.random.default_rng(seed))
    is_goal, expected = np.arange(CELLS) // LANES == STEPS - 1, np.full((CELLS, WIDTH), np.inf)
    for cell in np.flatnonzero(is_goal):
        of_items = [derivations(edges, own, cell * ITEMS + item) for item in range(ITEMS)]
        tops = [max((score for score, _ in found), default=-np.inf) for found in of_items]
        for score, used in of_items[np.argmax(tops)]:
            for place in used:
                expected[place] = min(expected[place], max(tops) - score)
    # Each step has a spare lane.
    first_cell = jnp.arange(1, STEPS + 1) * LANES
    least = least_losses(edges, is_goal, first_cell, STEPS - 1, LANES + 1, ITEMS)
    np.testing.assert_array_equal(least, expected)

    for count, is_wanted in product((0, 3, 99), np.array([[True, True], [False, True]])):
        _, bound, places, losses, taken = pruned(edges, least, SENTENCE, is_wanted, count)
        ranked = np.array([np.append(np.sort(expected[lane::LANES], None), [np.inf] * 99) for lane in (0, 1)])
        np.testing.assert_allclose(bound, np.where(is_wanted, ranked[:, count], -1), atol=1e-4)
        is_kept = (expected <= np.asarray(bound)[SENTENCE, None]) & (expected < np.inf)
        assert places.tolist() == np.flatnonzero(is_kept).tolist()
        for found, field in zip((losses, *taken), (expected, *edges), strict=True):
            np.testing.assert_array_equal(found, field.reshape(CELLS * WIDTH, *field.shape[2:])[places])
