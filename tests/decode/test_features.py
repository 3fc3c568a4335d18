"""One class is a feature of all three decoders, of tuning, of stored models and of n-best lists."""

import re

import numpy as np
import pytest

import jaxmt
from jaxmt.decode.features import registry
from jaxmt.decode.features.base import RuleFeature, SpanFeature, TranslationModel, WordFeature
from jaxmt.decode.features.feature_set import FeatureSet
from jaxmt.decode.guidance import Sentences
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from tests.decode.chart import test_decoder as chart
from tests.decode.phrase import test_decoder as phrase
from tests.test_manual import code

RANDOM = np.random.default_rng(0)
SOURCES = [" ".join(RANDOM.choice(list("abcdefgh"), 4)) for _ in range(80)]
# With one pop limit and one language model, both chart decoders have one compiled shape.
SEARCH = {"phrase": {}, "hiero": {"pop_limit": 256}, "itg": {}}


@pytest.mark.parametrize(
    "system", ["phrase", *(pytest.param(name, marks=pytest.mark.slow) for name in ("hiero", "itg"))]
)
def test_the_manuals_example(system, cli, tmp_path, monkeypatch):
    # In training any word may get a particle, and in the tuning set just the first does.
    marks = np.vstack([np.random.default_rng(1).random((60, 4)) < 0.4, np.tile([1, 0, 0, 0], (20, 1))])
    targets, links = [], []
    for line, own in zip(SOURCES, marks, strict=True):
        words = [(i, w) for i, word in enumerate(line.upper().split()) for w in [word, "ne"][: 1 + own[i]]]
        targets.append(" ".join(word for _, word in words))
        links.append(" ".join(f"{i}-{j}" for j, (i, _) in enumerate(words)))
    for name, lines in [("source", SOURCES), ("target", targets), ("links", links)]:
        write_lines(tmp_path / name, lines[:60])
        write_lines(tmp_path / f"new.{name}", lines[60:])
    corpus, folder = {name: tmp_path / name for name in ("source", "target", "links")}, tmp_path / "model"
    config = {"system": system, "tokenized": True, "corpus": corpus, "lm": {"classes": []}}
    config |= {"search": SEARCH[system]}
    before = jaxmt.train(config, folder).n_best(SOURCES[60:], 5)

    names = {}
    exec(code("docs/architecture.md", "python"), names)
    monkeypatch.setattr(registry, "ADDED", [names["OpeningWords"]])
    older = jaxmt.Translator.load(folder)
    assert older.weights["OpeningWords0"] == [0]
    assert [own[0].text for own in older.n_best(SOURCES[60:], 5)] == [own[0].text for own in before]
    assert jaxmt.train(config, tmp_path / "new").weights["OpeningWords0"] == [0.1]

    held_out = ["--tune-source", tmp_path / "new.source", "--tune-target", tmp_path / "new.target"]
    assert cli("tune", folder, *held_out, "--rounds", 2).status == 0
    tuned = jaxmt.Translator.load(folder)
    weights = tuned.weights
    assert weights["OpeningWords0"][0] > 0
    found = [each for own in tuned.n_best(SOURCES[60:], 5) for each in own]
    for each in found:
        opening = sum(end - start for source, _, start, end in each.segments if source == 0)
        assert each.features["OpeningWords0"] == [opening]
        total = sum(np.dot(weights[name], values) for name, values in each.features.items())
        assert total == pytest.approx(each.score, abs=1e-3)
    listed = cli("decode", folder, "-i", tmp_path / "new.source", "--n-best-list", "-", 5).out
    assert re.findall(r"OpeningWords0= (\d+)", listed) == [
        f"{t.features['OpeningWords0'][0]:g}" for t in found
    ]

    if system != "itg":
        assert "Left out OpeningWords0" in cli("export", folder, "--moses", tmp_path / "moses").err
        assert "OpeningWords0" not in jaxmt.Translator.from_moses(tmp_path / "moses/moses.ini").weights


class CountOfV(WordFeature):
    name, default_weights = "V0", (0,)

    def values(self, rules):
        return np.array([rules.target.words(row).count("v") for row in range(len(rules))])


class FirstScore(RuleFeature):
    name, default_weights = "First0", (0,)

    def values(self, rules):
        return rules.scores[:, 0]


def of_span(words, start, end):
    return np.sin(len(words) + 3 * start + 7 * end) + (words[end - 1] == "a")


class Spans(SpanFeature):
    """A number for the rule's span, the sum of those of its gaps, and its words times its start."""

    name, default_weights = "Spans0", (0, 0, 0)

    def values(self, rules):
        source, rows = rules.source, []
        for row, (start, end, gaps) in enumerate(zip(source.start, source.end, source.gaps, strict=True)):
            words = source.text.words(source.sentence[row])
            of_gaps = sum(of_span(words, *gap) for gap in gaps if gap[1] > gap[0])
            rows.append([of_span(words, start, end), of_gaps, len(rules.target.words(row)) * start])
        return np.reshape(rows, (-1, 3))


PROBE_WEIGHTS = np.array([0.7, -0.4, 1.1, -0.6, 0.3])


def check_search(toy, decoder, lines, expected):
    """`expected` has each sentence's derivations, as the score of the usual features and the new values."""
    columns = np.r_[tuple(decoder.features.columns[name] for name in ("V0", "First0", "Spans0"))]
    weights = np.insert(toy.weights, columns[0], PROBE_WEIGHTS)
    found, is_changed = (
        decoder.decode(Sentences.of(Corpus.from_lines(lines)), weights, 10, distinct=False),
        False,
    )
    np.testing.assert_allclose(found.features @ weights, found.scores, atol=1e-3)
    for sentence, derivations in enumerate(expected):
        usual, values = map(np.array, zip(*derivations, strict=True))
        scores = usual + values @ PROBE_WEIGHTS
        np.testing.assert_allclose(
            found.scores[found.sentence == sentence], -np.sort(-scores)[:10], atol=1e-3
        )
        is_changed |= set(np.argsort(-scores)[:10]) != set(np.argsort(-usual)[:10])
    assert is_changed


@pytest.fixture
def probes(monkeypatch):
    monkeypatch.setattr(registry, "ADDED", [CountOfV, FirstScore, Spans])


def test_the_stack_search_is_exact_with_each_kind_of_feature(probes, tmp_path):
    toy = phrase.Toy(1, tmp_path)
    lines = [toy.phrase("abcdabcdq", length) for length in (0, 1, 3, 4, 4, 4)]

    def scored(words, derivation):
        score, text, features = toy.translation(derivation)
        spans = sum(of_span(words, start, end) for start, end, *_ in derivation)
        placed = sum(start * len(target.split()) for start, _, target, _ in derivation)
        return score, [text.count("v"), features[3], spans, 0, placed]

    expected = [[scored(words, d) for d in toy.derivations(words, 3)] for words in map(str.split, lines)]
    check_search(toy, toy.decoder(distortion_limit=3, **phrase.WIDE), lines, expected)


def test_cube_pruning_is_exact_with_each_kind_of_feature(probes, tmp_path):
    toy = chart.Toy(0, tmp_path)
    cases = toy.cases(10)

    def scored(words, score, item, features):
        starts, spans, gaps, placed = [], 0, 0, 0
        for first, last, closing, _ in re.findall(r"\(\w+\{(\d+)-(\d+)\}|(\))|\b([a-z])\b", item.tree[:-1]):
            if first:
                value = of_span(words, int(first), int(last) + 1)
                spans, gaps = spans + value, gaps + value * bool(starts)
                starts.append(int(first))
            elif closing:
                starts.pop()
            else:
                placed += starts[-1]
        return score, [item.words.count("v"), features[3], spans, gaps, placed]

    expected = [[scored(line.split(), *each) for each in own] for line, own in cases.items()]
    check_search(toy, toy.decoder(), list(cases), expected)


def test_a_feature_that_is_written_wrong_is_named(tmp_path, monkeypatch):
    toy = phrase.Toy(0, tmp_path)
    monkeypatch.setattr(registry, "ADDED", [FirstScore, FirstScore])
    with pytest.raises(ValueError, match=r"one name.*First0, First0"):
        FeatureSet(TranslationModel("phrase", toy.model.table), {}, {})
    monkeypatch.setattr(registry, "ADDED", [type("Wide", (FirstScore,), {"default_weights": (0, 0)})])
    with pytest.raises(ValueError, match="First0 gave values of shape"):
        toy.decoder().decode(Sentences.of(Corpus.from_lines(["a b"])), np.ones(toy.model.features.size))
