"""A searched chart's hyperedges. They stay on the device, and the best of them are fetched."""

from typing import NamedTuple

import jax
import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.sorting import number_distinct, stable_order
from jaxmt.decode.chart.layout import Layout
from jaxmt.runtime.transfer import sent, to_host
from jaxmt_kernels.search.cube_pruning import CubeShape, Hyperedges
from jaxmt_kernels.search.hypergraph import least_losses, prune_hyperedges, take_hyperedges

_LEAST_SENTENCES, _LEAST_HYPEREDGES = 256, 128


class Forest(NamedTuple):
    """Hyperedges that lead to a goal, by level. `least` is the loss of the best derivation with each."""

    sentence: np.ndarray
    level: np.ndarray
    head: np.ndarray
    loss: np.ndarray
    least: np.ndarray
    match: np.ndarray
    rule: np.ndarray
    children: np.ndarray

    def take(self, index: np.ndarray | slice) -> "Forest":
        return Forest(*(field[index] for field in self))


class PrunedForest(NamedTuple):
    """For each sentence: its goal item, its best score, and the loss up to which it has all derivations."""

    forest: Forest
    goals: np.ndarray
    scores: np.ndarray
    bound: np.ndarray


class Hypergraph:
    def __init__(self, edges: Hyperedges, layout: Layout, shape: CubeShape) -> None:
        cells, steps = len(edges.item), np.int32(len(layout.level) // shape.lanes)
        self.sentences = len(layout.goals)
        self._edges, self._layout, self._items = edges, layout, shape.items
        self._least = least_losses(edges, layout.goals_on_device(cells), steps, shape.lanes, shape.items)
        self._sentence = sent(layout.sentence.astype(np.int32), cells)

    def pruned(self, is_wanted: np.ndarray, count: int) -> PrunedForest:
        """About `count` hyperedges of each wanted sentence, and at least its best derivation."""
        layout, wanted = self._layout, padded_to(is_wanted, ladder(self.sentences, _LEAST_SENTENCES, step=8))
        most = np.int32(min(count, self._least.size))
        places, kept, bound = prune_hyperedges(self._least, self._sentence, wanted, most)
        kept, bound = to_host((kept, bound))
        size = min(ladder(int(kept), _LEAST_HYPEREDGES), len(places))
        found = to_host(take_hyperedges(self._edges, self._least, places, size))
        order = stable_order(found[0][: int(kept)])
        place, least, edges = jax.tree.map(lambda field: field[order], found)

        cell = place.astype(np.int64) // self._least.shape[1]
        head, sentence = cell * self._items + edges.item, layout.sentence[cell]
        # An item's best hyperedge is within any bound that another of its hyperedges is within.
        first, number = number_distinct(head)
        inside = edges.score[first]
        np.maximum.at(inside, number, edges.score)
        goals, scores = np.zeros(self.sentences, np.int64), np.zeros(self.sentences)
        top = np.flatnonzero(cell == layout.goals[sentence])
        goals[sentence[top]], scores[sentence[top]] = head[top], inside[number[top]]
        loss = inside[number] - edges.score
        forest = Forest(
            sentence, layout.level[cell], head, loss, least, edges.match, edges.rule, edges.children
        )
        return PrunedForest(forest, goals, scores, bound[: self.sentences])
