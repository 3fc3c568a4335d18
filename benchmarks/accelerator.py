"""One run for whoever has a GPU or TPU: are the kernels right there, and how fast are whole jobs?

It needs no network and no corpus. Each step is a process of its own, so a failure costs only that step.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from benchmarks.measuring import JAXMT, print_table
from jaxmt.errors import InputError
from jaxmt.profile.generated import generated_pairs
from jaxmt.text.files.reader import read_blocks
from jaxmt.text.files.writer import write_lines

Step = dict[str, Any]

_SECONDS, _SECONDS_A_STEP = 450, 100
_GENERATED_LINES, _GENERATED_LENGTH = 20_000, 32
_MODEL_LINES, _MODEL_LENGTH, _QUERIES = 3000, 16, 200
_CHECKS = (("ibm1", "hmm", "ibm4", "lm"), ("stack", "trellis"), ("chart",))
_SYSTEMS = ("phrase", "hiero", "itg")
_TARGETS = {"gpu": "h100", "tpu": "v5e"}
_DESCRIBE = """
import json, os, jax
first = jax.devices()[0]
about = {"platform": first.platform, "name": first.device_kind, "count": jax.device_count()}
print(json.dumps(about | {"cores": os.cpu_count(), "jax": jax.__version__}))
"""


class _Runner:
    """Runs commands until the time is up."""

    def __init__(self, folder: Path, seconds: float) -> None:
        self._folder, self._end = folder, time.monotonic() + seconds

    def run(self, command: Sequence[object], cache: str, is_json: bool = False) -> Step:
        """`seconds`, any `result`, and an `error` that is `None` if all went well."""
        limit, started = min(self._end - time.monotonic(), _SECONDS_A_STEP), time.perf_counter()
        if limit < 1:
            return {"error": "not run, as the time was up"}
        environment = os.environ | {"JAXMT_CACHE": str(self._folder / "caches" / cache)}
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        try:
            done = subprocess.run(
                list(map(str, command)), env=environment, capture_output=True, text=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return {"error": f"stopped after {limit:.0f} s"}
        error = f"status {done.returncode}: {done.stderr[-2000:]}" if done.returncode else None
        step: Step = {"seconds": time.perf_counter() - started, "error": error}
        if is_json:
            try:
                step["result"] = json.loads(done.stdout)
            except ValueError:
                step["error"] = error or f"printed no JSON: {done.stdout[:200]}"
        return step


def _jobs(
    folder: Path, corpus: Sequence[Path] | None, runner: _Runner
) -> tuple[dict[str, list], dict[str, Step]]:
    """Each job's command, and how training the searches' small models went."""
    sides = [folder / "source", folder / "target"]
    if corpus:
        sides = [path.resolve() for path in corpus]
    else:
        for path, side in zip(
            sides, generated_pairs(_GENERATED_LINES, _GENERATED_LENGTH)[0].sides, strict=True
        ):
            write_lines(path, side.lines())
    small, queries = [folder / "small.source", folder / "small.target"], folder / "queries"
    if corpus:
        texts = [
            list(islice(chain.from_iterable(read_blocks(path)), _MODEL_LINES + _QUERIES)) for path in sides
        ]
    else:
        texts = [
            list(side.lines()) for side in generated_pairs(_MODEL_LINES + _QUERIES, _MODEL_LENGTH)[0].sides
        ]
    held_out = min(_QUERIES, len(texts[0]) // 10)
    for path, lines in zip(small, texts, strict=True):
        write_lines(path, lines[held_out:])
    write_lines(queries, texts[0][: held_out or 1])
    output, trained = ["-o", folder / "output"], {}
    jobs: dict[str, list] = {"align": ["align", *sides, *output]}
    for system in _SYSTEMS:
        flags = ["--source", small[0], "--target", small[1], "--tokenized", "--system", system]
        trained[system] = runner.run(
            [*JAXMT, "train", *flags, "--device", "cpu", "-o", folder / system], "models"
        )
        jobs[system] = ["decode", folder / system, "-i", queries, *output]
    return jobs | {"trellis": ["match", "--memory", *sides, "-i", queries, *output]}, trained


def measure(folder: Path, corpus: Sequence[Path] | None, seconds: float) -> dict[str, Any]:
    """The most telling steps come first, in case that the time runs out."""
    runner = _Runner(folder, seconds)
    about = runner.run([sys.executable, "-c", _DESCRIBE], "checks", is_json=True)
    platform = about.get("result", {}).get("platform", "cpu")
    report: dict[str, Any] = {"device": about, "corpus": list(map(str, corpus)) if corpus else "generated"}
    check = [*JAXMT, "profile", "--check", "--json", "--lines", 500, "--lengths", _MODEL_LENGTH]
    report["checks"] = {" ".join(groups): runner.run([*check, *groups], "checks", True) for groups in _CHECKS}
    jobs, report["training"] = _jobs(folder, corpus, runner)
    report["jobs"] = {name: {} for name in jobs}
    for device in dict.fromkeys([platform, "cpu"]):
        for name, words in jobs.items():
            command = [*JAXMT, *words, "--device", device]
            report["jobs"][name][device] = {
                state: runner.run(command, f"{name}-{device}") for state in ("cold", "warm")
            }
    target = _TARGETS.get(platform, "h100")
    for name, words in jobs.items():
        command = [*JAXMT, "profile", "--compile-for", target, "--json", "--job", shlex.join(map(str, words))]
        report["jobs"][name]["model"] = step = runner.run(command, f"{name}-cpu", is_json=True)
        report["jobs"][name]["estimated_seconds"] = step.get("result", {}).get("estimated_seconds")
    return report | {"estimates": f"A model of a warm run on one {target}, and no measurement"}


def _show(report: dict[str, Any]) -> None:
    devices = [name for name in report["jobs"]["align"] if name not in ("model", "estimated_seconds")]
    runs = [(device, state) for device in devices for state in ("cold", "warm")]
    rows = [
        [
            name,
            *("failed" if job[kind][state]["error"] else job[kind][state]["seconds"] for kind, state in runs),
            job["estimated_seconds"] or "none",
        ]
        for name, job in report["jobs"].items()
    ]
    print_table("Seconds of the whole process", ["", *map(", ".join, runs), "Estimate (a model)"], rows)
    checks = [
        [name, "failed" if step["error"] else "as on the CPU"] for name, step in report["checks"].items()
    ]
    print_table("Kernels", ["", "Results"], checks)


def has_failed(report: dict[str, Any]) -> bool:
    """An estimate may be missing, as it needs the device's compiler and the time that is left."""
    timed = (
        runs for job in report["jobs"].values() for name, runs in job.items() if name in ("cpu", *_TARGETS)
    )
    steps = [
        report["device"],
        *report["checks"].values(),
        *(step for runs in timed for step in runs.values()),
    ]
    return any(step["error"] for step in steps)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks accelerator", description=__doc__)
    parser.add_argument("--corpus", nargs=2, type=Path, metavar=("SOURCE", "TARGET"), help="tokenized files")
    parser.add_argument("--report", type=Path, default=Path("accelerator.json"), help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=_SECONDS, help="the most (default: %(default)s)")
    given = parser.parse_args(arguments)
    try:
        for path in given.corpus or ():
            next(read_blocks(path), None)
        with given.report.open("w") as file, tempfile.TemporaryDirectory() as folder:
            report = measure(Path(folder), given.corpus, given.seconds)
            json.dump(report, file, indent=1)
    except (InputError, OSError) as error:
        parser.error(str(error))
    _show(report)
    print(f"\nThe report is in {given.report}.")
    return int(has_failed(report))


if __name__ == "__main__":
    sys.exit(main())
