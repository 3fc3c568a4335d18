"""What a run may use: how much memory, and where its temporary files go."""

import ctypes
import functools
import mmap
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from jaxmt.errors import InputError
from jaxmt.runtime.cgroups import memory_limits
from jaxmt.runtime.threads import thread_count

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]

_DEFAULT_SHARE = 0.5
LEAST_BYTES = 600 << 20
_ASSUMED_BYTES = 8 << 30
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8

_max_memory: int | None = None
_temp_dir: Path | None = None


@contextmanager
def limited(max_memory: int | None = None, temp_dir: Path | None = None) -> Iterator[None]:
    """Limits for the whole process, since all its threads share the memory."""
    global _max_memory, _temp_dir
    if temp_dir is not None and not (temp_dir.is_dir() and os.access(temp_dir, os.W_OK)):
        raise InputError(f"--temp-dir {temp_dir} is not a writable folder. Create it, or choose another.")
    before = _max_memory, _temp_dir
    _max_memory, _temp_dir = max_memory or _max_memory, temp_dir or _temp_dir
    try:
        yield
    finally:
        _max_memory, _temp_dir = before


def parse_size(text: str) -> int:
    """Bytes, from `800M`, `3G` or `1.5T`. The units are powers of 1024."""
    if not (match := re.fullmatch(r"([0-9]+\.?[0-9]*) ?([KMGT])(I?B)?", text.strip().upper())):
        raise InputError(f"--max-memory {text}: expected a size with its unit, such as 800M or 3G.")
    size = int(float(match[1]) * 1024 ** (1 + "KMGT".index(match[2])))
    if size < LEAST_BYTES:
        raise InputError(f"--max-memory {text} is too little to run JAX. Give at least {LEAST_BYTES >> 20}M.")
    return size


def memory_budget() -> int:
    """In bytes: what the user allows, or else a share of what the host has."""
    return _max_memory or int(_DEFAULT_SHARE * host_memory())


def resident_memory() -> int:
    """The bytes that the process holds, or 0 where the system does not tell."""
    release_memory()
    with suppress(OSError, ValueError, IndexError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    return 0


def release_memory() -> None:
    """Give freed memory back to the system. The GNU allocator would keep it for each thread that used it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def release_pages(array: "np.ndarray") -> None:
    """Take the file behind a read-only mapped array out of the process's memory, until it is read again."""
    owner: object = array
    while hasattr(owner, "base"):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and not array.flags.writeable and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def keep_freed_memory() -> None:
    """Have the GNU allocator reuse the kernels' buffers. Fresh pages cost a third as much as filling them."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 << 20)
        # Each arena keeps what was freed in it, and there would be eight for each core.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, thread_count())


def temp_folder() -> Path:
    return _temp_dir or Path(tempfile.gettempdir())


@functools.cache
def host_memory() -> int:
    """The machine's bytes, or fewer if a container or a batch system sets a limit."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min([*sizes, *memory_limits()], default=_ASSUMED_BYTES)
