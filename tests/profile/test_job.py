"""`jaxmt profile --job`: bytes of known sizes, and time that is spent on purpose."""

import json
import os
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmt.profile.job.measuring import profile_job
from jaxmt.profile.modules import imported_modules
from jaxmt.runtime.progress import progress
from jaxmt.runtime.threads import map_in_threads
from jaxmt.runtime.transfer import to_device, to_host
from jaxmt_kernels.xla.compiling import tuned_jit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="pins the process to a core")

HOST = np.ones(1000, np.float32)
BYTES = HOST.nbytes


@tuned_jit
def doubled(array):
    return 2 * array


@tuned_jit
def quadrupled(array):
    return doubled(doubled(array))


def test_what_crosses_to_the_device_and_back():
    kept, *results = (doubled(HOST) for _ in range(8))
    # Each has its calls, its bytes to the device, its bytes from it, and its reads.
    cases = {
        "host arrays to a kernel": (lambda: [doubled(HOST), doubled(HOST)], 2, 2 * BYTES, 0, 0),
        "narrowed on the way": (lambda: doubled(HOST.astype(np.float64)), 1, BYTES, 0, 0),
        "a number": (lambda: doubled(1.0), 1, 4, 0, 0),
        "between and inside kernels": (lambda: quadrupled(doubled(kept)), 2, 0, 0, 0),
        "sent": (lambda: to_device({"new": HOST, "there": kept}), 0, BYTES, 0, 0),
        "read twice": (lambda: [to_host(results[0]), to_host(results[0])], 0, 0, BYTES, 1),
        "read together": (lambda: to_host([results[1], results[1], results[2], HOST]), 0, 0, 2 * BYTES, 1),
        "short-lived": (lambda: [to_host(doubled(kept)).sum() for _ in range(9)], 9, 0, 9 * BYTES, 9),
        "threads": (lambda: list(map_in_threads(lambda x: to_host(doubled(x)), [HOST])), 1, BYTES, BYTES, 1),
    }

    def job():
        for name, (work, *_) in cases.items():
            with progress(name):
                work()

    report, names = profile_job(job), ("calls", "bytes_to_device", "bytes_from_device", "reads")
    for row, (_, *expected) in zip(report["stages"][:-1], cases.values(), strict=True):
        assert [row[name] for name in names] == expected, row["stage"]
    assert [report[name] for name in names] == np.sum([case[1:] for case in cases.values()], axis=0).tolist()
    by_kernel = {row["kernel"]: (row["calls"], row["reads"]) for row in report["kernels"]}
    assert by_kernel == {"doubled": (15, 10), "quadrupled": (1, 0)}


def spend(seconds):
    """Of this thread's CPU time, however busy the machine is."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def test_time_goes_to_the_host_to_kernels_or_to_start_up():
    @tuned_jit
    def long(array):
        spend(0.2)
        return jax.lax.fori_loop(0, 20_000, lambda _, x: jnp.sin(x), array)

    before, cores, total = os.sched_getaffinity(0), [], []

    def job():
        total.append(time.process_time())
        with progress("outer"):
            list(map_in_threads(lambda work: work(), [lambda: spend(0.2), lambda: long(HOST)]))
            with progress("inner"):
                spend(0.1)
        cores.extend(os.sched_getaffinity(0))
        total.append(time.process_time())

    imported_modules()
    report = profile_job(job)
    assert len(cores) == 1 and os.sched_getaffinity(0) == before
    outer, inner, rest = report["stages"]
    assert (outer["depth"], inner["depth"], inner["host_share"]) == (0, 1, 1)
    assert [row["host_seconds"] for row in (outer, inner, rest)] == pytest.approx([0.3, 0.1, 0], abs=0.09)
    assert report["start_up_seconds"] > 0.2
    assert report["seconds"] + report["start_up_seconds"] == pytest.approx(total[1] - total[0], abs=0.09)
    assert report["host_share"] == pytest.approx(1 - report["kernels"][0]["seconds"] / report["seconds"])


def test_a_command_runs_and_only_the_report_is_printed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a b").write_text("the red house\nthe car\n")
    command = "match --memory 'a b' 'a b' -i 'a b'"
    report = json.loads(cli("profile", "--job", command, "--json").out)
    assert report["calls"] == sum(row["calls"] for row in report["kernels"]) > 0
    assert min(report["bytes_to_device"], report["bytes_from_device"]) > 0 < report["host_share"] < 1
    table = cli("profile", "--job", f"jaxmt {command} -o found").out
    assert "Total" in table and report["kernels"][0]["kernel"] in table
    assert "the red house" in (tmp_path / "found").read_text()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ([""], "needs a command"),
        (["profile lm"], "other than `profile`"),
        (["align 'a"], "No closing quotation"),
        (["align missing missing"], "missing"),
        (["demo", "--check"], "does not go with --check"),
        (["demo", "hmm"], "does not go with a kernel's name"),
    ],
)
def test_mistakes(cli, arguments, cure):
    outcome = cli("profile", "--job", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cure in outcome.err
