"""Spans and tags, from links that are given."""

import random
from dataclasses import astuple

import numpy as np
import pytest

from jaxmt import InputError, Projector
from jaxmt.projection import spans
from jaxmt.projection.candidates import _coverage, candidates, scored
from jaxmt.projection.chunks import chunks_of, labels_of, scheme_of
from jaxmt.projection.evidence import ProjectionEvidence, WordPairs
from jaxmt.projection.likeness import Likeness
from jaxmt.projection.pieces import Compounds, in_pieces
from jaxmt.projection.placing import tagged
from jaxmt.projection.span_weights import WEIGHTS
from jaxmt.projection.spans import nested_spans
from jaxmt.text.markup.codes import text_of
from jaxmt.text.markup.tags import TAG
from jaxmt.text.raw.tokenizing import Tokenizer
from tests.text.markup.generated import assert_markup_survives, pairs

segment = Tokenizer("en").segment


def evidence(source, target, links):
    return ProjectionEvidence.of_decoder(
        segment(source), segment(target), [list(map(int, x.split("-"))) for x in links.split()], {}
    )


@pytest.mark.parametrize(
    ("source", "links", "expected"),
    [
        ("a <b>red</b> <i>car</i>.", "0-0 1-2 2-1 3-3", "un <i>coche</i> <b>rojo</b>."),
        ("<i>a <b>red</b></i> car", "0-0 1-1 2-2", "<i>ein <b>rotes</b></i> Auto"),
        ("Der <b>Hund</b> bellt", "0-0 1-1 2-2", "The <b>dog</b> barks"),
        ("I <b>gave up</b> then", "0-0 1-1 2-2 3-3", "ich <b>gab auf</b> dann"),
        ("see <b>it</b> now", "0-0 2-2", "sieh <b>es</b> jetzt"),
        ("<b>Go home.</b>", "0-1", "<b>Nun geh heim.</b>"),
        ("<img src='a'>one<br/>two<br>", "0-0 1-1", "<img src='a'>eins<br/>zwei<br>"),
        ('Hi <x id="1"/>, you', "0-0 1-1 2-2", 'Hallo <x id="1"/>, du'),
        ('Ask <x id="1"/> now', "0-0 1-1", 'Frag <x id="1"/> jetzt'),
        ("<ul><li>one</li><li>two</li></ul>", "0-1 1-2", "<ul><li>die eins</li><li>zwei hier</li></ul>"),
        ("the <b>W</b>ombat", "0-0 1-1", "der <b>W</b>ombat"),
        ("<b>one</b> <i>two</i>", "0-0 1-0", "<b>beide</b><i></i>"),
        ("end</i> and <b>start", "0-0 1-1 2-2", "Ende</i> und <b>Anfang"),
    ],
)
def test_tags_go_around_what_their_words_became(source, links, expected):
    words = TAG.sub(" ", expected) if "<li>" in expected or "<br" in expected else TAG.sub("", expected)
    target = " ".join(words.split()).replace(" ,", ",")
    assert text_of(tagged(evidence(source, target, links), respaces=True)) == expected


def test_any_links_give_the_same_tags_and_the_same_text():
    generator = random.Random(0)
    for pair in pairs(0, 100):
        source, target = segment(pair.source), segment(generator.choice([pair.plain, pair.plain, " x ", ""]))
        places = [[generator.randrange(len(side.tokens)) for side in (source, target)] for _ in target.tokens]
        found = ProjectionEvidence.of_decoder(source, target, places[: generator.randrange(12)], {})
        assert TAG.sub("", text_of(tagged(found, respaces=False))) == target.text
        for respaces in (False, True):
            line = text_of(tagged(found, respaces))
            assert_markup_survives(
                pair, line if target.text == pair.plain else " ".join([line, *pair.placeholders])
            )


def test_spans_keep_how_they_lie_to_each_other():
    found = evidence("a b c d e", "v w x y z", "0-4 1-3 2-2 3-1 4-0")
    given = [(0, 3), (1, 2), (1, 2), (2, 4), (4, 5), (2, 2)]
    assert nested_spans(found, given) == [(2, 5), (3, 4), (3, 4), (1, 3), (0, 1), None]
    assert candidates(found, (0, 1), (0, 5)).features.keys() == WEIGHTS.keys()


@pytest.mark.parametrize("combine", [np.add, np.maximum])
def test_coverage_equals_a_loop(combine):
    generator = np.random.default_rng(0)
    links = WordPairs(generator.integers(2, 6, 30), generator.integers(0, 9, 30), generator.random(30) / 3)
    starts, ends = np.array([(a, b) for a in (0, 2, 3, 7) for b in (1, 3, 8, 9) if a < b]).T
    expected = [
        [
            min(
                combine.reduce(
                    [0, *(w for i, j, w in zip(*astuple(links), strict=True) if i == word and a <= j < b)]
                ),
                1,
            )
            for a, b in zip(starts, ends, strict=True)
        ]
        for word in range(2, 6)
    ]
    np.testing.assert_allclose(_coverage(links, (2, 6), starts, ends, combine), expected)


def test_the_pairs_outside_a_span_equal_a_loop():
    generator = np.random.default_rng(0)
    links = WordPairs(generator.integers(0, 6, 20), generator.integers(0, 8, 20), generator.random(20) / 2)
    for span in [(0, 6), (1, 3), (4, 5)]:
        outside = [
            [w for i, j, w in zip(*astuple(links), strict=True) if j == word and i not in range(*span)]
            for word in range(10)
        ]
        assert links.totals_outside(span, 10) == pytest.approx([min(sum(own), 1) for own in outside])
        assert links.maxima_outside(span, 10).tolist() == [max(own, default=0) for own in outside]


def test_spans_that_find_no_place_try_only_a_few_more(monkeypatch):
    found, calls = evidence("a " * 200, "x " * 400, " ".join(f"{i}-{i % 100 * 4}" for i in range(200))), []
    monkeypatch.setattr(spans, "_OPTIONS", 1)
    monkeypatch.setattr(spans, "scored", lambda *given: calls.append(0) or scored(*given))
    assert None not in spans.disjoint_spans(found, [(i, i + 1) for i in range(200)], (0, 400))
    assert 200 < len(calls) <= 5 * 200
    with pytest.raises(InputError, match=r"Line 1 .* limit of 2,000"):
        Projector().tags(["<b>a</b> " * 2001], ["x"])


def test_words_are_alike_by_their_lines_or_their_spelling():
    sources, targets = [["dog", "tables"], ["dog"], ["cat"]], [["hund", "tables"], ["hund"], ["katze"]]
    found = {
        (i, j): round(w, 2) for i, j, w in zip(*astuple(Likeness(sources, targets).pairs(0)), strict=True)
    }
    assert found == {(0, 0): 0.6, (0, 1): 0.13, (1, 0): 0.13, (1, 1): 1.0}


def test_pieces():
    line = segment("E-Mail caf&eacute; endsHere %1$s /usr/bin Zugriffsrecht")
    assert in_pieces(line, (), False).tokens[:8] == [
        "E",
        "-",
        "Mail",
        "caf&eacute;",
        "ends",
        "Here",
        "%1$s",
        "/usr/bin",
    ]
    assert in_pieces(line, (), True).tokens[6:11] == ["%1$s", "/", "usr", "/", "bin"]
    counts = {"zugriff": 9, "recht": 4, "zugriffsrecht": 2}
    assert Compounds(counts).split(line).tokens[-2:] == ["Zugriff", "recht"]
    assert Compounds(counts | {"zugriffsrecht": 7}).split(line).tokens[-1] == "Zugriffsrecht"


@pytest.mark.parametrize(
    ("labels", "written"),
    [
        ("B-PER I-PER B-PER O B-LOC", None),
        ("I-PER I-PER B-PER O I-LOC", "B-PER I-PER B-PER O B-LOC"),
        ("B-PER E-PER S-PER O S-LOC", None),
        ("B-PER L-PER U-PER O U-LOC", None),
    ],
)
def test_chunks(labels, written):
    chunks = chunks_of(labels.split())
    assert chunks == {(0, 2): "-PER", (2, 3): "-PER", (4, 5): "-LOC"}
    assert labels_of(chunks, 5, scheme_of(labels.split())) == (written or labels).split()
    assert scheme_of(["NOUN", "O"]) is None


def test_blocks_end_where_the_decoders_phrases_do():
    source = segment("<p>a</p><p>b<br>c<br>D</p>")
    assert source.block_starts() == [1, 3]
    assert source.walls([(0, 1, 0, 2), (1, 2, 2, 4), (2, 4, 4, 6)]) == {1: 2}
    assert source.walls([(1, 3, 0, 2), (0, 1, 2, 4), (3, 4, 4, 6)]) == {3: 4}
    found = ProjectionEvidence.of_decoder(
        segment("<p>a</p><p>b</p>"), segment("w x y z"), [(0, 0), (1, 3)], {1: 2}
    )
    assert text_of(tagged(found, respaces=True)) == "<p>w x</p><p>y z</p>"
