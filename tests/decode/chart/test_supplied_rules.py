"""Supplied phrases in the chart, against enumeration with a grammar that has them as rules."""

import numpy as np
import pytest

from jaxmt.decode.guidance import Guidance, Sentences
from jaxmt.text.corpus import Corpus
from tests.decode.chart.test_decoder import Rule, Toy
from tests.decode.phrase.test_guidance import supplied


@pytest.mark.parametrize("is_exclusive", [False, True])
def test_supplied_phrases_are_rules_at_their_spans(tmp_path, is_exclusive):
    toy = Toy(1, tmp_path)
    lines, scores = ["a c d b", "b c d"], np.array([[0.3, 0.9], [0.8, 0.2]])
    targets = ["v new", "w"]
    rows = [
        (at, at + 2, *own, is_exclusive) for at in (1, 5) for own in zip(targets, np.log(scores), strict=True)
    ]
    text = Sentences.of(Corpus.from_lines(lines), Guidance(supplied(rows, reordering=0)))
    found = toy.decoder().decode(text, toy.weights, 20, False)
    toy.rules += [
        Rule("X", ["c", "d"], own.split(), [(0, 0)], p) for own, p in zip(targets, scores, strict=True)
    ]
    for row, line in enumerate(lines):
        expected = [
            score
            for score, item, _ in toy.derivations(line.split())
            if not (is_exclusive and "c" in item.words)
        ]
        assert found.scores[found.sentence == row] == pytest.approx(expected[:20], abs=2e-3)
    assert found.features @ toy.weights == pytest.approx(found.scores, abs=2e-3)


@pytest.mark.slow
def test_a_supplied_phrase_may_be_wider_than_any_rule(tmp_path):
    toy = Toy(1, tmp_path)
    text = Sentences.of(
        Corpus.from_lines(["a b " * 16]), Guidance(supplied([(1, 31, "term", [-9, -9], True)], reordering=0))
    )
    found = toy.decoder().decode(text, toy.weights)
    assert found.text().words(0).count("term") == 1
    assert [1, 31] in found.segments[0][:, :2].tolist()
