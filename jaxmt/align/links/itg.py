"""Links under the ITG constraint: a log-linear model over sets of links (after Moore, 2005).

The HMM proposes candidates. A set's features are the sums of its links' own, its jump distances, and how many
links extend a block. One more, the number of links that break the constraint, has infinite weight: the search
never takes such a link.
"""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.pair_batch import PairBatch
from jaxmt.align.batches.planning import plan_batches
from jaxmt.align.batches.shapes import MAX_WORDS, table_shape, word_rows
from jaxmt.align.batches.shard_text import ShardText
from jaxmt.align.em.schedule import Part
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.pair_counts import PairCounts
from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.sorting import best_of_groups
from jaxmt.runtime.devices import Device, map_on_devices
from jaxmt.runtime.kernel_cache.caches import enable_compilation_cache
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.transfer import to_host
from jaxmt.text.bitext import Bitext
from jaxmt.text.gold import Gold
from jaxmt.text.links import Links
from jaxmt_kernels.align.itg_linking import CandidateLinks, link_under_itg
from jaxmt_kernels.align.tiled import lookup

log = logging.getLogger(__name__)

LEAST_POSTERIOR = 0.02
FEATURES = ("link", "log p(link | words)", "posterior", "log posterior", "jump", "extension")
DEFAULT_WEIGHTS = np.array([-0.3, 0.02, 1.0, 0.0, -0.005, 0.0])

_LINKS_PER_WORD = 3
_POSITIONS_A_BATCH = 2048
_LINK_PRIOR, _MEETING_PRIOR = 0.1, 1.0
_EPOCHS, _LINES_AN_UPDATE, _RATE = 12, 16, 0.1


class Proposed(NamedTuple):
    """Candidate links with their own features, and the longer side's length for each line."""

    links: Links
    features: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(
        cls, bitext: Bitext, links: Links, posteriors: np.ndarray, lexicon: Lexicon, meetings: Lexicon
    ) -> "Proposed":
        def counts(table: Lexicon) -> np.ndarray:
            texts = zip(
                (bitext.source, bitext.target), table.sides, (links.source, links.target), strict=True
            )
            words = [
                text.ids_in(side.vocabulary).values[text.sentences.offsets[links.line] + position]
                for text, side, position in texts
            ]
            return table.counts_of(np.stack(words)).mean(axis=0)

        linked = counts(lexicon)
        of_words = (linked + _LINK_PRIOR) / (np.maximum(counts(meetings), linked) + _MEETING_PRIOR)
        features = [np.ones(len(linked)), np.log(of_words), posteriors, np.log(posteriors)]
        return cls(links, np.column_stack(features).astype(np.float32), bitext.lengths.max(axis=0))

    def take(self, rows: np.ndarray) -> "Proposed":
        features = Ragged(self.features, self.links.by_line().offsets).take(rows).values
        return Proposed(self.links.take(rows), features, self.lengths[rows])

    def best(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A mask of the candidates taken under these weights, and their features summed over all lines."""
        return self.search(np.einsum("lf,f->l", self.features, weights[:-2]), *weights[-2:])

    def search(self, scores: np.ndarray, jump: float, extension: float) -> tuple[np.ndarray, np.ndarray]:
        enable_compilation_cache()
        order = best_of_groups(self.links.line, scores, len(scores))
        tried = Ragged.from_lengths(order, np.bincount(self.links.line, minlength=len(self.links)))
        # The last candidate pads.
        positions = np.pad(np.column_stack([self.links.source, self.links.target]), [(0, 1), (0, 0)])
        scores = np.append(scores, -np.inf).astype(np.float32)

        def link(batch: tuple[np.ndarray, int]) -> tuple[np.ndarray, np.ndarray]:
            rows, width = batch
            index = padded_to(tried.take(rows).padded(_LINKS_PER_WORD * width, -1), _batch_size(width), -1).T
            candidates = CandidateLinks(positions[index].swapaxes(1, 2), scores[index])
            found = to_host(link_under_itg(candidates, np.float32(jump), np.float32(extension), width=width))
            return index[found.is_taken], np.sum([found.jumps, found.extensions], axis=1)

        is_taken, totals = np.zeros(len(self.features), bool), np.zeros(2)
        for taken, sums in map_on_devices(link, _batches(self.lengths, tried.lengths)):
            is_taken[taken], totals = True, totals + sums
        return is_taken, np.append(self.features[is_taken].sum(axis=0), totals)


def _batch_size(width: int) -> int:
    return max(_POSITIONS_A_BATCH // width, 1)


def _batches(lengths: np.ndarray, candidates: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the rows and the width of each batch of lines that have candidates.

    A batch takes as many steps as its line with the most candidates, so like lines go together.
    """
    rows = np.argsort(candidates, kind="stable")[np.count_nonzero(candidates == 0) :]
    widths = np.array([ladder(length, 16) for length in range(lengths[rows].max(initial=0) + 1)])[
        lengths[rows]
    ]
    for width in np.unique(widths).tolist():
        alike, size = rows[widths == width], _batch_size(width)
        yield from ((alike[at : at + size], width) for at in range(0, len(alike), size))


def constrained(bitext: Bitext, links: Links) -> Links:
    """The links of another aligner that can be kept under the ITG constraint.

    The search keeps as many as it can, the nearest to the diagonal first.
    """
    lengths = bitext.lengths
    links = links.keep(lengths.max(axis=0)[links.line] <= MAX_WORDS)
    distance = np.abs(links.source / lengths[0, links.line] - links.target / lengths[1, links.line])
    proposed = Proposed(links, np.zeros((len(distance), 0)), lengths.max(axis=0))
    return links.keep(proposed.search(1 - distance / 2, 0, 0)[0])


def count_meetings(lexicon: Lexicon, device: Device, parts: Iterable[tuple[ShardText, Part]]) -> Lexicon:
    """Count how often the two words of each of a lexicon's pairs meet in these lines.

    The lexicon must have the text's word ids.
    """
    rows = word_rows([side.vocabulary for side in lexicon.sides])
    pairs = PairCounts.of(lexicon.pairs, lexicon.counts[:1], table_shape(device), rows)
    snapshot, meetings = pairs.snapshot(with_entries=True), np.zeros(len(pairs))
    for text, part in parts:
        (counts,) = pairs.no_counts()
        for number, planned in enumerate(plan_batches(text.lengths[:, part.rows], device)):
            if hosts.is_own(number):
                batch = PairBatch(text, planned, part.rows, part.weights, device)
                counts = lookup.count_meetings(counts, snapshot, batch.arrays)
        meetings += to_host(counts)[1 : 1 + len(pairs)]
    meetings = np.sum(hosts.gathered([meetings]), axis=(0, 1))
    return Lexicon(lexicon.sides, lexicon.pairs, meetings[None].astype(np.float32))


def learn_weights(proposed: Proposed, gold: Gold, weights: np.ndarray = DEFAULT_WEIGHTS) -> np.ndarray:
    """Learn the features' weights with the averaged perceptron (Collins, 2002).

    `proposed` has just the lines of the gold links. Gold links may break the constraint or be no candidates,
    so an update leads towards the best set that the search can reach: all sure links, and those possible ones
    that the model likes.
    """
    triples = list(zip(*(column.tolist() for column in proposed.links.columns), strict=True))
    grade = np.array([(link in gold.sure) + (link in gold.possible) - 1 for link in triples], np.float32)
    grades = Ragged(grade, proposed.links.by_line().offsets)
    # Steps are equal in units of each feature's size.
    size = np.append(np.square(proposed.features).mean(axis=0) if triples else np.ones(4), [25, 1])
    random, tried = np.random.default_rng(0), []
    for _ in range(_EPOCHS):
        for rows in np.array_split(random.permutation(gold.lines), -(-gold.lines // _LINES_AN_UPDATE)):
            part = proposed.take(rows)
            scores = np.einsum("lf,f->l", part.features, weights[:-2])
            wanted = part.search(scores + 100 * grades.take(rows).values, *weights[-2:])[1]
            weights = weights + _RATE * (wanted - part.best(weights)[1]) / (size * len(rows))
            tried.append(weights)
    weights = np.mean(tried, axis=0)
    log.info("Learned weights: " + ", ".join(f"{n} {w:.3f}" for n, w in zip(FEATURES, weights, strict=True)))
    return weights
