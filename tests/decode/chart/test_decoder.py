"""The chart and both searches against enumeration of all derivations, on random grammars."""

import functools
import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from jaxmt.decode import shortlists
from jaxmt.decode.chart import first_round
from jaxmt.decode.chart.decoder import ChartDecoder
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.output_words import OutputWords
from jaxmt.decode.pieces import decode_any_length
from jaxmt.decode.settings import SearchSettings
from jaxmt.formats.derivation_trees import bracketed
from jaxmt.formats.moses.rule_tables import read_rule_table
from jaxmt.lm.arpa import arpa_lines, read_arpa
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.runtime.devices import Device, assuming
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt_kernels.xla.kernel import observed
from tests.kernels.tiled import forms_of

# One compiled shape serves all tests here. It is wide enough for sentences with up to `MOST` derivations.
WIDE = {"pop_limit": 1024, "cell_size": 128, "options_per_phrase": 0, "labels_per_rule": 0}
MOST = 500
SHAPES = ["w"] * 5 + ["ww", "ww", "wwww", "w_", "_w", "_w_", "__", "w_w", "_ww_", "_w__", "w_w_w", "_w_w_"]


class Rule(NamedTuple):
    """A gap is its label in `source`, and its number in `target`."""

    label: str
    source: list
    target: list
    links: list
    scores: np.ndarray


class Item(NamedTuple):
    """`features` are unknown words, rules, two scores, glue and mismatches."""

    label: str
    words: tuple
    features: np.ndarray
    tree: str
    links: tuple
    spans: frozenset


class Toy:
    """A random labelled grammar with two language models, and a slow and obvious decoder of its own."""

    def __init__(self, seed, folder, is_pruned=False):
        self.random = random = np.random.default_rng(seed)
        self.rules = [self.random_rule(shape) for shape in SHAPES]
        write_lines(folder / "rules", map(self.line, self.rules))
        self.ngrams, models = [], {}
        for name, order in ("LM0", 3), ("LM1", 2):
            lines = list(
                arpa_lines(estimate(Corpus.from_lines(self.text("vwxy", 4) for _ in range(6)), order))
            )
            write_lines(folder / name, without_some_bigrams(lines) if is_pruned and order == 3 else lines)
            rows = [line.split("\t") for line in (folder / name).read_text().splitlines() if "\t" in line]
            self.ngrams.append((order, {tuple(row[1].split()): [*map(float, row[::2]), 0] for row in rows}))
            models[name] = LmFeature(LanguageModel(read_arpa(folder / name)))
        self.model = ChartModel(read_rule_table(folder / "rules", 2), models)
        self.weights = np.concatenate([[1.0], random.uniform(-0.3, 1, 8)])

    def text(self, letters, length):
        return " ".join(self.random.choice(list(letters), length))

    def random_rule(self, shape):
        source = [self.text("ab" if kind == "w" else "XNV", 1) for kind in shape]
        target = [*self.text("vwxyz", self.random.integers(0, 4)).split(), *range(shape.count("_"))]
        target = [target[at] for at in self.random.permutation(len(target))]
        words = [
            (i, j) for i, a in enumerate(source) for j, b in enumerate(target) if a.islower() and b == str(b)
        ]
        return Rule(self.text("XNV", 1), source, target, words[::3], self.random.uniform(0.05, 1, 2))

    @staticmethod
    def line(rule):
        gaps = [at for at, symbol in enumerate(rule.source) if symbol.isupper()]
        source = [f"[X][{symbol}]" if symbol.isupper() else symbol for symbol in rule.source]
        target = [source[gaps[symbol]] if isinstance(symbol, int) else symbol for symbol in rule.target]
        links = rule.links + [
            (gaps[symbol], j) for j, symbol in enumerate(rule.target) if isinstance(symbol, int)
        ]
        fields = [*source, "[X]"], [*target, f"[{rule.label}]"], rule.scores, [f"{i}-{j}" for i, j in links]
        return " ||| ".join(" ".join(map(str, field)) for field in fields)

    def lm_scores(self, text):
        def score(ngrams, words):
            if words in ngrams:
                return ngrams[words][0]
            return ngrams.get(words[:-1], [0, 0])[1] + score(ngrams, words[1:])

        for order, ngrams in self.ngrams:
            words = ("<s>", *(w if (w,) in ngrams else "<unk>" for w in text), "</s>")
            ends = range(2, len(words) + 1)
            yield math.log(10) * sum(score(ngrams, words[max(end - order, 0) : end]) for end in ends)

    def derivations(self, words, strict=False, max_span=20):
        """All of them, best first, as (score, item, features)."""

        def splits(symbols, start, end):
            if not symbols:
                yield from [[]] * (start == end)
                return
            for middle in range(start + 1, end - len(symbols) + 2):
                if symbols[0].isupper() or words[start:middle] == symbols[:1]:
                    yield from ([(start, middle), *rest] for rest in splits(symbols[1:], middle, end))

        @functools.cache
        def items(start, end):
            found = []
            for rule in self.rules if end - start <= max_span else []:
                for spans in splits(rule.source, start, end):
                    gaps = [(s, span) for s, span in zip(rule.source, spans, strict=True) if s.isupper()]
                    for children in product(*(items(*span) for _, span in gaps)):
                        misses = sum(child.label != gap[0] for child, gap in zip(children, gaps, strict=True))
                        if not (strict and misses):
                            own = [0, 1, *np.log(rule.scores), 0, -misses]
                            found.append(applied(rule, spans, children, own))
            if not found and end - start == 1:
                copy = Rule("X", [words[start]], [words[start]], [(0, 0)], None)
                found.append(applied(copy, [(start, end)], [], [-100, 1, 0, 0, 0, 0]))
            return found

        def glued(start):
            if start == len(words):
                yield []
            for end in range(start + 1, len(words) + 1):
                yield from ([item, *rest] for item in items(start, end) for rest in glued(end))

        results = []
        for pieces in glued(0):
            top = Rule("TOP", [], list(range(len(pieces))), [], None)
            item = applied(top, [], pieces, [0, len(pieces) + 2, 0, 0, len(pieces), 0])
            features = [
                item.features[0],
                -len(item.words) - 2,
                *item.features[1:],
                *self.lm_scores(item.words),
            ]
            results.append((np.dot(features, self.weights), item, features))
            if len(results) > MOST:
                return None
        return sorted(results, key=lambda result: -result[0])

    def cases(self, count, **how):
        """Sentences of up to six words, with their derivations. Some have the unknown word c."""
        found = {"": self.derivations([], **how)}
        for _ in range(count):
            line = self.text("aaabbbc", self.random.integers(1, 7))
            found[line] = self.derivations(line.split(), **how)
        return {line: derivations for line, derivations in found.items() if derivations}

    def decoder(self, **settings):
        return ChartDecoder(self.model, SearchSettings(**WIDE | settings))


def applied(rule, spans, children, features):
    words, links, parts = [], [], []
    for at, symbol in enumerate(rule.target):
        if isinstance(symbol, int):
            links += [(i, j + len(words)) for i, j in children[symbol].links]
            words += children[symbol].words
        else:
            links += [(spans[i][0], len(words)) for i, j in rule.links if j == at]
            words.append(symbol)
        parts.append(children[symbol].tree if isinstance(symbol, int) else symbol)
    own = {(spans[0][0], spans[-1][1])} if spans else set()
    head = rule.label + "".join(f"{{{start}-{end - 1}}}" for start, end in own)
    return Item(
        rule.label,
        tuple(words),
        np.array(features) + sum(child.features for child in children),
        f"({' '.join([head, *parts])})",
        tuple(sorted(links)),
        frozenset(own.union(*(child.spans for child in children))),
    )


def without_some_bigrams(lines):
    """Such that trigrams lose their suffixes, as after some tools' pruning."""
    dropped = ("v w", "w x", "x y", "y v", "v </s>", "w </s>", "x </s>")
    is_dropped = [len(row) > 1 and row[1] in dropped for row in (x.split("\t") for x in lines)]
    kept = [line for line, dropped in zip(lines, is_dropped, strict=True) if not dropped]
    return [f"ngram 2={int(x[8:]) - sum(is_dropped)}" if x.startswith("ngram 2=") else x for x in kept]


def check_lists(toy, cases, decoder, count, distinct):
    found = decoder.decode(Sentences.of(Corpus.from_lines(cases)), toy.weights, count, distinct)
    texts, labels = list(found.text().lines()), toy.model.table.label_vocabulary.words
    for sentence, derivations in enumerate(cases.values()):
        best_of_text = {item.words: score for score, item, _ in reversed(derivations)}
        scores = sorted(best_of_text.values(), reverse=True) if distinct else [d[0] for d in derivations]
        rows = np.flatnonzero(found.sentence == sentence)
        np.testing.assert_allclose(found.scores[rows], scores[:count], atol=1e-3)
        assert not distinct or len({texts[row] for row in rows}) == len(rows)
        for row in rows:
            tree = bracketed(texts[row], found.nodes[row].tolist(), labels)
            links = tuple(sorted(map(tuple, found.links[row].tolist())))
            assert any(
                item.links == links and np.allclose(features, found.features[row], atol=1e-3)
                for _, item, features in derivations
                if item.tree == tree
            )
    np.testing.assert_allclose(found.features @ toy.weights, found.scores, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_both_searches_find_the_exact_best_lists(seed, tmp_path):
    toy = Toy(seed, tmp_path, is_pruned=seed == 5)
    assert toy.model.language_models["LM0"].model.has_all_suffixes == (seed != 5)
    how = {"label_matching": "strict" if seed % 2 else "soft", "max_span": 3 if seed == 2 else 20}
    cases = toy.cases(10, strict=seed % 2, max_span=how["max_span"])
    assert max(map(len, cases.values())) > 30
    check_lists(toy, cases, toy.decoder(**how), 30, distinct=seed < 4)
    check_lists(toy, cases, toy.decoder(algorithm="two-round", derivations_per_word=1000, **how), 5, True)


@pytest.mark.parametrize("seed", range(10, 14))
def test_the_chart_holds_the_best_and_the_k_best_derivations(seed, tmp_path):
    toy, strict = Toy(seed, tmp_path), seed % 2
    toy.weights[-3:] = abs(toy.weights[-3]), 0, 0
    cases = toy.cases(10, strict=strict)
    decoder, text = toy.decoder(label_matching="strict" if strict else "soft"), Corpus.from_lines(cases)
    check_lists(toy, cases, decoder, 20, distinct=False)

    models = toy.model.language_models
    output = OutputWords.of(toy.model.table.target_vocabulary, models).with_input(Sentences.of(text), models)
    rules, layout = decoder.parse(
        Sentences.of(text), decoder.applicable(text, toy.weights, 20), toy.weights, output
    )
    layout = layout.packed()
    scores = first_round.chart_scores(layout, rules.on_device(1024)[0], 128, 1024, 1)
    np.testing.assert_allclose(scores.inside[layout.goals], [d[0][0] for d in cases.values()], atol=1e-3)
    through = np.full(len(layout.level), -np.inf)
    np.maximum.at(through, layout.matches.cell, scores.through)
    is_reached = first_round.reached_cells(layout, scores, np.full(len(cases), 3))
    assert not is_reached[through > -np.inf].all()
    for cell in np.flatnonzero((layout.level == layout.end - layout.start) & (layout.level > 0)):
        span, derivations = (layout.start[cell], layout.end[cell]), [*cases.values()][layout.sentence[cell]]
        best = max((score for score, item, _ in derivations if span in item.spans), default=-np.inf)
        assert through[cell] == pytest.approx(best, abs=1e-3)
        assert is_reached[cell] or not any(span in item.spans for _, item, _ in derivations[:3])


@pytest.mark.parametrize("matching", ["soft", "strict"])
def test_long_sentences_are_translated_alike_in_any_batch(matching, tmp_path):
    toy = Toy(20, tmp_path)
    lines = [toy.text("aaabbbc", length) for length in (9, 2, 12, 0, 7)]
    decoder = toy.decoder(
        algorithm="two-round", derivations_per_word=0.5, label_matching=matching, max_span=6
    )

    def decoded(lines):
        found = decoder.decode(Sentences.of(Corpus.from_lines(lines)), toy.weights, 3)
        np.testing.assert_allclose(found.features @ toy.weights, found.scores, atol=1e-3)
        return list(zip(found.text().lines(), found.scores.tolist(), strict=True))

    assert decoded(lines) == [row for line in lines for row in decoded([line])]


def test_a_sentence_that_is_cut_into_pieces_has_one_tree(tmp_path):
    toy = Toy(21, tmp_path)
    decoder = toy.decoder()
    decoder.max_words = 3
    found = decode_any_length(decoder, Sentences.of(Corpus.from_lines(["a b c b a a c"])), toy.weights, 2)
    tops = found.nodes[0][found.nodes[0][:, 4] == 0]
    assert tops[:, 0].tolist() == [0, *tops[:-1, 1]] and tops[-1, 1] == 7
    assert tops[:, 2].tolist() == [0, *tops[:-1, 3]] and tops[-1, 3] == len(found.words[0])


@pytest.mark.slow
def test_unknown_words_can_be_dropped(tmp_path):
    toy = Toy(22, tmp_path)
    found = toy.decoder(unknown_words="drop").decode(
        Sentences.of(Corpus.from_lines(["c d", "<s> </s>"])), toy.weights
    )
    assert list(found.text().lines()) == ["", ""] and found.features[:, 0].tolist() == [-200, -200]


def test_limits_count_translations_and_not_their_labels(tmp_path):
    toy = Toy(23, tmp_path)
    rules = [(f"w{n}", label, 0.9**n * share) for n in range(30) for label, share in [("N", 1), ("V", 0.99)]]
    lines = [f"a [X] ||| {word} [{label}] ||| {p} 1 |||" for word, label, p in rules]
    write_lines(tmp_path / "rules", [*lines, toy.line(toy.rules[-1])])
    toy.model = replace(toy.model, table=read_rule_table(tmp_path / "rules", 2))
    toy.weights[3] = 1
    for labels in (1, 2):
        decoder = toy.decoder(options_per_phrase=25, labels_per_rule=labels)
        found = decoder.decode(Sentences.of(Corpus.from_lines(["a"])), toy.weights, 100, distinct=False)
        assert list(found.text().lines()) == [f"w{n}" for n in range(25) for _ in range(labels)]


@pytest.mark.parametrize("seed", range(30, 33))
def test_merging_items_that_no_label_can_save_keeps_the_best_and_true_scores(seed, tmp_path):
    toy = Toy(seed, tmp_path)
    cases = toy.cases(10)
    found = toy.decoder(labels_per_rule=100).decode(Sentences.of(Corpus.from_lines(cases)), toy.weights, 10)
    np.testing.assert_allclose(found.top(1).scores, [own[0][0] for own in cases.values()], atol=1e-3)
    np.testing.assert_allclose(found.features @ toy.weights, found.scores, atol=1e-3)


def crowded(toy, folder, is_labelled):
    """Gives each of the toy's source sides many rules."""
    rules = [toy.random_rule(shape) for shape in ["w", "ww", "w_", "_w_"] * 60]
    if not is_labelled:
        rules = [
            rule._replace(label="X", source=["X" if s.isupper() else s for s in rule.source])
            for rule in rules
        ]
    write_lines(folder / "rules", map(toy.line, rules))
    toy.model = replace(toy.model, table=read_rule_table(folder / "rules", 2))
    assert toy.model.table.is_labelled == is_labelled


@pytest.mark.parametrize("is_labelled", [False, True])
def test_shortlists_keep_the_rules_that_ranking_all_would_keep(is_labelled, tmp_path, monkeypatch):
    toy, text = Toy(40, tmp_path), Corpus.from_lines(["a b b a c", "b a a"])
    crowded(toy, tmp_path, is_labelled)
    monkeypatch.setattr(shortlists, "_RULES_AT_ONCE", 50)
    decoder = toy.decoder(options_per_phrase=4, labels_per_rule=2)
    output, described = decoder.output.with_input(Sentences.of(text), toy.model.language_models), []

    def describe(entries, original=decoder.shortlists._describe):
        described.append(len(entries))
        return original(entries)

    monkeypatch.setattr(decoder.shortlists, "_describe", describe)
    # The second weights show that the decoder is being tuned. After that, no rule is described again.
    for weights in toy.random.uniform(-0.3, 1, (3, decoder.features.size)).repeat(2, axis=0):
        applicable = decoder.applicable(text, weights, 20)
        short, whole = (
            decoder.parse(Sentences.of(text), own, weights, output)[0]
            for own in (applicable, applicable._replace(rules_of=toy.model.table.rules_of))
        )
        np.testing.assert_array_equal(short.entry, whole.entry)
    counts = toy.model.table.rule_counts(np.unique(applicable.items.node))
    assert sum(described) == 2 * counts[counts > 4].sum() > 2 * len(short.entry)


def test_only_long_sentences_without_labels_get_fewer_pops(tmp_path):
    toy, lengths = Toy(41, tmp_path), np.array([14, 20, 21])
    assert toy.decoder(pop_limit=None).efforts(lengths) == [(384, 20)] * 3
    crowded(toy, tmp_path, is_labelled=False)
    assert toy.decoder(pop_limit=None).efforts(lengths) == [(384, 20), (64, 20), (64, 10)]
    assert toy.decoder(pop_limit=None, max_span=15).efforts(lengths) == [(384, 15), (64, 15), (64, 15)]
    assert toy.decoder(pop_limit=200).efforts(lengths) == [(200, 20)] * 3


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, [224, 64, 64]), ({"derivations_per_word": 4}, [160, 64, 64]), ({"pop_limit": 200}, [200] * 3)],
)
def test_round_two_gets_fewer_pops_after_few_derivations(settings, expected, tmp_path):
    """Folders of format 1 have stored 4 derivations and no pop limit, which stood for 160."""
    toy = Toy(41, tmp_path)
    crowded(toy, tmp_path, is_labelled=False)
    decoder = ChartDecoder(toy.model, SearchSettings(algorithm="two-round", **settings))
    assert [effort.pop_limit for effort in decoder.efforts(np.array([14, 20, 21]))] == expected


@pytest.mark.slow
def test_a_translation_does_not_depend_on_its_batchs_size(tmp_path):
    toy = Toy(42, tmp_path)
    crowded(toy, tmp_path, is_labelled=False)
    lines = [toy.text("aaabbbc", length) for length in (22, 3, 25, 12, 30)]

    def decoded(lines):
        found = ChartDecoder(toy.model, SearchSettings()).decode(
            Sentences.of(Corpus.from_lines(lines)), np.delete(toy.weights, -3), 5
        )
        return list(zip(found.text().lines(), found.scores.tolist(), strict=True))

    with assuming(Device(2 << 30)), observed((calls := []).append):
        assert decoded(lines * 3) == [row for line in lines for row in decoded([line])] * 3
    assert {call.static["shape"].lanes for call in calls if call.name == "cube_pruning"} == {32, 128}


@pytest.mark.slow
def test_on_an_accelerator_a_span_width_is_one_step_of_one_kernel(tmp_path):
    toy = Toy(43, tmp_path)
    text = Corpus.from_lines([toy.text("aaabbbc", length) for length in (2, 6, 5, 6, 0, 3) * 4])
    with assuming(Device(60 << 30)), observed((calls := []).append):
        toy.decoder(algorithm="two-round", pop_limit=8).decode(Sentences.of(text), toy.weights)
    calls = [call for call in calls if call.name != "score_text"]
    assert [call.name for call in calls] == ["inside_outside", "cube_pruning", "prune_hyperedges"]
    # The widths, and the glue of both ends.
    assert [call.arrays["steps"] for call in calls[:2]] == [6 + 2] * 2


@pytest.mark.slow
def test_an_accelerators_form_of_cube_pruning_finds_the_same(tmp_path):
    toy = Toy(44, tmp_path)
    text = Corpus.from_lines([toy.text("aaabbbc", length) for length in (2, 4, 5, 6)])
    expected = toy.decoder().decode(Sentences.of(text), toy.weights, 10)
    with forms_of("cuda"):
        found = toy.decoder().decode(Sentences.of(text), toy.weights, 10)
    assert len(found) > len(text)
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-4)
