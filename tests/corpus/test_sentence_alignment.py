import json
import textwrap
from itertools import combinations, pairwise

import numpy as np
import pytest

import jaxmt
from benchmarks.documents import made_documents, strict_f1
from jaxmt.formats.sentence_groups import read_groups
from jaxmt.sentences.chains import heaviest_chain
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt.text.raw.sentences import joined_sentences, split_sentences
from tests.align.encoder import tiny
from tests.corpus.generated import sentences


def documents(count, missing=range(0), seed=0):
    return made_documents(list(zip(*sentences(count, seed)[:2], strict=True)), missing, seed)


def numbers(groups):
    return [(each.source_numbers, each.target_numbers) for each in groups]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("seed", range(20))
def test_no_chain_is_heavier(seed):
    random = np.random.default_rng(seed)
    start, weights = random.integers(7, size=(2, 8)), random.integers(1, 5, 8).astype(float)
    end = start + random.integers(1, 3, (2, 8))

    def is_chain(boxes):
        return all((end[:, a] <= start[:, b]).all() for a, b in pairwise(boxes))

    subsets = (list(boxes) for size in range(1, 9) for boxes in combinations(start[0].argsort(), size))
    found = heaviest_chain(start, end, weights)
    assert is_chain(found) and weights[found].sum() == max(weights[x].sum() for x in subsets if is_chain(x))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "A title\nDr. Lee came at 3.5 knots. She left.\n\nThe end",
            ["A title", "Dr. Lee came at 3.5 knots.", "She left.", "The end"],
        ),
        (
            "Heading\nThe hut stands above the lake, and\nthe path to it is steep. We went up\n"
            "in the rain, which did not stop for\ntwo days.\n- Boots\n- Rope",
            [
                "Heading",
                "The hut stands above the lake, and the path to it is steep.",
                "We went up in the rain, which did not stop for two days.",
                "- Boots",
                "- Rope",
            ],
        ),
        (
            "Open the file\nClose the file\nSave the file\nQuit for now",
            ["Open the file", "Close the file", "Save the file", "Quit for now"],
        ),
        ("下雨了。我们回家！", ["下雨了。", "我们回家！"]),
        ("\n \n", []),
    ],
)
def test_splitting(text, expected):
    assert split_sentences(text.split("\n"), "en-GB") == expected


def test_lines_without_any_stop_are_not_taken_for_wrapped():
    lines = [f"we went up in the rain on day {number}" for number in range(30)]
    assert split_sentences(lines, "en") == lines


@pytest.mark.slow
def test_joining_wrapped_lines_is_told(caplog):
    sides = [textwrap.wrap(" ".join(own), 60) for own in sentences(40)[:2]]
    assert len(jaxmt.align_sentences(*sides)) == 40 and "--no-split" in caplog.text
    with pytest.raises(jaxmt.InputError, match="splitlines"):
        jaxmt.align_sentences(*map("\n".join, sides))


@pytest.mark.slow
def test_a_missing_chapter_is_found_where_nothing_is_spelled_alike(shared):
    pairs = zip(
        *(read_lines(shared(f"data/tanaka-en-ja/train.{own}"))[:2000] for own in ("en", "ja")), strict=True
    )
    sides, gold = made_documents(list(pairs), range(900, 1200))
    assert strict_f1(gold, numbers(jaxmt.align_sentences(*sides, split=False))) > 0.85


def test_sentences_are_joined_as_their_script_has_it():
    assert [joined_sentences(own) for own in (["A.", "B."], ["好。", "是。"], ["好 。", "是 。"], [])] == [
        "A. B.",
        "好。是。",
        "好 。 是 。",
        "",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "missing", [range(0), range(500, 900), range(400)], ids=["whole", "chapter", "preface"]
)
def test_groups_are_found_without_a_word_in_common(missing):
    sides, gold = documents(1500, missing)
    found = jaxmt.align_sentences(*sides, split=False)
    assert strict_f1(gold, numbers(found)) > 0.95
    for side, lines in enumerate(sides):
        assert [number for group in numbers(found) for number in group[side]] == list(range(len(lines)))


@pytest.mark.slow
def test_text_berg(cli, shared):
    folder = shared("data/textberg-de-fr")
    assert (
        cli(
            "align-sentences", folder / "tune.de", folder / "tune.fr", "--no-split", "--groups", "groups"
        ).status
        == 0
    )
    assert strict_f1(read_groups(folder / "tune.gold"), read_groups("groups")) > 0.88


@pytest.mark.slow
def test_folders_pair_by_name_and_learn_together(cli, tmp_path):
    gold = {}
    for number in range(12):
        sides, gold[f"part/{number}.de.txt"] = documents(25, seed=number)
        for side, language in zip(sides, ("de", "fr"), strict=True):
            (tmp_path / language / "part").mkdir(parents=True, exist_ok=True)
            write_lines(f"{language}/part/{number}.{language}.txt", side)
    for name, lines in {"de/alone": ["x"], "de/.DS_Store": [], "de/empty": [], "fr/empty": ["Seul."]}.items():
        write_lines(name, lines)
    status, _, err = cli("align-sentences", "de", "fr", "--no-split", "--groups", "groups", "-o", "pairs.tmx")
    assert status == 0 and "1 file(s) without a partner" in err and "alone" in err
    assert np.mean([strict_f1(own, read_groups(f"groups/{name}")) for name, own in gold.items()]) > 0.9
    assert read_lines("groups/empty") == ["[]:[0]"]
    assert '<tuv xml:lang="fr">' in (tmp_path / "pairs.tmx").read_text()
    assert cli("show", "de", "fr", "--groups", "groups").out.count("groups  ") == 13


@pytest.mark.slow
def test_paragraphs_are_split_and_blank_lines_keep_their_numbers(cli):
    source, target, _ = sentences(60)
    write_lines("a", [" ".join(source[:20]), "", " ".join(source[20:])])
    write_lines("b", target)
    assert cli("align-sentences", "a", "b", "-o", "pairs.jsonl").status == 0
    found = list(map(json.loads, read_lines("pairs.jsonl")))
    assert [(each["source"], each["target"]) for each in found] == list(zip(source, target, strict=True))
    assert all(0.5 < each["confidence"] <= 1 for each in found)

    write_lines("a", [source[0], "", "<hr/>", *source[1:3]])
    write_lines("b", [target[0], " ".join(target[1:3])])
    out = cli("align-sentences", "a", "b", "--no-split", "--groups", "-").out
    assert out.splitlines() == ["[0]:[0]", "[1]:[]", "[2]:[]", "[3, 4]:[1]"]


@pytest.mark.slow
def test_a_saved_aligner_or_an_encoder_tells_what_lengths_cannot(tmp_path):
    words = np.random.default_rng(0).integers(tiny.WORDS, size=(30, 8))
    source, target = ([" ".join(own[n] for n in line) for line in words] for own in tiny.SIDES)
    jaxmt.Aligner().fit(source * 3, target * 3).save("aligner")
    kept = [n for n in range(30) if n not in (5, 17, 18)]
    expected = [((n,), (kept.index(n),) if n in kept else ()) for n in range(30)]

    def aligned(**more):
        return numbers(jaxmt.align_sentences(source, [target[n] for n in kept], split=False, **more))

    assert aligned() != expected
    assert aligned(load="aligner") == expected
    assert aligned(encoder=tiny.written_encoder(tmp_path / "bert")) == expected


@pytest.mark.slow
def test_unrelated_documents_get_a_warning(cli):
    write_lines("a", sentences(60, 1)[0])
    write_lines("b", sentences(60, 2)[1])
    _, out, err = cli("align-sentences", "a", "b", "--min-confidence", 0.6)
    assert "Few sentences have a sure partner" in err
    assert (
        0 < len(out.splitlines()) < 40 and min(float(line.split("\t")[2]) for line in out.splitlines()) >= 0.6
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a empty", "The target has no words"),
        ("a de", "Only one of a and de is a folder"),
        ("de fr", "No file in de has a partner in fr"),
        ("a a -o a", "--output a is also an input"),
        ("de de2 --groups de", "is also an input"),
        ("de de2 --groups a", "--groups a is no folder"),
        ("a a -o x -o y -o z", "Give one output for the pairs, or two"),
    ],
)
def test_mistakes(cli, tmp_path, words, message):
    for name in ("a", "de/one", "de2/one", "fr/other"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_lines(name, ["Some words."])
    write_lines("empty", [""])
    status, _, err = cli("align-sentences", *words.split())
    assert status == 2 and message in err


def test_the_path_is_drawn(cli):
    write_lines("groups", ["[0]:[0]", "[1, 2]:[1]:0.93", "[]:[2]", "[]:[3]", "[3]:[4]", "[4]:[]"])
    write_lines("a", ["a0", "a1", "<a2>", "a3", "a4"])
    write_lines("b", [f"b{n}" for n in range(5)])
    lines = cli("show", "groups").out.splitlines()
    assert "3 no partner, 2 one to one, 1 several" in lines[1] and "target 2-3; source 4" in lines[2]
    assert [line[8:] for line in lines[3:7]] == ["\\", "  +", "    - - \\", "          |"]
    assert (
        "source 1-2, target 1 | a1 &lt;a2&gt; | b1"
        in cli("show", "a", "b", "--groups", "groups", "--format", "svg").out
    )
    write_lines("b", ["b0"])
    assert "counts 5 sentences, but b has 1" in cli("show", "a", "b", "--groups", "groups").err
    assert "a, line 1: expected a group" in cli("show", "--groups", "a").err
