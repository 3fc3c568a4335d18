from collections import Counter

import numpy as np
import pytest

import jaxmt
from benchmarks.cleaning import CORPORA, with_noise
from jaxmt.cleaning import cleaner
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from tests.corpus.generated import sentences

THE_SAME = [
    "Ada Lovelace",
    "404",
    "3.11.7",
    "x = max(a, b)",
    "for i in range(10): print(i)",
    "https://example.org/a",
    "%s: %d",
]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy(count):
    """Pairs, and the reason that each should get."""
    source, target, third = sentences(count)
    pairs, reasons = list(zip(source, target, strict=True)), ["keep"] * count
    for row in range(0, count, 8):
        a, b, words = source[row], target[row], target[row].split()
        reasons[row], *pairs[row] = [
            ("mismatched", a, target[row - 3]),
            ("copy", a, a),
            ("swapped", b, a),
            ("other-language", third[row], b),
            ("partial", a, " ".join(words[: len(words) // 2])),
            ("partial", f"{a} {source[row - 3]}", b),
        ][row // 8 % 6]
    return pairs, reasons


def written(pairs):
    for side, name in enumerate("ab"):
        write_lines(name, (pair[side] for pair in pairs))


@pytest.mark.slow
def test_each_kind_of_noise_gets_its_reason_in_any_shard(cli, monkeypatch):
    monkeypatch.setattr(cleaner, "_MOST_WORDS", 60_000)
    pairs, expected = noisy(3000)
    special = [("", "x"), ("x " * 2100, "x"), *zip(THE_SAME, THE_SAME, strict=True), pairs[1], pairs[1]]
    written(pairs + special)
    status, _, err = cli(
        "clean", "a", "b", "-o", "kept.a", "-o", "kept.b", "--reasons", "reasons", "--drop-duplicates"
    )
    reasons, scores = zip(*(line.split("\t") for line in read_lines("reasons")), strict=True)
    assert status == 0 and reasons[3000:] == (
        "empty",
        "too-long",
        *["keep"] * len(THE_SAME),
        "duplicate",
        "duplicate",
    )
    found = Counter(zip(expected, reasons, strict=False))
    for reason, count in Counter(expected).items():
        assert found[reason, reason] > 0.93 * count, reason
        assert reason == "keep" or f" {reason}, such as pair " in err
    kept = [pair for pair, reason in zip(pairs + special, reasons, strict=True) if reason == "keep"]
    assert list(zip(read_lines("kept.a"), read_lines("kept.b"), strict=True)) == kept
    assert [float(score) >= 0 for score in scores] == [reason in ("keep", "duplicate") for reason in reasons]


@pytest.mark.slow
def test_a_clean_corpus_stays_and_one_that_is_half_mismatched_does_not(caplog):
    source, target, _ = sentences(1200)
    assert sum(verdict.keep for verdict in jaxmt.clean(source, target)) > 1180
    verdicts = jaxmt.clean(source, target[:600] + target[600:][::-1])
    assert sum(each.keep for each in verdicts[:600]) > 570 and sum(each.keep for each in verdicts[600:]) < 90
    assert "like random ones" not in caplog.text
    jaxmt.clean(source[1:], target[:-1])
    assert "like random ones" in caplog.text


def test_two_files_of_pairs_are_not_taken_for_two_sides_in_silence(cli):
    written([("a\tb", "c\td")] * 3)
    assert "look like pairs" in cli("-q", "clean", "a", "b").err


@pytest.mark.slow
def test_multi30k(shared):
    pairs, kinds = with_noise(shared("data"), CORPORA["Multi30k"], seed=2)
    names = ["Angela Merkel", "New York City", "The Rolling Stones", "import os", "OK", *THE_SAME]
    verdicts = jaxmt.clean(*([pair[side] for pair in pairs[:6000]] + names for side in (0, 1)))
    is_dropped = np.array([not verdict.keep for verdict in verdicts])
    shares = [is_dropped[:6000][kinds[:6000] == kind].mean() for kind in range(-1, 6)]
    assert shares[0] < 0.025 and min(shares[1:5]) > 0.97 and min(shares[5:]) > 0.8
    assert [name for name, dropped in zip(names, is_dropped[6000:], strict=True) if dropped] == []


@pytest.mark.slow
def test_training_cleans_first(cli, tmp_path):
    written(noisy(400)[0])
    kept = cli("clean", "a", "b").out.splitlines()
    flags = "--source a --target b --clean --lm-classes 0 --lm-order 2 -o model"
    assert cli("train", *flags.split()).status == 0
    memory = jaxmt.TranslationMemory.load("model")
    assert len(memory) == len(kept) < 370
    assert memory.match(kept[-1].split("\t")[0])[0].target == kept[-1].split("\t")[1]


def test_links_by_line_do_not_go_with_cleaning(cli):
    written([("a", "b")])
    status, _, err = cli(
        "train", "--source", "a", "--target", "b", "--alignment", "a", "--clean", "-o", "model"
    )
    assert status == 2 and "--clean drops pairs" in err


def test_a_tiny_corpus_loses_only_its_copies(cli):
    source, target, _ = sentences(30)
    lines = [f"{a} ||| {b}" for a, b in [*zip(source, target, strict=True), (source[0], source[0])]]
    status, out, err = cli("clean", "-", "--skip-broken", stdin="\n".join([*lines, "no bars"]))
    assert status == 0 and len(out.splitlines()) == 30 and "too few good pairs" in err
    assert "1 copy, such as pair 31" in err and "1 empty, such as pair 32" in err


@pytest.mark.slow
def test_scores_warn_of_copies(cli):
    source, target, _ = sentences(30)
    written([*zip(source, target, strict=True), (source[0], source[0])])
    assert "Pair 31 is the same on both sides" in cli("align", "a", "b", "--raw", "--scores", "scores").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a b --corpus a", "in one way"),
        ("", "in one way"),
        ("a b -o b", "is also an input"),
        (". -o kept", "in a folder of inputs"),
        ("a b -o kept.tbx", "does not write"),
        ("a short", "align-sentences"),
        ("empty", "no pairs"),
    ],
)
def test_mistakes(cli, words, message):
    written([("a", "b")] * 2)
    write_lines("short", ["a"])
    write_lines("empty", [])
    status, _, err = cli("clean", *words.split())
    assert status == 2 and message in err
