"""Generated markup through training, decoding, localization files and projection."""

import json
import re
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest

import jaxmt
from jaxmt.text.files.writer import write_lines
from jaxmt.text.markup.tags import TAG
from tests.text.markup.generated import FURTHER_PLACEHOLDERS, MARKS, assert_markup_survives, pairs

pytestmark = pytest.mark.slow
TRAINING = pairs(2, 600, FURTHER_PLACEHOLDERS, marks=MARKS[:3])
UNSEEN = pairs(3, 40, FURTHER_PLACEHOLDERS, marks=MARKS)


def trained(folder, **config):
    files = {"source": folder / "train.en", "target": folder / "train.eo"}
    write_lines(files["source"], (pair.source for pair in TRAINING))
    write_lines(files["target"], (pair.target for pair in TRAINING))
    jaxmt.train({"corpus": files, **config}, folder / "model")
    return folder / "model"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("markup"))


def assert_lists_keep_markup(translator, least_right):
    lists = translator.n_best([pair.source for pair in UNSEEN], 10)
    for pair, found in zip(UNSEEN, lists, strict=True):
        for each in found:
            assert_markup_survives(pair, each.text)
    assert sum(found[0].text == pair.target for pair, found in zip(UNSEEN, lists, strict=True)) >= least_right


@pytest.mark.parametrize("settings", [{}, {"examples": "adapt"}, {"unknown_words": "drop"}], ids=str)
def test_through_the_phrase_decoder(model, settings):
    assert_lists_keep_markup(jaxmt.Translator.load(model, **settings), 20)


def test_through_the_chart_decoder(tmp_path):
    assert_lists_keep_markup(jaxmt.Translator.load(trained(tmp_path, system="hiero")), 20)


def test_a_new_placeholder_goes_where_its_kind_does(model):
    translator = jaxmt.Translator.load(model)
    assert (
        translator.translate("Now user opens {Owner} owns %(thing)d.")
        == "Nun utan apri %(thing)d de {Owner}."
    )


@pytest.mark.parametrize("is_xliff", [False, True])
def test_through_localization_files(cli, model, is_xliff):
    """To these files the markup is text, which they escape."""
    if is_xliff:
        units = "".join(f"<trans-unit><source>{escape(pair.source)}</source></trans-unit>" for pair in UNSEEN)
        out = cli("decode", model, stdin=f"<xliff><file>{units}</file></xliff>").out
        found = [target.text for target in ElementTree.fromstring(out).iter("target")]
    else:
        entries = (f'msgid {json.dumps(pair.source, ensure_ascii=False)}\nmsgstr ""\n\n' for pair in UNSEEN)
        out = cli("decode", model, stdin="".join(entries)).out
        strings = re.findall(r'^msgid .+\nmsgstr ((?:".*"\n)+)', out, re.MULTILINE)
        found = ["".join(map(json.loads, own.splitlines())) for own in strings][-len(UNSEEN) :]
    for pair, line in zip(UNSEEN, found, strict=True):
        assert_markup_survives(pair, line)
    assert sum(line == pair.target for pair, line in zip(UNSEEN, found, strict=True)) >= 20


def test_through_projection():
    lines = pairs(2, 600)
    found = jaxmt.Projector().tags([pair.source for pair in lines], [pair.plain for pair in lines])
    for pair, line in zip(lines, found, strict=True):
        assert_markup_survives(pair, line)
        assert TAG.sub("", line) == pair.plain
    assert sum(line == pair.target for pair, line in zip(lines, found, strict=True)) > 0.95 * len(lines)
