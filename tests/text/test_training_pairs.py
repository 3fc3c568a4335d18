import logging

import pytest

from jaxmt.errors import InputError
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus


def bitext(*pairs):
    return Bitext(*(Corpus.from_lines(side) for side in zip(*pairs, strict=True)))


def test_only_spaces_and_tabs_separate_tokens():
    corpus = Corpus.from_lines([" a\u00a0b \t c  ", "", "c\n"])
    assert [corpus.words(row) for row in range(3)] == [["a\u00a0b", "c"], [], ["c"]]


def test_unfit_pairs_are_left_out_and_counted(caplog):
    caplog.set_level(logging.INFO)
    pairs = bitext(("a", "b " * 9), ("a", ""), ("a " * 101, "b " * 100), ("a", "b " * 10), ("a " * 100,) * 2)
    assert pairs.trainable_rows().tolist() == [0, 4]
    assert "1 empty on a side, 1 longer than 100 words, 1 with a length ratio over 9" in caplog.text


def test_nothing_to_train_on_is_an_error():
    with pytest.raises(InputError, match="No sentence pair"):
        bitext(("a", "")).trainable_rows()
