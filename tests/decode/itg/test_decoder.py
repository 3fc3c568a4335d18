"""Blocks, joins, CKY and the templates of the example-guided decoder, against plain loops."""

import functools
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.itg.decoder import ItgDecoder
from jaxmt.decode.itg.model import FIRST_EXAMPLE, TARGET_JOINS, TEMPLATES, ItgModel
from jaxmt.decode.settings import SearchSettings
from jaxmt.ebmt.itg_guide import ExampleGuide
from jaxmt.ebmt.overlay import common_subsequences
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.rules.itg.blocks import Blocks
from jaxmt.rules.itg.neighbours import INVERTED, STRAIGHT, Neighbours
from jaxmt.rules.itg.target_joins import NO_GROUP
from jaxmt.rules.settings import PhraseSettings
from jaxmt.rules.spans import LinkedText
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.links import Links
from tests.align.generated import tree_corpus

WIDE = SearchSettings(pop_limit=2048, cell_size=256, options_per_phrase=0)


def model_of(sources, targets, links):
    bitext, links = Bitext(Corpus.from_lines(sources), Corpus.from_lines(targets)), Links.from_lists(links)
    blocks = Blocks.extract(bitext, links, np.arange(len(bitext)), PhraseSettings(max_length=2))
    plain = ItgModel(blocks, {"LM0": LmFeature(LanguageModel(estimate(bitext.target, 3)))})
    return plain, replace(plain, guide=ExampleGuide(blocks, bitext, links, 10))


@pytest.fixture(scope="module")
def models():
    return model_of(*tree_corpus(0, lines=60, words=6)[:3])


def best_of_each_text(model, line, weights):
    """By trying every block and every join."""
    table, named, lm = model.table, model.features.named(weights), model.language_models["LM0"]
    words, (per_rule,) = table.source_vocabulary.ids(line.split()), named["PhrasePenalty0"]

    def of_target(left, right, orientation):
        groups, scores = model.blocks.target_joins.groups, model.blocks.target_joins.scores
        pairs = (left[-1], right[0]), (left[0], right[-1]), (left[0], right[0]), (left[-1], right[-1])
        values = [scores[n, groups[a], groups[b], orientation] for n, (a, b) in enumerate(pairs)]
        return np.dot(values, named[TARGET_JOINS])

    @functools.cache
    def texts(start, end):
        node = table.sources.find_rows(Ragged.from_lists([words[start:end]]))
        found = [
            (tuple(table.targets[pair]), table.scores[pair] @ named["TranslationModel0"] + per_rule)
            for pair in (table.pairs_of(node).values if node >= 0 else [])
        ]
        for middle in range(start + 1, end):
            joins = model.blocks.joins.scores(words, *np.array([[start], [middle], [end]]))[0]
            straight, inverted = joins @ named["BlockReordering0"] + per_rule
            for (a, x), (b, y) in product(texts(start, middle).items(), texts(middle, end).items()):
                found.append((a + b, x + y + straight + of_target(a, b, STRAIGHT)))
                found.append((b + a, x + y + inverted + of_target(a, b, INVERTED)))
        return dict(sorted(found, key=lambda entry: entry[1]))

    whole = texts(0, len(words))
    rows = Ragged.from_lists(list(whole))
    fluency = lm.model.score_sentences(rows.with_values(lm.ids(table.target_vocabulary.words)[rows.values]))
    of_glue = 3 * per_rule + named["TranslationModel1"][0] - named["WordPenalty0"][0] * (rows.lengths + 2)
    return np.sort(list(whole.values()) + named["LM0"][0] * fluency + of_glue)[::-1]


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_beam_finds_what_exhaustive_search_finds(models, seed):
    model, random = models[0], np.random.default_rng(seed)
    lines = [
        " ".join(random.choice(model.table.source_vocabulary.words, size)) for size in (1, 2, 3, 4, 5, 5)
    ]
    weights = np.append(1, random.uniform(-0.2, 1, model.features.size - 1))
    found = ItgDecoder(model, WIDE).decode(Sentences.of(Corpus.from_lines(lines)), weights, 10)
    np.testing.assert_allclose(found.features @ weights, found.scores, atol=1e-3)
    for number, line in enumerate(lines):
        expected = best_of_each_text(model, line, weights)[:10]
        np.testing.assert_allclose(found.scores[found.sentence == number], expected, atol=1e-3)


def test_joins_are_all_neighbouring_blocks():
    sources, targets, links, _ = tree_corpus(1, lines=20)
    links = [set(sorted(own)[1:]) for own in links]
    bitext = Bitext(Corpus.from_lines(sources), Corpus.from_lines(targets))
    expected = set()
    for own, first, length in zip(links, bitext.source.sentences.offsets, bitext.lengths[0], strict=False):
        ranks = {i: rank for rank, (i, _) in enumerate(sorted(own, key=lambda link: link[1]))}
        for a, b, c in combinations(range(length + 1), 3):
            left, right = (
                sorted(ranks[i] for i in span if i in ranks) for span in (range(a, b), range(b, c))
            )
            for orientation, order in enumerate([left + right, right + left]):
                if left and right and order == list(range(order[0], order[0] + len(order))):
                    expected.add((first + a, first + b, first + c, orientation))
    found = Neighbours.of(LinkedText.of(bitext, Links.from_lists(links)))
    assert set(zip(found.start, found.middle, found.end, found.orientation, strict=True)) == expected


def test_unseen_blocks_back_off_to_their_boundary_words():
    sources = [f"n{n} {middle} n{n + 1}" for n in range(30) for middle in ("of", "and")]
    links = [[(0, 2), (1, 1), (2, 0)], [(0, 0), (1, 1), (2, 2)]] * 30
    model, _ = model_of(sources, ["x y z"] * 60, links)
    words = model.table.source_vocabulary.ids(["new", "of", "newer", "new", "and", "newer"])
    scores = model.blocks.joins.scores(words, *np.array([[0, 3], [2, 5], [3, 6]]))
    np.testing.assert_allclose(np.exp(scores[..., :4]).sum(axis=1), 1, atol=1e-5)
    seen = model.table.source_vocabulary.ids(["n3", "of", "n9", "n3", "and", "n9"])
    of, and_ = np.exp(model.blocks.joins.scores(seen, *np.array([[0, 3], [2, 5], [3, 6]]))[:, INVERTED, 0])
    assert of > 0.5 > and_


def test_the_order_can_depend_on_which_translation_is_chosen():
    # The source alone cannot tell: `de` is inverted as "of", and straight as "'s".
    sources = [f"n{n} de" for n in range(20)] * 2
    targets = [f"of N{n}" for n in range(20)] + [f"N{n} 's" for n in range(20)]
    blocks = model_of(sources, targets, [[(0, 1), (1, 0)]] * 20 + [[(0, 0), (1, 1)]] * 20)[0].blocks
    joins = blocks.target_joins
    for word, usual in ("of", INVERTED), ("'s", STRAIGHT):
        edges = joins.groups[blocks.table.target_vocabulary.ids(["N3", "N3", word, word])]
        both = joins.values(np.column_stack([edges, edges]), np.array([usual, 1 - usual]))
        assert (both[0] > 0).all() and (both[1] < 0).all()
        np.testing.assert_allclose(np.exp(both).mean(axis=0), 1, atol=1e-5)
    assert not joins.scores[:, NO_GROUP].any() and not joins.scores[:, :, NO_GROUP].any()


@pytest.mark.parametrize("unknown_words", ["keep", "drop"])
def test_target_boundaries_are_scored_beside_unknown_words(models, unknown_words):
    model, lines = models[0], tree_corpus(3, lines=4, words=4)[0]
    lines = [*(f"? {line.replace(' ', ' <s> ', 1)} !" for line in lines), "? !", ""]
    weights = model.features.vector(model.default_weights() | {TARGET_JOINS: [0.9, -0.4, 0.6, 0.3]})
    decoder = ItgDecoder(model, WIDE.model_copy(update={"unknown_words": unknown_words}))
    found = decoder.decode(Sentences.of(Corpus.from_lines(lines)), weights, 10)
    assert found.features[:, model.features.columns[TARGET_JOINS]].any(axis=0).all()
    np.testing.assert_allclose(found.features @ weights, found.scores, atol=1e-3)


def test_blocks_without_target_joins_open_without_their_feature(models):
    model = models[0]
    arrays = model.blocks.to_arrays()
    assert TARGET_JOINS in replace(model, blocks=Blocks.from_arrays(arrays)).features.columns
    earlier = {name: array for name, array in arrays.items() if not name.startswith("target_joins")}
    weights = replace(model, blocks=Blocks.from_arrays(earlier)).default_weights()
    assert TARGET_JOINS not in weights
    assert model.features.completed(weights) == weights | {TARGET_JOINS: [0.0] * 4}
    unigrams = LmFeature(LanguageModel(estimate(Corpus.from_lines(["a b"]), 1)))
    assert TARGET_JOINS not in replace(model, language_models={"LM0": unigrams}).features.columns


def test_pins_are_a_longest_common_subsequence():
    random = np.random.default_rng(0)
    sides = [[random.integers(4, size=random.integers(1, 20)).tolist() for _ in range(200)] for _ in range(2)]
    examples, sentences = map(Ragged.from_lists, sides)
    for a, b, pins in zip(
        *sides, examples.with_values(common_subsequences(examples, sentences)).tolist(), strict=True
    ):
        longest = np.zeros((len(a) + 1, len(b) + 1), int)
        for i, j in product(range(len(a)), range(len(b))):
            longest[i + 1, j + 1] = max(longest[i, j] + (a[i] == b[j]), longest[i, j + 1], longest[i + 1, j])
        pinned = [(word, pin) for word, pin in zip(a, pins, strict=True) if pin >= 0]
        assert len(pinned) == longest[-1, -1] and all(b[pin] == word for word, pin in pinned)
        assert all(np.diff([pin for _, pin in pinned]) > 0)


@pytest.mark.slow
def test_a_template_keeps_its_examples_structure_and_unlinked_words():
    pairs = [
        ("give a to b now", "please now B to A give !", [(0, 5), (1, 4), (2, 3), (3, 2), (4, 1)]),
        ("c", "C", [(0, 0)]),
        ("d e", "E D", [(0, 1), (1, 0)]),
    ]
    _, guided = model_of(*zip(*pairs, strict=True))
    weights = guided.features.vector(guided.default_weights() | {TEMPLATES: [-1, 0, 5, 0, 0, 0]})
    found = (
        ItgDecoder(guided, WIDE)
        .decode(Sentences.of(Corpus.from_lines(["give d e to c now", "", "f"])), weights, 2)
        .top(1)
    )
    assert list(found.text().lines()) == ["please now C to E D give !", "", "f"]
    assert sorted(found.links[0].tolist()) == [[0, 6], [1, 5], [2, 4], [3, 3], [4, 2], [5, 1]]
    assert found.nodes[0][0].tolist() == [0, 6, 0, 8, 0, FIRST_EXAMPLE]


def test_guided_lists_are_consistent_in_any_batch(models):
    guided, lines = models[1], tree_corpus(5, lines=6, words=7)[0]
    decoder = ItgDecoder(guided, WIDE.model_copy(update={"max_span": 6}))
    weights = guided.features.vector(guided.default_weights() | {TEMPLATES: [0, 0, 1, 1, 0, 0]})
    found = decoder.decode(Sentences.of(Corpus.from_lines(lines)), weights, 3)
    np.testing.assert_allclose(found.features @ weights, found.scores, atol=1e-3)
    assert found.features[:, guided.features.columns[TEMPLATES]][:, 1].any()
    # In this corpus each word has one translation, so the links of any right derivation show it.
    for sentence, text, links in zip(found.sentence, found.text().lines(), found.links.tolist(), strict=True):
        words = lines[sentence].translate(str.maketrans("bcdfghjk", "lmnpqrst")).split()
        target = text.translate(str.maketrans("bcdfghjk", "lmnpqrst")).split()
        assert sorted(i for i, _ in links) == list(range(len(words))) and all(
            words[i] == target[j] for i, j in links
        )
    alone = [decoder.decode(Sentences.of(Corpus.from_lines([line])), weights, 3).scores for line in lines]
    np.testing.assert_allclose(np.concatenate(alone), found.scores, atol=1e-4)
