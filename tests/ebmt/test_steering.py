"""`--examples memory`: its pairs and features against obvious references, and learning from corrections."""

import pickle
import shutil
from collections import Counter

import numpy as np
import pytest

import jaxmt
from jaxmt.ebmt.steering.additions import Additions
from jaxmt.ebmt.steering.examples import ExampleFinder
from jaxmt.ebmt.steering.fits import SharedWords, fitting_pairs
from jaxmt.ebmt.steering.order import UNKNOWN_ORIENTATION, ExampleOrder
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.train.demo import _phrasebook
from jaxmt.runtime.storage import Stored, load_folder, save_folder
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt.text.links import Links
from jaxmt_kernels.search.orientation import DISCONTINUOUS, MONOTONE, SWAP
from tests.cli.test_raw_system import raw

LONG = (
    "Si el tren de la mañana llega tarde otra vez, quiero un taxi.",
    "Should the morning train be late again, I want a taxi.",
)


def examples_of(pairs, links, lines):
    bitext = Bitext(*map(Corpus.from_lines, zip(*pairs, strict=True)))
    finder = ExampleFinder(bitext, Links.from_lists(links), 1)
    return finder.find(
        Corpus.from_lines(lines), Additions(bitext, None, None), None, np.ones(len(lines), bool)
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_consistent_pair_that_the_input_has_is_found(seed):
    random = np.random.default_rng(seed)
    words = [random.choice(list("abc"), random.integers(2, 8)).tolist() for _ in range(9)]
    pairs, lines = [(" ".join(own), "t " * len(own)) for own in words[:3]], words[3:]
    links = [{tuple(random.integers(len(own), size=2)) for _ in own[1:]} for own in words[:3]]
    examples = examples_of(pairs, links, [" ".join(line) for line in lines])
    fits, expected = fitting_pairs(examples, SharedWords.of(examples)), Counter()
    for row, (sentence, line) in enumerate(zip(examples.sentence, examples.line, strict=True)):
        own, size = words[line], len(words[line])
        spans = [(a, b) for a in range(size) for b in range(a + 1, size + 1)]
        for (a, b), (c, d) in ((source, target) for source in spans for target in spans):
            inside = [j for i, j in links[line] if a <= i < b]
            if not inside or any((a <= i < b) != (c <= j < d) for i, j in links[line]):
                continue
            if (min(inside) - c <= 2 or a == c == 0) and (d - max(inside) <= 3 or b == d == size):
                for start in range(len(lines[sentence])):
                    expected[row, start, a, b, c, d] += lines[sentence][start : start + b - a] == own[a:b]
    source, target = (side.offsets[fits.example] for side in (examples.text.source, examples.text.target))
    start = fits.start - examples.words.offsets[examples.sentence[fits.example]]
    found = np.array([fits.example, start, *(np.array(fits.pairs) - [source, source, target, target])])
    assert len(found.T) > 20
    assert Counter(map(tuple, found.T.tolist())) == +expected


def test_a_changed_word_takes_the_place_of_the_old_one():
    examples = examples_of([("a b c d", "A C B D")], [[(0, 0), (1, 2), (2, 1), (3, 3)]], ["z", "a x c d y"])
    start = np.arange(1, 6)
    backward, forward = ExampleOrder.of(examples).orientations(start, start + 1, np.array([[1, 6]] * 5))
    assert backward.tolist() == [MONOTONE, SWAP, DISCONTINUOUS, DISCONTINUOUS, UNKNOWN_ORIENTATION]
    assert forward.tolist() == [DISCONTINUOUS, DISCONTINUOUS, SWAP, MONOTONE, UNKNOWN_ORIENTATION]


def trained(folder, **config):
    for part, side in ((part, side) for part in ("train", "tune") for side in (0, 1)):
        write_lines(
            folder / f"{part}.{('es', 'en')[side]}", raw(part)[side] + [LONG[side]] * (part == "train")
        )
    jaxmt.train(
        {"corpus": {"source": folder / "train.es", "target": folder / "train.en"}, **config}, folder / "m"
    )
    return folder / "m"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("steering"))


@pytest.fixture
def model(original, tmp_path):
    return shutil.copytree(original, tmp_path / "model")


def check_a_long_pair_is_used(model):
    translator = jaxmt.Translator.load(model, examples="memory")
    lists = translator.n_best([LONG[0].replace("taxi", "café"), "", "zzz", *raw("test")[0][:20]], 3)
    assert lists[0][0].text == LONG[1].replace("taxi", "coffee")
    assert any(lists[0][0].features["ExamplePairs0"]) and any(lists[0][0].features["ExampleNgrams0"])
    for found in (found for own in lists for found in own):
        score = sum(np.dot(values, translator.weights[name]) for name, values in found.features.items())
        assert score == pytest.approx(found.score, abs=2e-3)
    return lists[0][0]


def check_a_correction_is_learned(model):
    translator = jaxmt.Translator.load(model, examples="memory")
    assert "ornitorrinco" in translator.translate("¿Dónde está el ornitorrinco?")
    translator.add("Quiero un ornitorrinco, por favor.", "I want a McPlatypus,  please!")
    lines = ["Quiero un ornitorrinco, por favor.", "¿Dónde está el ornitorrinco?"]
    assert translator.translate(lines) == ["I want a McPlatypus,  please!", "Where is the McPlatypus?"]
    return translator


@pytest.mark.slow
def test_the_nearest_example_steers_the_search(model, cli):
    best = check_a_long_pair_is_used(model)
    engine = jaxmt.Translator.load(model, examples="memory")._engine
    phrases = engine.sentences([" ".join(best.source_words)]).phrases
    assert [0, 11] in phrases.spans[~phrases.is_from_table].tolist()
    status, out, _ = cli("show", model, "--examples", "memory", stdin=" ".join(best.source_words) + "\nzzz\n")
    assert status == 0
    assert f"line {len(_phrasebook('train')[0]) + 1}, 93% match" in out
    assert "phrase" in out and "the decoder" in out


@pytest.mark.slow
def test_a_correction_shapes_the_next_translation_in_every_process(model, cli):
    translator = check_a_correction_is_learned(model)
    jaxmt.TranslationMemory.load(model).add("Quiero un ornitorrinco, por favor.", "One platypus, please.")
    for each in (translator, pickle.loads(pickle.dumps(translator))):
        assert each.translate("Quiero un ornitorrinco, por favor.") == "One platypus, please."
    assert "added" in cli("show", model, "--examples", "memory", stdin="Quiero un ornitorrinco.\n").out
    with pytest.raises(jaxmt.InputError, match='examples="memory"'):
        jaxmt.Translator.load(model).add("a", "b")
    with pytest.raises(jaxmt.InputError, match="2"):
        translator.add(["a", "b"], ["c"])


@pytest.mark.slow
def test_a_translation_does_not_depend_on_its_batch_and_a_rehearsal_sees_no_later_pair(model):
    engine = jaxmt.Translator.load(model, examples="memory")._engine
    sources, references = (lines[:12] for lines in raw("test"))
    assert engine.best(sources)[::4] == [engine.best([line])[0] for line in sources[::4]]
    text = engine.sentences(sources * 2).words
    target = engine.system.preparation.target.prepared(Corpus.from_lines(references * 2))
    examples = engine.system.examples.rehearsal(HeldOutText(text, [target])).guidance.evidence.examples
    added = examples.line - len(_phrasebook("train")[0]) - 1
    assert (added < examples.sentence * (examples.sentence % 2)).all()
    assert examples.sentence[examples.is_correction].tolist() == list(range(13, 24, 2))


@pytest.mark.slow
@pytest.mark.parametrize("system", ["hiero", "itg"])
def test_chart_decoders_are_steered_too(tmp_path, system):
    # One pop limit for all lengths is one search to compile.
    model = trained(tmp_path, system=system, search={"pop_limit": 64})
    assert "ExampleGapOrder0" in check_a_long_pair_is_used(model).features
    check_a_correction_is_learned(model)


@pytest.mark.slow
def test_a_model_without_an_aligner_makes_one_of_its_links(model):
    stored = load_folder(model, "model")
    others = {name: array for name, array in stored.arrays.items() if not name.startswith("links/aligner/")}
    assert len(others) < len(stored.arrays)
    save_folder(model, "model", Stored(stored.settings, others))
    check_a_correction_is_learned(model)


@pytest.mark.slow
def test_tuning_sets_all_weights_and_leaves_the_plain_ones(model, original, cli):
    files = ["--tune-source", original.parent / "tune.es", "--tune-target", original.parent / "tune.en"]
    before = [jaxmt.Translator.load(model, examples=name).weights for name in (None, "memory")]
    assert cli("tune", model, *files, "--examples", "memory", "--rounds", 2).status == 0
    after = [jaxmt.Translator.load(model, examples=name).weights for name in (None, "memory")]
    assert before[0] == after[0]
    assert all(before[1][name] != after[1][name] for name in ("LM0", "ExamplePairs0", "AddedPairs0"))
