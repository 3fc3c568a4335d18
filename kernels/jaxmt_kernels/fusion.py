"""Keeping XLA from fusing gathers with the arithmetic around them.

On the CPU, a fused loop that holds a gather is not vectorized, and cheap producers are computed again in
every consumer. Search kernels run two to three times as fast with each gather in a loop of its own.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax

Tree = TypeVar("Tree")

# The CPU pipeline would remove the fences before it fuses.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "cse_barrier_expander", "xla_cpu_prefer_vector_width": 512}
_ONE_THREAD_OPTIONS = {
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_enable_fast_min_max": True,
}
_CLASSIC_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""}


def fence(arrays: Tree) -> Tree:
    """The same arrays, each computed once and stored. Has effect under `fenced_jit`."""
    return jax.tree.map(jax.lax.optimization_barrier, arrays)


class fenced_jit:
    """`jax.jit`, with options that follow the backend. That is not known, nor started, at import.

    `one_thread` suits a loop of many short operations, whose caller has a batch in flight on every core.
    `classic_loops` takes the older code generator, which compiles in half the time but scatters more slowly.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static_argnames: str | tuple[str, ...] = (),
        one_thread: bool = False,
        classic_loops: bool = False,
    ) -> None:
        functools.update_wrapper(self, function)
        self._options = _CPU_OPTIONS | (_ONE_THREAD_OPTIONS if one_thread else {})
        self._options |= _CLASSIC_OPTIONS if classic_loops else {}
        self._jit = functools.partial(jax.jit, function, static_argnames=static_argnames)

    @functools.cached_property
    def jitted(self) -> Any:
        return self._jit(compiler_options=self._options if jax.default_backend() == "cpu" else None)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.jitted(*arguments, **keywords)
