"""Several phrase tables as one, which has the score columns of all of them side by side."""

from collections.abc import Sequence

import numpy as np

from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.arrays.sorting import find_sorted, stable_order
from jaxmt.arrays.trie import Trie
from jaxmt.formats.moses.config.ini import TableFile
from jaxmt.formats.moses.entries import Entries, read_entries
from jaxmt.text.corpus import Corpus
from jaxmt.text.vocabulary import Vocabulary


def read_joined_entries(files: Sequence[TableFile]) -> Entries:
    """The files are in the order of their routes. A pair scores zero in the tables of other routes."""
    tables = [read_entries(file.path, file.scores) for file in files]
    if len(tables) == 1:
        return tables[0]
    source, target = _joined([each.source for each in tables]), _joined([each.target for each in tables])
    side, (targets, translation) = Trie.of_rows(source.sentences)[1], Trie.of_rows(target.sentences)
    pair = side * len(targets) + translation
    first_row = offsets_of([len(table.scores) for table in tables])
    first_column = offsets_of([file.scores for file in files])
    kept, scores = np.zeros(0, np.int64), []
    for route in dict.fromkeys(file.route for file in files):
        numbers = [number for number, file in enumerate(files) if file.route == route]
        rows = np.arange(first_row[numbers[0]], first_row[numbers[0] + 1])
        if backoff := files[numbers[0]].backoff:
            # As Moses's code has it. Its manual says the opposite of the length.
            lengths = source.sentences.lengths[rows]
            rows = rows[~np.isin(side[rows], side[kept]) & ((lengths > backoff) | (lengths == 1))]
        own = np.zeros((len(rows), first_column[-1]), np.float32)
        for number in numbers:
            found = rows - first_row[number]
            if number != numbers[0]:
                listed = pair[first_row[number] : first_row[number + 1]]
                order = stable_order(listed)
                found = find_sorted(listed[order], pair[rows])
                rows, own, found = rows[found >= 0], own[found >= 0], order[found[found >= 0]]
            own[:, first_column[number] : first_column[number + 1]] = tables[number].scores[found]
        kept = np.append(kept, rows)
        scores.append(own)
    links = Ragged.concatenate(table.links for table in tables)
    return Entries(source.take(kept), target.take(kept), np.concatenate(scores), links.take(kept))


def _joined(texts: list[Corpus]) -> Corpus:
    vocabulary = Vocabulary(dict.fromkeys(word for text in texts for word in text.vocabulary.words))
    return Corpus(Ragged.concatenate(text.ids_in(vocabulary) for text in texts), vocabulary)
