"""Options that XLA lacks, and the executables that are kept between runs."""

import os
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import pytest

from jaxmt_kernels.xla import compiling, executables
from jaxmt_kernels.xla.compiling import Kernel, tuned_jit

pytestmark = pytest.mark.skipif(
    jax.devices()[-1].id or jax.default_backend() != "cpu", reason="is for one CPU"
)

COUNTS = np.array([1, 3], np.float32)
PRIOR, UNRELATED = 0, 0


@tuned_jit
def smoothed(counts):
    return counts + PRIOR


def shares(counts):
    return smoothed(counts) / smoothed(counts).sum()


@dataclass(frozen=True)
class Model:
    scale: float
    offset = 0

    def score(self, counts):
        return self.scale * counts + self.offset

    def save(self):
        return UNRELATED


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray

    @property
    def combined(self):
        return self.first + self.second


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and says whether that compiled it."""
    compiled, original = [], compiling.Call.compile
    monkeypatch.setattr(compiling.Call, "compile", lambda *x: compiled.append(x) or original(*x))
    monkeypatch.setattr(executables, "_folder", lambda: tmp_path / "kept")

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
    assert kernel(np.float32(2), 3) == kernel(np.float32(2), by=3) == kernel.jitted(np.float32(2), 3) == 6
    assert len(kernel.executables) == 1


def test_a_changed_global_of_an_inner_kernel_never_reaches_another_process(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "PRIOR", 2)
        assert run(expected=[0.375, 0.625])
    # JAX still has the inner kernel's trace with the other prior.
    assert [run(), run()] == [True, False]
    monkeypatch.setitem(globals(), "UNRELATED", 1)
    assert not run()


def test_code_closures_defaults_and_attributes_of_modules_count(run):
    def scaling(by):
        return lambda counts: counts * by

    for by in 2, 3:
        module = types.ModuleType("constants")
        module.BY = by
        for function in (
            scaling(by),
            scaling(np.full(2, by)),
            lambda counts, by=by: counts * by,
            lambda counts, module=module: counts * module.BY,
            lambda counts, module=module, name="BY": counts * getattr(module, name),
            eval(f"lambda counts: counts * {by}"),
        ):
            assert [run(function, expected=[by, 3 * by]) for _ in range(2)] == [True, False]


def test_the_classes_of_arguments_count(run, monkeypatch):
    def scored(scale, expected):
        arguments = Model(scale), Pair(COUNTS, COUNTS)
        return run(lambda model, x: model.score(x.combined), *arguments, expected=expected, static=("model",))

    assert [scored(1, [2, 6]), scored(2, [4, 12]), scored(2, [4, 12])] == [True, True, False]
    monkeypatch.setattr(Model, "save", None)
    assert not scored(2, [4, 12])
    monkeypatch.setattr(Model, "offset", 1)
    assert scored(2, [5, 13])
    monkeypatch.setattr(Pair, "combined", property(lambda pair: pair.first * pair.second))
    assert scored(2, [3, 19])


def test_the_settings_of_jax_count(run):
    kernel = Kernel(lambda counts: counts + np.arange(2), {})
    assert kernel(COUNTS).tolist() == [1, 4]
    assert not run(kernel.function, expected=[1, 4])
    with jax.numpy_dtype_promotion("strict"):
        for call in kernel, Kernel(kernel.function, {}):
            with pytest.raises(ValueError, match="promotion"):
                call(COUNTS)


def test_the_right_argument_is_donated(run):
    for is_new in True, False:
        kept, given = jax.numpy.ones(2), jax.numpy.ones(2)
        settings = {"static": ("by",), "donated": (1,), "expected": [3, 3]}
        assert run(lambda by, given, kept: by * given + kept, 2, given, kept, **settings) == is_new
        assert given.is_deleted() and not kept.is_deleted()


def test_what_has_no_fingerprint_is_not_kept(run, tmp_path):
    def importing(counts):
        from math import floor

        return shares(counts) * floor(1.5)

    lock = threading.Lock()
    for function in importing, lambda counts: lock and shares(counts):
        assert [run(function), run(function)] == [True, True]
    assert not (tmp_path / "kept").exists()


def test_an_executable_is_kept_privately(run, tmp_path):
    assert [run(), run()] == [True, False]
    (file,) = (tmp_path / "kept").iterdir()
    assert [path.stat().st_mode & 0o077 for path in (file, file.parent)] == [0, 0]


@pytest.mark.parametrize("fault", ["cut short", "writable by others", "another user's"])
def test_a_doubtful_file_is_not_loaded(fault, run, tmp_path, monkeypatch):
    run()
    (file,) = (tmp_path / "kept").iterdir()
    if fault == "cut short":
        file.write_bytes(file.read_bytes()[:-1])
    elif fault == "writable by others":
        file.chmod(0o666)
    else:
        monkeypatch.setattr(executables, "_user", lambda: os.getuid() + 1)
    assert run()
    assert run() == (fault == "another user's")


def test_writers_at_the_same_time_leave_one_whole_file(run, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: run(), range(4)))
    assert len(list((tmp_path / "kept").iterdir())) == 1
    assert not run()


@pytest.mark.slow
def test_nothing_from_the_cache_of_jax_is_stored_again(tmp_path):
    """Such an executable would be stored without its code, and fail in the next process."""
    program = """
import sys, jax, numpy as np
from jaxmt_kernels.xla import compiling
def shares(counts):
    return counts / counts.sum() if "a" in {"a", "set", "in", "any", "order"} else None
kernel, arguments = compiling.tuned_jit(shares), [np.array([1, 3], np.float32)]
if sys.argv[1] == "fill":
    kernel.jitted(*arguments)
    kernel.bind(*arguments).compile("cpu")
    jax.clear_caches()
else:
    del compiling.Call.compile
assert kernel(*arguments).tolist() == [0.25, 0.75]
"""
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for step in "fill", "load":
        subprocess.run([sys.executable, "-c", program, step], env=os.environ | settings, check=True)
    assert len(list(tmp_path.glob("jit_shares*-cache"))) == 1


def test_the_result_of_a_loaded_executable_has_the_type_of_any_other_array(run):
    run()
    assert not run()
    assert jax.typeof(Kernel(shares, {})(COUNTS)) == jax.typeof(jax.numpy.asarray(COUNTS))
