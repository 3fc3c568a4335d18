"""The dialects of ARPA files, and the flags and the text of those who come from lmplz or SRILM."""

import math
import re
from pathlib import Path

import pytest

from jaxmt.errors import InputError
from jaxmt.lm.arpa import arpa_lines, read_arpa
from jaxmt.lm.model import LanguageModel
from tests.lm.test_language_model import (
    backed_off,
    entries_of,
    occurrences,
    random_lines,
    scores,
    sentence_score,
)

ARPA = """\\data\\
ngram 1=5
ngram 2=3

\\1-grams:
-99\t<s>\t-0.3
-0.7\t</s>
-1.5\t<unk>\t-0.1
-0.5\ttea\t-0.25
-0.9\thot\t-0.4

\\2-grams:
-0.2\t<s> hot
-0.15\thot tea
-0.6\t<unk> tea

\\end\\
"""
LINES = random_lines(3, 300, 200)
TEXT = "".join(f"{line}\n" for line in LINES)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text):
    Path("lm").write_bytes(text.encode("latin-1"))
    return read_arpa("lm")


def listed(text):
    return entries_of(arpa_lines(read(text)))


@pytest.mark.parametrize(
    "text",
    [
        ARPA.replace("<unk>", "<UNK>"),
        ARPA.replace("<unk>", "<UNK>", 1),
        ARPA.replace("<unk> tea", "<UNK> tea"),
        "# Token count: 9\nwritten by some tool\n\n" + ARPA.replace("ngram 1=5", "ngram  1=      5"),
        ARPA.replace("\t", " ").replace("\n", "\r\n"),
        ARPA.replace("hot tea", "hot\ttea\t0") + "\n \n",
    ],
)
def test_other_spellings_of_a_file_are_the_same_model(text, caplog):
    assert listed(text) == listed(ARPA) and not caplog.text


@pytest.mark.parametrize(
    ("old", "new", "warning", "changes"),
    [
        ("-0.15", "0.02", "line 14: a log probability is above 0", {("hot", "tea"): (0, 0)}),
        ("hot tea", "hot tea\t-3", "line 14: one of the longest n-grams has a back-off", {}),
        ("-0.4", "-inf", "line 10: a number is below -100", {("hot",): (-0.9, -100)}),
        ("-0.15", "-inf", "^$", {("hot", "tea"): (-100, 0)}),
        ("-99\t", "-9999\t", "^$", {("<s>",): (-100, -0.3)}),
        ("\\end\\\n", "\\end\\\n" + ARPA, "goes on after", {}),
        ("<unk> tea", "hot tea", "1 n-gram.* again", {("hot", "tea"): (-0.6, 0), ("<unk>", "tea"): None}),
        ("-0.7\t</s>", "-0.7\tend", "has no </s>", {("end",): (-0.7, 0), ("</s>",): (-100, 0)}),
        ("-99\t<s>", "-99\tgo", "has no <s>", {("go",): (-99, -0.3), ("<s>",): (-100, 0)}),
        ("-1.5\t<unk>", "-1.5\tunk", "has no <unk>", {("unk",): (-1.5, -0.1), ("<unk>",): (-100, 0)}),
    ],
)
def test_a_flaw_is_named_and_the_rest_is_used(caplog, old, new, warning, changes):
    expected = {words: pytest.approx(pair) for words, pair in (listed(ARPA) | changes).items() if pair}
    assert listed(ARPA.replace(old, new)) == expected
    assert re.search(warning, caplog.text) and len(caplog.records) <= 1


def test_with_both_spellings_of_unk_the_capital_one_is_a_word(caplog):
    assert listed(ARPA.replace("hot", "<UNK>"))["<UNK>", "tea"] == pytest.approx((-0.15, 0))
    assert "both <unk> and <UNK>" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("iARPA\n\n" + ARPA, "compile-lm --text yes lm lm.arpa"),
        ("\niARPA\r\n" + ARPA, "intermediate format"),
        ("qARPA 2 256 256\n" + ARPA, "quantized"),
        ("mmap lm http://kheafield.com/code format version 5\n\0\0\xff", "binary model of KenLM"),
        ("blmt 2 5 3\n\0\xff", "binary model of IRSTLM"),
        ("SRILM_BINARY_NGRAM_002\n\0\xff", "-write-lm"),
        (ARPA.replace("ngram 2", "ngram 3"), "line 3: expected `ngram 2=`"),
    ],
)
def test_other_formats_are_refused_with_the_way_out(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_irstlms_ngrams_across_markers_and_an_empty_order_score_as_backing_off_says():
    text = ARPA.replace("-0.7\t</s>", "-0.7\t</s>\t-2").replace("ngram 2=3", "ngram 2=5\nngram 3=0")
    text = text.replace("\n\\end", "-0.3\t<s> <s>\t-0.5\n-0.1\ttea </s>\t-1\n\n\\3-grams:\n\n\\end")
    lines = ["hot tea", "", "iced tea hot"]
    expected = [sentence_score(entries_of(text.splitlines()), 3, line) for line in lines]
    assert scores(LanguageModel(read(text)), lines) == pytest.approx(expected, abs=1e-4)


def test_a_number_after_o_is_the_order_unless_that_is_given(cli):
    expected = cli("lm", "-", "--order", 2, stdin=TEXT).out
    status, out, err = cli("lm", "-o", 2, stdin=TEXT)
    assert (status, out, list(Path().iterdir())) == (0, expected, []) and "taken as --order 2" in err
    assert "a file named 7" in cli("lm", "--order", 2, "-o", 7, stdin=TEXT).err
    Path("text").write_text(TEXT)
    flags = "-o2 --text text --arpa lm -S 10% -T ./sorted --sort_block 1M --block_count=3 --renumber"
    status, _, err = cli("lm", *flags.split())
    assert Path("7").read_text() == Path("lm").read_text() == expected
    assert re.findall(r"(--\w+) has no effect", err) == ["--sort_block", "--block_count", "--renumber"]


def test_lines_between_markers_are_the_same_text(cli):
    wrapped = "".join(f"<s> {line}\t</s>\n" for line in LINES)
    status, out, err = cli("lm", "--order", 3, stdin=wrapped)
    assert (status, out) == cli("lm", "--order", 3, stdin=TEXT)[:2] and "300 of 300 lines begin" in err
    Path("lm").write_text(out)
    assert cli("lm", "--load", "lm", stdin=wrapped).out == cli("lm", "--load", "lm", stdin=TEXT).out


def test_markers_inside_a_line_are_unknown_words_or_skipped(cli):
    _, out, err = cli("lm", stdin="a b\na </s> b <unk>\n")
    assert out == cli("lm", stdin="a b\na <unk> b <unk>\n").out and "line 2: </s> is inside" in err
    assert cli("lm", "--skip_symbols", stdin="a b\na </s> b <unk>\n").out == cli("lm", stdin="a b\na b\n").out


@pytest.mark.parametrize(
    ("flags", "least_counts", "words"),
    [
        ("--prune 0 0 1", [1, 1, 2], None),
        ("--prune 2 --discount_fallback", [3, 3, 3], None),
        ("--prune=1,2 --interpolate_unigrams 0", [2, 3, 3], None),
        ("--limit_vocab_file words --prune 0 1 --interpolate_unigrams", [1, 2, 2], "w1 w2\nw4 w7 other"),
    ],
)
def test_pruning_keeps_the_frequent_ngrams_and_all_probability(cli, flags, least_counts, words):
    Path("words").write_text(words or "")
    entries = entries_of(cli("lm", "--order", 3, *flags.split(), "-", stdin=TEXT).out.splitlines())
    allowed = {"<s>", "</s>", *(words or TEXT).split()}
    seen = occurrences(LINES, 3).items()
    kept = {ngram for ngram, count in seen if count >= least_counts[len(ngram) - 1] and set(ngram) <= allowed}
    assert entries.keys() == kept | {("<unk>",)}
    vocabulary = [ngram for ngram in entries if len(ngram) == 1 and ngram != ("<s>",)]
    for context in [(), ("<s>",), ("w1",), ("w1", "w2"), ("<s>", "w4")]:
        assert sum(10 ** backed_off(entries, context + word) for word in vocabulary) == pytest.approx(1, 1e-5)


@pytest.mark.parametrize(
    ("flags", "word", "unknown"),
    [
        ("", 0.5 / 3 + 0.5 / 4, 0.5 / 4),
        ("--discount_fallback 0.2", 0.8 / 3 + 0.2 / 4, 0.2 / 4),
        ("--vocab_pad 10", 0.5 / 3 + 0.5 / 10, 0.5 / 10),
        ("--interpolate_unigrams 0", 0.5 / 3, 0.5),
    ],
)
def test_what_is_taken_from_three_unigrams_and_who_gets_it(cli, flags, word, unknown):
    entries = entries_of(cli("lm", "--order", 1, *flags.split(), stdin="a b\n").out.splitlines())
    assert (entries["a",][0], entries["<unk>",][0]) == pytest.approx((math.log10(word), math.log10(unknown)))


@pytest.mark.parametrize(
    "flags",
    [
        *(
            "--intermediate x",
            "--collapse_values",
            "--prune 1 0",
            "--prune",
            "--prune 0 0 0 0 1",
            "--prune 9",
        ),
        *("--discount_fallback 2", "--interpolate_unigrams 2", "--vocab_pad 9 --interpolate_unigrams 0"),
        *("-S lots", "-T nowhere/x", "--text a b", "--prune 1 --load lm"),
    ],
)
def test_a_flag_that_cannot_be_followed_is_refused_by_name(cli, flags):
    status, out, err = cli("lm", *flags.split(), stdin="a b\n")
    assert (status, out) == (2, "") and flags.split()[0] in err


def test_each_line_gets_its_log10_probability_and_its_unknown_words(cli):
    unigrams = "-1\t<unk>\n-99\t<s>\t-0.5\n-0.25\t</s>\n-0.75\ta\t-0.125\n"
    arpa = (
        f"\\data\\\nngram 1=4\nngram 2=1\n\n\\1-grams:\n{unigrams}\n\\2-grams:\n-0.0625\t<s> a\n\n\\end\\\n"
    )
    Path("lm.arpa").write_text(arpa)
    status, out, err = cli("lm", "--load", "lm.arpa", "--line-scores", stdin="a\n\nzz a\n")
    assert status == 0 and out.splitlines() == ["-0.43750\t0\t2", "-0.75000\t0\t1", "-2.62500\t1\t3"]
    assert f"perplexity {10 ** (3.8125 / 6):.4f} (6 tokens, 1 unknown)" in err
    assert "needs a model" in cli("lm", "--line-scores", stdin="a").err
