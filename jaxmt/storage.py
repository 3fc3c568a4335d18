"""Model folders: `manifest.json` and memory-mappable `.npy` arrays, replaced whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxmt.errors import InputError
from jaxmt.text.reader import PathLike
from jaxmt.text.writer import temporary_sibling, write_lines

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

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


def folder_kind(path: PathLike) -> str | None:
    """What a folder holds, if it is ours."""
    return _read_manifest(Path(path)).get("kind")


def check_replaceable(path: PathLike, kind: str) -> None:
    """Refuse, before any work is done, a destination that `save_folder` would not write."""
    folder = Path(path).resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        found = folder_kind(folder)
        if found != kind:
            what = f"holds a jaxmt {found}, not a {kind}" if found else f"exists and is not a jaxmt {kind}"
            raise InputError(f"{path} {what}, so it is left alone. Choose a new or empty folder.")
    parent = next(parent for parent in folder.parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{path} cannot be written: {parent} is not a writable folder. Choose another.")


def save_folder(path: PathLike, kind: str, stored: Stored) -> None:
    """Write a folder. Files that the user has put into an earlier one are kept."""
    check_replaceable(path, kind)
    with _replacing(Path(path).resolve()) as folder:
        sizes = {}
        for name, array in stored.arrays.items():
            file = folder / f"{name}.npy"
            file.parent.mkdir(parents=True, exist_ok=True)
            np.save(file, array, allow_pickle=False)
            sizes[name] = file.stat().st_size
        manifest = {"format": "jaxmt", "version": FORMAT_VERSION, "kind": kind}
        manifest |= {"settings": stored.settings, "array_bytes": sizes}
        write_lines(folder / MANIFEST, [json.dumps(manifest, indent=2)])


def load_folder(path: PathLike, kind: str) -> Stored:
    """Open a folder. Its arrays are read-only memory maps."""
    manifest = _checked_manifest(path, kind)
    arrays = {}
    for name, size in manifest["array_bytes"].items():
        file = Path(path) / f"{name}.npy"
        try:
            if file.stat().st_size != size:
                raise ValueError
            arrays[name] = np.asarray(np.load(file, mmap_mode="r", allow_pickle=False))
        except (OSError, ValueError):
            raise InputError(f"{file} is missing or damaged. Copy the folder again, or retrain.") from None
    return Stored(manifest["settings"], arrays)


def _checked_manifest(path: PathLike, kind: str) -> dict[str, Any]:
    if not Path(path).exists():
        raise InputError(f"{path}: no such folder. Check the path.")
    manifest = _read_manifest(Path(path))
    if not manifest:
        raise InputError(f"{path} is not a jaxmt {kind}: it has no readable {MANIFEST}. Check the path.")
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest['version']}, and this jaxmt reads up to "
            f"{FORMAT_VERSION}. Upgrade jaxmt."
        )
    if manifest["kind"] != kind:
        raise InputError(f"{path} holds a jaxmt {manifest['kind']}, not a {kind}. Check the path.")
    return manifest


def _read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, or nothing if the folder is not ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    fields = {"version": int, "kind": str, "settings": dict, "array_bytes": dict}
    is_ours = isinstance(manifest, dict) and manifest.get("format") == "jaxmt"
    return manifest if is_ours and all(isinstance(manifest.get(k), t) for k, t in fields.items()) else {}


@contextmanager
def _replacing(final: Path) -> Iterator[Path]:
    new, old = temporary_sibling(final), temporary_sibling(final)
    new.mkdir(parents=True)
    try:
        yield new
        if final.exists():
            _carry_over_foreign_files(final, new)
            is_working_folder = final == Path.cwd()
            final.rename(old)
            new.rename(final)
            if is_working_folder:
                os.chdir(final)
        else:
            new.rename(final)
    finally:
        if old.exists() and not final.exists():
            old.rename(final)
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def _carry_over_foreign_files(old: Path, new: Path) -> None:
    ours = {MANIFEST, *(f"{name}.npy" for name in _read_manifest(old).get("array_bytes", ()))}
    for file in old.rglob("*"):
        relative = file.relative_to(old)
        if relative.as_posix() not in ours and (file.is_symlink() or not file.is_dir()):
            (new / relative).parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(new / relative):
                shutil.copy2(file, new / relative, follow_symlinks=False)
