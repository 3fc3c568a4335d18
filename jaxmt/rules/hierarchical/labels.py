"""Labels for any span of a parsed sentence (Zollmann and Venugopal, 2006)."""

from dataclasses import replace

import numpy as np

from jaxmt.arrays.ragged import Ragged, ranges
from jaxmt.arrays.sorting import ranks_in_runs, run_starts, stable_order
from jaxmt.rules.chunks import of_lines
from jaxmt.rules.hierarchical.grammar import FIXED_LABELS, PLAIN_LABEL
from jaxmt.text.trees import Trees

_ROOTS = ("ROOT", "TOP")
_NONE = 0
_FORMS = ("{0}", "{0}+{1}", "{0}+{1}+{2}", "{0}/{1}", "{1}\\{0}")
_WHOLE, _TWO, _THREE, _LACKS_RIGHT, _LACKS_LEFT = range(len(_FORMS))


class SpanLabels:
    """Labels the spans of one chunk after another. Until `named`, labels are numbered as they come."""

    def __init__(self, trees: Trees) -> None:
        self._trees = trees
        self._ids = {name: number for number, name in enumerate(FIXED_LABELS)}
        self._id_of_code = {_NONE: PLAIN_LABEL}

    def of(self, rows: slice, sentences: Ragged, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The label of each span of the flat array of words, for the `sentences` of some rows."""
        trees, own = self._trees, of_lines(self._trees.line, rows)
        part = replace(
            trees,
            line=trees.line[own] - rows.start,
            start=trees.start[own],
            end=trees.end[own],
            label=trees.label[own],
        )
        codes, number = np.unique(_span_codes(part, sentences, start, end), return_inverse=True)
        return np.fromiter(map(self._id, codes.tolist()), np.int32)[number]

    def named(self) -> tuple[list[str], np.ndarray]:
        """Names that begin with `FIXED_LABELS` and do not depend on the chunks, and each label's place."""
        by_code = (label for _, label in sorted(self._id_of_code.items()))
        order, names = list(dict.fromkeys([*range(len(FIXED_LABELS)), *by_code])), list(self._ids)
        return [names[label] for label in order], np.argsort(order).astype(np.int32)

    def _id(self, code: int) -> int:
        if code not in self._id_of_code:
            tags, (parts, form) = self._trees.labels, divmod(code, len(_FORMS))
            base = len(tags) + 1
            name = _FORMS[form].format(*(tags[parts // base**n % base - 1] for n in range(3)))
            self._id_of_code[code] = self._ids.setdefault(name, len(self._ids))
        return self._id_of_code[code]


def _span_codes(trees: Trees, sentences: Ragged, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """For each span, a number made of its label's form and parts.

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
    return codes[span]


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
    smaller = ranks_in_runs(edge[order])
    return np.repeat(order, smaller), order[ranges(np.arange(len(order)) - smaller, smaller)]
