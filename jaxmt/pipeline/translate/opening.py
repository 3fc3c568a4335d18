"""Opening an engine by a call that a pickle can hold, so that the engine may have any state."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from jaxmt.errors import InputError
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.translate.engine import TranslationEngine
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.resources import PathLike, temp_folder


class CarriedFile:
    """A small file that is read while the engine opens, such as a dictionary. A pickle has its bytes."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._content, self._is_copy = os.fspath(path), Path(path).read_bytes(), False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_copy": True}

    @contextmanager
    def provided(self) -> Iterator[PathLike]:
        if not self._is_copy:
            yield self._path
            return
        with tempfile.TemporaryDirectory(dir=temp_folder()) as folder:
            # The name may tell the format.
            path = Path(folder, os.path.basename(self._path))
            path.write_bytes(self._content)
            yield path


def carried(value: Any) -> Any:
    """A `CarriedFile` for the path of one. Anything else is left to whatever takes it."""
    is_file = isinstance(value, str | os.PathLike) and os.path.isfile(value) and os.access(value, os.R_OK)
    return CarriedFile(value) if is_file else value


class NamedFiles:
    """Settings that name large files, as Moses's do. A pickle refers to these, so they must not change."""

    def __init__(self, settings: Any) -> None:
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._settings = self._stamped(settings)

    def __getstate__(self) -> dict[str, Any]:
        self._check()
        return vars(self)

    @contextmanager
    def provided(self) -> Iterator[Any]:
        self._check()
        yield self._settings

    def _stamped(self, value: Any) -> Any:
        """With absolute paths, since a copy may have another working folder."""
        if isinstance(value, Path):
            self._stamps[value.absolute()] = _stamp(value)
            return value.absolute()
        if is_dataclass(value) and not isinstance(value, type):
            return replace(value, **{f.name: self._stamped(getattr(value, f.name)) for f in fields(value)})
        if isinstance(value, dict):
            return {key: self._stamped(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return getattr(value, "_make", type(value))(map(self._stamped, value))
        return value

    def _check(self) -> None:
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise InputError(
                    f"{path} is gone or has changed since the model was opened, and a pickle only refers to "
                    "it. Open the model again, from a path that all processes can read."
                )


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def opened(opener: Callable[..., System], arguments: dict[str, Any]) -> TranslationEngine:
    """The engine of what `opener`, a function of a module, makes of the arguments."""
    refuse_forked_jax()
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(value.provided())
            for name, value in arguments.items()
            if isinstance(value, CarriedFile | NamedFiles)
        }
        return TranslationEngine(opener(**arguments | files))


@lru_cache(4)
def reopened(pickled_call: bytes) -> TranslationEngine:
    """Equal copies in a process share an engine, so that a worker's tasks open a model once."""
    return opened(*pickle.loads(pickled_call))
