import re

import numpy as np
import pytest

from jaxmt import InputError, Translator
from jaxmt.formats.moses.config.ini import read_ini
from jaxmt.lm.arpa import arpa_lines
from jaxmt.lm.kneser_ney import estimate
from jaxmt.pipeline.moses.models import load_moses
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

MOSES = """[distortion-limit]
4
[feature]
WordPenalty
Distortion
PhraseDictionaryMemory name=Table num-features=2 path=table table-limit=7 input-factor=0
KENLM name=Words path=lm order=2
[weight]
WordPenalty0= -1
Distortion0= 0.1
Table= 0.2 0.3
Words= 1
"""
PHARAOH = """# a comment
[ttable-file]
table
[lmodel-file]
lm
[ttable-limit]
7
[weight-t]
0.2
0.3
[weight-l]
1
[weight-d]
0.1
[weight-w]
-1
[distortion-limit]
4
[beam-threshold]
0.001
[stack]
8
"""


@pytest.fixture
def ini(tmp_path):
    pairs = ["casa ||| house ||| 0.5 2.718", "casa ||| home ||| 0.6 2.718", "roja ||| red ||| 1 0"]
    write_lines(tmp_path / "table.gz", pairs)
    write_lines(tmp_path / "lm", arpa_lines(estimate(Corpus.from_lines(["red house"] * 3 + ["home"]), 2)))

    def write(text):
        (tmp_path / "moses.ini").write_text(text)
        return tmp_path / "moses.ini"

    return write


def test_all_three_dialects_give_one_model(ini):
    early_moses = PHARAOH.replace("\ntable", "\n0 0 0 2 table").replace("\nlm", "\n8 0 2 lm")
    today, pharaoh, early = (load_moses(ini(text)) for text in (MOSES, PHARAOH, early_moses))
    assert today.weights == pharaoh.weights == early.weights
    assert today.search.model_copy(update={"stack_size": 8, "beam_threshold": 0.001}) == pharaoh.search
    assert (today.search.distortion_limit, today.search.options_per_phrase) == (4, 7)
    assert list(today.labels.values()) == [
        "UnknownWordPenalty0",
        "WordPenalty0",
        "Table",
        "Distortion0",
        "Words",
    ]


@pytest.mark.slow
def test_pharaohs_flags(cli, ini, tmp_path):
    def decoded(*flags):
        found = cli("decode", "-f", ini(PHARAOH), *flags, stdin="casa roja\n")
        assert found.status == 0, found.err
        return found.out

    assert (
        decoded("-t", "-dl", "4", "-b", "0.01", "-ttable-limit", "10", "-s", "8") == "red |1-1| house |0-0|\n"
    )
    assert decoded("-monotone").endswith(" red\n")
    assert decoded("-d", "100", "-lm", "0", "-tm", "1", "-1e-3", "-w", "-2") == "home red\n"
    write_lines(tmp_path / "in", ["roja", "", "azul"])
    assert (
        decoded(
            "-read",
            tmp_path / "in",
            "-write",
            tmp_path / "out",
            "-n-best-list",
            tmp_path / "n",
            "3",
            "distinct",
        )
        == ""
    )
    assert read_lines(tmp_path / "out") == ["red", "", "azul"]
    first, _, unknown = read_lines(tmp_path / "n")
    assert first.startswith(
        "0 ||| red ||| UnknownWordPenalty0= 0 WordPenalty0= -1 TranslationModel0= 0 -100 "
    )
    assert unknown.startswith("2 ||| azul ||| UnknownWordPenalty0= -100 ")
    assert "-tm needs 2 weight(s)" in cli("decode", "-f", ini(PHARAOH), "-tm", "1").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("input-factor=0", "input-factor=0,1", "line 6: factors are not supported"),
        ("PhraseDictionaryMemory", "PhraseDictionaryCompact", "line 6: PhraseDictionaryCompact is a binary"),
        ("Distortion\n", "OpSequenceModel\n", "line 5: the feature OpSequenceModel is not supported"),
        (
            "Distortion\n",
            "LexicalReordering type=hier-mslr-backward-fe path=x\n",
            "hier-mslr-backward-fe is not",
        ),
        ("path=lm", "path=elsewhere", "line 7: elsewhere: no such file"),
        ("0.2 0.3", "0.2", "line 11: Table needs 2 weight"),
        ("Words= 1", "Words= one", "line 12: expected numbers"),
        ("Words= 1", "Words= 1\nTable_rare= 2", "line 13: Table_rare is a sparse feature"),
        ("Distortion\n", "Distortion\nDistortion\n", "line 6: a second Distortion is not supported"),
        ("Distortion\n", "Distortion sparse=true\n", "line 5: `sparse=` of Distortion is not supported"),
        ("Distortion\n", "PhrasePenalty per-phrase-table=1\n", "line 5: `per-phrase-table=`"),
        ("order=2", "order=2 order=3", "line 7: expected each argument once"),
        ("order=2", "num-features=2", "line 7: Words has 1 score"),
        ("Memory", "Group", "line 6: PhraseDictionaryGroup is not supported"),
        ("\n4\n", "\n4.5\n", "line 2: `distortion_limit` cannot be 4.5"),
        ("[weight]", "[mapping]\n0 T 1\n[weight]", r"line 9: \[mapping\] can use each of the 1 table"),
        ("[weight]", "[mapping]\n0 G 0\n[weight]", "line 9: generation steps"),
        ("[weight]", "[drop-unknown]\nmaybe\n[weight]", "line 9: expected true or false"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(ini, old, new, message):
    with pytest.raises(InputError, match=message):
        read_ini(ini(MOSES.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("lm", "mmap lm http", "lm is a binary language model"),
        ("table", "a ||| b ||| 1 1\n\na b", "line 3: expected `source"),
        ("table", "a ||| b ||| 1", "line 1: 1 scores, but the configuration has weights for 2"),
        ("table", "a ||| b ||| -0.3 1", "line 1: the score -0.3 is negative"),
    ],
)
def test_broken_files_are_named(ini, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_moses(ini(MOSES))


@pytest.mark.slow
def test_the_search_matches_moses_on_btec(shared):
    translator = Translator.from_moses(shared("reference/btec/phrase/moses.ini"))
    found = [best for (best,) in translator.n_best(read_lines(shared("data/btec-zh-en/test.zh")), 1)]
    as_good = same = 0
    for ours, line in zip(found, read_lines(shared("reference/btec/phrase/best.txt")), strict=True):
        _, text, features, score = (field.strip() for field in line.split("|||"))
        as_good += ours.score >= float(score) - 1e-3
        if ours.text == text and abs(ours.score - float(score)) < 1e-4 + 1e-5 * abs(ours.score):
            theirs = {
                name: np.array(v.split(), float)
                for name, v in re.findall(r"(\w+)=((?: [-\d.e]+)+)", features)
            }
            same += all(np.allclose(ours.features[name], v, atol=2e-3) for name, v in theirs.items())
        ends = [0, *(segment[1] for segment in ours.segments)]
        assert all(abs(segment[0] - end) <= 6 for segment, end in zip(ours.segments, ends, strict=False))
    assert as_good >= 0.97 * len(found)
    assert same >= 0.95 * len(found)
