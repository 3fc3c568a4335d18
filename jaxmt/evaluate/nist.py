"""NIST (Doddington, 2002): n-gram matches, weighted by how much they tell."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from jaxmt.evaluate.scorer import Row, Words

ORDER = 5
# The length penalty is 1/2 for a translation of 2/3 of the references' mean length.
_BETA = math.log(0.5) / math.log(2 / 3) ** 2


def _ngrams(words: Words) -> Counter[tuple[str, ...]]:
    return Counter(tuple(words[at : at + n]) for n in range(1, ORDER + 1) for at in range(len(words) - n + 1))


class Information:
    """The bits of an n-gram's last word given the others, by their counts in all references."""

    def __init__(self, references: Iterable[Words]) -> None:
        self._counts = Counter[tuple[str, ...]]()
        for words in references:
            self._counts.update(_ngrams(words))
            self._counts[()] += len(words)

    def statistics(self, translation: Words, references: Sequence[Words]) -> Row:
        """For each order the matched bits, then the n-grams; last, the references' mean length."""
        allowed = Counter[tuple[str, ...]]()
        for words in references:
            allowed |= _ngrams(words)
        bits = [0.0] * ORDER
        for ngram, count in (_ngrams(translation) & allowed).items():
            bits[len(ngram) - 1] += count * math.log2(self._counts[ngram[:-1]] / self._counts[ngram])
        ngrams = [max(len(translation) - n, 0) for n in range(ORDER)]
        return [*bits, *ngrams, sum(map(len, references)) / len(references)]


def score(totals: Row) -> float:
    bits, ngrams, reference_length = totals[:ORDER], totals[ORDER:-1], totals[-1]
    if not ngrams[0] or not reference_length:
        return 0.0
    penalty = math.exp(_BETA * math.log(min(ngrams[0] / reference_length, 1)) ** 2)
    return penalty * sum(part / whole for part, whole in zip(bits, ngrams, strict=True) if whole)
