"""Saving a memory, and adding to it on the disk."""

import pytest

from jaxmt import InputError
from jaxmt.ebmt.memory.translation_memory import TranslationMemory


@pytest.fixture
def folder(tmp_path):
    classes = {"tea": "N", "milk": "N", "water": "N"}
    TranslationMemory(["i like tea", "a b"], ["me gusta el té", "c"], classes=classes).save(
        tmp_path / "memory"
    )
    return tmp_path / "memory"


def journal(folder):
    (path,) = folder.glob("*.jsonl")
    return path


def targets(memory):
    return [match.target for match in sorted(memory.match("", 100), key=lambda match: match.line)]


def test_pairs_and_classes_come_back(folder):
    (match,) = TranslationMemory.load(folder).match("i like water", cost="class")
    assert (match.line, match.distance, match.target) == (1, 1, "me gusta el té")
    assert (
        TranslationMemory.load(folder, classes={"tea": "N"}).match("i like water", cost="class")[0].distance
        == 2
    )


def test_an_empty_memory_is_saved_and_grows(tmp_path):
    memory = TranslationMemory()
    memory.save(tmp_path / "new")
    memory.add("a", "b")
    assert targets(TranslationMemory.load(tmp_path / "new")) == ["b"]


def test_adding_leaves_the_arrays_alone_and_reaches_every_reader(folder):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}
    first, second = TranslationMemory.load(folder), TranslationMemory.load(folder)
    first.add("x y", 'a "b" \u2028 ||| \\')
    second.add(["p", "q"], ["r", "s"])
    for memory in (first, second, TranslationMemory.load(folder)):
        assert targets(memory)[2:] == ['a "b" \u2028 ||| \\', "r", "s"]
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_a_crash_at_any_byte_of_an_addition_loses_nothing_stored(folder, caplog):
    memory = TranslationMemory.load(folder)
    memory.add("safe", "kept")
    stored = journal(folder).read_bytes()
    memory.add(["é", "ü"], ["1", "2"])
    whole = journal(folder).read_bytes()
    for size in range(len(stored), len(whole) + 1):
        journal(folder).write_bytes(whole[:size])
        TranslationMemory.load(folder).add("later", "too")
        torn = ["1", "2"] if size >= len(whole) - 1 else []
        assert targets(TranslationMemory.load(folder))[2:] == ["kept", *torn, "too"]
    assert "line 4: this addition was cut short" in caplog.text


def test_saving_again_keeps_each_addition_once_and_other_readers_go_on(folder):
    memory, earlier = TranslationMemory.load(folder), TranslationMemory.load(folder)
    memory.add("x", "y")
    memory.save(folder)
    earlier.add("later", "too")
    assert targets(TranslationMemory.load(folder)) == ["me gusta el té", "c", "y", "too"]


def test_a_refused_addition_stores_nothing(folder):
    memory = TranslationMemory.load(folder)
    for sources, sides in [(["a", "b"], ["c"]), (["a", "b\nc"], ["d", "e"])]:
        with pytest.raises(InputError):
            memory.add(sources, sides)
    assert len(TranslationMemory.load(folder)) == 2
