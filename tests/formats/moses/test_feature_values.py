"""The features of an ini have the values that Moses gives them."""

import pickle
from math import log

import numpy as np
import pytest

from jaxmt import InputError, Translator
from jaxmt.formats.moses.config.ini import LanguageModelFile, read_ini
from jaxmt.lm.model import LanguageModel
from jaxmt.pipeline.moses.language_models import read_ngrams
from jaxmt.pipeline.moses.models import load_moses
from jaxmt.text.corpus import Corpus

# The search has the shape of that in test_models.py, and is compiled once.
PHRASE = """[stack]
8
[distortion-limit]
4
[feature]
WordPenalty
Distortion
PhraseDictionaryMemory name=T num-features=1 path=table
KENLM name=L path=lm
[weight]
WordPenalty0= 0
Distortion0= 0.5
T= 1
L= 1
"""
SECOND = (
    "[feature]\nPhraseDictionaryMemory name=U num-features=2 path=second table-limit=5\n[weight]\nU= 2 3\n"
)
SECOND_TABLE = [
    "alt ||| aged ||| 0.1 0.2",
    "alt ||| old ||| 0.3 0.4",
    "haus ||| house ||| 0.5 0.6",
    "alt dach ||| thatch ||| 0.7 0.8",
]
CHART = """[search-algorithm]
3
[cube-pruning-pop-limit]
100
[mapping]
0 T 0
1 T 1
[feature]
WordPenalty
PhraseDictionaryScope3 name=T num-features=1 path=rules
PhraseDictionaryMemory name=G num-features=1 path=glue
KENLM name=L path=lm
[weight]
WordPenalty0= 0
T= 1
G= -1
L= 1
"""
RULES = [
    "alt [X] ||| old [ADJ] ||| 0.5 ||| 0-0",
    "[X][ADJ] dach [X] ||| [X][ADJ] roof [NP] ||| 0.5 ||| 0-0 1-1",
]


def glue(labels=("X", "ADJ", "NP", "NN"), tops=("NP", "UNSEEN")):
    sides = [("<s>", 1), ("[X][Q] </s>", 1), *((f"<s> [X][{label}] </s>", 1) for label in tops)]
    sides += [(f"[X][Q] [X][{label}]", np.e) for label in labels]
    return [f"{side} [X] ||| {side} [Q] ||| {score} ||| 0-0 1-1" for side, score in sides]


def reordering(kind, size, more=""):
    weights = " ".join(str(0.1 * (n + 1)) for n in range(size))
    line = f"LexicalReordering name=R type={kind} path=reordering {more}"
    return f"{PHRASE}[feature]\n{line}\n[weight]\nR= {weights}\n"


def listed(sentence, n=10, **search):
    """Each translation's features, whose weighted sum has to be its score."""
    translator = Translator.from_moses("ini", **search)
    (found,) = translator.n_best([sentence], n, distinct=False)
    for each in found:
        weighted = sum(np.dot(each.features[name], weights) for name, weights in translator.weights.items())
        assert each.score == pytest.approx(weighted, abs=1e-3)
    return {each.text: each.features for each in reversed(found)}


@pytest.mark.parametrize(
    ("toolkit", "order", "sentence", "expected"),
    [
        ("KENLM", 1, "old roof", -0.2 - 0.3 - 0.125 - 1),
        ("SRILM", 1, "old roof", -0.7 - 0.9 - 1),
        ("IRSTLM", 1, "old roof", -0.7 - 0.9 - 1),
        ("SRILM", 5, "new", -0.5 - 3 - 1),
        ("IRSTLM", 2, "new", -0.5 - 7 - 1),
    ],
)
def test_each_toolkit_has_its_order_and_its_unknown_words(files, toolkit, order, sentence, expected):
    files(ini=PHRASE.replace("KENLM", f"{toolkit} order={order}"))
    model = LanguageModel(read_ngrams(read_ini("ini").language_models["LM0"]))
    text = Corpus.from_lines([sentence])
    ids = text.sentences.with_values(model.ids(text.vocabulary.words)[text.sentences.values])
    assert model.score_sentences(ids)[0] == pytest.approx(expected * log(10), abs=1e-4)


def test_srilm_floors_what_its_file_lacks(files, tmp_path):
    files(lm=(tmp_path / "lm").read_text().replace("1=5", "1=4").replace("-3\t<unk>\n", ""))
    scores = read_ngrams(LanguageModelFile(tmp_path / "lm", toolkit="SRILM")).log_probability
    assert np.nanmin(scores) * log(10) == pytest.approx(-100)


@pytest.mark.parametrize(
    ("sections", "pairs", "limit"),
    [
        ("", "old 0.5, roof 0.25", 20),
        ("[mapping]\nT 1", "aged 0.1 0.2, old 0.3 0.4, house 0.5 0.6, thatch 0.7 0.8", 5),
        ("[mapping]\n0 T 0\n0 T 1", "old 0.5 0.3 0.4", 5),
        (
            "[mapping]\n0 T 0\n1 T 1",
            "old 0.5 1 1, roof 0.25 1 1, aged 1 0.1 0.2, old 1 0.3 0.4, house 1 0.5 0.6, thatch 1 0.7 0.8",
            25,
        ),
        (
            "[mapping]\n0 T 0\n1 T 1\n[decoding-graph-backoff]\n0\n2",
            "old 0.5 1 1, roof 0.25 1 1, house 1 0.5 0.6",
            25,
        ),
    ],
)
def test_the_mapping_says_how_tables_combine(files, caplog, sections, pairs, limit):
    files(ini=PHRASE + SECOND + sections, second=SECOND_TABLE)
    system = load_moses("ini")
    table = system.model.table
    targets = Corpus(table.targets, table.target_vocabulary).lines()
    found = [
        " ".join([target, *map("{:.3g}".format, np.exp(row))])
        for target, row in zip(targets, table.scores, strict=True)
    ]
    assert sorted(found) == sorted(pairs.split(", "))
    assert system.search.options_per_phrase == limit
    assert ("no step of [mapping] uses it" in caplog.text) == (sections.count("T") < 2)


@pytest.mark.slow
def test_each_table_has_its_own_feature(files, cli):
    files(ini=f"{PHRASE}{SECOND}[mapping]\n0 T 0\n1 T 1\n[ttable-limit]\n10", second=SECOND_TABLE)
    found = listed("haus dach")["house roof"]
    np.testing.assert_allclose(found["T"] + found["U"], np.log([0.25, 0.5, 0.6]), atol=1e-5)
    assert cli("decode", "-f", "ini", "-tm", "1", "9", "9", "-lm", "0", stdin="alt\n").out == "old\n"
    assert cli("decode", "-f", "ini", "-tm", "1", "-9", "-9", "-lm", "0", stdin="alt\n").out == "aged\n"
    assert pickle.loads(pickle.dumps(Translator.from_moses("ini"))).weights["U"] == [2, 3]


A, D = np.log([0.11, 0.12, 0.13, 0.14, 0.15, 0.16]), np.log([0.21, 0.22, 0.23, 0.24, 0.25, 0.26])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "straight", "swapped"),
    [
        ("wbe-msd-bidirectional-f", [A[0] + D[0], 0, 0, A[3], 0, 0], [0, A[1], D[2], 0, D[4], 0]),
        ("msd-fe", [A[0] + D[0], 0, 0], [0, A[1], D[2]]),
        ("phrase-msd-forward-fe-allff", [A[0], 0, 0], [0, D[1], 0]),
        ("monotonicity-backward-f", [A[0] + D[0], 0], [0, A[1] + D[1]]),
        ("monotonicity-bidirectional-fe", [A[0] + D[0], 0, A[2], 0], [0, A[1] + D[1], 0, D[3]]),
    ],
)
def test_reordering_types(files, kind, straight, swapped):
    sides = ("alt", "dach") if kind.endswith("-f") else ("alt ||| old", "dach ||| roof")
    scores = (" ".join(map(str, np.exp(own[: len(straight)]))) for own in (A, D))
    files(ini=reordering(kind, len(straight)), reordering=map(" ||| ".join, zip(sides, scores, strict=True)))
    found = listed("alt dach")
    np.testing.assert_allclose(
        [found["old roof"]["R"], found["roof old"]["R"]], [straight, swapped], atol=1e-5
    )


@pytest.mark.slow
def test_default_scores_are_for_unlisted_pairs_and_unknown_words(files):
    files(ini=reordering("msd-fe", 3, "default-scores=0.1,0.2,0.3"), reordering="alt ||| old ||| 0.5 0.4 0.1")
    assert listed("alt dach neu")["old roof neu"]["R"] == pytest.approx([log(0.5 * 0.1 * 0.1), 0, 0])


@pytest.mark.slow
def test_a_language_model_can_count_its_unknown_words(files):
    text = PHRASE.replace("path=lm", "path=lm oov-feature=1").replace("L= 1", "L= 1 5")
    files(ini=text, table=["alt ||| old ||| 0.5", "alt ||| quite aged ||| 0.5"])
    found = listed("alt neu", distortion_limit=0)
    assert found["old neu"]["L"] == pytest.approx([log(10) * (-0.2 - 0.25 - 3 - 1), 1])
    assert found["quite aged neu"]["L"][1] == pytest.approx(3)


@pytest.mark.slow
def test_mosess_flags_say_what_is_printed(files, cli, tmp_path):
    def printed(flags, stdin="alt dach\n"):
        found = cli("-q", "decode", "-f", "ini", *flags.split(), stdin=stdin)
        assert found.status == 0, found.err
        return found.out

    files(ini=PHRASE)
    assert printed("-du -threads 2 -v 0", "alt neu 7x\n") == "old 7x\n"
    assert printed("-mu -mbr -search-algorithm 1 -inputtype 0", "neu\n") == "UNKneu\n"
    assert printed("-report-segmentation -max-phrase-length 5") == "old |0-0| roof |1-1|\n"
    assert printed("-input-factors 0 1 -fd +", "alt+ADJ neu+NN\n") == "old neu\n"
    swapping = "-weight-overwrite Distortion0= -9 L=0"
    assert printed(f"{swapping} -print-alignment-info") == "roof old ||| 1-0 0-1\n"
    assert printed(swapping, "a b , c d\n")[0] not in "ab"
    assert printed(f"{swapping} -mp", "x\na b , c d\n") == "x\nb a , d c\n"
    marked = 'a <n translation="E">b , c</n> d\n'
    assert printed("-xml-input exclusive -monotone -mp", marked) == "a E d\n"
    assert printed("-xi ignore -monotone", marked) == "a b , c d\n"
    assert printed(f"{swapping} --links") == "roof old ||| 0-1 1-0\n"
    assert printed(f"{swapping} -alignment-output-file links -sort-word-alignment 1") == "roof old\n"
    assert (tmp_path / "links").read_text() == "1-0 0-1\n"
    assert printed("-lm 0 -output-hypo-score -print-id -start-translation-id 7") == "-2.079442 7 old roof\n"
    weights = "Distortion0= 0.500000\nL= 1.000000\nWordPenalty0= 0.000000\nT UNTUNEABLE\n"
    files(ini=PHRASE.replace("name=T", "name=T tuneable=false"))
    assert printed("-show-weights") == weights
    sections = "[n-best-list]\nlists\n1\n[include-segmentation-in-n-best]\ny\n[labeled-n-best-list]\nno\n"
    files(ini=PHRASE + sections)
    assert printed("-lm 0 -print-alignment-info-in-n-best") == "old roof\n"
    line = "0 ||| old roof ||| 0 -3.741701 -2 -2.079442 ||| -2.079442 ||| 0=0 1=1 ||| 0-0 1-1\n"
    assert (tmp_path / "lists").read_text() == line


@pytest.mark.slow
def test_a_string_to_tree_model_has_top_rules_and_labels_for_unknown_words(files):
    files(ini=CHART, rules=RULES, glue=glue(), labels="NN 0.75\nADJ 0.25")
    assert listed("alt dach", 1)["old roof"]["G"] == [0]
    assert listed("neu dach").keys() == {"neu dach"}
    files(ini=f"{CHART}[unknown-lhs]\nlabels")
    found = listed("neu dach", 1)["neu roof"]
    assert found["UnknownWordPenalty0"] + found["G"] == pytest.approx([log(0.25), 0])


def test_an_old_chart_ini_has_weights_for_base_ten(files):
    tables = "[ttable-file]\n6 0 0 1 rules\n6 0 0 1 glue\n[weight-t]\n2\n3\n[ttable-limit]\n7\n"
    rest = "[lmodel-file]\n8 0 2 lm\n[weight-l]\n1\n[weight-w]\n-1\n[search-algorithm]\n3"
    files(ini=tables + rest, rules=RULES, glue=glue())
    system = load_moses("ini")
    weights = [
        system.weights[name][0] for name in ("TranslationModel0", "TranslationModel1", "LM0", "WordPenalty0")
    ]
    assert weights == pytest.approx([2, 3, 1 / log(10), -1 / log(10)])
    assert system.search.options_per_phrase == 7 and len(system.model.top_labels) == 1


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"glue": glue(labels=["X", "NP"])}, "no glue rule for the label ADJ"),
        ({"labels": "VB 1"}, "no glue rule for the label VB"),
        ({"labels": "NN 1\nADJ"}, "labels, line 2: expected a label and its probability"),
        ({"glue": [*glue(), "<s> a [X] ||| <s> a [Q] ||| 1"]}, "glue, line 9: this is no monotone glue rule"),
        ({"ini": PHRASE.replace("=table", "=rules")}, "rules has hierarchical rules"),
        (
            {"ini": f"{PHRASE}{SECOND}[mapping]\nT 0\nT 1", "second": "a ||| b ||| 1 1"},
            "no phrase pair in common",
        ),
        ({"ini": reordering("wbe-mslr-bidirectional-fe", 8)}, "wbe-mslr-bidirectional-fe is not supported"),
        ({"ini": reordering("hier-msd-backward-fe", 3)}, "hier-msd-backward-fe is not supported"),
        ({"ini": reordering("msd-fe", 3, "default-scores=1,1"), "reordering": ""}, "needs 3 probabilities"),
    ],
)
def test_models_that_cannot_run_are_refused(files, contents, message):
    files(
        **{"ini": f"{CHART}[unknown-lhs]\nlabels", "rules": RULES, "glue": glue(), "labels": "NN 1"}
        | contents
    )
    with pytest.raises(InputError, match=message):
        load_moses("ini")


def test_words_with_factors_are_noticed(files, caplog):
    files(ini=PHRASE, table="alt ||| old|ADJ ||| 1")
    load_moses("ini")
    assert "Moses would take old|ADJ in table for a word with factors" in caplog.text
