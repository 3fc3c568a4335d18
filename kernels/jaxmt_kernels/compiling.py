"""`jax.jit` with the CPU compiler's settings that suit loops over small arrays."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import numpy as np

Function = TypeVar("Function", bound=Callable)

_CPU_OPTIONS = {
    # The classic loop emitter compiles in half the time, and vectorizes shifted arrays.
    "xla_cpu_use_fusion_emitters": False,
    # Reductions are short: neither a library call nor a tree of partial sums pays.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Callers keep every core busy with a batch of its own, so no operation is split among threads.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def tuned_jit(function: Function, **jit_arguments: Any) -> Function:
    """Compile `function` with those settings. Inside another trace it is an ordinary jitted function."""
    plain = jax.jit(function, **jit_arguments)

    @functools.cache
    def tuned() -> Callable:
        return jax.jit(function, compiler_options=_known_options(), **jit_arguments)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((arguments, keywords)))
        return (plain if is_traced else tuned())(*arguments, **keywords)

    return cast(Function, call)


@functools.cache
def _known_options() -> dict[str, Any]:
    """The settings, if the installed XLA has them. They only affect speed, and come and go between releases."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda x: x, compiler_options=_CPU_OPTIONS).lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS
