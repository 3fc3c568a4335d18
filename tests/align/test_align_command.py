"""`jaxmt align`, `symmetrize` and `jaxmt-fast-align`, with their files."""

import math

import pytest

from jaxmt.align.batches.shapes import MAX_WORDS
from jaxmt.cli.fast_align import main as fast_align
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from tests.align.generated import error_rate, parsed_links, written


@pytest.fixture
def corpus(tmp_path):
    return written(tmp_path)[0]


def joined(paths):
    return "".join(f"{a} ||| {b}\n" for a, b in zip(*map(read_lines, paths), strict=True))


def test_every_line_gets_its_line_whatever_its_length(cli, corpus, tmp_path):
    status, out, _ = cli("align", *corpus, "--save", tmp_path / "saved")
    assert status == 0 and cli("align", *corpus).out == out
    sources, targets = map(read_lines, corpus)
    long, too_long = ([" ".join(side[:25]) for side in (sources, targets)], ["a " * (MAX_WORDS + 1), "b"])
    lines = joined(corpus) + f"|||\n{sources[0]}|||\n\n{' ||| '.join(too_long)}\n{'|||'.join(long)}\n"
    status, again, err = cli("align", "-i", "-", "--load", tmp_path / "saved", stdin=lines)
    assert again.startswith(out + "\n" * 4) and "line 404" in err
    assert len(parsed_links(again)[-1]) > 0.9 * len(long[0].split()) > 128


def test_directions_a3_files_and_lexicons(cli, corpus, tmp_path):
    names = ["forward", "reverse", "forward-a3", "reverse-a3", "lexicon", "scores"]
    flags = [word for name in names for word in (f"--{name}", tmp_path / name)]
    status, out, _ = cli("align", *corpus, "--symmetrize", "grow-diag-final-and", *flags)
    assert status == 0 and len(read_lines(tmp_path / "scores")) == 400
    assert cli("symmetrize", tmp_path / "forward", tmp_path / "reverse").out == out
    assert cli("symmetrize", tmp_path / "forward-a3", tmp_path / "reverse-a3").out == out
    target, source, probability = read_lines(tmp_path / "lexicon")[0].split(" ")
    assert target == source.translate(str.maketrans("bcdfghjk", "lmnpqrst")) and float(probability) > 0.9


@pytest.mark.parametrize(
    "flags, text, message",
    [
        ([], "a ||| b\nno separator\n", "line 2"),
        ([], "a ||| b ||| c\n", "line 1"),
        ([], "a |||\n", "No sentence pair"),
        (["--model", "ibm9"], "a ||| b\n", "is not a model"),
        (["--model", "tree-hmm"], "a ||| b\n", "needs trees"),
        (["--itg-trees", "trees"], "a ||| b\n", "--model itg"),
        (["--max-memory", "3"], "a ||| b\n", "such as 800M"),
        (["--temp-dir", "missing"], "a ||| b\n", "not a writable folder"),
        (["--device", "tpu"], "a ||| b\n", "`tpu` extra"),
    ],
)
def test_mistakes_get_one_message(cli, flags, text, message):
    status, out, err = cli("align", "-i", "-", *flags, stdin=text)
    assert (status, out) == (2, "") and message in err


def test_fast_aligns_flags_log_and_forced_alignment(cli, tmp_path):
    corpus, links = written(tmp_path)
    flags = ["-i", "-", "-d", "-o", "-v", "-s", "-p", tmp_path / "table"]
    status, out, err = cli(*flags, stdin=joined(corpus), entry=fast_align)
    found, scores = zip(*(line.split(" ||| ") for line in out.splitlines()), strict=True)
    assert status == 0 and error_rate(parsed_links("\n".join(found)), links) < 0.1
    ratio, tension = (
        next(line for line in err.splitlines() if words in line).split()[-1]
        for words in ("expected target length", "final tension")
    )
    flags = ["-i", "-", "-d", "-m", ratio, "-T", tension, "-f", tmp_path / "table"]
    answers = [
        line.split(" ||| ") for line in cli(*flags, stdin=joined(corpus), entry=fast_align).out.splitlines()
    ]
    assert [tuple(answer[:2]) for answer in answers] == list(zip(*map(read_lines, corpus), strict=True))
    # The table's rounding can decide between two equal words at equal distances.
    assert sum(answer[2] != links for answer, links in zip(answers, found, strict=True)) <= 4
    assert all(
        math.isclose(float(a[3]), float(b), abs_tol=0.01) for a, b in zip(answers, scores, strict=True)
    )


@pytest.mark.parametrize(
    "method", ["intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and"]
)
def test_symmetrize_reproduces_atools(cli, shared, method):
    forward, reverse, merged = (
        shared(f"reference/fast_align/{name}.gz") for name in ("forward", "reverse", method)
    )
    assert cli("symmetrize", forward, reverse, "-c", method).out.splitlines() == read_lines(merged)


@pytest.mark.parametrize("direction", ["forward", "reverse"])
def test_the_links_are_fast_aligns(cli, shared, direction):
    pairs = joined([shared(f"data/xlwa-en-es/corpus.{side}") for side in ("en", "es")])
    out = cli(
        "-i", "-", "-d", "-o", "-v", *["-r"] * (direction == "reverse"), stdin=pairs, entry=fast_align
    ).out
    theirs = parsed_links("\n".join(read_lines(shared(f"reference/fast_align/{direction}.gz"))))
    assert error_rate(parsed_links(out), list(map(set, theirs))) < 0.05


def test_growing_takes_neighbours_and_the_final_step_free_words(cli, tmp_path):
    write_lines(tmp_path / "forward", ["0-0 1-1 4-3 0-5", ""])
    write_lines(tmp_path / "reverse", ["0-0 1-0 2-2", "1-1"])
    merged = {
        method: cli("symmetrize", tmp_path / "forward", tmp_path / "reverse", "-c", method).out
        for method in ("intersect", "grow-diag", "grow-diag-final-and", "grow-diag-final")
    }
    assert list(merged.values()) == [
        "0-0\n\n",
        "0-0 1-0 1-1 2-2\n\n",
        "0-0 1-0 1-1 2-2 4-3\n1-1\n",
        "0-0 0-5 1-0 1-1 2-2 4-3\n1-1\n",
    ]
