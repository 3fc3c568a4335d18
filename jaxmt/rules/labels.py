"""Labels for any span of a parsed sentence (Zollmann and Venugopal, 2006)."""

import numpy as np

from jaxmt.arrays import Ragged, ranges, run_starts, stable_order
from jaxmt.rules.grammar import FIXED_LABELS, PLAIN_LABEL
from jaxmt.text.trees import Trees

_ROOTS = ("ROOT", "TOP")
_NONE = 0
_FORMS = ("{0}", "{0}+{1}", "{0}+{1}+{2}", "{0}/{1}", "{1}\\{0}")
_WHOLE, _TWO, _THREE, _LACKS_RIGHT, _LACKS_LEFT = range(len(_FORMS))


def span_labels(
    trees: Trees, sentences: Ragged, start: np.ndarray, end: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Names that begin with `FIXED_LABELS`, and the label of each span of the flat array of words.

    The first that fits: a constituent C; C1+C2 or C1+C2+C3, adjacent ones; C1/C2, a C1 that lacks a C2 on its
    right; C2\\C1, a C1 that lacks a C2 on its left; X. Among equals, the first cut or smallest C1 wins.
    """
    base, longest = len(trees.labels) + 1, int((end - start).max(initial=1))
    low, high, label = _constituents(trees, sentences)
    whole = np.zeros((longest + 1, len(sentences.values) + 1), np.int32)
    is_short = high - low <= longest
    whole[(high - low)[is_short], low[is_short]] = label[is_short]
    spans, span = np.unique(start * (longest + 1) + end - start, return_inverse=True)
    start, length = np.divmod(spans, longest + 1)
    codes = np.full(len(spans), _NONE)

    def offer(rows: np.ndarray, form: int, *parts: np.ndarray) -> None:
        """Label those of the rows that have no label yet, and for which every part exists."""
        code = form + len(_FORMS) * sum(part.astype(np.int64) * base**n for n, part in enumerate(parts))
        fits = np.all(parts, axis=0) & (codes[rows] == _NONE)
        chosen, first = np.unique(rows[fits], return_index=True)
        codes[chosen] = np.asarray(code)[fits][first]

    offer(np.arange(len(spans)), _WHOLE, whole[length, start])
    for cut in range(1, longest):
        rows = np.flatnonzero((codes == _NONE) & (length > cut))
        offer(rows, _TWO, whole[cut, start[rows]], whole[length[rows] - cut, start[rows] + cut])
    for cut in range(1, longest - 1):
        begun = np.flatnonzero((codes == _NONE) & (whole[cut, start] != _NONE))
        for second in range(cut + 1, longest):
            rows = begun[length[begun] > second]
            at, rest = start[rows], length[rows] - second
            offer(rows, _THREE, whole[cut, at], whole[second - cut, at + cut], whole[rest, at + second])
    for form, shared_edge in (_LACKS_RIGHT, high), (_LACKS_LEFT, low):
        large, small = _nested(shared_edge, high - low)
        at = low[large] if form == _LACKS_RIGHT else high[small]
        size = (high - low)[large] - (high - low)[small]
        rows = np.minimum(np.searchsorted(spans, at * (longest + 1) + size), len(spans) - 1)
        fits = (start[rows] == at) & (length[rows] == size)
        offer(rows[fits], form, label[large[fits]], label[small[fits]])

    distinct, number = np.unique(codes, return_inverse=True)
    ids = {name: number for number, name in enumerate(FIXED_LABELS)}
    tags = ["", *trees.labels.words]
    labels = np.full(len(distinct), PLAIN_LABEL, np.int32)
    for index, code in enumerate(distinct.tolist()):
        if code != _NONE:
            parts, form = divmod(code, len(_FORMS))
            name = _FORMS[form].format(*(tags[parts // base**n % base] for n in range(3)))
            labels[index] = ids.setdefault(name, len(ids))
    return list(ids), labels[number][span]


def _constituents(trees: Trees, sentences: Ragged) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each span that has a node, with the label of its highest, plus one. A parser's wrapper is none."""
    is_wrapper = run_starts(trees.line) & np.isin(trees.label, trees.labels.ids(_ROOTS))
    low, high = (sentences.offsets[trees.line] + edge for edge in (trees.start, trees.end))
    is_wrapper[:-1] &= (low[:-1] == low[1:]) & (high[:-1] == high[1:])
    low, high, label = low[~is_wrapper], high[~is_wrapper], trees.label[~is_wrapper]
    is_highest = run_starts(low) | run_starts(high)
    return low[is_highest], high[is_highest], label[is_highest] + 1


def _nested(edge: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of a larger and a smaller constituent that share an edge, by rising size of the larger."""
    order = stable_order(edge * (size.max(initial=0) + 1) + size)
    index = np.arange(len(order))
    first = np.maximum.accumulate(index * run_starts(edge[order]))
    return np.repeat(order, index - first), order[ranges(first, index - first)]
