"""Forcing translations: Moses's XML input, and glossaries."""

import re

import numpy as np
import pytest

import jaxmt
from jaxmt.formats.moses.xml_input import GivenPhrase, parse_xml_input
from jaxmt.text.files.writer import write_lines
from tests.cli.test_raw_system import folder, raw  # noqa: F401

TERMS = {
    "tren": "iRail-express (2nd class)",
    "estación de tren": "Hauptbahnhof",
    "EU": "Union",
    "uno dos tres cuatro cinco seis siete ocho nueve": "one to nine",
    "el %s": "that %s",
}


def test_the_markup_is_read_as_moses_reads_it():
    line = 'a<n translation="x y||z" prob="0.5||0">b c</n> <zone> d <wall/> e </zone> '
    line += '<t span="0" english="<\\"" />'
    words, options, zones, walls = parse_xml_input(line, 1)
    assert (words, zones, walls) == (list("abcde"), [(3, 5)], [4])
    expected = [(1, 3, ["x", "y"], np.log(0.5)), (1, 3, ["z"], -100), (0, 1, ['<"'], 0)]
    assert options == [GivenPhrase(*option) for option in expected]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("<n> a", "never closed"),
        ("<n> a </m>", "closes <n>"),
        ("<zone></zone>", "no word"),
        ('<n translation="a||b" prob="1">a</n>', "1 probabilities"),
        ('<n translation="a" prob="much">a</n>', "not a probability"),
        ('a <n translation="a" span="0-1"/>', "among 1 words"),
        ('<update source="a"/>', "<update>"),
    ],
)
def test_bad_markup_is_refused_by_its_line(line, problem):
    with pytest.raises(jaxmt.InputError, match=f"Line 7 .*{problem}"):
        parse_xml_input(line, 7)


@pytest.fixture(scope="module")
def ini(tmp_path_factory):
    place = tmp_path_factory.mktemp("xml")
    write_lines(
        place / "table", ["ein ||| a ||| 0.9", "taxi ||| taxi ||| 0.5", "ein taxi ||| a taxi ||| 0.9"]
    )
    features = [
        "UnknownWordPenalty",
        "WordPenalty",
        "Distortion",
        "PhraseDictionaryMemory name=T num-features=1 path=table",
    ]
    weights = ["UnknownWordPenalty0= 1", "WordPenalty0= 0", "Distortion0= -1", "T= 1"]
    write_lines(
        place / "moses.ini", ["[distortion-limit]", "6", "[feature]", *features, "[weight]", *weights]
    )
    return place / "moses.ini"


@pytest.mark.slow
def test_each_policy_of_xml_input(ini):
    lines = [f'ein <n translation="cab" prob="{p}">taxi</n>' for p in (0.01, 0.9)]

    def translated(policy):
        return jaxmt.Translator.from_moses(ini, xml_input=policy).translate(lines)

    assert translated("exclusive") == ["cab a", "cab a"]
    assert translated("inclusive") == ["taxi a", "cab a"]
    assert translated("ignore") == ["taxi a", "taxi a"]
    assert "<n" in translated("pass-through")[0]
    write_lines(terms := ini.with_name("terms"), ["ein\tone", "taxi\tcar"])
    translator = jaxmt.Translator.from_moses(ini, xml_input="exclusive", glossary=terms)
    assert translator.translate([lines[0], "ein taxi"]) == ["cab one", "car one"]


@pytest.mark.slow
def test_zones_and_walls_limit_reordering(ini):
    translator = jaxmt.Translator.from_moses(ini, xml_input="exclusive")
    lists = translator.n_best(["x y z", "x <wall/> y z", "x <zone> y <wall/> z </zone>"], 9)
    orders = [{found.text.replace(" ", "") for found in own} for own in lists]
    assert len(orders[0]) == 6
    assert orders[1:] == [{"xyz", "xzy"}, {"xyz", "yzx"}]


@pytest.mark.slow
def test_every_term_of_a_glossary_comes_out_as_it_is_written(cli, folder, tmp_path):  # noqa: F811
    write_lines(tmp_path / "terms.tsv", map("\t".join, TERMS.items()))
    random, lines, wanted = np.random.default_rng(0), [], []
    for line in raw("test")[0]:
        if not re.search(r"\btren\b", line):
            words, (term, translation) = line.split(), list(TERMS.items())[len(lines) % len(TERMS)]
            words.insert(random.integers(1, len(words) + 1), term)
            lines.append(" ".join(words))
            wanted.append(translation)
    flags = ["--glossary", tmp_path / "terms.tsv"]
    for more in ([], ["--examples", "memory"]):
        status, out, _ = cli("decode", folder / "model", *flags, *more, stdin="\n".join(lines) + "\n")
        assert status == 0
        for line, term in zip(out.splitlines(), wanted, strict=True):
            assert line.count(term) + line.count(term[0].upper() + term[1:]) >= 1
    translator = jaxmt.Translator.load(folder / "model", glossary=tmp_path / "terms.tsv")
    assert translator.translate(["Tren", "eu", "el {name}"]) == [TERMS["tren"], "Eu", "The {name}"]
    assert "go past the glossary" in cli("decode", folder / "model", *flags, "--examples", "adapt").err
