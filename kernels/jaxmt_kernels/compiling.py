"""`jax.jit` for kernels that run on many shapes in a short process.

JAX's compilation cache spares the compiler, but a function must still be traced and lowered to find its entry.
For a small corpus that takes longer than the training. So on the CPU the finished executables are also kept,
in the folder of JAX's cache, under a name that follows from the kernels' source and the arguments' shapes.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import platform
import re
import secrets
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

Function = TypeVar("Function", bound=Callable)

_CPU_OPTIONS = {
    # The classic loop emitter compiles in half the time, and vectorizes shifted arrays.
    "xla_cpu_use_fusion_emitters": False,
    # Reductions are short: neither a library call nor a tree of partial sums pays.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Callers keep every core busy with a batch of its own, so no operation is split among threads.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    # These loops run no faster for LLVM's last efforts.
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_SCATTER_OPTIONS = {"xla_cpu_use_fusion_emitters": True}


def tuned_jit(
    function: Function,
    static_argnames: tuple[str, ...] = (),
    donate_argnums: tuple[int, ...] = (),
    scatters: bool = False,
) -> Function:
    """Static arguments go by keyword, and all others by position. `scatters` says that most work is scatters,
    for which only the newer loop emitter has fast code.

    Inside another trace, and on an accelerator, this is an ordinary jitted function.
    """
    jit = functools.partial(jax.jit, static_argnames=static_argnames, donate_argnums=donate_argnums)
    plain = jit(function)

    def build(arguments: tuple, static: dict[str, Any]) -> Any:
        # An executable that comes out of JAX's cache cannot be stored again. A new name is never in there.
        renamed = functools.wraps(function)(lambda *arguments, **static: function(*arguments, **static))
        renamed.__name__ = f"{function.__name__}_{secrets.token_hex(8)}"
        options = _known_options() and _known_options() | (_SCATTER_OPTIONS if scatters else {})
        return jit(renamed, compiler_options=options).lower(*arguments, **static).compile()

    executables: dict[tuple, Callable] = {}
    locks: dict[tuple, threading.Lock] = defaultdict(threading.Lock)

    @functools.wraps(function)
    def call(*arguments: Any, **static: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        if not _is_one_cpu() or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return plain(*arguments, **static)
        shapes = [(leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else type(leaf) for leaf in leaves]
        key = (tree, *shapes, *static.items(), jax.config.jax_enable_x64)
        if key not in executables:
            with locks[key]:
                if key not in executables:
                    executables[key] = _kept(function, key, lambda: build(arguments, static))
        return executables[key](*arguments)

    return cast(Function, call)


def _kept(function: Callable, key: tuple, build: Callable[[], Any]) -> Callable:
    """The executable from the cache, or else a new one. A cache that fails costs a compilation and no more."""
    folder = jax.config.jax_compilation_cache_dir
    if not folder or "://" in folder or not jax.config.jax_enable_compilation_cache:
        return build()
    digest = hashlib.sha256(repr((_environment(), _sources(function.__module__), key)).encode()).hexdigest()
    path = Path(folder) / f"jaxmt-{function.__name__}-{digest[:32]}"
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return serialize_executable.deserialize_and_load(*pickle.loads(stored[32:]))
    executable = build()
    with contextlib.suppress(Exception):
        # The checksum lets a reader tell a file that is cut short, or is still being written.
        data = pickle.dumps(serialize_executable.serialize(executable))
        path.write_bytes(hashlib.sha256(data).digest() + data)
    return executable


@functools.cache
def _sources(module: str) -> str:
    """A digest of a module and of all the kernels' modules that it names."""
    text = Path(inspect.getfile(sys.modules[module])).read_text(encoding="utf-8")
    imports = re.findall(rf"^from {__package__}(?:\.(\w+) import| import (.+))", text, re.MULTILINE)
    names = sorted({name for one, many in imports for name in (one or many).split(", ")})
    return hashlib.sha256(
        repr((text, [_sources(f"{__package__}.{name}") for name in names])).encode()
    ).hexdigest()


@functools.cache
def _environment() -> tuple:
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    return (
        processor,
        jax.__version__,
        jaxlib.__version__,
        platform.python_version(),
        os.environ.get("XLA_FLAGS"),
    )


@functools.cache
def _is_one_cpu() -> bool:
    return jax.default_backend() == "cpu" and jax.device_count() == 1


@functools.cache
def _known_options() -> dict[str, Any]:
    """The settings, if the installed XLA has them. They only affect speed, and come and go between releases."""
    try:
        jax.jit(lambda x: x, compiler_options=_CPU_OPTIONS).lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS
