"""The examples of the manual run as written, and no link is broken."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxmt_kernels
from jaxmt.pipeline.train.demo import _phrasebook
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt.text.markup import parsing
from jaxmt.text.markup.syntaxes import Syntax
from jaxmt.text.raw.tokenizing import Tokenizer

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL))


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for part in ("train", "tune", "test"):
        for language, lines in zip(("es", "en"), _phrasebook(part), strict=True):
            write_lines(f"{part}.{language}", lines)


def test_the_readmes_commands(cli, own_files):
    commands = [shlex.split(line, comments=True) for line in code("README.md", "sh").splitlines()]
    ours = [words[1:] for words in commands if words[:1] == ["jaxmt"]]
    assert len(ours) == 5
    for words in ours:
        status, _, err = cli(*words)
        assert status == 0, err
    assert len(read_lines("links.txt")) == len(read_lines("train.es"))
    assert json.loads(cli("evaluate", "test.out", "test.en", "--json").out)["bleu"] > 20
    report = Path("model/report.html").read_text("utf-8")
    assert "word-hmm" in report and "Tuning" in report
    assert re.search(r"es → en.*1,409 pairs.*\d% of the tuning set.*<h2>", report, re.DOTALL)
    by_length = sorted(dict.fromkeys(read_lines("tune.es")), key=len)
    eighths = np.array_split(by_length, 8)
    assert [sum(f">{line}<" in report for line in eighth) for eighth in eighths] == [1] * 8


@pytest.mark.slow
def test_the_walk_through(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = ["bash", "-eo", "pipefail", "-c", code("docs/walk-through.md", "sh")]
    run = subprocess.run(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "Where is the hotel?\n" in run.stdout and float(re.search(r"BLEU\D+([\d.]+)", run.stdout)[1]) > 30
    assert len(read_lines(tmp_path / "tour/links.txt")) == len(read_lines(tmp_path / "tour/kept.tsv")) > 1300


def test_the_python_page(own_files):
    names = {}
    exec(code("docs/python.md", "python"), names)
    assert (2, 3) in names["found"].links and "taxi" in names["each"].text and names["match"].distance
    assert all("<svg" in names[result]._repr_html_() for result in ("found", "each", "match"))


def test_adding_a_syntax(monkeypatch):
    monkeypatch.setattr(parsing, "SYNTAXES", dict(parsing.SYNTAXES))
    names = {"SYNTAXES": parsing.SYNTAXES, "Syntax": Syntax, "Markup": parsing.Markup, "Tokenizer": Tokenizer}
    exec(code("docs/architecture.md", "py"), names)
    assert names["line"].tags[0].partner == 1


@pytest.mark.slow
def test_the_kernels_page_and_the_readmes_kernel(cli, own_files):
    assert cli("lm", "train.en", "--order", 3, "-o", "lm.arpa").status == 0
    # The page's examples check their own results.
    assert code("docs/kernels.md", "python").count("assert ") == 9
    exec(code("docs/kernels.md", "python"), {})
    assert all(f"`{name}" in (ROOT / "docs/kernels.md").read_text("utf-8") for name in jaxmt_kernels.__all__)
    exec(code("README.md", "python"), names := {})
    assert names["posteriors"].sum(axis=2) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    text = re.sub(r"`!?\[text\][^`]*`", "", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    packages = ROOT, ROOT / "jaxmt", ROOT / "kernels/jaxmt_kernels"
    # A folder of one level may be named within its parent's row.
    paths = [path for path in paths if path.endswith(".py") or path.count("/") > 1]
    assert len(paths) > 40
    assert [path for path in paths if not any((package / path).exists() for package in packages)] == []
