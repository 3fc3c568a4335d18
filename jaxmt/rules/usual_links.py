"""The most frequent links of each phrase pair."""

import numpy as np

from jaxmt.arrays import number_distinct, run_starts
from jaxmt.rules.spans import LinkedText, SpanPairs, links_within


def usual_occurrences(
    text: LinkedText, spans: SpanPairs, pair_of_span: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, an occurrence with its most frequent links: one to score the source, one the target.

    The two differ only in ties, which are broken as Moses breaks them: by comparing, word by word of the
    scored side, the sorted lists of linked positions, and taking the greatest.
    """
    links = links_within(text, spans)
    longest = int(links.values.max(initial=0)) + 1
    codes = np.random.default_rng(0).integers(1 << 62, size=(longest, longest))
    fingerprint = links.with_values(codes[links.values[:, 0], links.values[:, 1]]).sums()
    first, variant = number_distinct((fingerprint + pair_of_span * 0x2545F4914F6CDD1D) & ((1 << 62) - 1))
    counts, pairs = np.bincount(variant), pair_of_span[first]
    most = np.zeros(pairs.max(initial=-1) + 1, np.int64)
    np.maximum.at(most, pairs, counts)
    best = first[counts == most[pairs]]
    usual = np.empty(len(most), np.int64)
    usual[pair_of_span[best]] = best

    tied = best[np.bincount(pair_of_span[best])[pair_of_span[best]] > 1]
    tied_links = links.take(tied)
    chosen = usual.copy(), usual
    for side, occurrence in enumerate(chosen):
        ranks = _list_ranks(tied_links.row_of_values(), tied_links.values[:, [side, 1 - side]], longest)
        order = tied[np.lexsort([*-ranks.T[::-1], pair_of_span[tied]])]
        winners = order[run_starts(pair_of_span[order])]
        occurrence[pair_of_span[winners]] = winners
    return chosen


def _list_ranks(rows: np.ndarray, links: np.ndarray, size: int) -> np.ndarray:
    """For each row and word, the lexicographic rank of its sorted linked positions among all such lists."""
    word, position = links.astype(np.int64).T
    ranks, last = np.zeros((2, rows.max(initial=-1) + 1, size), np.int64)
    np.add.at(ranks, (rows, word), 1 - (1 << (size - 1 - position)))
    np.maximum.at(last, (rows, word), position + 1)
    return ranks + (1 << size) - (1 << (size - last))
