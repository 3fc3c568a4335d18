import re
from xml.etree import ElementTree

import pytest

import jaxmt
from jaxmt.pipeline.train.demo import _phrasebook
from jaxmt.text.files.writer import write_lines


@pytest.fixture(scope="module")
def phrasebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phrasebook")
    paths = folder / "train.es", folder / "train.en"
    for path, lines in zip(paths, _phrasebook("train"), strict=True):
        write_lines(path, lines)
    return paths


@pytest.fixture(scope="module")
def model(phrasebook):
    source, target = phrasebook
    jaxmt.train({"tokenized": True, "corpus": {"source": source, "target": target}}, source.parent / "model")
    return source.parent / "model"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines("es", ["la casa", "un perro negro", *["sí"] * 10])
    write_lines("en", ["the house", "a black dog", *["yes"] * 10])
    write_lines("links", ["0-0 1-1", "0-0:0.9 1-1:0.4", *["0-0"] * 10])
    write_lines("gold", ["0-0 1-1", "0-0 1-2 2?1"])


def titles(found):
    return list(map(int, re.findall(r"^Line (\d+)", found.out, re.MULTILINE)))


def tips(markup, kind):
    return set(re.findall(rf"<title>(\d+-\d+) [^<]*: {kind}", markup))


def test_a_links_file_is_drawn_with_its_probabilities_and_gold_links(cli, files):
    found = cli("show", "es", "en", "--links", "links", "--gold", "gold", "--lines", "2-3")
    assert "■ · ·  un  (a 0.90)\n· x □  perro  (black 0.40)\n· ◇ ·  negro\n" in found.out
    assert found.out.endswith("Line 3\n┌ yes\n■  sí\n\n")


def test_lines_are_the_first_ten_unless_chosen(cli, files):
    found = cli("show", "es", "en", "--links", "links")
    assert titles(found) == list(range(1, 11))
    assert "first 10 of 12" in found.err
    assert titles(cli("show", "es", "en", "--links", "links", "--lines", "11-,1,2-3,3")) == [1, 2, 3, 11, 12]


def test_the_outputs_name_chooses_the_format(cli, files, tmp_path):
    for name, root in [("out.svg", "{http://www.w3.org/2000/svg}svg"), ("out.HTML", "html")]:
        assert cli("show", "es", "en", "--links", "links", "-o", name).status == 0
        assert ElementTree.parse(tmp_path / name).getroot().tag == root
    write_lines("one", ["0-1"])
    found = cli("show", "-i", "-", "--links", "one", "--format", "svg", stdin="sí ||| oh yes\n")
    assert tips(found.out, "link") == {"0-1"}


def test_a_fresh_and_a_saved_aligner_show_the_links_of_align(cli, phrasebook, tmp_path):
    wanted = cli("align", *phrasebook, "--save", tmp_path / "aligner").out.splitlines()[99].split()
    show = "show", *phrasebook, "--lines", 100, "--format", "svg"
    assert tips(cli(*show).out, "link") == set(wanted)
    assert tips(cli(*show, "--load", tmp_path / "aligner").out, "link") == set(wanted)
    write_lines(tmp_path / "none", [""] * len(_phrasebook("train")[0]))
    found = cli(*show, "--load", tmp_path / "aligner", "--links", tmp_path / "none").out
    assert not tips(found, "link")
    assert tips(found, "posterior only") >= set(wanted)
    assert "--load" in cli("show", tmp_path / "aligner").err


def test_a_derivation_spells_out_what_decode_gives(cli, model):
    sentence = _phrasebook("test")[0][1]
    wanted = cli("decode", model, stdin=sentence).out.strip()
    found = cli("show", model, "--lines", "2-", stdin=f"no\n{sentence}\n\n")
    assert titles(found) == [2, 3]
    assert f"translation  {wanted}\n" in found.out
    assert " ".join(re.findall(r"→ (.*)", found.out)) == wanted


def test_a_translation_from_an_example_names_it(cli, model):
    source, target = (side[99] for side in _phrasebook("train"))
    found = cli("show", model, "--examples", "adapt", "--prefer-examples", stdin=source)
    assert "an exact match: line 100, 100% match" in found.out
    assert f"{source} → {target}" in found.out
    assert "Line 1: 100% match with line 100" in cli("show", model, "--match", stdin=source).out


def test_matches_come_from_files_or_a_saved_memory(cli, files):
    found = cli("show", "--memory", "es", "en", "-k", 2, stdin="un gato negro\n")
    assert "Line 1: 66% match with line 2, distance 1" in found.out
    assert "example  un perro negro\n         =  ~     =\nquery    un gato  negro\n" in found.out
    assert titles(found) == [1, 1]
    cli("match", "--memory", "es", "en", "--save", "memory")
    assert cli("show", "memory", "-k", 2, stdin="un gato negro\n").out == found.out
    write_lines("pairs.tsv", ["la casa\tthe house", "un perro negro\ta black dog"])
    assert (
        cli("show", "--memory", "pairs.tsv", stdin="un gato negro\n").out
        == found.out.split("\n\n")[0] + "\n\n"
    )


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        ("", "", "Give one thing to show"),
        ("es", "", "line 1: expected a group"),
        ("es en -i links", "", "Give one thing to show"),
        ("es en -k 2", "", "-k is for matches"),
        ("es en --examples adapt", "", "--examples is for translations"),
        ("--memory es en --gold gold", "", "--gold is for alignments"),
        ("es en --lines 0", "", "--lines cannot use '0'"),
        ("es en --lines 1,5-2", "", "--lines cannot use '5-2'"),
        ("es en --lines 13", "", "no line 13: the corpus has 12"),
        ("--memory es en --lines 2", "a\n", "no line 2: standard input has 1"),
        ("es en --links -", "0-0\n", "standard input has 1 lines but the corpus has 12"),
        ("es en --links -", "0-0:1.5\n" * 12, "standard input, line 1: expected `i-j`"),
        ("es en --links -", "0-1\n" * 12, "standard input, line 3: link 0-1 lies outside"),
        ("es en --gold -", "0-0\n3-0\n", "standard input, line 2: link 3-0 lies outside"),
        ("es en --gold -", "0-0\n" * 13, "standard input has 13 lines"),
        ("es en -o out.png", "", "End the name in .svg or .html"),
        ("es en --links links -o links", "", "is also an input"),
    ],
)
def test_mistakes_are_one_message(cli, files, arguments, stdin, message):
    found = cli("show", *arguments.split(), stdin=stdin)
    assert (found.status, found.out) == (2, "")
    assert message in found.err
