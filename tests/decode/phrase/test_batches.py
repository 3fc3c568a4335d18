"""What a batch costs, and that no shortcut changes a translation."""

from dataclasses import replace

import numpy as np
import pytest

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.phrase import paths
from jaxmt.decode.phrase.decoder import PhraseDecoder
from jaxmt.decode.phrase.lanes import LANE_WORDS, pack
from jaxmt.decode.phrase.model import target_log_probabilities
from jaxmt.decode.settings import SearchSettings
from jaxmt.lm.model import LanguageModel
from jaxmt.profile.targets.devices import TARGETS
from jaxmt.runtime.devices import Device, assuming
from jaxmt.runtime.resources import limited
from jaxmt.text.corpus import Corpus
from jaxmt_kernels.xla.kernel import observed
from tests.decode.phrase.test_decoder import WIDE, Toy


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return Toy(3, tmp_path_factory.mktemp("toy"))


def some_text(toy, lines, longest):
    return Corpus.from_lines(toy.phrase("abcdq", toy.random.integers(1, longest)) for _ in range(lines))


def assert_same(found, expected):
    assert found.sentence.tolist() == expected.sentence.tolist()
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-3)


@pytest.mark.parametrize(
    ("memory", "lengths", "lanes"),
    [
        (None, [1], [8]),
        (None, [20] * 96, [8]),
        (None, [20] * 97, [8, 8]),
        (None, [200] * 17, [8, 8, 8]),
        (TARGETS["h100"].memory, [1], [8]),
        (TARGETS["h100"].memory, [20] * 300, [32]),
        (TARGETS["h100"].memory, [20] * 3000, [128, 128]),
        (TARGETS["h100"].memory, [20] * 7000, [256] * 3),
    ],
)
def test_batches_are_few_and_small_but_much_work_is_never_one(memory, lengths, lanes):
    batches = pack(np.arange(len(lengths)), np.array(lengths), Device(memory))
    assert [batch.lanes for batch in batches] == lanes
    assert sorted(row for batch in batches for row in batch.rows) == list(range(len(lengths)))
    for batch in batches:
        lane, word = batch.places()
        assert word.max() < LANE_WORDS and lane.max() < batch.lanes
        assert len(set(zip(lane, word, strict=True))) == batch.lengths.sum()


@pytest.mark.slow
def test_an_accelerator_gets_little_for_one_word_and_finds_what_a_cpu_finds(toy):
    text, calls = some_text(toy, 30, 40), []
    expected = toy.decoder(stack_size=1).decode(Sentences.of(text), toy.weights, 5)
    with assuming(Device(TARGETS["h100"].memory)):
        decoder = toy.decoder(stack_size=1)
        assert_same(decoder.decode(Sentences.of(text), toy.weights, 5), expected)
        with observed(calls.append):
            decoder.decode(Sentences.of(Corpus.from_lines(["a"])), toy.weights, 5)
    assert [len(call.arrays["lanes"].position) for call in calls if call.name == "stack_search"] == [8]


def test_a_batch_with_too_many_options_is_searched_in_halves(toy, monkeypatch):
    text, decoder = some_text(toy, 30, 12), toy.decoder()
    with observed((calls := []).append):
        expected, whole = decoder.decode(Sentences.of(text), toy.weights, 5), len(calls)
        monkeypatch.setattr(
            "jaxmt.decode.phrase.decoder.usual_room", lambda batch, *_: (len(batch.rows) < 9) << 20
        )
        assert_same(decoder.decode(Sentences.of(text), toy.weights, 5), expected)
    assert [call.name for call in calls[whole:]].count("stack_search") == 4


@pytest.mark.slow
def test_lists_are_the_same_when_their_arcs_come_in_many_turns(toy, monkeypatch):
    text, decoder = some_text(toy, 12, 12), toy.decoder(**WIDE)
    monkeypatch.setattr(paths, "_LEAST_ARCS", 1 << 20)
    at_once = decoder.decode(Sentences.of(text), toy.weights, 30)
    monkeypatch.setattr(paths, "_LEAST_ARCS", 1)
    monkeypatch.setattr(paths, "_ARCS_PER_TRANSLATION", 0)
    assert_same(decoder.decode(Sentences.of(text), toy.weights, 30), at_once)
    assert np.bincount(at_once.sentence).max() == 30


def test_phrases_are_scored_once_whatever_the_weights(toy, monkeypatch):
    decoder, text = toy.decoder(stack_size=1), Corpus.from_lines(["a b c d a"])
    decoder.decode(Sentences.of(text), toy.weights)
    expected, scored = toy.decoder(stack_size=1).decode(Sentences.of(text), -toy.weights), []
    score_strings = LanguageModel.score_strings
    monkeypatch.setattr(
        LanguageModel,
        "score_strings",
        lambda model, rows: scored.append(len(rows)) or score_strings(model, rows),
    )
    assert_same(decoder.decode(Sentences.of(text), -toy.weights), expected)
    assert scored == [0]


def test_scores_that_outgrow_their_room_are_made_again(toy):
    with limited(3000):
        cramped = toy.decoder(stack_size=1, options_per_phrase=2)
    for _ in range(12):
        text = some_text(toy, 1, 5)
        expected = toy.decoder(stack_size=1, options_per_phrase=2).decode(Sentences.of(text), toy.weights)
        assert_same(cramped.decode(Sentences.of(text), toy.weights), expected)


def test_phrases_beyond_the_limit_are_not_dropped_in_silence(toy, caplog):
    toy.decoder(max_phrase_length=3)
    assert "phrases" not in caplog.text
    toy.decoder(max_phrase_length=2)
    assert "up to 3 words" in caplog.text and "--max-phrase-length 3" in caplog.text


def test_stored_target_scores_rank_as_fresh_ones_do(toy):
    stored = {"LM0": target_log_probabilities(toy.model.table, toy.model.language_models["LM0"])}
    settings, text = SearchSettings(stack_size=1, options_per_phrase=1), some_text(toy, 20, 6)
    weights = toy.weights * np.append(np.full(12, 0.01), 1)

    def decoded(scores):
        return PhraseDecoder(replace(toy.model, target_scores=scores), settings).decode(
            Sentences.of(text), weights
        )

    assert_same(decoded(stored), decoded({}))
    assert decoded({"LM0": -stored["LM0"]}).scores.sum() < decoded({}).scores.sum()
