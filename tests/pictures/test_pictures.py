import io
import math
import random
import re
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from jaxmt.ebmt.memory.matches import Edit, Match
from jaxmt.errors import InputError
from jaxmt.formats.derivation_trees import bracketed
from jaxmt.pictures.alignment import LinkGrid
from jaxmt.pictures.figures import Fact, Figure, alignment_figure, derivation, match_figure
from jaxmt.pictures.grid import CELL
from jaxmt.pictures.lettering import NEW, visible, width_of
from jaxmt.pictures.output import write_figures
from jaxmt.pictures.phrases import Phrases
from jaxmt.pictures.report import training_report
from jaxmt.pictures.tree import Tree
from jaxmt.pictures.trellis import TrellisPath
from jaxmt.pipeline.align.aligner import Alignment
from jaxmt.pipeline.translate.translator import Translation

SOURCE, TARGET = ["la", "casa", "blanca"], ["the", "white", "house"]
GRID = LinkGrid(
    SOURCE,
    TARGET,
    links={(0, 0), (1, 1), (1, 2)},
    posteriors={(0, 0): 0.9, (1, 1): 0.4, (1, 2): 0.8, (2, 2): 0.1},
    sure={(0, 0), (2, 1)},
    possible={(0, 0), (2, 1), (1, 2), (0, 1)},
)
TREE = "(TOP (X{0-2} the (X{2-2} white) (NN{1-1} house)))"
EDITS = [Edit("delete", 0, 0, "a", None), Edit("replace", 2, 1, "c", "x"), Edit("insert", 4, 3, None, "y")]
MATCH = Match(7, 3, 25.0, "a b c d rest", "its translation", EDITS, 4, 4)
ODD_WORDS = ["<script>x</script>", '"><img/src=x>', "&quot;", "]]>", "[red]a[/]", ":smile:", "\x1b[2J\x07"]
ODD_WORDS += ["\u202eabc", "a\u2028\r\x85\ufffe\ud800", "{0}", "白色", "क्\u200dषि"]


def elements(markup, name):
    """Parsing also shows that the markup is well formed."""
    return [each for each in ElementTree.fromstring(markup).iter() if each.tag.split("}")[-1] == name]


def shown(each):
    """A text element's words, without its tip."""
    return (each.text or "") + "".join(child.tail or "" for child in each)


def written(figures, form):
    output = io.StringIO()
    write_figures(figures, "title", form, output)
    return output.getvalue()


def lines(picture, width=80):
    return [line.plain for line in picture.lines(width)]


def test_a_terminal_grid_tells_every_kind_of_cell_apart():
    assert lines(GRID)[:6] == [
        "┌ the",
        "│ ┌ white",
        "│ │ ┌ house",
        "■ ◇ ·  la  (the 0.90)",
        "· x ◆  casa  (white 0.40, house 0.80)",
        "· □ ░  blanca  (house 0.10)",
    ]
    assert "2 of 3 links are right; 1 of 2 sure" in written([alignment_figure("", GRID)], "text")


def test_a_drawn_cell_has_its_place_shade_dot_and_frame():
    cells = {}
    for group in elements(GRID.drawing().svg(""), "g"):
        if group[0].tag.endswith("title"):
            x, y = map(int, re.findall(r"\d+", group.get("transform")))
            has_dot = any(mark.tag.endswith("circle") for mark in group)
            frames = ["stroke-dasharray" not in mark.attrib for mark in group if mark.get("stroke")]
            cells[y // CELL, x // CELL] = float(group[1].get("fill-opacity")), has_dot, frames
    assert cells == {
        (0, 0): (0.9, True, [True]),
        (0, 1): (0, False, [False]),
        (1, 1): (0.4, True, []),
        (1, 2): (0.8, True, [False]),
        (2, 1): (0, False, [True]),
        (2, 2): (0.1, False, []),
    }


def test_a_long_pair_comes_in_bands_that_lose_no_link_or_word():
    source, target = ([f"{side}{n}" for n in range(90)] for side in "st")
    grid = LinkGrid(source, target, {(n, 89 - n) for n in range(89)})
    assert {"s0 → t89", "s88 → t1"} <= set(map(shown, elements(grid.drawing().svg(""), "text")))
    found = lines(grid, 60)
    assert max(map(len, found)) <= 60
    assert "".join(found).count("■") == 89
    assert sorted(line.split()[-1] for line in found) == sorted(source + target)


def test_a_tree_shows_each_rule_with_its_gaps():
    assert lines(Tree.parse(TREE, SOURCE)) == [
        "TOP",
        "└ X 0-2  la [1] [2] → the [2] [1]",
        "  ├ X 2-2  blanca → white",
        "  └ NN 1-1  casa → house",
    ]


def random_nodes(rng, start, end, depth):
    yield start, end, start, end, depth, rng.randrange(3)
    cuts = sorted({start, end, *(rng.randint(start, end) for _ in range(3))})
    for left, right in pairwise(cuts):
        if right - left < end - start and rng.random() < 0.7:
            yield from random_nodes(rng, left, right, depth + 1)


@pytest.mark.parametrize("seed", range(20))
def test_any_written_tree_is_read_back_and_drawn_without_overlap(seed):
    rng, labels = random.Random(seed), ["X", "example:12", "(NP)/{1-2}"]
    words = rng.choices(["(", ")", "-LRB-", "a(b)", "X{0-1}", "白色的房子", "i"], k=rng.randint(1, 15))
    nodes = list(random_nodes(rng, 0, len(words), 0))
    tree = Tree.parse(bracketed(" ".join(words), nodes, labels), words, words)
    assert [node.label for node in tree.nodes if node.is_word] == words
    assert [(node.span, node.depth - 1, node.label) for node in tree.nodes[1:] if not node.is_word] == [
        (range(start, end), depth, labels[label]) for start, end, _, _, depth, label in nodes
    ]
    drawing, rows = tree.drawing(), {}
    for each in elements(drawing.svg(""), "text"):
        middle, half = float(each.get("x")), width_of(shown(each), float(each.get("font-size", 14))) / 2
        rows.setdefault(each.get("y"), [0]).extend([middle - half, middle + half])
    for edges in rows.values():
        assert [*edges, drawing.width] == sorted([*edges, drawing.width])


def test_a_tree_may_be_deeper_than_pythons_stack():
    tree = Tree.parse("(TOP" + " (straight{0-0}" * 1200 + " a" + ")" * 1201, ["b"])
    assert len(lines(tree)) == 1201
    assert tree.drawing().height > 1200 * 40


@pytest.mark.parametrize("text", ["", "a", "(TOP a", "(TOP a))", "(TOP a) b", "(TOP a) (TOP b)", ")"])
def test_what_is_no_tree_is_refused(text):
    with pytest.raises(InputError, match="not a derivation"):
        Tree.parse(text, [])


def test_reordered_phrases_are_joined_across():
    picture = Phrases(SOURCE, TARGET, [(0, 1, 0, 1), (2, 3, 1, 2), (1, 2, 2, 3)])
    markup = picture.drawing().svg("")
    at = {shown(each): each.get("x") for each in elements(markup, "text")}
    curves = [each.get("d").split() for each in elements(markup, "path")]
    wanted = [("la", "the"), ("blanca", "white"), ("casa", "house")]
    assert [(curve[1], curve[-2]) for curve in curves] == [(at[a], at[b]) for a, b in wanted]
    assert sorted(SOURCE, key=lambda word: float(at[word])) == SOURCE
    assert lines(picture)[1].split() == ["2-2", "blanca", "→", "white"]


def test_a_match_is_one_path_from_corner_to_corner():
    assert lines(TrellisPath.of(MATCH)) == ["example  a b c d", "         - = ~ = +", "query      b x d y"]
    assert len(lines(TrellisPath.of(MATCH), 14)) == 6
    arcs = [each.get("d").split() for each in elements(MATCH._repr_html_(), "path") if len(each)]
    steps = [[int(arc[n]) // CELL for n in (1, 2, 4, 5)] for arc in arcs]
    assert steps == [[0, 0, 1, 0], [1, 0, 1, 1], [2, 1, 1, 1], [3, 2, 1, 1], [4, 3, 0, 1]]


def figures_of(word):
    tree = bracketed(word, [(0, 1, 0, 1, 0, 0)], [word])
    match = Match(1, 1, 0.0, word, word, [Edit("replace", 0, 0, word, word)], 1, 1)
    return [
        alignment_figure(word, LinkGrid([word], [word], {(0, 0)}, {(0, 0): 0.5})),
        Figure(word, [Fact("new", [(word, NEW)])], derivation([word], [word], [(0, 1, 0, 1)], None)),
        Figure(word, [], derivation([word], [word], [], tree)),
        match_figure(match, 1, word),
    ]


def report_of(word):
    return training_report({word: [1, 2]}, [], {word: 1}, [(word, word, word)], {word: word})


@pytest.mark.parametrize("word", ODD_WORDS, ids=ascii)
def test_a_word_is_only_ever_text(word):
    for markup_of in (
        lambda w: written(figures_of(w), "svg"),
        lambda w: written(figures_of(w), "html"),
        report_of,
    ):
        plain, odd = (ElementTree.fromstring(markup_of(each).encode()) for each in ("WORD", word))
        assert [(e.tag, *e.attrib) for e in odd.iter()] == [(e.tag, *e.attrib) for e in plain.iter()]
        assert "".join(odd.itertext()) == "".join(plain.itertext()).replace("WORD", visible(word))
    wanted = written(figures_of("WORD"), "text").replace("WORD", visible(word))
    assert written(figures_of(word), "text").split() == wanted.split()


def test_control_characters_are_spelled_out_and_joiners_stay():
    assert visible("\x1b[2J\x9b\r\u202e\u2028") == r"\x1b[2J\x9b\r\u202e\u2028"
    assert visible("क्\u200dष می\u200cروم") == "क्\u200dष می\u200cروم"


def test_a_page_refers_to_nothing_outside_itself():
    for page in (written(figures_of("a"), "html"), report_of("a")):
        assert not re.search(r"src=|href=|url\(|@import|<script", page)
        assert "default-src 'none'" in page


@pytest.mark.parametrize("form", ["text", "svg", "html"])
def test_empty_sentences_are_figures_too(form):
    figures = [
        alignment_figure("first", LinkGrid([], ["alone"], ())),
        Figure("second", [], derivation([], [], [], "(TOP)")),
        Figure("third", [], derivation(["dropped"], [], [(0, 1, 0, 0)], "(TOP (X{0-0}))")),
        match_figure(Match(1, 0, 100.0, "", "", [], 0, 0)),
    ]
    assert all(word in written(figures, form) for word in ("alone", "second", "dropped", "100% match"))


def test_notebooks_get_the_picture_that_fits_a_result():
    assert "1-2 casa → house: link, 0.75" in Alignment([(1, 2)], [0.75], 1.0, SOURCE, TARGET)._repr_html_()
    by_chart = Translation("the white house", -1.5, {}, [], [], TREE, SOURCE, TARGET)
    assert "la [1] [2]" in map(shown, elements(by_chart._repr_html_(), "text"))
    by_phrases = Translation(
        "The house.", -1.5, {}, [], [(0, 2, 0, 3)], None, ["la", "casa"], ["the", "house", "."]
    )
    markup = by_phrases._repr_html_()
    assert list(map(shown, elements(markup, "text"))) == ["la casa", "the house ."]
    assert "The house." in markup


@pytest.mark.parametrize("values", [[-9e6, -5e6, -4.9e6], [0.0101, 0.0103, 0.0102], [20, math.nan, 31.5]])
def test_a_reports_points_lie_where_its_axis_says(values):
    page = training_report({"hmm": values}, [], {}, [])
    labels = [each for each in elements(page, "text") if each.get("text-anchor") == "end"]
    rules = [float(each.get("d").split()[2]) for each in elements(page, "path")][: len(labels)]
    low, high = (float(shown(labels[n]).replace(",", "")) for n in (0, -1))
    shares = [(float(dot.get("cy")) - rules[0]) / (rules[-1] - rules[0]) for dot in elements(page, "circle")]
    assert shares == pytest.approx([(v - low) / (high - low) for v in values if math.isfinite(v)], abs=1e-3)
    assert all(0 <= share <= 1 for share in shares)


def test_a_report_has_the_parts_that_have_data():
    full = training_report({"ibm1": [0.0]}, [20, 25, 24], {"Links": 30, "Tuning": 120}, [("a", "b", None)])
    assert len(elements(full, "h2")) == 4
    assert "Best: 25.00 in round 2" in full
    assert "2.5 min in all" in full
    short, long = (float(bar.get("width")) for bar in elements(full, "rect") if bar.get("height") == "16")
    assert long == 4 * short
    assert [each.text for each in elements(full, "th")] == ["Source", "Translation"]
    assert not elements(training_report({"ibm1": [], "hmm": [math.nan]}, [], {}, []), "h2")
    assert len(elements(training_report({}, [7, 7], {"Links": 0}, []), "h2")) == 2
