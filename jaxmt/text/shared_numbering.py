"""Numbering the words of a text on several hosts. Each splits only its own share of the lines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.runtime import hosts
from jaxmt.text.corpus import Corpus
from jaxmt.text.numbering import Numbering
from jaxmt.text.vocabulary import Vocabulary

_LINES_A_SHARE, _LINES_AT_ONCE = 1 << 16, 1 << 13


def own_share(lines: int) -> slice:
    """This host's run of so many lines. The runs follow one another as the hosts do."""
    return slice(*(lines * host // hosts.count() for host in (hosts.number(), hosts.number() + 1)))


def equal_blocks(lines: Iterable[Sequence]) -> Iterator[list]:
    """Blocks that are the same on every host, however its input arrives."""
    rest = chain.from_iterable(lines)
    return iter(lambda: list(islice(rest, _LINES_A_SHARE * hosts.count())), [])


def joined_shares(own: Corpus) -> Corpus:
    """The whole text, from each host's words for its `own_share`."""
    ids, shares = defaultdict[str, int](count().__next__), []
    arrays = [own.sentences.values, own.sentences.offsets, own.vocabulary.to_array()]
    for values, offsets, words in hosts.gathered(arrays):
        common = np.array([ids[word] for word in Vocabulary.from_array(words).words], np.int32)
        shares.append(Ragged(common[values], offsets))
    return Corpus(Ragged.concatenate(shares), Vocabulary(ids)).renumbered()


class SharedNumbering:
    """A `Numbering` that all hosts ask at once with the same lines, and that gives all the same ids."""

    def __init__(self) -> None:
        self._own, self._ids = Numbering(), defaultdict[str, int](count().__next__)
        # For each host, the common id of each of its own.
        self._common = [np.zeros(0, np.int32)] * hosts.count()

    def words(self) -> list[str]:
        return list(self._ids)

    def number(self, lines: Sequence[str]) -> Ragged:
        share = lines[own_share(len(lines))]
        parts = (self._own.number(share[at:][:_LINES_AT_ONCE]) for at in range(0, len(share), _LINES_AT_ONCE))
        own = Ragged.concatenate([Ragged.from_lists([]), *parts])
        new = "".join(f"{word} " for word in self._own.words(len(self._common[hosts.number()])))
        spelled = np.frombuffer(new.encode(errors="surrogatepass"), np.uint8)
        shares = []
        for host, (ids, lengths, words, size) in enumerate(
            hosts.gathered([own.values, own.lengths.astype(np.int32), spelled, np.array(len(lines))])
        ):
            if size != len(lines):
                raise InputError(f"Host {host} reads another number of lines. Give all hosts the same files.")
            added = [
                self._ids[word] for word in words.tobytes().decode(errors="surrogatepass").split(" ")[:-1]
            ]
            self._common[host] = np.append(self._common[host], np.array(added, np.int32))
            shares.append(Ragged.from_lengths(self._common[host].take(ids), lengths))
        return Ragged.concatenate(shares)
