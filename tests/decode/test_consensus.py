import numpy as np

from jaxmt.decode.consensus import by_consensus
from jaxmt.decode.interface import NBest
from jaxmt.text.corpus import Corpus


def reordered(scores):
    text = Corpus.from_lines(["p q r s", "a b c x", "a b c d", "y b c d", ""])
    rows = [text.sentences] * 4
    found = NBest(text.vocabulary, np.array([0, 0, 0, 0, 1]), np.array(scores), np.zeros((5, 1)), *rows)
    return list(by_consensus(found, 1.0).top(1).text().lines())


def test_the_most_central_of_near_equals_wins():
    assert reordered([0, -0.01, -0.02, -0.03, 0]) == ["a b c d", ""]


def test_a_clear_winner_stays():
    assert reordered([0, -1, -1, -1, 0]) == ["p q r s", ""]
