import numpy as np
import pytest
import sacrebleu

from jaxmt.arrays.ragged import Ragged
from jaxmt.decode.features.names import UNKNOWN_WORDS, FeatureLayout
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import NBest
from jaxmt.evaluate.bleu_statistics import References
from jaxmt.text.corpus import Corpus
from jaxmt.tune import expected_bleu, mert, rounds
from jaxmt.tune.pool import DenseCandidates, bleu_of, noise_of_difference
from jaxmt.tune.settings import TuneSettings
from jaxmt_kernels.tune.bleu import log_bleu
from jaxmt_kernels.tune.expected_bleu import log_expected_bleu

TRUE_WEIGHTS = np.array([1.0, -2.0, 0.5, 0.0])


def random_candidates(seed):
    """Candidates whose matches rise with their score under `TRUE_WEIGHTS`."""
    random = np.random.default_rng(seed)
    features = random.normal(size=(4, 30, 40))
    features[3] = features[3].round()  # A count: many lines are parallel along it.
    share = 1 / (1 + np.exp(1 - np.einsum("f,fsc->sc", TRUE_WEIGHTS, features) / 3))
    totals = random.integers(8, 12, share.shape) - np.arange(4)[:, None, None]
    statistics = np.concatenate([random.binomial(totals, share), totals, np.full((1, *share.shape), 10)])
    is_candidate = np.arange(40) < random.integers(1, 41, (30, 1))
    return DenseCandidates(np.float32(features), np.float32(statistics), is_candidate)


def test_statistics_give_sacrebleus_score():
    random = np.random.default_rng(0)
    found, *references = (
        [" ".join(random.choice(list("abc"), random.integers(0, 12))) for _ in range(60)] for _ in range(4)
    )
    statistics = References([Corpus.from_lines(r) for r in references]).statistics(
        Corpus.from_lines(found), np.arange(60)
    )
    expected = sacrebleu.corpus_bleu(found, references, tokenize="none")
    assert statistics.sum(axis=0).tolist() == [*expected.counts, *expected.totals, expected.ref_len]
    assert bleu_of(statistics) == pytest.approx(expected.score, abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_the_line_search_finds_the_best_of_a_fine_grid(seed, monkeypatch):
    monkeypatch.setattr(mert, "_USUAL_PIECES", 4)  # Too few, so the search has to grow them.
    candidates, random = random_candidates(seed), np.random.default_rng(seed)
    points, directions = random.normal(size=(4, 4)), np.vstack([random.normal(size=(2, 4)), np.eye(4)[2:]])
    grid = np.tan(np.linspace(-1.57, 1.57, 4001))
    found = mert.LineSearch(candidates)(points, directions)
    for point, direction, step, quality in zip(points, directions, *found, strict=True):
        on_grid = max(candidates.bleu(point + each * direction) for each in grid)
        assert on_grid - 1e-6 <= 100 * np.exp(quality) <= on_grid + 0.5
        assert candidates.bleu(point + step * direction) == pytest.approx(100 * np.exp(quality))


def test_expected_bleu_is_bleu_of_the_mean_statistics():
    candidates, total = random_candidates(0), np.zeros(9)
    for sentence, size in enumerate(candidates.is_candidate.sum(axis=1)):
        odds = np.exp(TRUE_WEIGHTS @ candidates.features[:, sentence, :size])
        total += candidates.statistics[:, sentence, :size] @ odds / odds.sum()
    assert log_expected_bleu(np.float32(TRUE_WEIGHTS), *candidates) == pytest.approx(
        log_bleu(total), abs=1e-5
    )


@pytest.mark.parametrize("optimize", [mert.optimize, expected_bleu.optimize])
def test_optimizers_reach_the_true_weights_bleu_and_follow_their_seed(optimize):
    candidates, start = random_candidates(1), np.ones(4)
    first, again, other = (optimize(candidates, start, start, np.random.default_rng(s)) for s in (0, 0, 1))
    assert candidates.bleu(start) + 10 < candidates.bleu(TRUE_WEIGHTS) - 1 < candidates.bleu(first)
    assert first.tolist() == again.tolist() != other.tolist()


class ScriptedDecoder:
    """Gives a new translation each round, whatever the weights."""

    features, max_words = FeatureLayout({UNKNOWN_WORDS: 1, "other": 3}), 10

    def __init__(self, translations):
        self.translations, self.weights = iter(translations), []

    def decode(self, text, weights, n_best, distinct):
        self.weights.append(weights)
        found, none = Corpus.from_lines([next(self.translations), "z"]), Ragged.from_lists([[], []])
        features = np.array([[0, len(self.weights), 0, 7], [0, 0, 1, 7]])
        return NBest(found.vocabulary, np.zeros(2, int), np.zeros(2), features, found.sentences, *[none] * 3)


def test_the_weights_that_decoded_best_are_kept(monkeypatch):
    monkeypatch.setattr(rounds, "noise_of_difference", lambda *_: -300)
    monkeypatch.setitem(rounds._OPTIMIZERS, "mert", [lambda _, last, __, random: random.normal(size=3)])
    decoder, text = ScriptedDecoder(["a b x y z", "a b c d e", "a b c y z"]), Corpus.from_lines(["a b c d e"])
    tuned = rounds.tune_weights(
        decoder, Sentences.of(text), [text], np.ones(4), TuneSettings(optimizer="mert", rounds=3)
    )
    assert tuned.curve[0] < tuned.curve[2] < tuned.curve[1] == pytest.approx(100)
    assert tuned.weights.tolist() == decoder.weights[1].tolist() != decoder.weights[2].tolist()
    assert tuned.weights[0] == 1
    # The last feature never varies, so its weight keeps its share.
    assert [weights[3] for weights in decoder.weights] == pytest.approx([1 / 3] * 3)


def test_a_step_ends_before_it_brings_up_the_bottom_of_the_lists():
    # Rank r scores -r² at first, and gains r for each unit of the second weight: w brings up rank w / 2.
    rank = np.tile(np.arange(10.0), (30, 1))
    candidates = DenseCandidates(np.float32([-(rank**2), rank]), np.zeros((9, 30, 10)), rank >= 0)
    first, near, far = np.array([[1.0, 0], [1, 8], [1, 20]])
    assert rounds._bounded(candidates, first[None], near, 10).tolist() == near.tolist()
    assert rounds._bounded(candidates, first[None], far, 10) == pytest.approx([1, 8])
    # These lists are short, so they are whole. And earlier lists count too.
    assert rounds._bounded(candidates, first[None], far, 20).tolist() == far.tolist()
    assert rounds._bounded(candidates, np.array([[1, 16], first]), far, 10).tolist() == far.tolist()


def test_the_noise_of_a_difference_is_that_of_resampling_the_sentences():
    ours, theirs = (np.hstack([random_candidates(n).statistics[..., c] for n in range(8)]).T for c in (0, 1))
    samples = np.random.default_rng(0).integers(len(ours), size=(1000, len(ours)))
    expected = np.std([bleu_of(ours[rows]) - bleu_of(theirs[rows]) for rows in samples])
    assert noise_of_difference(ours, theirs) == pytest.approx(expected, rel=0.1)
    assert noise_of_difference(ours, ours) == 0


@pytest.mark.parametrize(("noise", "decoded"), [(-300, 5), (300, 2)])
def test_tuning_stops_when_the_expected_gain_is_lost_in_its_noise(noise, decoded, monkeypatch):
    monkeypatch.setitem(rounds._OPTIMIZERS, "mert", [lambda _, last, __, random: random.normal(size=3)])
    monkeypatch.setattr(rounds, "noise_of_difference", lambda *_: noise)
    decoder = ScriptedDecoder(["a b x y z", "a b c d z", "a b c d e", "a b c d y", "a"])
    text = Corpus.from_lines(["a b c d e"])
    tuned = rounds.tune_weights(
        decoder, Sentences.of(text), [text], np.ones(4), TuneSettings(optimizer="mert", rounds=5)
    )
    assert len(tuned.curve) == decoded
