"""Additions and folders outlast other runs, kills, full disks, and systems that hold on to files."""

import errno
import itertools
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxmt
from jaxmt.ebmt.memory import written
from jaxmt.errors import InputError
from jaxmt.pipeline.align.model_aligner import ModelAligner
from jaxmt.runtime import storage
from jaxmt.runtime.storage import Stored, load_folder, save_folder
from jaxmt.text.files.writer import open_output, write_lines

BASE = ["the key", "the door"], ["la llave", "la puerta"]
WORKER = """
import itertools, sys, jaxmt
kind, folder, name = sys.argv[1:]
for number in itertools.count():
    if kind == "train":
        jaxmt.train({"tokenized": True, "corpus": {"pairs": "pairs"}}, folder)
    elif kind == "rebuild":
        jaxmt.TranslationMemory.from_files("pairs").save(folder)
    elif kind == "save":
        jaxmt.TranslationMemory.load(folder).save(folder)
    else:
        memory = memory if number % 5 else jaxmt.TranslationMemory.load(folder)
        memory.add(f"{name}-{number}", "x")
    print(f"{name}-{number}", flush=True)
"""


def sources_of(folder):
    store = jaxmt.TranslationMemory.load(folder)._store
    return [" ".join(store.index.source.words(row)) for row in range(len(store))]


def version(number):
    return Stored({"n": number}, {"a": np.full(3, number), f"part/b{number}": np.zeros(1)})


def held(folder):
    stored = load_folder(folder, "model")
    assert stored.arrays["a"][0] == stored.settings["n"]
    return stored.settings["n"]


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rivals"), [(0, ["save", "rebuild"]), (1, ["train"])])
def test_additions_outlast_other_processes_and_their_deaths(tmp_path, monkeypatch, seed, rivals):
    monkeypatch.chdir(tmp_path)
    write_lines("pairs", map("\t".join, zip(*BASE, strict=True)))
    generator, names, acknowledged = random.Random(seed), itertools.count(), []

    def started(kind):
        command = [sys.executable, "-c", WORKER, kind, "folder", str(next(names))]
        return kind, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)

    def wait_for(kind, worker, lines):
        found = [worker.stdout.readline() for _ in range(lines)] if lines else worker.stdout.readlines()
        assert not lines or found[-1], f"{kind} has failed"
        acknowledged.extend(line[:-1] for line in found if kind == "add" and line.endswith("\n"))

    workers = [started(rivals[-1])]
    try:
        wait_for(*workers[0], 1)
        workers += map(started, ["add", "add", *rivals[:-1]])
        for _ in range(3):
            for kind, worker in workers:
                wait_for(kind, worker, generator.randint(1, 20 if kind == "add" else 2))
            kind, worker = workers.pop(generator.randrange(len(workers)))
            worker.kill()
            wait_for(kind, worker, 0)
            worker.communicate()
            workers.append(started(kind))
    finally:
        for kind, worker in workers:
            worker.kill()
            wait_for(kind, worker, 0)
            worker.communicate()
    kept = sources_of("folder")
    assert set(acknowledged) <= set(kept) and len(kept) == len(set(kept)) and len(acknowledged) > 8


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_adding_removing_saving_and_rebuilding(tmp_path, seed):
    generator, folder, expected = random.Random(seed), tmp_path / "memory", []
    jaxmt.TranslationMemory(*BASE).save(folder)
    memories = [jaxmt.TranslationMemory.load(folder) for _ in range(3)]
    for step in range(40):
        memory, action = generator.choice(memories), generator.randrange(6)
        if action < 2:
            memory.add(f"new {step}", "x")
            expected.append(f"new {step}")
        elif action == 2 and expected:
            memory.remove(expected.pop(generator.randrange(len(expected))), "x")
        elif action == 3:
            memory.save(tmp_path / f"copy{step}")
            memory.save(folder)
        else:
            (memory if action == 4 else jaxmt.TranslationMemory(*BASE)).save(folder)
        assert sources_of(folder) == BASE[0] + expected
        assert len(generator.choice(memories)) == 2 + len(expected)


def test_a_bad_correction_is_removed_for_every_reader(cli, tmp_path):
    memory = jaxmt.TranslationMemory(*BASE, raw=True)
    memory.add(["The bed", "The  room"], ["La mesa", "El cuarto"])
    memory.save(folder := tmp_path / "memory")
    assert memory.match("the bed")[0].target == "La mesa"
    write_lines(tmp_path / "bad", ["The bed\tLa mesa"])
    assert "holds 3 pairs" in cli("match", folder, "--remove-file", tmp_path / "bad").err
    assert [match.target for match in memory.match("the room", 9)] == ["El cuarto", *BASE[1]]
    assert "not among the added ones" in cli("match", folder, "--remove-file", tmp_path / "bad").err


@pytest.mark.slow
def test_a_start_does_not_work_out_earlier_additions_again(tmp_path, monkeypatch):
    write_lines(tmp_path / "pairs", map("\t".join, zip(*BASE, strict=True)))
    jaxmt.train({"corpus": {"pairs": tmp_path / "pairs"}}, folder := tmp_path / "model")
    first = jaxmt.Translator.load(folder, examples="memory")
    first.add(["The bed", "The bed"], ["La CaMa", "La mesa"])
    monkeypatch.delattr(ModelAligner, "links")
    monkeypatch.delattr(written, "prepared_pairs")
    assert jaxmt.Translator.load(folder, examples="memory").translate("The bed") == "La mesa"
    jaxmt.TranslationMemory.load(folder).remove("The bed", "La mesa")
    assert first.translate("The bed") == "La CaMa"


def test_a_save_that_stops_at_any_step_leaves_a_whole_model(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def stopping(function, steps):
        def step(*arguments, **keywords):
            if next(steps) <= 0:
                raise Killed
            return function(*arguments, **keywords)

        return step

    save_folder(folder := tmp_path / "model", "model", version(-1))
    outcomes = set()
    for last in range(12):
        with monkeypatch.context() as patch, pytest.raises(Killed):
            steps = itertools.count(last, -1)
            for name in ("rename", "replace", "unlink", "rmdir"):
                patch.setattr(os, name, stopping(getattr(os, name), steps))
            save_folder(folder, "model", version(last))
            raise Killed
        outcomes.add(held(folder) == last)
    save_folder(folder, "model", version(99))
    assert outcomes == {False, True}
    assert files_in(folder) == ["a.npy", "manifest.json", "part", "part/b99.npy"]


def test_a_volume_whose_mapped_files_cannot_be_touched(tmp_path, monkeypatch):
    def guarded(function):
        def refusing(*paths, **keywords):
            if any(
                Path(path) == folder
                or (Path(path).name == "a.npy" and os.path.exists(path) and Path(path).parent == folder)
                for path in paths
            ):
                raise PermissionError(errno.EBUSY, "in use")
            return function(*paths, **keywords)

        return refusing

    ((folder := tmp_path / "volume") / "lost+found").mkdir(parents=True)
    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        for number in range(3):
            save_folder(folder, "model", version(number))
            assert held(folder) == number
    assert held(folder) == 2
    assert files_in(folder) == ["a.npy", "lost+found", "manifest.json", "part", "part/b2.npy"]


def test_a_rerun_removes_what_a_killed_run_left_but_not_what_a_live_one_has(tmp_path):
    (tmp_path / "model" / ".new.0123abcd.partial").mkdir(parents=True)
    (tmp_path / ".model.0123abcd.partial").mkdir()
    (tmp_path / ".model.0123abcd.partial" / "a.npy").touch()
    (tmp_path / ".out.0123abcd.partial").touch()
    save_folder(tmp_path / "model", "model", Stored({}, {}))
    with open_output(tmp_path / "out") as live:
        write_lines(tmp_path / "out", ["first"])
        live.write("second")
    assert files_in(tmp_path) == ["model", "model/manifest.json", "out"]
    assert (tmp_path / "out").read_text() == "second"


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(storage, "release_pages", full)
    with pytest.raises(InputError, match=r"The disk of .*model.* is full"):
        save_folder(tmp_path / "model", "model", version(0))
    with pytest.raises(InputError, match="is full"), open_output(tmp_path / "out"):
        full()
    assert files_in(tmp_path) == []
