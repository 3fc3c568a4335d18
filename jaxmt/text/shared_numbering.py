"""Numbering the words of a text on several hosts. Each splits only its own share of the lines."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, islice

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.runtime.parallel import hosts
from jaxmt.text.numbering import Numberer

LINES_A_SHARE, _LINES_AT_ONCE = 1 << 16, 1 << 13


class SharedNumbering:
    """A `Numberer` that all hosts ask at once with the same lines, and that gives all the same ids."""

    def __init__(self, own: Numberer) -> None:
        self._own, self._ids = own, defaultdict[str, int](count().__next__)
        # For each host, the common id of each of its own.
        self._common = [np.zeros(0, np.int32)] * hosts.count()

    def words(self, first: int = 0) -> list[str]:
        return list(islice(self._ids, first, None))

    def number(self, lines: Sequence[str]) -> Ragged:
        first, last = (len(lines) * host // hosts.count() for host in (hosts.number(), hosts.number() + 1))
        share = lines[first:last]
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
