"""No flag, line or guess is passed over in silence, and no text commands a terminal."""

import io
import json
import sys

import duckdb
import pytest
import typer

from jaxmt.align import corpus_links
from jaxmt.cli.main import app
from jaxmt.errors import InputError
from jaxmt.formats.priors import read_priors
from jaxmt.pairs import parquet
from jaxmt.pairs.joined_pairs import JoinedFile
from jaxmt.pairs.terms import read_terms
from jaxmt.pipeline.config import load_config
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.train.reporting import overview
from jaxmt.pipeline.train.training_text import read_training_text
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.conll import Conll
from jaxmt.text.files.guesses import Told, telling
from jaxmt.text.files.span_records import SpanRecord
from jaxmt.text.files.writer import write_lines

PAIRS = ["the key\tla llave", "the door\tla puerta", "a key\tuna llave"]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines("pairs", PAIRS)
    for side, name in enumerate(["a.en", "a.es"]):
        write_lines(name, [pair.split("\t")[side] for pair in PAIRS])


def test_no_flag_of_any_command_is_repeated_in_silence(cli, caplog):
    tried = 0
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            if option.param_type_name == "option" and not (option.is_flag or option.multiple):
                flag = [option.opts[0], *["1"] * option.nargs]
                command.make_context(name, flag * 2, resilient_parsing=True)
                assert "only the last counts" in caplog.text, (name, flag)
                caplog.clear()
                tried += 1
    assert tried > 150
    assert "-k is given 2 times" in cli("-q", "match", "--memory", "pairs", "-k", 1, "-k2", "-i", "a.en").err


def test_nor_is_one_that_is_contradicted_or_spelled_in_two_ways(cli):
    assert "are both given" in cli("match", "--memory", "pairs", "--raw", "--no-raw", "-i", "a.en").err
    assert "-dl does not count" in cli("decode", "absent", "-dl", 2, "--distortion-limit", 3).err
    assert "does not count" not in cli("decode", "absent", "-dl", 2, "--stack-size", 3).err


def pairs_in(lines, **settings):
    write_lines("a.tsv", lines)
    return [pair for block in JoinedFile("a.tsv", **settings) for pair in zip(*block, strict=True)]


def test_a_speech_of_several_rows_is_no_quoted_cell(caplog):
    speech = [("«Ya.", '"Now.'), ("No.", "No."), ("Sí.»", 'Yes."')]
    assert pairs_in(map("\t".join, speech)) == speech and not caplog.text
    lines = ["Ya\tNow", '"Sí, ya"\t"Yes, now"']
    assert pairs_in(lines)[1] == ("Sí, ya", "Yes, now") and "line 2: quotation marks" in caplog.text
    caplog.clear()
    for has_quotes, expected in [(True, "Sí, ya"), (False, '"Sí, ya"')]:
        with telling(Told(has_quotes=has_quotes)):
            assert pairs_in(lines)[1][0] == expected and not caplog.text


@pytest.mark.parametrize("first", ["a\tb\tc", "a" * 3_500_000], ids=["wide", "long"])
def test_a_first_line_may_be_a_broken_one(caplog, first):
    found = pairs_in([first, *PAIRS, "alone", first], skips_broken=True)
    assert list(map("\t".join, found)) == ["\t", *PAIRS, "\t", "\t"]
    assert "Skipped 3" in caplog.text and "line 1:" in caplog.text and "--skip" not in caplog.text


@pytest.mark.parametrize(
    ("first", "flags", "lines", "is_warned"),
    [
        ("It\tEs", [], 3, True),
        ("It\tEs", ["--no-header"], 4, False),
        ("en\tes", ["--header"], 3, False),
        ("left\tright", ["--header"], 3, False),
        ("left\tright", [], 4, False),
    ],
)
def test_a_header_is_told_or_warned_of(cli, first, flags, lines, is_warned):
    write_lines("table", [first, *PAIRS])
    _, out, err = cli("-q", "match", "--memory", "table", "-k", 9, *flags, stdin="key\n")
    assert (out.count("\t") + 1, "--no-header" in err) == (6 * lines, is_warned)


def test_languages_that_are_not_a_models_are_no_header(caplog):
    write_lines("terms", ["It\tEs", "the key\t", "door\tTür"])
    assert read_terms("terms", ("en", "de")) == [("It", "Es"), ("door", "Tür")]
    assert "is read as a pair" in caplog.text and "'the key'" in caplog.text
    write_lines("terms", ["key Schlüssel", "the door\t"])
    assert read_terms("terms", ("en", "de")) == [("key", "Schlüssel")]


def test_conll_comments_and_headers_are_no_tokens(caplog):
    rows = ["Ana N B-PER", "Paz N I-PER", "sings V O"]
    table = Conll.of(["word pos name", "# first one", *rows, "", "# SYM O", *rows], "file")
    assert table.column(0) == [["Ana", "Paz", "sings"], ["#", "Ana", "Paz", "sings"]]
    assert table.sentences[0].before == ["# first one"]
    assert all(
        f"line {line} is taken for a {what}" in caplog.text
        for line, what in [(1, "header"), (2, "comment"), (7, "token")]
    )
    with telling(Told(has_header=False, has_comments=False)):
        assert len(Conll.of(["word pos name", "# first one", *rows], "file").column(0)[0]) == 5
    assert "'name' is no label" in caplog.text


def test_offsets_in_utf16_units_are_noticed_and_read_on_request():
    line = json.dumps({"text": "🙂🙂 a red key here", "label": [[7, 10, "COLOUR"]]})
    assert SpanRecord.of(line, "file", 1).seems_in_utf16()
    with telling(Told(offsets="utf-16")):
        record = SpanRecord.of(line, "file", 1)
        assert (record.edges(), record.seems_in_utf16()) == ([(5, 8)], False)
        assert json.loads(record.line_for("🙂 roja", [(2, 6)]))["label"] == [[3, 7, "COLOUR"]]
    assert not SpanRecord.of(line.replace("7, 10", "5, 8"), "file", 1).seems_in_utf16()


@pytest.mark.slow
def test_spans_may_be_an_array_or_end_with_empty_lines(cli):
    records = [{"text": pair.split("\t")[0], "spans": [{"start": 0, "end": 1}]} for pair in PAIRS]
    write_lines("spans.jsonl", [*map(json.dumps, records), ""])
    write_lines("spans.json", [json.dumps(records, indent=1)])
    lines = cli("project", "spans.jsonl", "a.es").out.splitlines()
    assert json.loads(cli("project", "spans.json", "a.es").out) == list(map(json.loads, lines)) != []


def test_only_the_chosen_columns_of_parquet_are_read(monkeypatch):
    duckdb.execute("COPY (SELECT 1 id, 'key' en, 'clé' fr, 'llave' es, 'x'::BLOB audio) TO 'rows.parquet'")
    read, selected = [], parquet._selected
    monkeypatch.setattr(parquet, "_selected", lambda name, kind: read.append(name) or selected(name, kind))
    assert list(JoinedFile("rows.parquet", ("en", "es"))) == [(["key"], ["llave"])]
    assert read == ["id", "en", "es"]


@pytest.mark.parametrize("colours", ["", "1"])
def test_control_characters_never_reach_a_terminal(cli, monkeypatch, colours):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    write_lines("pairs", ["the \x1b]0;x\x07 key\tla \x9b llave"])
    monkeypatch.setenv("NO_COLOR", colours)
    assert "\x07" not in cli("match", "--memory", "no\x07file").err
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    cli("match", "--memory", "pairs", stdin="the key\n")
    assert "\\x07" in terminal.getvalue() and not {*"\x07\x9b"} & {*terminal.getvalue()}


@pytest.mark.parametrize(
    "command",
    [
        "train --corpus pairs -o",
        *(f"align -i pairs {flag}" for flag in ("-o", "--save", "--scores", "--lexicon", "--forward")),
        *(f"clean pairs {flag}" for flag in ("-o", "--reasons")),
        *(f"align-sentences a.en a.es {flag}" for flag in ("-o", "--groups")),
        *("lm a.en -o", "project a.en a.es -o", "match --memory pairs --save", "show a.en a.es -o"),
    ],
)
def test_an_output_is_checked_before_the_work(cli, command):
    status, _, err = cli(*command.split(), "a.en/out.html")
    assert status == 2 and len(err.splitlines()) == 1 and "a.en/out.html" in err


@pytest.mark.parametrize("command", [["align", "-i", "ids"], ["train", "--tokenized", "--corpus", "ids"]])
def test_a_vocabulary_beyond_the_budget_is_refused_before_the_work(cli, monkeypatch, command):
    monkeypatch.setattr(corpus_links, "_BYTES_A_DISTINCT_WORD", 4 << 20)
    monkeypatch.setattr(corpus_links, "_DISTINCT_WORDS_IN_FIXED", 0)
    write_lines("ids", [f"a{number}\tb{number}" for number in range(250)])
    status, _, err = cli(*command, "--max-memory", "1G", "-o", "out")
    assert status == 2 and "500 distinct words" in err and "--max-memory 3G" in err
    assert "Language model" not in err and "Training word" not in err


def test_the_training_report_says_what_was_left_out_and_unknown():
    write_lines("pairs", [*PAIRS, *PAIRS, "a\t", "a door and a key\tuna puerta y una llave"])
    corpus = {"pairs": "pairs", "max_length": 4}
    config = load_config(None, {"tokenized": True, "source_lang": "en-GB", "corpus": corpus})
    text = read_training_text(config)
    test = HeldOutText(Corpus.from_lines(["the red door key"]), [Corpus.from_lines(["la llave"])])
    assert overview(text, config.corpus, None, test).facts == {
        "Languages": "en-GB → not named",
        "Corpus": "8 pairs",
        "Left out": "1 empty on a side, 1 longer than 4 words",
        "Source": "18 words, of which 5 are distinct",
        "Target": "17 words, of which 5 are distinct",
        "Unknown words": "25.0% of the test set's source words",
    }
    facts, samples = overview(text, config.corpus, None, None)
    assert facts["Unknown words"].startswith("About 5.6%")
    assert [source for source, _ in samples] == ["a key", "the key", "the door", "a door and a key"]


def test_lists_of_words_as_spreadsheets_save_them(caplog):
    write_lines("quoted", ['"room key"\t"llave"\t"2"', '"\t"'])
    assert read_priors("quoted").entries == [("room key", "llave", 2), ('"', '"', 3)]
    write_lines("half", ["key\tllave\t2", "\tpuerta\t2"])
    with pytest.raises(InputError, match="half, line 2"):
        read_priors("half")
    write_lines("empty", [])
    assert read_terms("empty", (None, None)) == [] and "empty has no terms" in caplog.text
