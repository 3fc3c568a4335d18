"""Replacing files so that no kill, full disk or other run leaves half of them.

A folder is never renamed, as it may be a mount point, or have arrays that are mapped. New files are written
into a hidden folder within it. Renaming that to a *layer* commits them, and then they move to their places.
Readers look into the last layer first, so the move may stop anywhere.
"""

import errno
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jaxmt.errors import InputError
from jaxmt.runtime.resources import temp_folder

_LAYER = ".committed-"
# An empty file with this ending in a layer says that its namesake is outdated.
_GONE = ".gone"
# An empty volume has this.
_OF_THE_SYSTEM = "lost+found"
_KEPT_OF_NAME = 100


@contextmanager
def locked(path: Path, exclusive: bool, waits: bool = True) -> Iterator[bool]:
    """Yield whether the lock is held. Where the system has no such locks, there is none."""
    with ExitStack() as stack:
        is_held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(path, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(
                    descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB * (not waits)
                )
                is_held = True
        yield is_held


@contextmanager
def partial_sibling(final: Path, create: Callable[[Path], object]) -> Iterator[Path]:
    """A new file or folder beside a name, for this block. Those that killed runs left there are removed."""
    path = final.with_name(f".{final.name[:_KEPT_OF_NAME]}.{secrets.token_hex(4)}.partial")
    with ExitStack() as stack:
        stack.callback(_remove, path)
        with locked(final.parent, exclusive=True):
            _remove_left_overs(final)
            create(path)
            stack.enter_context(locked(path, exclusive=True))
        yield path


def _remove_left_overs(final: Path) -> None:
    """A run holds a lock on its partial file from the start, so one without a lock is left over."""
    for other in final.parent.glob(f".{glob.escape(final.name[:_KEPT_OF_NAME])}.{'[0-9a-f]' * 8}.partial"):
        with locked(other, exclusive=True, waits=False) as is_left_over:
            if is_left_over:
                _remove(other)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


@contextmanager
def naming_full_disks(*folders: Path) -> Iterator[None]:
    """The system does not say where there was no room: in one of these folders, or the temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        existing = [next(own for own in (folder, *folder.parents) if own.exists()) for folder in folders]
        full = min([*existing, temp_folder()], key=lambda folder: shutil.disk_usage(folder).free)
        # A quota is reached while the disk has room.
        full = existing[0] if existing and error.errno == errno.EDQUOT else full
        cure = "choose another folder" if full in existing else "give another folder with --temp-dir"
        raise InputError(
            f"The disk of {full} is full ({error.strerror}). Make room there, or {cure}."
        ) from None


def has_files(folder: Path) -> bool:
    """Whether it has anything but what a new volume or a killed run has."""
    names = (each.name for each in folder.iterdir())
    return any(name != _OF_THE_SYSTEM and not name.endswith(".partial") for name in names)


def layers(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"{_LAYER}*"))


def current_file(folder: Path, name: str, own_layers: list[Path]) -> Path:
    """Where a file of the folder lies now."""
    return next((layer / name for layer in own_layers[-1:] if (layer / name).exists()), folder / name)


@contextmanager
def replacing(folder: Path, old_names: Callable[[], Iterable[str]]) -> Iterator[Path]:
    """Yield a place for files that replace those with the `old_names` at once. Others stay."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    # Earlier releases wrote beside the folder.
    _remove_left_overs(folder)
    try:
        with partial_sibling(folder / "new", Path.mkdir) as new:
            yield new
            with locked(folder, exclusive=True):
                settle(folder)
                for name in old_names():
                    # A damaged manifest may name what lies outside.
                    if (new / name).resolve().is_relative_to(new.resolve()) and not (new / name).exists():
                        (new / name).parent.mkdir(parents=True, exist_ok=True)
                        (new / f"{name}{_GONE}").touch()
                number = int((layers(folder) or [Path(f"{_LAYER}0")])[-1].name.removeprefix(_LAYER)) + 1
                new.rename(folder / f"{_LAYER}{number:06}")
                settle(folder)
    except BaseException:
        with suppress(OSError):
            if is_new:
                folder.rmdir()
        raise


def settle(folder: Path) -> None:
    """Move the last layer's files to their places. What the system refuses stays for a later run."""
    if not (found := layers(folder)):
        return
    *earlier, last = found
    for file in [file for file in last.rglob("*") if file.is_file()]:
        with suppress(OSError):
            place = folder / file.relative_to(last)
            if file.suffix == _GONE:
                place.with_suffix("").unlink(missing_ok=True)
                file.unlink()
                # This stops at the first folder with anything in it.
                os.removedirs(place.parent)
            else:
                place.parent.mkdir(parents=True, exist_ok=True)
                os.replace(file, place)
    for layer in earlier:
        _remove(layer)
    if layers(folder) == [last] and not any(file.is_file() for file in last.rglob("*")):
        _remove(last)
