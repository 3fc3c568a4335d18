"""Moses's glue grammars, in and out, and its file of labels for unknown words."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.chart.model import APPEND_RULE, BEGIN_RULE, END_RULE, GLUE_RULES
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.sections import Value
from jaxmt.formats.moses.entries import LOG_ZERO, entry_lines, read_entries, refuse_entries
from jaxmt.formats.moses.rule_tables import GAP_TOKEN
from jaxmt.rules.hierarchical.grammar import PLAIN_LABEL, Grammar
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.cells import Spellings
from jaxmt.text.files.reader import display_name, read_lines
from jaxmt.text.vocabulary import Vocabulary

_TOP_RULE, _OTHER = len(GLUE_RULES), -1
_CURE = (
    "Keep only the rules for `<s>`, `[X][S] [X][X]`, `[X][S] </s>` and `<s> [X][X] </s>`, as Moses's "
    "training writes them."
)


class Glue(NamedTuple):
    """As a `ChartModel` has them."""

    scores: np.ndarray
    top_labels: list[int]


def read_glue_grammar(path: PathLike, scores: int, grammar: Grammar, more_labels: Iterable[int] = ()) -> Glue:
    """It has to take each label that a rule can have, and `more_labels`."""
    entries = read_entries(path, scores)
    own = entries.target.words(0)[-1:] or [""]
    rules = [
        _kind(source.split(" ")[:-1], target.split(" "), own[0], links)
        for source, target, links in zip(
            entries.source.lines(), entries.target.lines(), entries.links.tolist(), strict=True
        )
    ]
    kinds, labels = (
        np.array([kind for kind, _ in rules]),
        grammar.label_vocabulary.ids(name for _, name in rules),
    )
    refuse_entries(path, 0, kinds == _OTHER, f"this is no monotone glue rule. {_CURE}")
    if not np.isin(GLUE_RULES, kinds).all():
        raise InputError(f"{display_name(path)} lacks a glue rule. {_CURE}")
    first = np.unique(kinds, return_index=True)[1]
    differs = (entries.scores != entries.scores[first[kinds]]).any(axis=1) & (kinds != _TOP_RULE)
    problem = "glue rules that score labels differently are not supported. Give them one score."
    refuse_entries(path, 0, differs, problem)
    for label in np.setdiff1d([*_used_labels(grammar), *more_labels], labels[kinds == APPEND_RULE])[:1]:
        name = grammar.label_vocabulary[label]
        raise InputError(f"{display_name(path)} has no glue rule for the label {name}. Add one.")
    tops = np.flatnonzero((kinds == _TOP_RULE) & (labels >= PLAIN_LABEL))
    return Glue(entries.scores[np.append(first[: len(GLUE_RULES)], tops)], labels[tops].tolist())


def _kind(source: list[str], target: list[str], own_label: str, links: list) -> tuple[int, str]:
    """And the label that the rule takes."""
    so_far = f"[X]{own_label}"
    if target != [*source, own_label]:
        return _OTHER, ""
    if source in (["<s>"], [so_far, "</s>"]):
        return BEGIN_RULE if len(source) == 1 else END_RULE, ""
    if len(source) > 1 and (gap := GAP_TOKEN.fullmatch(source[1])):
        if source == [so_far, gap[0]] and [0, 1] not in links:
            return APPEND_RULE, gap[2]
        if source == ["<s>", gap[0], "</s>"]:
            return _TOP_RULE, gap[2]
    return _OTHER, ""


def read_unknown_labels(path: PathLike, grammar: Grammar) -> tuple[Grammar, dict[int, float]]:
    """Lines of `LABEL PROBABILITY`. Returns the grammar with a number for each label, and their logs."""
    scores: dict[str, float] = {}
    for number, text in enumerate(read_lines(path, compose=False), 1):
        line, words = Value(text, f"{display_name(path)}, line {number}"), text.split()
        if not words:
            continue
        if len(words) != 2 or (probability := line.part(words[1]).numbers()[0]) < 0:
            raise line.error("expected a label and its probability. Mend the line.")
        if not grammar.is_labelled and words[0] != grammar.label_vocabulary[PLAIN_LABEL]:
            raise line.error(f"the rules have no labels, so none can take {words[0]}. Remove [unknown-lhs].")
        scores[words[0]] = max(
            math.log(probability) if probability else LOG_ZERO, scores.get(words[0], LOG_ZERO)
        )
    if not scores:
        raise InputError(f"{display_name(path)} has no labels. List some, or remove [unknown-lhs].")
    labels = Vocabulary(dict.fromkeys([*grammar.label_vocabulary.words, *scores]))
    numbered = dict(zip(labels.ids(scores).tolist(), scores.values(), strict=True))
    return replace(grammar, label_vocabulary=labels), numbered


def _used_labels(grammar: Grammar) -> list[int]:
    return np.union1d(grammar.labels[:, :1], [PLAIN_LABEL]).tolist()


def glue_blocks(grammar: Grammar, scores: np.ndarray) -> Iterator[bytes]:
    """The glue grammar. Its own label is one that no rule has."""
    top, names = "Q" if grammar.is_labelled else "S", grammar.label_vocabulary.words
    while top in names:
        top += "'"
    rules = [(["<s>"], BEGIN_RULE), ([f"[X][{top}]", "</s>"], END_RULE)]
    rules += [([f"[X][{top}]", f"[X][{names[label]}]"], APPEND_RULE) for label in _used_labels(grammar)]
    sides, kinds = zip(*rules, strict=True)
    rows = Ragged(np.arange(len(rules)), np.arange(len(rules) + 1))
    source, target = (Spellings(" ".join([*side, f"[{label}]"]) for side in sides) for label in ("X", top))
    places = Ragged.from_lists([range(len(side)) for side in sides])
    links = places.with_values(np.column_stack([places.values] * 2))
    yield entry_lines(source.field(rows), target.field(rows), scores[list(kinds)], links)
