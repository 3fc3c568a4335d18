"""Saved states of unfinished work, from which the same command goes on after a kill.

A checkpoint is named by a digest of all that it follows from, the program's source included, and is replaced
whole. So a changed input never meets an old state, and equal runs at the same time write equal states.
"""

import getpass
import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime.resources import temp_folder
from jaxmt.runtime.sources import source_digest
from jaxmt.runtime.storage import MANIFEST, Stored, folder_kind, load_folder, save_folder

_KIND, _EARLIER = "checkpoint", "earlier checkpoints"
_KEPT_SECONDS = 14 * 24 * 3600

_used: set[Path] | None = None


def digest(*inputs: object) -> str:
    """Of texts, arrays, settings and JSON values."""

    def plain(value: object) -> object:
        if hasattr(value, "digested_arrays"):
            return value.digested_arrays()
        if isinstance(value, np.ndarray | np.generic):
            return hashlib.sha256(np.ascontiguousarray(value).ravel().view(np.uint8).data).hexdigest()
        return value.model_dump()  # type: ignore[attr-defined]

    return hashlib.sha256(json.dumps(inputs, default=plain).encode()).hexdigest()


@contextmanager
def resumable() -> Iterator[None]:
    """Checkpoints are kept only in here. They are removed when the block succeeds."""
    global _used
    if _used is not None:
        yield
        return
    _used = set()
    try:
        yield
        _clean_up(_used)
    except BrokenPipeError:
        # The reader has all that it wanted.
        _clean_up(_used)
        raise
    finally:
        _used = None


def is_resumable() -> bool:
    return _used is not None


class Checkpoint:
    """Outside `resumable`, it holds nothing and costs nothing."""

    def __init__(self, *inputs: object) -> None:
        self._path = None
        if _used is not None:
            self._path = unfinished_folder() / digest(source_digest(), *inputs)[:32]
            _used.add(self._path)

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def beside(self, *inputs: object) -> "Checkpoint":
        """Another checkpoint, which follows from this one's inputs and from further ones."""
        return Checkpoint(self._path and self._path.name, *inputs)

    def load(self) -> Stored | None:
        if self._path is None or _used is None:
            return None
        try:
            stored = load_folder(self._path, _KIND)
        except InputError:
            return None
        # Work that is now skipped had checkpoints too, which have to be removed in the end.
        _used.update(self._path.with_name(name) for name in stored.settings.pop(_EARLIER))
        return stored

    def save(self, stored: Stored) -> None:
        if self._path:
            try:
                self._path.parent.mkdir(mode=0o700, exist_ok=True)
                if self._path.exists() and not folder_kind(self._path):
                    _remove(self._path)
                earlier = [path.name for path in _used or () if path.exists()]
                save_folder(self._path, _KIND, Stored(stored.settings | {_EARLIER: earlier}, stored.arrays))
            except FileNotFoundError:
                pass  # An equal run has just finished, and has cleaned up.
            except OSError as error:
                raise no_room(error) from None

    def remove(self) -> None:
        if self._path:
            _remove(self._path)


def no_room(error: OSError) -> InputError:
    return InputError(
        f"Temporary files cannot be written in {temp_folder()}: {error.strerror or 'the disk is full'}. Make "
        "room there, or give another folder with --temp-dir. The same command then goes on."
    )


def unfinished_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = temp_folder() / f"jaxmt-unfinished-{user}"
    with suppress(FileNotFoundError):
        if isinstance(user, int) and folder.lstat().st_uid != user:
            raise InputError(f"{folder} belongs to another user. Give a folder of your own with --temp-dir.")
    return folder


def _remove(path: Path) -> None:
    """Without its manifest, no half of it is ever found."""
    with suppress(OSError):
        (path / MANIFEST).unlink()
    shutil.rmtree(path, ignore_errors=True)


def _clean_up(used: set[Path]) -> None:
    for path in used:
        _remove(path)
    for folder in {path.parent for path in used}:
        with suppress(OSError):
            for abandoned in folder.iterdir():
                if abandoned.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    shutil.rmtree(abandoned)
            folder.rmdir()
