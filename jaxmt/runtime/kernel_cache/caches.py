"""The user's cache folder, and the compiled kernels in it."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("JAXMT_CACHE") or platformdirs.user_cache_dir("jaxmt"))


def compiled_folder() -> Path:
    """Whoever has given JAX a folder for its cache expects compiled kernels there."""
    import jax

    chosen = jax.config.values["jax_compilation_cache_dir"]
    return Path(chosen, "jaxmt") if chosen and "://" not in chosen else cache_folder() / "kernels"


def enable_compilation_cache() -> None:
    """Keep jaxmt's kernels between runs. JAX's settings stay as they are. Call before any kernel."""
    import jax

    from jaxmt_kernels.xla.executables import keep_in

    keep_in(compiled_folder() if jax.config.values["jax_enable_compilation_cache"] else None)
