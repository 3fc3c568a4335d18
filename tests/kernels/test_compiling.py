"""Options that XLA lacks, and the executables that are kept between runs."""

import importlib.util
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from jaxmt.runtime.kernel_cache.ahead import compile_all, compiling_ahead
from jaxmt_kernels.xla import executables
from jaxmt_kernels.xla.kernel import Kernel, observed

COUNTS = np.array([1, 3], np.float32)


def shares(counts):
    return counts / counts.sum()


def scaled(by, given, kept):
    return by * given + kept


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Grows by one with each compilation."""
    found, original = [], executables.compile_and_keep
    monkeypatch.setattr(executables, "compile_and_keep", lambda *x: found.append(x) or original(*x))
    monkeypatch.setattr(executables, "_folder", tmp_path / "kernels")
    monkeypatch.setenv("JAXMT_CACHE", str(tmp_path))
    return found


@pytest.fixture
def run(compiled):
    """Calls a kernel as a new process would, and says whether that compiled it."""

    def run(function=shares, *arguments, expected=(0.25, 0.75), **settings):
        before = len(compiled)
        found = Kernel(function, {}, **settings)(*arguments or [COUNTS])
        np.testing.assert_allclose(found, expected, rtol=1e-6)
        return len(compiled) > before

    return run


def test_options_that_xla_lacks_are_left_out():
    known = {"xla_backend_optimization_level": 2}
    kernel = Kernel(lambda x, by: x * by, known | {"xla_cpu_of_another_release": True}, static=("by",))
    assert kernel.options_for("cpu") == known
    assert kernel.options_for("tpu") == {}
    assert kernel(np.float32(2), 3) == kernel(np.float32(2), by=3) == 6
    assert len(kernel.executables) == 1


def test_shapes_static_arguments_and_settings_count(run):
    assert [run(), run(), run(shares, np.ones(4, np.float32), expected=0.25)] == [True, False, True]
    for by, is_new in (2, True), (3, True), (2, False):
        assert run(scaled, by, COUNTS, COUNTS, static=("by",), expected=(by + 1) * COUNTS) == is_new
    with jax.numpy_dtype_promotion("strict"):
        assert run()


def test_another_source_gets_another_executable(run, tmp_path):
    def function(by, age):
        path = tmp_path / "own_kernels.py"
        path.write_text(f"BY = {by}\ndef times(counts):\n    return counts * BY\n{'#' * by}")
        os.utime(path, (executables._IMPORTED - age,) * 2)
        executables._source_digest.cache_clear()
        spec = importlib.util.spec_from_file_location("own_kernels", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.times

    assert [run(function(by, 9), expected=by * COUNTS) for by in (2, 3, 2)] == [True, True, False]
    # A file that has changed since the process began may not be what it runs.
    assert [run(function(4, -0.001), expected=4 * COUNTS) for _ in range(2)] == [True, True]


def test_what_its_source_does_not_fix_is_not_kept(run, tmp_path):
    for by in 2, 3:
        assert run(lambda counts, by=by: counts * by, expected=by * COUNTS)
    assert not (tmp_path / "kernels").exists()


def test_the_right_argument_is_donated(run):
    for is_new in True, False:
        kept, given = jax.numpy.ones(2), jax.numpy.ones(2)
        assert run(scaled, 2, given, kept, static=("by",), donated=(1,), expected=[3, 3]) == is_new
        assert given.is_deleted() and not kept.is_deleted()


@pytest.mark.parametrize("fault", ["cut short", "writable by others", "another user's"])
def test_a_doubtful_file_is_not_loaded(fault, run, tmp_path, monkeypatch):
    run()
    (file,) = (tmp_path / "kernels").iterdir()
    if fault == "cut short":
        file.write_bytes(file.read_bytes()[:-1])
    elif fault == "writable by others":
        file.chmod(0o666)
    elif os.getuid() == 0:
        os.chown(file, 12345, -1)
    else:
        monkeypatch.setattr(executables, "_user", lambda: os.getuid() + 1)
    assert run()


def test_the_cache_is_bounded_and_keeps_what_is_in_use(run, tmp_path, monkeypatch):
    def is_compiled(size):
        return run(shares, np.ones(size, np.float32), expected=1 / size)

    for size in 2, 3:
        is_compiled(size)
    files = list((tmp_path / "kernels").iterdir())
    monkeypatch.setattr(executables, "MOST_BYTES", sum(file.stat().st_size for file in files) * 1.3)
    for file in files:
        os.utime(file, (0, 0))
    assert list(map(is_compiled, (2, 4, 2, 4, 3))) == [False, True, False, False, True]


def test_writers_at_the_same_time_leave_one_whole_file(run, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: run(), range(4)))
    assert len(list((tmp_path / "kernels").iterdir())) == 1
    assert not run()


def test_the_result_of_a_loaded_executable_has_the_type_of_any_other_array(run):
    run()
    assert not run()
    assert jax.typeof(Kernel(shares, {})(COUNTS)) == jax.typeof(jax.numpy.asarray(COUNTS))


def test_a_rehearsal_compiles_and_runs_nothing(compiled):
    kernel, answers, calls = Kernel(shares, {}), [], []
    with observed(calls.append):
        assert (
            compile_all(lambda: answers.extend(kernel(kernel(x)) for x in (COUNTS, np.tile(COUNTS, 2)))) == 2
        )
    assert (len(compiled), calls, [each.tolist() for each in answers]) == (2, [], [[0] * 2, [0] * 4])
    assert kernel(COUNTS).tolist() == [0.25, 0.75] and len(compiled) == 2


def test_a_rehearsal_beside_a_job_neither_takes_its_calls_nor_fails_it(compiled, monkeypatch):
    monkeypatch.setattr("jaxmt.runtime.kernel_cache.ahead.thread_count", lambda: 2)
    kernel, is_rehearsing, is_done = Kernel(shares, {}), threading.Event(), threading.Event()

    def rehearsal():
        kernel(COUNTS)
        is_rehearsing.set()
        is_done.wait(60)
        raise ValueError

    with compiling_ahead(rehearsal):
        assert is_rehearsing.wait(60) and kernel(COUNTS).tolist() == [0.25, 0.75]
        is_done.set()
    assert len(compiled) == 1


PROGRAM = """
import sys, jax, numpy as np
before = dict(jax.config.values)
from jaxmt.lm.kneser_ney import estimate
from jaxmt.lm.model import LanguageModel
from jaxmt.text.corpus import Corpus
text = Corpus.from_lines(["a b"])
print(LanguageModel(estimate(text, 2, expect_fallback=True)).line_scores(text).perplexity)
def callers_own(x):
    return x + 1
jax.jit(callers_own)(1)
assert dict(jax.config.values) == before
"""


@pytest.mark.slow
def test_a_callers_settings_and_functions_stay_its_own(tmp_path):
    def run(**settings):
        variables = os.environ | {"JAXMT_CACHE": str(tmp_path / "ours")} | settings
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=variables)

    def names(folder):
        return " ".join(path.name for path in (tmp_path / folder).rglob("*"))

    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    expected = run()
    assert "score_text" in names("ours") and "callers_own" not in names("ours")
    assert run(**theirs) == expected
    assert "score_text" in names("theirs/jaxmt") and "callers_own" not in names("theirs/jaxmt")
    # What JAX loads from its own cache would be stored without its code, and fail in the next process.
    for file in (tmp_path / "theirs" / "jaxmt").iterdir():
        file.unlink()
    assert run(**theirs) == expected and "score_text" not in names("theirs/jaxmt")
