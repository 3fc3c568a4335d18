"""Seeded properties of the parsers: what we write comes back, and damage never ends in a traceback."""

import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from jaxmt import InputError
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.settings import SearchSettings
from jaxmt.formats.giza import a3_lines, parse_a3
from jaxmt.formats.lexicons import read_fast_align_table
from jaxmt.formats.moses.config.ini import read_ini
from jaxmt.formats.moses.phrase_tables import read_phrase_table, table_lines
from jaxmt.formats.moses.rule_tables import read_rule_table, rule_lines
from jaxmt.formats.priors import read_priors
from jaxmt.lm.arpa import arpa_lines, read_arpa
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.pairs.joined_pairs import read_joined
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.moses.export import export_moses
from jaxmt.pipeline.moses.models import load_moses
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt.text.gold import Gold
from jaxmt.text.links import Links
from jaxmt.text.raw.stems import read_stems
from jaxmt.text.trees import MAX_DEPTH, Trees
from jaxmt.text.vocabulary import Vocabulary

AWKWARD = [
    "|||",
    "|",
    "[X]",
    "[X][X]",
    "@0",
    "&quot;",
    '"',
    "&#124;",
    "a|||b",
    "({",
    "})",
    "\\end\\",
    "a\u00a0b",
]


def random_text(generator, words=AWKWARD):
    return Corpus.from_lines(" ".join(generator.choices(words, k=generator.randint(1, 6))) for _ in range(15))


def renamed(table, generator):
    """The words w0 to w5 become awkward ones, bars and brackets among them."""

    def side(vocabulary):
        names = ["|||", "[X]", *generator.sample([w for w in AWKWARD if w not in ("|||", "[X]")], 4)]
        return Vocabulary(names[int(w[1])] if w[0] == "w" else f"unused{w}" for w in vocabulary.words)

    source, target = side(table.source_vocabulary), side(table.target_vocabulary)
    return replace(table, source_vocabulary=source, target_vocabulary=target)


@pytest.mark.parametrize("seed", range(6))
def test_awkward_words_survive_an_export(tmp_path, seed):
    generator, is_chart = random.Random(seed), seed % 2
    pairs = [(f"w{n} w{generator.randrange(6)}", f"w{generator.randrange(6)} w{n}") for n in range(6)]
    line = "[X][X] {} [X] ||| {} [X][X] [X] ||| 0.5 ||| 0-2 1-1" if is_chart else "{} ||| {} ||| 0.5 ||| 0-1"
    write_lines(tmp_path / "table", [line.format(*pair) for pair in pairs])
    table = renamed((read_rule_table if is_chart else read_phrase_table)(tmp_path / "table", 1), generator)
    models = {"LM0": LmFeature(LanguageModel(estimate(random_text(generator), 2, True)))}
    model = (
        ChartModel(table, models, np.zeros((3, 1), np.float32)) if is_chart else PhraseModel(table, models)
    )
    export_moses(System(model, model.default_weights(), SearchSettings(), {}), tmp_path / "out")
    back = load_moses(tmp_path / "out" / "moses.ini").model
    lines = rule_lines if is_chart else table_lines
    assert sorted(lines(back.table)) == sorted(lines(table))
    assert len(set(back.table.source_vocabulary.words)) == len(back.table.source_vocabulary)
    found, expected = (each["LM0"].model.ngrams for each in (back.language_models, models))
    assert found.vocabulary.words == expected.vocabulary.words
    np.testing.assert_array_equal(found.trie.keys, expected.trie.keys)
    np.testing.assert_allclose(found.log_probability, expected.log_probability, atol=2e-6)
    np.testing.assert_allclose(found.log_backoff, expected.log_backoff, atol=2e-6)


@pytest.mark.parametrize(
    ("word", "written"),
    [("a|b", "a&#124;b"), ("[1]", "&#91;1&#93;"), ("</s>", "&lt;/s&gt;"), ("x[1]", "x[1]"), ("&", "&")],
)
def test_an_export_escapes_the_words_that_moses_would_misread(tmp_path, word, written):
    write_lines(tmp_path / "table", [f"a ||| b {word} ||| 1 ||| 0-0"])
    model = PhraseModel(read_phrase_table(tmp_path / "table", 1), {})
    export_moses(System(model, model.default_weights(), SearchSettings(), {}), tmp_path / "out")
    assert read_lines(tmp_path / "out" / "phrase-table.gz") == [f"a ||| b {written} ||| 1 ||| 0-0"]
    assert "factor-delimiter" not in (tmp_path / "out" / "moses.ini").read_text()
    assert word in load_moses(tmp_path / "out" / "moses.ini").model.table.target_vocabulary.words


@pytest.mark.parametrize("seed", range(5))
def test_arpa_links_and_a3_come_back(tmp_path, seed):
    generator = random.Random(seed)
    states, steps = random_text(generator), random_text(generator)
    written = list(arpa_lines(estimate(states, 3, True)))
    write_lines(tmp_path / "lm", written)
    assert sorted(arpa_lines(read_arpa(tmp_path / "lm"))) == sorted(written)
    lengths = zip(states.sentences.lengths, steps.sentences.lengths, strict=True)
    links = Links.from_lists([[(generator.randrange(i), step) for step in range(1, j)] for i, j in lengths])
    assert Links.from_lines(links.text_lines(), "links").tolist() == links.tolist()
    assert parse_a3(list(a3_lines(states, steps, links, np.zeros(15))), "a3")[0].tolist() == links.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_random_trees_have_their_spans(seed):
    generator, spans, leaves = random.Random(seed), [], []

    def node(depth):
        place, start, label = len(spans), len(leaves), generator.choice(["NP", "@0", "[X]", ","])
        spans.append(None)
        if depth and generator.random() < 0.7:
            inside = generator.choice(["", " "]).join(node(depth - 1) for _ in range(generator.randint(1, 3)))
        else:
            leaves.append(inside := generator.choice(["(", ")", "|||", "&quot;", "a\u00a0b"]))
        spans[place] = start, len(leaves), label
        return f"({label} {inside})"

    trees = Trees.from_lines([node(4)])
    assert trees.leaves.words(0) == leaves
    assert list(zip(trees.start, trees.end, [trees.labels[n] for n in trees.label], strict=True)) == spans


def test_the_limit_on_a_trees_depth():
    assert len(Trees.from_lines(["(A " * MAX_DEPTH + "x" + ")" * MAX_DEPTH]).line) == MAX_DEPTH
    with pytest.raises(InputError, match=r"line 1: .* brackets deep"):
        Trees.from_lines(["(A " * 100_000])


SAMPLES = {
    "pairs": (read_joined, "a b ||| c\nd ||| e f\n"),
    "pairs.tsv": (read_joined, 'de\ten\na "b"\tc\n"d, e"\tf\n'),
    "pairs.csv": (read_joined, 'id,source,target\n1,"a, ""b""",c\n2,d,"e\nf"\n'),
    "pairs.tmx": (
        read_joined,
        '<?xml version="1.0" encoding="UTF-8"?><tmx><header srclang="de"/><body><tu><tuv xml:lang="de"><seg>a'
        '&amp;</seg></tuv><tuv xml:lang="en"><seg>b<ph>c</ph></seg></tuv></tu></body></tmx>',
    ),
    "pairs.po": (
        read_joined,
        'msgid ""\nmsgstr "Language: de\\nPlural-Forms: nplurals=2; plural=n != 1;"\n\n'
        '#, c-format\nmsgid "a"\nmsgid_plural "\\x62"\nmsgstr[0] "c"\nmsgstr[1] ""\n"d"\n',
    ),
    "pairs.xlf": (
        read_joined,
        '<xliff srcLang="de"><unit><segment><source>a<pc id="1">b<cp hex="9"/></pc></source><target>&#11;c'
        "</target></segment></unit></xliff>",
    ),
    "pairs.jsonl": (read_joined, '{"translation": {"de": "a", "en": 9}}\n\n{"translation": {"en": null}}\n'),
    "pairs.json": (read_joined, '[{"source": "a", "target": "b"},\n{"source": "c"}]'),
    "trees": (Trees.read, "(S (NP (D a) (N b)) (V c))\n(())\n"),
    "links": (Links.read, "0-0 1-2\n\n3-1\n"),
    "gold": (Gold.read, "0-0 1?2\n3p1\n"),
    "stems": (read_stems, "dogs dog\nran run\n"),
    "priors": (read_priors, "a b\nc d 2\nLEX e f 1\n"),
    "lexicon": (read_fast_align_table, "<eps>\ta\t-1\nb\ta\t-0.5\n"),
    "phrases": (lambda path: read_phrase_table(path, 2), "a b ||| c ||| 0.5 1 ||| 0-0\nd ||| e ||| 1 1\n"),
    "rules": (lambda path: read_rule_table(path, 1), "a [X][N] [X] ||| [X][N] b [S] ||| 0.5 ||| 0-1 1-0\n"),
    "arpa": (
        read_arpa,
        "\\data\\\nngram 1=2\nngram 2=1\n\n\\1-grams:\n-1\ta\t-1\n-1\t<unk>\n\\2-grams:\n-1\ta a\n\\end\\\n",
    ),
    "ini": (read_ini, "[feature]\nPhraseDictionaryMemory name=T num-features=1 path=ini\n[weight]\nT= 1\n"),
    "pharaoh": (read_ini, "[ttable-file]\n0 0 1 pharaoh\n[weight-t]\n1\n[stack]\n5\n"),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_are_read_or_refused(tmp_path, name):
    parse, text = SAMPLES[name]
    (tmp_path / name).write_bytes(text.encode())
    parse(tmp_path / name)
    generator = random.Random(name)
    for _ in range(100):
        data = bytearray(text.encode())
        for _ in range(generator.randint(1, 3)):
            at, other = generator.randint(0, len(data)), generator.randint(0, len(data))
            inserted = [b"", data[other : other + 6], bytes([generator.choice(b'\0\r\n\t "(9-')])]
            data[at : at + generator.choice([0, 1, 5, 999])] = generator.choice(inserted)
        (tmp_path / name).write_bytes(data)
        with suppress(InputError):
            parse(tmp_path / name)
