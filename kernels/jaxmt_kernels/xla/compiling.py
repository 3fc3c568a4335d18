"""`jax.jit` for kernels, with XLA's settings for the CPU.

The settings only affect speed, and come and go between releases: those that the installed XLA lacks are left
out. On an accelerator, and inside another trace, a kernel is an ordinary jitted function.
"""

import contextlib
import functools
import inspect
import math
import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np

from jaxmt_kernels.xla.executables import kept

try:
    # The settings by which `jax.jit` tells traces apart. No public way is fast enough for every call.
    from jax._src.config import trace_context
except ImportError:

    def trace_context() -> Any:
        return repr(jax.config.values)


Function = TypeVar("Function", bound=Callable)
Options = Mapping[str, Any]

# The classic loop emitter compiles in half the time, and vectorizes shifted arrays. It scatters slowly.
# JAX 0.12 has only the newer emitter, and no setting takes the place of this one.
_CLASSIC_LOOPS = {"xla_cpu_use_fusion_emitters": False}
# Reductions are short: neither a library call nor a tree of partial sums pays.
_NO_LIBRARY = {"xla_cpu_experimental_ynn_fusion_type": ""}
# Callers keep every core busy with a batch of its own, so no operation is split among threads.
_THREAD_PASSES = "cpu-parallel-task-assigner,tree_reduction_rewriter"
# This pass would remove the fences before XLA fuses.
_FENCE_PASS = "cse_barrier_expander"
_TUNED = {
    **_NO_LIBRARY,
    "xla_disable_hlo_passes": f"{_FENCE_PASS},{_THREAD_PASSES}",
    "xla_cpu_multi_thread_eigen": False,
    # These loops run no faster for LLVM's last efforts.
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_FENCED = {"xla_disable_hlo_passes": _FENCE_PASS, "xla_cpu_prefer_vector_width": 512}
_ONE_THREAD = {
    "xla_disable_hlo_passes": f"{_FENCE_PASS},{_THREAD_PASSES}",
    "xla_cpu_enable_fast_min_max": True,
}


def tuned_jit(
    function: Function,
    static_argnames: tuple[str, ...] = (),
    donate_argnums: tuple[int, ...] = (),
    scatters: bool = False,
) -> Function:
    """For kernels that run on many shapes, and so must compile fast. Set `scatters` if they mostly do."""
    options = _TUNED if scatters else _TUNED | _CLASSIC_LOOPS
    return cast(Function, Kernel(function, options, static_argnames, donate_argnums))


def matrix_jit(function: Function, static_argnames: tuple[str, ...] = ()) -> Function:
    """For kernels that are mostly large matrix products, which XLA's own settings suit."""
    return cast(Function, Kernel(function, {}, static_argnames))


def fenced_jit(
    function: Callable,
    static_argnames: str | tuple[str, ...] = (),
    one_thread: bool = False,
    classic_loops: bool = False,
) -> "Kernel":
    """For searches: long loops of gathers, on few shapes.

    `one_thread` suits a loop of many short operations, whose caller has a batch in flight on every core.
    """
    options = _FENCED | (_ONE_THREAD if one_thread else {})
    options |= _CLASSIC_LOOPS | _NO_LIBRARY if classic_loops else {}
    return Kernel(
        function, options, (static_argnames,) if isinstance(static_argnames, str) else static_argnames
    )


class Call(NamedTuple):
    """A kernel with its arguments by name: the arrays, and those that are compiled in."""

    kernel: "Kernel"
    arrays: dict[str, Any]
    static: dict[str, Any]

    @property
    def shapes(self) -> tuple:
        """Equal for the calls of a kernel that one executable serves."""
        leaves, tree = jax.tree.flatten(tuple(self.arrays.values()))
        shapes = [
            (leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False))
            if hasattr(leaf, "shape")
            else type(leaf)
            for leaf in leaves
        ]
        return *self.arrays, tree, *shapes, *self.static.items()

    @property
    def is_traced(self) -> bool:
        """Whether this is a call inside another jitted function."""
        return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self.arrays))

    def function(self) -> Callable:
        """The kernel, not jitted, as a function of just the arrays."""
        kernel, names, static = self.kernel, list(self.arrays), self.static

        def of_arrays(*arrays: Any) -> Any:
            return kernel.function(**dict(zip(names, arrays, strict=True)), **static)

        of_arrays.__name__ = kernel.function.__name__
        return of_arrays

    @property
    def donated(self) -> list[int]:
        """The places among the arrays of those that the kernel may overwrite."""
        return [place for place, name in enumerate(self.arrays) if name in self.kernel.donated]

    def compile(self, platform: str) -> jax.stages.Compiled:
        """Compile anew, whatever the caches hold. `platform` is that of the device that has the arrays."""
        function = self.function()
        # A new name is never in JAX's cache.
        function.__name__ += f"_{secrets.token_hex(8)}"
        options = self.kernel.options_for(platform)
        jitted = jax.jit(function, donate_argnums=self.donated, compiler_options=options)
        with _no_cache_entries():
            return jitted.lower(*self.arrays.values()).compile()


_observers: list[Callable[[Call], None]] = []


@contextlib.contextmanager
def observed(observer: Callable[[Call], None]) -> Iterator[None]:
    """Show every call of a kernel, from any thread, to `observer` before it runs."""
    _observers.append(observer)
    try:
        yield
    finally:
        _observers.remove(observer)


class Kernel:
    """A jitted function whose options follow the backend. That is not known, nor started, at import."""

    def __init__(
        self,
        function: Callable,
        cpu_options: Options,
        static: tuple[str, ...] = (),
        donated: tuple[int, ...] = (),
    ) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.executables: dict[tuple, Callable] = {}
        self._cpu_options, self._static, self.signature = cpu_options, static, inspect.signature(function)
        self.donated = [list(self.signature.parameters)[place] for place in donated]
        self._jit = functools.partial(jax.jit, function, static_argnames=static, donate_argnums=donated)
        self.nested = self._jit()
        self._locks: dict[tuple, threading.Lock] = defaultdict(threading.Lock)

    def traced_parts(self) -> tuple:
        """What counts for its fingerprint."""
        return self.function, self._cpu_options, self._static, self.donated

    def options_for(self, platform: str) -> dict[str, Any]:
        return dict(_known(*self._cpu_options.items())) if platform == "cpu" else {}

    @functools.cached_property
    def jitted(self) -> Any:
        return self._jit(compiler_options=self.options_for(jax.default_backend()))

    def bind(self, *arguments: Any, **keywords: Any) -> Call:
        arrays = dict(self.signature.bind(*arguments, **keywords).arguments)
        return Call(self, arrays, {name: arrays.pop(name) for name in self._static if name in arrays})

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        call = self.bind(*arguments, **keywords)
        for observer in _observers:
            observer(call)
        if call.is_traced:
            return self.nested(*arguments, **keywords)
        if not _is_one_cpu():
            return self.jitted(*arguments, **keywords)
        return self.executable(call)(*call.arrays.values())

    def executable(self, call: Call) -> Callable:
        """For one CPU: loaded, or else compiled, at the first call with these shapes."""
        key = call.shapes, trace_context()
        if key not in self.executables:
            with self._locks[key]:
                if key not in self.executables:
                    self.executables[key] = kept(
                        self.function.__name__, (self, call.shapes), lambda: call.compile("cpu")
                    )
        return self.executables[key]


def _no_cache_entries() -> contextlib.AbstractContextManager:
    """Keeps this thread from filling JAX's cache with names that never recur. JAX has no public way."""
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs
    except ImportError:
        return contextlib.nullcontext()
    return persistent_cache_min_compile_time_secs(math.inf)


@functools.cache
def _is_one_cpu() -> bool:
    return jax.default_backend() == "cpu" and jax.device_count() == 1


@functools.cache
def _known(*options: tuple[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Those of the options that the CPU's compiler accepts."""
    if not options:
        return ()
    scalar = jax.device_put(np.float32(0), jax.local_devices(backend="cpu")[0])
    try:
        jax.jit(lambda x: x, compiler_options=dict(options)).lower(scalar).compile()
    except (jax.errors.JaxRuntimeError, TypeError, ValueError):
        return tuple(option for option in options if len(options) > 1 and _known(option))
    return options
