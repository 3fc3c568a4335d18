"""The stack search against enumeration of all derivations, on random models."""

import functools
import math

import numpy as np
import pytest

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.phrase.decoder import PhraseDecoder
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.pieces import decode_any_length
from jaxmt.decode.settings import SearchSettings
from jaxmt.formats.moses.phrase_tables import read_phrase_table, with_reordering_table
from jaxmt.lm.arpa import arpa_lines
from jaxmt.lm.feature import LmFeature
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt_kernels.search.stack import stack_search

WIDE = {"stack_size": 640, "beam_threshold": 0}


class Toy:
    """A random model, with a slow and obvious decoder of its own."""

    def __init__(self, seed, folder):
        self.random = random = np.random.default_rng(seed)
        self.pairs = {}
        for length in (1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3):
            key = self.phrase("abcd", length), self.phrase("vwxyz", random.integers(0, 4))
            self.pairs[key] = random.uniform(0.05, 1, 8)
        for name, columns in [("table", slice(2)), ("reordering", slice(2, 8))]:
            lines = (f"{s} ||| {t} ||| {' '.join(map(str, p[columns]))}" for (s, t), p in self.pairs.items())
            write_lines(folder / name, lines)
        table = with_reordering_table(read_phrase_table(folder / "table", 2), folder / "reordering")
        ngrams = estimate(Corpus.from_lines(self.phrase("vwxy", 4) for _ in range(25)), 3)
        rows = [line.split("\t") for line in arpa_lines(ngrams) if "\t" in line]
        self.ngrams = {tuple(row[1].split()): [float(number) for number in row[::2]] for row in rows}
        self.model = PhraseModel(table, {"LM0": LmFeature(LanguageModel(ngrams))})
        self.weights = np.concatenate([[1.0], random.uniform(-0.3, 1, 12)])

    def phrase(self, letters, length):
        return " ".join(self.random.choice(list(letters), length))

    def word_score(self, words):
        if words in self.ngrams:
            return self.ngrams[words][0]
        return self.ngrams.get(words[:-1], [0, 0])[1] + self.word_score(words[1:])

    @functools.cache  # noqa: B019
    def lm_score(self, text):
        words = ("<s>", *(w if (w,) in self.ngrams else "<unk>" for w in text.split()), "</s>")
        return math.log(10) * sum(self.word_score(words[max(e - 3, 0) : e]) for e in range(2, len(words) + 1))

    def derivations(self, words, limit, covered=frozenset(), last_end=0):
        if len(covered) == len(words):
            yield []
            return
        gap = min({*range(len(words))} - covered)
        for start in range(len(words)):
            for end in range(start + 1, len(words) + 1):
                span, source = {*range(start, end)}, " ".join(words[start:end])
                if span & covered or abs(start - last_end) > limit or (start > gap and end - gap > limit):
                    continue
                options = [(t, np.log(p)) for (s, t), p in self.pairs.items() if s == source]
                for target, scores in options or ([(source, None)] if len(span) == 1 else []):
                    for rest in self.derivations(words, limit, covered | span, end):
                        yield [(start, end, target, scores), *rest]

    def translation(self, derivation):
        text = " ".join(" ".join(target for _, _, target, _ in derivation).split())
        features = np.zeros(13)
        features[[1, 2, 12]] = -len(text.split()), len(derivation), self.lm_score(text)
        last_start, last_end, last_scores = 0, 0, np.zeros(8)
        for start, end, _, scores in derivation:
            features[0] -= 100 * (scores is None)
            scores = np.zeros(8) if scores is None else scores
            kind = 0 if start == last_end else 1 if end == last_start else 2
            features[[3, 4, 5 + kind, 8 + kind]] += *scores[:2], scores[2 + kind], last_scores[5 + kind]
            features[11] -= abs(start - last_end)
            last_start, last_end, last_scores = start, end, scores
        return features @ self.weights, text, features

    def decoder(self, **settings):
        return PhraseDecoder(self.model, SearchSettings(**settings))


@pytest.mark.parametrize(("seed", "limit"), list(enumerate([0, 1, 2, 3, 3, 6])))
def test_a_wide_beam_finds_what_enumeration_finds(tmp_path, seed, limit):
    toy = Toy(seed, tmp_path)
    text = Corpus.from_lines(toy.phrase("abcdabcdq", length) for length in (0, 1, 2, 3, 4, 4, 5))
    decoder = toy.decoder(distortion_limit=limit, **WIDE)
    best, distinct, every = (
        decoder.decode(Sentences.of(text), toy.weights, *mode) for mode in [(1,), (15,), (15, False)]
    )
    for row in range(len(text)):
        expected = sorted(map(toy.translation, toy.derivations(text.words(row), limit)), key=lambda t: -t[0])
        best_of_text = {words: score for score, words, _ in reversed(expected)}
        assert best.scores[row] == pytest.approx(expected[0][0], abs=1e-3)
        assert every.scores[every.sentence == row] == pytest.approx([t[0] for t in expected[:15]], abs=1e-3)
        mine = distinct.take(np.flatnonzero(distinct.sentence == row))
        assert mine.scores == pytest.approx(sorted(best_of_text.values(), reverse=True)[:15], abs=1e-3)
        assert len(set(mine.text().lines())) == len(mine)
        for words, features in zip(mine.text().lines(), mine.features, strict=True):
            assert any(words == t[1] and np.allclose(features, t[2], atol=1e-3) for t in expected)
    for found in (best, distinct, every):
        assert found.features @ toy.weights == pytest.approx(found.scores, abs=1e-3)


@pytest.mark.slow
def test_the_option_limit_keeps_the_best_estimates(tmp_path):
    toy = Toy(0, tmp_path)
    word = max("abcd", key=lambda word: sum(source == word for source, _ in toy.pairs))
    weights = np.zeros(13)
    weights[[0, 3]] = 1
    options = sorted((p[0], target) for (source, target), p in toy.pairs.items() if source == word)
    found = toy.decoder(options_per_phrase=1, **WIDE).decode(
        Sentences.of(Corpus.from_lines([word])), weights, 15
    )
    assert len(options) > 1
    assert list(found.text().lines()) == [options[-1][1]]


def test_the_threshold_prunes(tmp_path):
    toy = Toy(1, tmp_path)
    text = Corpus.from_lines(["a b c d"])
    sizes = [
        len(toy.decoder(stack_size=640, beam_threshold=b).decode(Sentences.of(text), toy.weights, 999))
        for b in (1, 0)
    ]
    assert 1 <= sizes[0] < sizes[1]


@pytest.mark.parametrize(("limit", "lengths"), [(4, [31, 33, 64, 65, 256, 600, 0, 2]), (-1, [12, 16])])
@pytest.mark.slow
def test_the_narrowest_beam_covers_any_length_within_the_limit(tmp_path, limit, lengths):
    toy = Toy(2, tmp_path)
    toy.weights[11] = -0.5  # Rewards jumps, which invites dead ends.
    text = Corpus.from_lines(toy.phrase("abcd,", length) for length in lengths)
    found = decode_any_length(
        toy.decoder(stack_size=1, distortion_limit=limit), Sentences.of(text), toy.weights
    )
    assert found.features @ toy.weights == pytest.approx(found.scores, rel=1e-4)
    longest_jump = 0
    for row, length in enumerate(lengths):
        start, end, target_start, target_end = found.segments[row].T
        assert sorted(p for a, b in zip(start, end, strict=True) for p in range(a, b)) == list(range(length))
        assert [0, *target_end] == [*target_start, len(found.words[row])]
        if length <= 256:
            longest_jump = np.abs(start - np.append(0, end)[:-1]).max(initial=longest_jump)
    assert longest_jump == limit if limit > 0 else longest_jump > 6


def test_neither_batch_nor_weights_change_the_compiled_search(tmp_path):
    toy = Toy(3, tmp_path)
    decoder = toy.decoder(stack_size=1)
    lines = [toy.phrase("abcdq", toy.random.integers(1, 40)) for _ in range(300)]
    together = decoder.decode(Sentences.of(Corpus.from_lines(lines)), toy.weights)
    compiled = len(stack_search.executables)
    for row in range(0, 300, 25):
        alone = decoder.decode(Sentences.of(Corpus.from_lines([lines[row]])), toy.weights)
        assert (alone.text().words(0), alone.scores[0]) == (together.text().words(row), together.scores[row])
    decoder.decode(Sentences.of(Corpus.from_lines(lines[:5])), toy.weights * 2)
    assert len(stack_search.executables) == compiled


@pytest.mark.slow
def test_a_phrase_may_be_longer_than_a_word_of_coverage(tmp_path):
    toy, long = Toy(0, tmp_path), " ".join("ab" * 20)
    write_lines(tmp_path / "long", [f"{long} ||| v w ||| 1 1", "a ||| x ||| 0.1 0.1", "b ||| y ||| 0.1 0.1"])
    model = PhraseModel(read_phrase_table(tmp_path / "long", 2), toy.model.language_models)
    decoder = PhraseDecoder(model, SearchSettings(max_phrase_length=40, stack_size=8))
    weights = model.features.vector(model.default_weights() | {"WordPenalty0": [0]})
    found = decoder.decode(Sentences.of(Corpus.from_lines([f"b {long} a"])), weights)
    assert list(found.text().lines()) == ["y v w x"]
