"""Raw text from end to end, on the phrasebook written as people write."""

import json
import re
import shutil

import pytest

import jaxmt
from jaxmt.catalogs.tmx import tmx_lines
from jaxmt.evaluate.metrics import score_translations
from jaxmt.pairs.joined_pairs import joined_blocks
from jaxmt.pipeline.train.demo import _phrasebook
from jaxmt.runtime.storage import load_folder
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines


def written(line):
    line = re.sub(r" ([.,?!]|'\w)", r"\1", re.sub(r"([¿¡]) ", r"\1", line))
    line = re.sub(r"\b(i|english|monday)\b", lambda word: word[0].title(), line)
    return re.sub(r"(^|[.?!] )[¿¡]?\w", lambda start: start[0].upper(), line)


def raw(part):
    return [list(map(written, lines)) for lines in _phrasebook(part)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    write_lines(folder / "train.tmx", tmx_lines(zip(*raw("train"), strict=True), ("es", "en-GB")))
    jaxmt.train({"corpus": {"pairs": folder / "train.tmx"}}, folder / "model")
    return folder


@pytest.fixture
def model(folder, tmp_path):
    return shutil.copytree(folder / "model", tmp_path / "model")


def test_output_is_cased_and_spaced_like_the_corpus(model):
    sources, references = raw("test")
    translations = jaxmt.Translator.load(model).translate(sources)
    alike = [(a, b) for a, b in zip(translations, references, strict=True) if a.lower() == b.lower()]
    assert len(alike) > 20
    assert [a for a, _ in alike] == [b for _, b in alike]


def test_numbers_addresses_and_names_come_through(cli, model):
    words = [
        "McAllister",
        "1,204.50",
        "10:45",
        "https://Example.org/A?b=1",
        "iPhone",
        "A.b@x.org",
        "|||",
        "@0",
    ]
    lines = [f"Necesito un taxi para {word}." for word in words]
    out = cli("decode", model, stdin="\n".join([*lines, "", "\u00a0", "www.x.org", "“Zorp”"])).out.split("\n")
    assert out[: len(words)] == [f"I need a taxi for {word}." for word in words]
    assert out[len(words) :] == ["", "", "www.x.org", '"Zorp"', ""]


def test_positions_count_tokens(cli, model):
    (found,) = jaxmt.Translator.load(model, unknown_words="mark").n_best(["Necesito un Zorp."], 1)[0]
    assert (found.text, found.source_words) == ("I need a UNKZorp.", ["Necesito", "un", "Zorp", "."])
    assert (found.words[3], (2, 3) in found.links) == ("UNKZorp", True)
    assert cli("decode", model, "--links", stdin="Necesito un taxi.").out.startswith("I need a taxi . ||| 0-")
    assert ". |" in cli("decode", model, "-t", stdin="Necesito un taxi.").out


def test_the_memory_takes_and_gives_raw_text(cli, model, tmp_path):
    sources, targets = raw("train")
    found = json.loads(cli("match", model, "--json", stdin=sources[1].upper()).out)["matches"][0]
    assert (found["line"], found["distance"], found["target"]) == (2, 0, targets[1])
    memory = jaxmt.TranslationMemory.load(model)
    memory.add("¡Hola, Ana!", "Hi, Ana!")
    memory.save(tmp_path / "memory")
    for place in (model, tmp_path / "memory"):
        (added,) = jaxmt.TranslationMemory.load(place).match("¡hola , ANA!")
        assert (added.distance, added.target) == (0, "Hi, Ana!")
        assert cli("export", place, "--tmx", tmp_path / "out.tmx").status == 0
        assert list(joined_blocks(tmp_path / "out.tmx")) == [
            ([*sources, "¡Hola, Ana!"], [*targets, "Hi, Ana!"])
        ]


@pytest.mark.slow
def test_further_texts_are_prepared_like_the_corpus(cli, folder, model, tmp_path):
    write_lines(tmp_path / "filter", ["NECESITO un Taxi."])
    write_lines(tmp_path / "more", ["Taxis, PLEASE!"])
    flags = [
        "--corpus",
        folder / "train.tmx",
        "--filter",
        tmp_path / "filter",
        "--lm-text",
        tmp_path / "more",
    ]
    assert "Word links: unchanged" in cli("train", *flags, "-o", model).err
    assert cli("export", model, "--moses", tmp_path / "out", "--filter", tmp_path / "filter").status == 0
    assert any(
        line.startswith("necesito un ||| i need a |") for line in read_lines(tmp_path / "out/phrase-table.gz")
    )
    assert "\ttaxis , please !\n" in "\n".join(read_lines(tmp_path / "out/lm3.arpa.gz"))


def test_a_tuning_set_is_prepared_like_the_corpus(cli, model, tmp_path):
    write_lines(tmp_path / "tune.tsv", ["en\tes", *(f"{b}\t{a}" for a, b in zip(*raw("tune"), strict=True))])
    assert cli("tune", model, "--tune-corpus", tmp_path / "tune.tsv", "--rounds", "1").status == 0
    stored = load_folder(model, "model")
    assert stored.arrays["tuning/source"].tobytes().decode().split("\n")[:-1] == _phrasebook("tune")[0]
    assert stored.settings["tuning_bleu"][0] > 50


def test_a_model_of_stems_writes_full_forms(tmp_path):
    sources, targets = _phrasebook("train")
    files = {"source": tmp_path / "train.es", "target": tmp_path / "train.en"}
    write_lines(files["source"], sources)
    write_lines(files["target"], targets)
    write_lines(tmp_path / "stems", ["nights\tnight", "is be", "are be", "am be"])
    jaxmt.train(
        {"tokenized": True, "corpus": files, "stem_dictionary": tmp_path / "stems"}, tmp_path / "model"
    )
    (tmp_path / "stems").unlink()
    translator = jaxmt.Translator.load(tmp_path / "model")
    assert "nights" not in translator._engine.system.model.table.target_vocabulary.words
    assert translator._engine.system.preparation.target.prepared_lines(["nights are"]) == ["night be"]
    assert translator.translate(sources[0]) == targets[0] == "i have a reservation for two nights ."
    test, references = _phrasebook("test")
    assert score_translations(translator.translate(test), [references]).score > 70


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--alignment", "links"], "links counts the words between spaces, but tokenizing cuts pair 2"),
        (["--stem-target"], "Stemming needs --target-lang"),
        (["--stem-target", "--target-lang", "sa"], "no stemmer for 'sa'"),
        (["--stem-dictionary", "s"], "line 1: expected a word and its stem"),
        (["--corpus", "s"], "either one file of pairs"),
    ],
)
def test_mistakes_are_named_before_training(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    for name, lines in {"s": ["a", "b, c"], "t": ["x", "y"], "links": ["0-0", "1-0"]}.items():
        write_lines(name, lines)
    found = cli("train", "--source", "s", "--target", "t", "-o", "model", *flags)
    assert (found.status, message in found.err) == (2, True)


PASSED_THROUGH = [
    *("%s", "%1$s", "%(taxi)s", "{taxi}", "{{ taxi }}", "``un  taxi``", ":func:`taxi`", "👩‍💻", "%d%%"),
    *("%s/%s", "/usr/bin/taxi", r"C:\Taxis\a.txt", "6' x 9'", '12" x 3"', "-5 °C", "+34 (0)91 555-0100"),
    *("k=b+1", "*Zorp*"),
]
FINISHED = {
    'Necesito <b>un <g id="1">taxi</g></b>.<br/>': 'I need <b>a <g id="1">taxi</g></b>.<br/>',
    "<p>Necesito un taxi</p><p>Necesito un taxi</p>": "<p>I need a taxi</p><p>I need a taxi</p>",
    "<Taxi>": "<Taxi>",
    "Necesito un *taxi*.": "I need a *taxi*.",
    "NECESITO UN TAXI PARA {Name}.": "I NEED A TAXI FOR {Name}.",
    "NECESITO UNA HABITACION.": "I NEED A ROOM.",
    "Necesito una HABITACIÓN.": "I need a ROOM.",
    '"Necesito un taxi." Gracias.': '"I need a taxi." Thank you.',
    "Necesito un taxi. (Gracias.) Gracias.": "I need a taxi. (Thank you.) Thank you.",
    'Necesito un taxi. "Gracias."': 'I need a taxi. "Thank you."',
}


def test_markup_spacing_and_capitals_follow_the_source(cli, model):
    lines = {
        f"Necesito un taxi para {text}.": f"I need a taxi for {text}." for text in PASSED_THROUGH
    } | FINISHED
    assert cli("decode", model, "-dl", "0", stdin="\n".join(lines)).out.split("\n")[:-1] == list(
        lines.values()
    )
    assert cli("decode", model, "--links", stdin="``a b``").out == "``a\u00a0b`` ||| 0-0\n"
