"""Shards, devices, hosts and checkpoints: each gives the links of a plain run."""

import errno
import os
import signal
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxmt import InputError
from jaxmt.align import corpus_links
from jaxmt.align.batches.shapes import batch_shapes, table_shape
from jaxmt.align.em import e_step, schedule, selection
from jaxmt.align.pair_counts import PairCounts
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.runtime import checkpoints, devices
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt_kernels.xla.kernel import intercepted, observed
from tests.align.generated import error_rate, parsed_links, written

JAXMT = [sys.executable, "-m", "jaxmt"]
# Runs the command line, and is killed when it has saved so many checkpoints.
KILLED = """
import itertools, os, signal, sys
from jaxmt.runtime import checkpoints
from jaxmt.cli.main import main
save, saves = checkpoints.Checkpoint.save, itertools.count(1)
def save_and_die(*arguments):
    save(*arguments)
    if next(saves) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
checkpoints.Checkpoint.save = save_and_die
main(sys.argv[2:])
"""


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "temp").mkdir()
    paths, links = written(tmp_path, lines=1500)
    return ["align", *map(str, paths), "--temp-dir", str(tmp_path / "temp")], links


@pytest.fixture
def small_shards(monkeypatch):
    return lambda: monkeypatch.setattr(corpus_links, "_MOST_SHARD_WORDS", 9_000)


def agreement(first, second):
    return np.mean([a == b for a, b in zip(first.splitlines(), second.splitlines(), strict=True)])


@pytest.mark.parametrize(
    "model",
    [
        "default",
        "itg",
        "ibm2",
        "diagonal",
        pytest.param("ibm1:3,hmm:2,ibm3:1,ibm4:1", marks=pytest.mark.slow),
    ],
)
def test_shards_give_one_model_for_the_whole_corpus(cli, corpus, small_shards, model, tmp_path):
    command, links = corpus
    whole = cli(*command, "--model", model).out
    small_shards()
    flags = ["--save", tmp_path / "saved", "--forward-a3", tmp_path / "a3"]
    status, out, err = cli(*command, "--model", model, *flags)
    assert status == 0 and "3 shards" in err
    assert error_rate(parsed_links(out), links) < error_rate(parsed_links(whole), links) + 0.005
    assert cli(*command, "--load", tmp_path / "saved").out == out
    assert read_lines(tmp_path / "a3")[-3].startswith("# Sentence pair (1500)")
    assert not any((tmp_path / "temp").iterdir())


def test_model_1_on_shards_is_exact(cli, corpus, small_shards, tmp_path):
    def table():
        cli(*corpus[0], "--model", "ibm1:2", "--lexicon", tmp_path / "lexicon")
        return {(f, e): float(p) for f, e, p in map(str.split, read_lines(tmp_path / "lexicon"))}

    whole = table()
    small_shards()
    assert table() == pytest.approx(whole, rel=1e-3)


def in_small_parts(monkeypatch):
    monkeypatch.setattr(schedule, "_SMALL_CELLS", 20_000)
    monkeypatch.setattr(schedule, "_SEED_CELLS", 20_000)
    monkeypatch.setattr(schedule, "_LEAST_VISITED_CELLS", 130_000)
    monkeypatch.setattr(schedule, "_UNREVISITED_CELLS", 0)


def test_a_sample_keeps_the_lines_of_rare_words(cli, corpus, monkeypatch, tmp_path):
    command, links = corpus
    for path, words in zip(command[1:3], (["yak", "gnu"], ["moose", "elk"]), strict=True):
        lines = read_lines(path)
        write_lines(path, [f"{line} {words[n % 2]}" if n < 4 else line for n, line in enumerate(lines)])
    monkeypatch.setattr(selection, "_UNSAMPLED_CELLS", 10_000)
    out = cli(*command, "--save", tmp_path / "saved").out
    assert error_rate(parsed_links(out), links) < 0.03
    source = AlignmentEngine.load(tmp_path / "saved").model.lexicon.sides[0]
    assert source.seen[source.vocabulary.ids(["yak", "gnu"])].tolist() == [2, 2]
    assert 0.25 < source.all_seen / len(" ".join(read_lines(command[1])).split()) < 0.4


@pytest.mark.slow
def test_the_size_of_batches_changes_no_link(cli, tmp_path, monkeypatch):
    in_small_parts(monkeypatch)
    command = ["align", *written(tmp_path, lines=6000)[0]]
    sizes, on_cpu = set(), cli(*command).out
    with (
        devices.assuming(devices.Device(60 << 30, 3)),
        observed(lambda call: sizes.add(call.static.get("shape"))),
    ):
        assert agreement(cli(*command).out, on_cpu) >= 0.999
    assert batch_shapes(devices.Device(60 << 30, 3))[0].sheet in sizes


@pytest.mark.parametrize("setting", ["parts", "shards", "passes"])
def test_an_interrupted_run_goes_on_to_the_same_bytes(cli, corpus, small_shards, monkeypatch, setting):
    command = [*corpus[0], "--probabilities", *(["--model", "diagonal:3"] if setting == "passes" else [])]
    in_small_parts(monkeypatch) if setting == "parts" else small_shards()
    whole, save, saves = cli(*command).out, checkpoints.Checkpoint.save, []

    def save_and_stop(checkpoint, stored):
        save(checkpoint, stored)
        saves.append(checkpoint)
        raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints.Checkpoint, "save", save_and_stop)
    while (outcome := cli(*command)).status:
        assert len(saves) < 20
    assert len(saves) >= 3 and outcome.out == whole and "Going on after" in outcome.err


@pytest.mark.slow
def test_a_killed_training_goes_on_to_the_same_model(cli, corpus, tmp_path):
    source, target = corpus[0][1:3]
    for side in (source, target):
        write_lines(f"{side}.tune", read_lines(side)[:20])
    command = [
        "train",
        "--source",
        source,
        "--target",
        target,
        "--tokenized",
        "--temp-dir",
        tmp_path / "temp",
    ]
    command += ["--tune-source", f"{source}.tune", "--tune-target", f"{target}.tune", "--rounds", 3]
    assert cli(*command, "-o", tmp_path / "whole").status == 0
    # Within the language models, within EM, and within tuning.
    for saves in (2, 6, 7):
        arguments = [sys.executable, "-c", KILLED, *map(str, [saves, *command, "-o", tmp_path / "resumed"])]
        assert subprocess.run(arguments, capture_output=True).returncode == -signal.SIGKILL
    status, _, err = cli(*command, "-o", tmp_path / "resumed")
    assert status == 0 and "Going on after tuning round 1" in err and "Training word-hmm" not in err
    assert len({(tmp_path / name / "manifest.json").read_text() for name in ("whole", "resumed")}) == 1
    assert not any((tmp_path / "temp").iterdir())


@pytest.mark.slow
def test_equal_runs_at_once_leave_one_whole_result(cli, corpus, tmp_path):
    runs = [
        subprocess.Popen([*JAXMT, "-q", *corpus[0], "--save", tmp_path / "saved", "-o", tmp_path / "links"])
        for _ in "ab"
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert cli(*corpus[0], "--load", tmp_path / "saved").out == (tmp_path / "links").read_text()
    assert not any((tmp_path / "temp").iterdir())


def test_a_full_disk_is_named(cli, corpus, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(checkpoints, "save_folder", fail)
    status, _, err = cli(*corpus[0])
    assert status == 2 and "No space left" in err and "--temp-dir" in err


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_a_device_without_memory_gets_smaller_batches(kind):
    def work(device, most=16):
        if device.scaled(64) > most:
            raise kind("RESOURCE_EXHAUSTED: Out of memory")
        return device.scaled(64)

    assert devices.with_smaller_batches(work, devices.Device()) == 16
    with pytest.raises(InputError, match="--max-memory"):
        devices.with_smaller_batches(lambda device: work(device, 0), devices.Device())
    with pytest.raises(ValueError, match="invalid literal"):
        devices.with_smaller_batches(lambda _: int("x"), devices.Device())


@pytest.mark.slow
def test_aligning_goes_on_when_the_device_runs_out_of_memory(cli, corpus):
    def with_little_memory(call, run):
        if call.name == "cell_emissions" and call.arrays["batch"].sides.block[0].size > 1 << 13:
            raise ValueError("RESOURCE_EXHAUSTED: Out of memory")
        return run()

    expected = cli(*corpus[0]).out
    with intercepted(with_little_memory):
        status, out, err = cli(*corpus[0])
    assert status == 0 and "half the size" in err and agreement(out, expected) >= 0.999


@pytest.mark.slow
def test_counts_stay_accurate_over_a_billion_tokens():
    """A word pair with 3% of 10⁹ tokens, and one whose posteriors are small, in sentences of 16 words."""
    tokens, a_run, shape = 10**9, e_step._CELLS_A_RUN // 16, table_shape(devices.Device())
    words = (np.arange(a_run * 3 // 100) % 16 == 0).astype(np.int32)
    values = np.where(words, 0.01, 0.9).astype(np.float32)
    run, pairs = PairCounts.of(np.stack([words, words]), values[None], shape, 2), PairCounts(shape, 1, 2)
    pairs.add(list(run.lists()) * (tokens // a_run))
    exact, ((source, _), (counts,)) = np.bincount(words, values) * (tokens // a_run), pairs.entries()
    assert exact[0] > 2**24
    np.testing.assert_allclose([counts[source == word].item() for word in (0, 1)], exact, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "diagonal:3"])
def test_two_devices_give_the_links_and_the_scores_of_one(cli, corpus, model, tmp_path):
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    command = [*corpus[0], "--model", model, "--scores"]
    found = subprocess.check_output([*JAXMT, *command, tmp_path / "two"], env=environment, text=True)
    assert agreement(found, cli(*command, tmp_path / "one").out) >= 0.999
    np.testing.assert_allclose(*(np.loadtxt(tmp_path / name) for name in ("one", "two")), atol=1e-3)


@pytest.mark.slow
def test_two_hosts_give_the_links_of_one_also_after_one_was_lost(cli, corpus, tmp_path):
    def run(*programs):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        flags = [*corpus[0], "-o", tmp_path / "links", "--coordinator", address, "--processes", "2"]
        hosts = [
            subprocess.Popen(
                [*program, *flags, "--process-id", str(number)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            for number, program in enumerate(programs)
        ]
        try:
            outputs, messages = zip(*(host.communicate(timeout=240) for host in hosts), strict=True)
            assert not any(outputs)
            return [(message, host.returncode) for message, host in zip(messages, hosts, strict=True)]
        finally:
            for host in hosts:
                host.kill()

    (message, status), _ = run(JAXMT, [sys.executable, "-c", KILLED, "5"])
    assert status == 2 and "A host was lost" in message and not (tmp_path / "links").exists()
    (message, status), (_, other_status) = run(JAXMT, JAXMT)
    assert (status, other_status) == (0, 0) and "Going on after update 5" in message
    assert agreement((tmp_path / "links").read_text(), cli(*corpus[0]).out) >= 0.999
