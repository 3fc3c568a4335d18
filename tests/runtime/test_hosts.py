"""Joining hosts, all on the loopback address."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain

import pytest

from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pipeline.align import reading
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.threads import one_thing_at_a_time
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt.text.numbering import Numbering

# With its devices named, JAX looks for no cluster.
ALONE = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_LOCAL_DEVICE_IDS": "0"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def aligning(folder, port, processes):
    flags = ["--coordinator", f"127.0.0.1:{port}", "--processes", str(processes), "--process-id", "0"]
    command = [sys.executable, "-m", "jaxmt", "align", "-i", "-", "-o", folder / "links", *flags]
    with subprocess.Popen(command, env=ALONE, stdin=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "127.0.0.1:", ":8476", "127.0.0.1:x", "127.0.0.1:70000", "::1"]
)
def test_an_address_needs_a_host_and_a_port(address, cli):
    outcome = cli("align", "-i", "-", "--coordinator", address, "--processes", 1, "--process-id", 0)
    assert outcome.status == 2
    assert outcome.err.count("\n") == 1 and "expected HOST:PORT" in outcome.err


def test_sigterm_ends_a_host_that_reads_and_leaves_no_file(tmp_path):
    with aligning(tmp_path, free_port(), processes=1) as process:
        # More than a pipe holds, so this returns only when the host has joined and reads.
        process.stdin.write(b"a ||| b\n" * 50_000)
        process.stdin.flush()
        process.terminate()
        assert process.wait(60) == 143
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_sigterm_ends_a_host_that_waits_for_another(tmp_path):
    port = free_port()
    with aligning(tmp_path, port, processes=2) as process:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        process.terminate()
        assert process.wait(60) == 143


@pytest.mark.parametrize(
    ("variables", "takes_all"),
    [
        ({}, True),
        ({"SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_NUM_NODES": "2"}, True),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_STEP_NUM_NODES": "2"}, False),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, False),
        ({"JAX_LOCAL_DEVICE_IDS": "1"}, False),
    ],
)
def test_a_process_takes_all_devices_unless_it_shares_its_host(variables, takes_all, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert hosts._own_devices() == ([] if takes_all else None)


@pytest.mark.slow
@pytest.mark.parametrize(("tasks", "visible"), [("1", "all"), ("4", "3")])
def test_the_gpus_that_jax_gives_a_task_of_slurm(tasks, visible):
    slurm = {"JOB_ID": "1", "STEP_NODELIST": "localhost", "NTASKS": "1", "PROCID": "0", "LOCALID": "3"}
    slurm |= {"STEP_NUM_NODES": "1", "STEP_NUM_TASKS": tasks}
    program = f"""
import jax
from jaxmt.runtime.parallel import hosts
hosts.join("127.0.0.1:{free_port()}", None, None)
print(jax.config.values["jax_cuda_visible_devices"])
"""
    variables = (
        ALONE | {"JAX_LOCAL_DEVICE_IDS": ""} | {f"SLURM_{name}": value for name, value in slurm.items()}
    )
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=variables, text=True).strip() == visible
    )


@pytest.mark.parametrize("is_raw", [False, True])
def test_each_host_splits_its_own_share_and_all_get_the_whole_text(tmp_path, monkeypatch, is_raw):
    """Threads stand in for three hosts."""
    lines = [" ".join(f"w{n % 7}{word}é" for word in range(n % 5)) for n in range(100)]
    write_lines(tmp_path / "text", lines)
    own, barrier, sent, split = threading.local(), threading.Barrier(3, timeout=60), {}, Counter()

    def gathered(arrays):
        sent[own.number] = arrays
        barrier.wait()
        found = [sent[host] for host in range(3)]
        barrier.wait()
        return found

    def read(number):
        own.number = number
        files = CorpusFiles([tmp_path / "text"], [tmp_path / "text"])
        return reading.TextReader(is_raw, is_shared=True).files(files).shards.bitext(0).sides

    expected, number = Corpus.from_lines(lines), Numbering.number
    for name, value in {"gathered": gathered, "count": lambda: 3, "number": lambda: own.number}.items():
        monkeypatch.setattr(hosts, name, value)
    monkeypatch.setattr(reading, "LINES_A_SHARE", 11)
    monkeypatch.setattr(
        Numbering, "number", lambda self, x: split.update([own.number] * len(x)) or number(self, x)
    )
    # Each thread would restore what another has set.
    with one_thing_at_a_time(), ThreadPoolExecutor(3) as pool:
        for text in chain.from_iterable(pool.map(read, range(3))):
            assert (text.sentences.tolist(), text.vocabulary.words) == (
                expected.sentences.tolist(),
                expected.vocabulary.words,
            )
    # Of raw text, every host also looks at the first block, for its script.
    assert sorted(split.values()) == [2 * (own + 33 * is_raw) for own in (33, 33, 34)]
