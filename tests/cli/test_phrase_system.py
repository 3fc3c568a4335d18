"""The commands from end to end, on the phrasebook."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxmt
from jaxmt.evaluate.metrics import score_translations
from jaxmt.pipeline.train import training
from jaxmt.pipeline.train.demo import _phrasebook
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phrasebook")
    for part in ("train", "tune", "test"):
        for language, lines in zip(("es", "en"), _phrasebook(part), strict=True):
            write_lines(folder / f"{part}.{language}", lines)
    return folder


@pytest.fixture(scope="module")
def trained(texts):
    corpus = {"source": texts / "train.es", "target": texts / "train.en"}
    jaxmt.train({"tokenized": True, "corpus": corpus}, texts / "model")
    return texts / "model"


@pytest.fixture
def model(trained, tmp_path):
    """A copy, which also shows that a folder can be moved."""
    return shutil.copytree(trained, tmp_path / "model")


@pytest.fixture
def train(cli, texts, model):
    corpus = ["--source", texts / "train.es", "--target", texts / "train.en", "--tokenized"]
    return lambda *flags: cli("train", *corpus, "-o", model, *flags)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
def test_the_demo_shows_links_translations_and_next_steps(cli, tmp_path):
    found = cli("demo", "-o", tmp_path / "demo")
    assert found.status == 0
    assert (found.out.count("■") >= 8, found.out.count("→")) == (True, 6)
    assert f"decode {tmp_path / 'demo'}" in found.out


def test_the_model_translates_line_for_line(cli, texts, model):
    lines = read_lines(texts / "test.es")
    found = cli("decode", model, stdin="\n".join(["", *lines, " ", "xyzzy"])).out.split("\n")
    assert (found[0], found[-3:]) == ("", ["", "xyzzy", ""])
    assert found[1:-3] == jaxmt.Translator.load(model).translate(lines)
    assert score_translations(found[1:-3], [read_lines(texts / "test.en")]).score > 30


@pytest.mark.slow
def test_unknown_words_links_and_segments(cli, model):
    def decoded(*flags):
        return cli("decode", model, *flags, stdin="xyzzy y\n").out

    assert decoded("--monotone", "--unknown-words", "mark", "--links") == "UNKxyzzy and ||| 0-0 1-1\n"
    assert decoded("--monotone", "-t") == "xyzzy |0-0| and |1-1|\n"
    assert decoded("--unknown-words", "drop") == "and\n"


def test_n_best_features_times_weights_give_the_score(cli, texts, model):
    weights = jaxmt.Translator.load(model).weights
    lines = cli("decode", model, "-i", texts / "test.es", "--n-best-list", "-", "20").out.splitlines()
    rows = [line.split(" ||| ") for line in lines]
    assert len({(row[0], row[1]) for row in rows}) == len(rows) == 20 * 60
    for _, _, features, score in rows:
        assert [word[:-1] for word in features.split() if word.endswith("=")] == list(weights)
        values = [float(word) for word in features.split() if not word.endswith("=")]
        assert np.dot(values, np.concatenate(list(weights.values()))) == pytest.approx(float(score), abs=1e-3)


def test_mbr_chooses_among_the_best(texts, model):
    # Words in reverse order leave the model in doubt.
    lines = [" ".join(line.split()[::-1]) for line in read_lines(texts / "test.es")]
    lists, chosen = (
        jaxmt.Translator.load(model).n_best(lines, 100),
        jaxmt.Translator.load(model, mbr=True).translate(lines),
    )
    ranks = [[each.text for each in found].index(text) for found, text in zip(lists, chosen, strict=True)]
    assert 0 < np.count_nonzero(ranks) < len(lines) / 2


def test_a_piped_line_is_answered_before_the_next(model):
    command = [sys.executable, ROOT / "decode.py", model]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for word in ("plugh", "xyzzy"):
            print(word, file=process.stdin, flush=True)
            assert process.stdout.readline() == f"{word}\n"


def test_tuning_gains_and_a_rerun_skips_what_is_unchanged(cli, train, texts, model):
    tuning = ["--tune-source", texts / "tune.es", "--tune-target", texts / "tune.en", "--rounds", "3"]
    assert "Give both --tune-source and --tune-target" in cli("tune", model).err
    first = train(*tuning)
    assert "Extracting phrases: unchanged" in first.err
    curve = json.loads((model / "manifest.json").read_text())["settings"]["tuning_bleu"]
    assert max(curve) > curve[0]
    before = contents(model)
    assert "Tuning: unchanged" in train(*tuning).err
    assert contents(model) == before
    assert f"round 1: BLEU {max(curve):.2f}" in cli("tune", model, "--rounds", "2", "--optimizer", "mert").err
    changed = train("--lm-order", "3").err
    assert "Word links: unchanged" in changed
    assert "target text: unchanged" not in changed


def test_an_export_read_back_translates_alike(cli, train, texts, model, tmp_path):
    assert "Left out LM1, LM2" in cli("export", model, "--moses", tmp_path / "out").err
    assert train("--lm-classes", "0").status == 0
    assert cli("export", model, "--moses", tmp_path / "out", "--filter", texts / "test.es").status == 0
    assert "left alone" in cli("export", model, "--moses", texts).err
    ours = cli("decode", model, "-i", texts / "test.es", "--links").out
    assert cli("decode", "-f", tmp_path / "out" / "moses.ini", "-i", texts / "test.es", "--links").out == ours
    assert ours.count("\n") == 60


@pytest.mark.slow
def test_given_links_text_and_arpa_files_become_features(cli, tmp_path):
    for name, lines in {"s": ["a b"], "t": ["x y"], "links": ["0-1 1-0"], "more": ["y x"]}.items():
        write_lines(tmp_path / name, lines)
    assert cli("lm", tmp_path / "more", "--order", "2", "-o", tmp_path / "arpa").status == 0
    assert cli("lm", tmp_path / "t", "--load", tmp_path / "arpa").out.endswith("(3 tokens, 0 unknown)\n")
    flags = {
        "source": "s",
        "target": "t",
        "alignment": "links",
        "lm-text": "more",
        "lm-arpa": "arpa",
        "output": "m",
    }
    arguments = [word for flag, name in flags.items() for word in (f"--{flag}", tmp_path / name)]
    assert cli("train", *arguments, "--lm-classes", "0", "--lm-order", "2").status == 0
    ((found,),) = jaxmt.Translator.load(tmp_path / "m", stack_size=2).n_best(["a"], 1)
    assert found.text == "y"
    assert found.features["LM1"] == pytest.approx(found.features["LM2"])


def test_an_interrupted_training_leaves_the_model(train, model, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(model.parent)
    monkeypatch.setattr(training, "estimate", interrupt)
    assert train("--lm-order", "2").status == 130
    assert contents(model.parent) == before


def test_bad_input_leaves_the_output_file(cli, model, tmp_path):
    write_lines(tmp_path / "out", ["old"])
    found = cli("decode", model, "-o", tmp_path / "out", stdin=b"hola\n\xff\n")
    assert (found.status, read_lines(tmp_path / "out")) == (2, ["old"])
    assert "standard input, line 2" in found.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train --source train.es --target nothing -o m", "nothing: no such file"),
        ("train --source train.es --target test.en -o m", "train.es has 1,409 lines but test.en has 60"),
        ("train --source train.es --target train.en -o .", "is not a jaxmt model, so it is left alone"),
        (
            "train --source train.es --target train.en --alignment train.en -o m",
            "train.en, line 1: expected links",
        ),
        ("train --source train.es", "Give a config file, or --source, --target and -o"),
        ("decode .", "is not a jaxmt model"),
        ("decode model -s 0", "`stack_size` cannot be 0"),
        ("lm train.en --order 7", "from 1 to 6"),
    ],
)
def test_mistakes_get_one_message(cli, trained, monkeypatch, arguments, message):
    monkeypatch.chdir(trained.parent)
    found = cli(*arguments.split())
    assert (found.status, found.out, found.err.count("\n")) == (2, "", 1)
    assert message in found.err


@pytest.mark.parametrize("script", [["-m", "jaxmt"], ["train.py"], ["decode.py"]])
def test_help_does_not_import_jax(script):
    found = subprocess.run(
        [sys.executable, "-X", "importtime", *script, "--help"], cwd=ROOT, capture_output=True, text=True
    )
    assert "Usage: jaxmt" in found.stdout
    assert " jaxmt.cli.main\n" in found.stderr
    assert " jax\n" not in found.stderr


def test_an_unwritable_cache_is_no_error(cli, texts, tmp_path):
    cli("lm", texts / "test.en", "-o", tmp_path / "arpa")
    command = [sys.executable, "-m", "jaxmt", "lm", texts / "test.en", "--load", tmp_path / "arpa"]
    environment = os.environ | {"JAXMT_CACHE": str(tmp_path / "arpa" / "cache")}
    found = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (found.returncode, found.stderr) == (0, "")


@pytest.mark.slow
def test_a_compiled_model_translates_its_sample_without_compiling(kernels_after, texts, trained):
    compiled = kernels_after("compile", trained, "-i", texts / "test.es")
    assert compiled and kernels_after("decode", trained, "-i", texts / "test.es") == compiled
