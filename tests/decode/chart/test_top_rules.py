"""What Moses's string-to-tree models add to the chart, against enumeration of all derivations."""

import re
from dataclasses import replace

import numpy as np
import pytest

from jaxmt.decode.chart.model import USUAL_GLUE
from jaxmt.decode.guidance import Sentences
from jaxmt.formats.moses.rule_tables import read_rule_table
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from tests.decode.chart.test_decoder import Rule, Toy, check_lists

TOP_SCORES, UNKNOWN_SCORES = {"N": 3.0, "X": -0.5}, {"N": -0.4, "V": -1.5}
UNKNOWN, RULES, GLUE = 0, 2, 5


def with_top_rules(toy, derivations):
    results = []
    for _, item, features in derivations:
        features = np.array(features)
        features[UNKNOWN] = sum(UNKNOWN_SCORES[label] for label in re.findall(r"(\w)\S+ c\)", item.tree))
        results.append((features @ toy.weights, item, features))
        if features[GLUE] == 1 and (label := item.tree.removeprefix("(TOP (")[0]) in TOP_SCORES:
            topped = features.copy()
            topped[RULES], topped[GLUE] = features[RULES] - 2, TOP_SCORES[label]
            results.append((topped @ toy.weights, item, topped))
    return sorted(results, key=lambda result: -result[0])


@pytest.mark.parametrize("seed", [1, 3])
def test_top_rules_and_the_labels_of_unknown_words(seed, tmp_path):
    toy = Toy(seed, tmp_path)
    label = toy.model.table.label_vocabulary.words.index
    toy.model = replace(
        toy.model,
        glue=np.vstack([USUAL_GLUE, *TOP_SCORES.values()]),
        top_labels=list(map(label, TOP_SCORES)),
        unknown_labels={label(name): score for name, score in UNKNOWN_SCORES.items()},
    )
    toy.rules += [Rule(name, ["c"], ["c"], [(0, 0)], np.ones(2)) for name in UNKNOWN_SCORES]
    cases = {line: with_top_rules(toy, found) for line, found in toy.cases(12, strict=True).items()}
    assert any("c" in line for line in cases)
    assert any(features[GLUE] == TOP_SCORES["X"] for found in cases.values() for _, _, features in found)
    check_lists(toy, cases, toy.decoder(label_matching="strict"), 30, distinct=False)
    two_rounds = toy.decoder(label_matching="strict", algorithm="two-round", derivations_per_word=1000)
    check_lists(toy, cases, two_rounds, 5, distinct=True)


def test_each_labelling_of_the_gaps_may_have_its_own_limit(tmp_path):
    toy = Toy(23, tmp_path)
    lines = [
        f"[X][{label}] b [X] ||| [X][{label}] {label}{n} [X] ||| {share * 0.9**n} 1 ||| 0-0"
        for label, share in [("N", 1), ("V", 0.01)]
        for n in range(3)
    ]
    write_lines(tmp_path / "rules", ["a [X] ||| v [V] ||| 1 1 |||", *lines, toy.line(toy.rules[-1])])
    toy.model = replace(toy.model, table=read_rule_table(tmp_path / "rules", 2), limits_by_labels=True)
    toy.weights[3] = 1
    decoder = toy.decoder(options_per_phrase=2, label_matching="strict")
    found = decoder.decode(Sentences.of(Corpus.from_lines(["a b"])), toy.weights, 10)
    assert list(found.text().lines()) == ["v V0", "v V1", "v b"]
