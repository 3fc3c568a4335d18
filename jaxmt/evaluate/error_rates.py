"""Word error rate against the nearest reference, with word order (mWER) and without (mPER)."""

from collections import Counter
from collections.abc import Callable, Sequence

from jaxmt.evaluate.scorer import Row, Words


def edit_distance(translation: Words, reference: Words) -> int:
    above = list(range(len(reference) + 1))
    for word in translation:
        row = [above[0] + 1]
        for j, other in enumerate(reference):
            row.append(min(above[j] + (word != other), above[j + 1] + 1, row[j] + 1))
        above = row
    return above[-1]


def unordered_distance(translation: Words, reference: Words) -> int:
    """The edit distance when words may move for free."""
    return max(len(translation), len(reference)) - (Counter(translation) & Counter(reference)).total()


def statistics(
    distance: Callable[[Words, Words], int], translation: Words, references: Sequence[Words]
) -> Row:
    """The errors against the nearest reference, and its length. Of equally near ones, the longest counts."""
    rows = [(distance(translation, reference), len(reference)) for reference in references]
    return min(rows, key=lambda row: (row[0], -row[1]))


def score(totals: Row) -> float:
    errors, words = totals
    return 100 * errors / words if words else 100.0 * (errors > 0)
