import json

import pytest
import sacrebleu

from jaxmt.text.writer import write_lines


def test_translations_are_scored_against_all_references(cli, tmp_path):
    texts = [["the cat sat on a mat", ""], ["the cat sat on the mat", "hi"], ["a cat is on a mat", "hello"]]
    for number, lines in enumerate(texts):
        write_lines(tmp_path / str(number), lines)
    found = json.loads(cli("evaluate", *sorted(tmp_path.iterdir()), "--json").out)
    assert found["bleu"] == sacrebleu.corpus_bleu(texts[0], texts[1:], tokenize="none").score
    assert found["chrf"] == sacrebleu.corpus_chrf(texts[0], texts[1:]).score


def test_links_are_scored_on_the_gold_lines_only(cli, tmp_path):
    write_lines(tmp_path / "gold", ["0-0 1-1 2?2", "0-1"])
    found = cli("evaluate", "-", "--gold", tmp_path / "gold", "--json", stdin="0-0 2-2 3-3\n0-1\n5-5\n")
    assert json.loads(found.out) == pytest.approx({"precision": 75, "recall": 200 / 3, "aer": 200 / 7})


def test_unequal_files_are_both_named(cli, tmp_path):
    write_lines(tmp_path / "reference", ["a", "b"])
    found = cli("evaluate", "-", tmp_path / "reference", stdin="a\n")
    assert found.status == 2
    assert f"standard input has 1 lines but {tmp_path / 'reference'} has 2" in found.err
