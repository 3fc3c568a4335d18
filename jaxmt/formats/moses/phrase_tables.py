"""Moses's and Pharaoh's text phrase tables and reordering tables, in and out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxmt.arrays.hashing import row_keys
from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.arrays.sorting import find_sorted, stable_order
from jaxmt.arrays.trie import Trie
from jaxmt.formats.moses.config.reordering_types import ReorderingType
from jaxmt.formats.moses.entries import Entries, entry_lines, entry_ranges, read_entries
from jaxmt.rules.phrases.table import PhraseTable
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.cells import Spellings, lines_of

_USUAL_TYPE = ReorderingType()


def read_phrase_table(path: PathLike, scores: int) -> PhraseTable:
    """Read lines of `source ||| target ||| probabilities`, with links as a fourth field if there are any."""
    return phrase_table(read_entries(path, scores))


def phrase_table(entries: Entries) -> PhraseTable:
    sources, nodes = Trie.of_rows(entries.source.sentences)
    order = stable_order(nodes)
    return PhraseTable(
        entries.source.vocabulary,
        entries.target.vocabulary,
        sources,
        offsets_of(np.bincount(nodes, minlength=len(sources))),
        entries.target.sentences.take(order),
        entries.links.take(order),
        entries.scores.take(order, axis=0),
        np.zeros((len(order), 0), np.float32),
    )


def with_reordering_table(
    table: PhraseTable, path: PathLike, kind: ReorderingType = _USUAL_TYPE, default: np.ndarray | float = 0.0
) -> PhraseTable:
    """Add the six reordering scores. As in Moses, of several lines for a pair the last one holds."""
    entries = read_entries(path, kind.size, by_frequency=False, has_targets=kind.has_targets)
    listed = table.sources.find_rows(entries.source.ids_in(table.source_vocabulary))
    scores = kind.spread(entries.scores)
    if kind.has_targets:
        listed_targets = entries.target.ids_in(table.target_vocabulary)
        if (order := _order_if_alike(table, listed, listed_targets)) is not None:
            return replace(table, reordering=scores.take(order, axis=0))
        targets, target_nodes = Trie.of_rows(table.targets)
        target = targets.find_rows(listed_targets)
        listed = np.where((listed >= 0) & (target >= 0), listed * len(targets) + target, 0)
        wanted = table.source_nodes() * len(targets) + target_nodes
    else:
        listed, wanted = np.maximum(listed, 0), table.source_nodes()
    order = len(listed) - 1 - stable_order(listed[::-1])
    found = find_sorted(listed[order], wanted)
    return replace(table, reordering=np.where(found[:, None] >= 0, scores[order[found]], default))


def _order_if_alike(table: PhraseTable, source: np.ndarray, targets: Ragged) -> np.ndarray | None:
    """The entry of each pair, if the two files list the same pairs in the same order, as they mostly do."""
    if len(source) != len(table) or source.min() < 0:
        return None
    order, keys = stable_order(source), np.empty(len(table), np.int64)
    for pairs, nodes in entry_ranges(table.first_pair):
        own, listed = table.targets.take(pairs), targets.take(order[pairs])
        mine, theirs = (nodes, own.offsets, own.values), (source[order[pairs]], listed.offsets, listed.values)
        if not all(map(np.array_equal, mine, theirs)):
            return None
        keys[pairs] = row_keys(nodes, own.with_values(row_keys(own.values, own.column_of_values())).sums())
    # A pair that is listed twice gets its last scores both times, which takes a search.
    keys.sort()
    return None if (keys[1:] == keys[:-1]).any() else order


def table_blocks(table: PhraseTable, reordering: bool = False) -> Iterator[bytes]:
    """The phrase table, or its reordering table, in blocks of lines. A source side's pairs stay together."""
    source_words, target_words = (
        Spellings(table.source_vocabulary.words),
        Spellings(table.target_vocabulary.words),
    )
    for pairs, nodes in entry_ranges(table.first_pair):
        yield entry_lines(
            source_words.field(table.sources.sequences(nodes)),
            target_words.field(table.targets.take(pairs)),
            (table.reordering if reordering else table.scores)[pairs],
            None if reordering else table.links.take(pairs),
        )


def table_lines(table: PhraseTable, reordering: bool = False) -> Iterator[str]:
    return lines_of(table_blocks(table, reordering))
