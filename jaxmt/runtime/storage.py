"""Model folders: `manifest.json` and memory-mappable `.npy` arrays, replaced whole or not at all."""

import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime.kernel_cache.caches import cache_folder
from jaxmt.runtime.replacing import (
    current_file,
    has_files,
    layers,
    locked,
    naming_full_disks,
    replacing,
    settle,
)
from jaxmt.runtime.resources import PathLike, release_pages

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
_ALWAYS_CHECKED_BYTES = 1 << 20

Arrays = Mapping[str, np.ndarray]


def nested(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """Name a component's arrays `prefix/name`."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def section(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """The inverse of `nested`."""
    start = f"{prefix}/"
    return {name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)}


@dataclass(frozen=True)
class Stored:
    """What a folder holds: JSON values, and arrays by name."""

    settings: dict[str, Any]
    arrays: Arrays


@dataclass(frozen=True, eq=False)
class OpenFolder:
    """A path for which `load_folder` gives what the folder held when it was opened.

    A pickle refers to the folder while that holds the same. Once it is replaced or gone, it has the arrays.
    """

    name: str
    path: Path
    manifest: dict[str, Any]
    arrays: Arrays

    @classmethod
    def of(cls, path: PathLike, kind: str) -> "OpenFolder":
        folder = Path(path).resolve()
        if layers(folder):
            with locked(folder, exclusive=True):
                settle(folder)
        with locked(folder, exclusive=False):
            manifest, own_layers = _checked_manifest(path, kind), layers(Path(path))
            checksums = manifest["array_crc32"]
            arrays = {
                name: _checked_array(
                    current_file(Path(path), f"{name}.npy", own_layers), size, checksums.get(name)
                )
                for name, size in manifest["array_bytes"].items()
            }
        return cls(os.fspath(path), folder, manifest, arrays)

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name

    def is_unchanged(self) -> bool:
        return _digest(manifest_of(self.path)) == _digest(self.manifest)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.is_unchanged():
            return OpenFolder, (self.name, self.path, self.manifest, self.arrays)
        # Caches of results go by a pickle's bytes, so these have to change when pairs are added.
        added = sum(file.stat().st_size for file in self.path.glob("*.jsonl"))
        return _opened_again, (self.path, self.manifest["kind"], _digest(self.manifest), added)


def _opened_again(path: Path, kind: str, digest: str, _added: int) -> OpenFolder:
    if path.exists() and _digest((folder := OpenFolder.of(path, kind)).manifest) == digest:
        return folder
    raise InputError(
        f"{path} is gone or has been written anew since this {kind} was pickled, and the pickle only refers "
        "to it. Load it again, from a folder that all processes can read."
    )


def _digest(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


def manifest_of(path: PathLike) -> dict[str, Any]:
    """What a folder's manifest says now, or nothing if the folder is not ours."""
    with locked(Path(path), exclusive=False):
        return _read_manifest(Path(path))


def folder_kind(path: PathLike) -> str | None:
    """What a folder holds, if it is ours."""
    return (path.manifest if isinstance(path, OpenFolder) else manifest_of(path)).get("kind")


def check_replaceable(path: PathLike, kind: str) -> None:
    """Refuse, before any work is done, a destination that `save_folder` would not write."""
    folder = Path(path).resolve()
    with locked(folder, exclusive=False):
        is_taken = folder.exists() and (not folder.is_dir() or has_files(folder))
        found = _read_manifest(folder).get("kind")
    if is_taken and found != kind:
        what = f"holds a jaxmt {found}, not a {kind}" if found else f"exists and is not a jaxmt {kind}"
        raise InputError(f"{path} {what}, so it is left alone. Choose a new or empty folder.")
    nearest = next(own for own in (folder, *folder.parents) if own.exists())
    try:
        with (
            naming_full_disks(nearest),
            tempfile.TemporaryFile(dir=nearest, suffix=".partial", buffering=0) as file,
        ):
            file.write(b"?")
    except OSError:
        raise InputError(
            f"{path} cannot be written: {nearest} is not a writable folder. Choose another."
        ) from None


def save_folder(path: PathLike, kind: str, stored: Stored) -> None:
    """Write a folder. Files that the user has put into an earlier one are kept, and so are added pairs."""
    check_replaceable(path, kind)
    final = Path(path).resolve()

    def old_arrays() -> list[str]:
        return [f"{name}.npy" for name in _read_manifest(final).get("array_bytes", ())]

    with replacing(final, old_arrays) as folder, naming_full_disks(final):
        sizes, checksums = {}, {}
        for name, array in stored.arrays.items():
            file = folder / f"{name}.npy"
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("wb") as stream:
                # NumPy's own writing to a file loses the reason of a failure.
                np.lib.format.write_array(
                    SimpleNamespace(write=stream.write), np.asanyarray(array), allow_pickle=False
                )
            sizes[name], checksums[name] = file.stat().st_size, _checksum(array)
            release_pages(array)
        manifest = {"format": "jaxmt", "version": FORMAT_VERSION, "kind": kind}
        manifest |= {"settings": stored.settings, "array_bytes": sizes, "array_crc32": checksums}
        (folder / MANIFEST).write_bytes(json.dumps(manifest, indent=2).encode() + b"\n")


def load_folder(path: PathLike, kind: str) -> Stored:
    """Open a folder. Its arrays are read-only memory maps."""
    folder = path if isinstance(path, OpenFolder) else OpenFolder.of(path, kind)
    return Stored(deepcopy(folder.manifest["settings"]), dict(folder.arrays))


def _checked_array(file: Path, size: int, checksum: int | None) -> np.ndarray:
    cure = "Copy the folder again, or retrain."
    try:
        status = file.stat()
        if status.st_size != size:
            raise ValueError
        array = np.asarray(np.load(file, mmap_mode="r", allow_pickle=False))
    except (OSError, ValueError, SyntaxError, TokenError):
        raise InputError(f"{file} is missing or damaged. {cure}") from None
    # A large array is read in full only once. Any write or copy gives it another stamp.
    stamp = repr((status.st_dev, status.st_ino, status.st_ctime_ns, size, checksum))
    passed = cache_folder() / "checked" / hashlib.sha256(stamp.encode()).hexdigest()
    is_large = size > _ALWAYS_CHECKED_BYTES
    if checksum is None or (is_large and os.path.exists(passed)):
        return array
    if _checksum(array) != checksum:
        raise InputError(f"{file} has been altered since it was written: its checksum differs. {cure}")
    if is_large:
        release_pages(array)
        with suppress(OSError):
            passed.parent.mkdir(parents=True, exist_ok=True)
            passed.touch()
    return array


def _checksum(array: np.ndarray) -> int:
    layout = zlib.crc32(f"{array.dtype.str}{array.shape}".encode())
    return zlib.crc32(np.ravel(array).view(np.uint8).data, layout)


def _checked_manifest(path: PathLike, kind: str) -> dict[str, Any]:
    folder = Path(path)
    if not folder.exists():
        raise InputError(f"{path}: no such folder. Check the path.")
    version = _manifest_values(folder).get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but this jaxmt reads up to {FORMAT_VERSION}. Upgrade it."
        )
    manifest = _read_manifest(folder)
    if not manifest and (folder / MANIFEST).is_file() and any(folder.glob("*/*.npy")):
        raise InputError(
            f"{folder / MANIFEST} is damaged or cut short. Undo any edit, copy the folder again, or retrain."
        )
    if not manifest:
        raise InputError(f"{path} is not a jaxmt {kind}: it has no readable {MANIFEST}. Check the path.")
    if manifest["kind"] != kind:
        raise InputError(f"{path} holds a jaxmt {manifest['kind']}, not a {kind}. Check the path.")
    return manifest


def _manifest_values(folder: Path) -> dict[str, Any]:
    try:
        values = json.loads(current_file(folder, MANIFEST, layers(folder)).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return values if isinstance(values, dict) and values.get("format") == "jaxmt" else {}


def _read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, or nothing if the folder is not ours."""
    values: dict[str, Any] = {"array_crc32": {}} | _manifest_values(folder)
    fields = {"version": int, "kind": str, "settings": dict, "array_bytes": dict, "array_crc32": dict}
    return values if all(isinstance(values.get(key), kind) for key, kind in fields.items()) else {}
