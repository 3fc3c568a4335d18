"""The files of a folder, and which files of two folders belong together."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.compression import plain_name
from jaxmt.text.files.languages import known_language

# What systems and data tools leave beside the files.
_CLUTTER = re.compile(r"(?i)\..*|~\$.*|.*~|thumbs\.db|desktop\.ini|__MACOSX|_SUCCESS|readme\.md")
_NAME_PART = re.compile(r"(?<![^\W_])[A-Za-z]{2,3}(?:[-_][A-Z]{2})?(?![^\W_])")


class PairedFiles(NamedTuple):
    """Files of two folders. Those that are `alone` have no partner in the other folder."""

    pairs: list[tuple[Path, Path]]
    alone: list[Path]


def files_in(folder: PathLike) -> list[Path]:
    """The files in a folder and below it, but for hidden ones, by name. `part-9` comes before `part-10`."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if not _CLUTTER.fullmatch(name)]
        found += (Path(parent, name) for name in names if not _CLUTTER.fullmatch(name))
    if not found:
        raise InputError(f"The folder {folder} has no files. Check the path.")
    return sorted(found, key=lambda path: (re.sub("[0-9]+", lambda n: n[0].zfill(20), path.as_posix()), path))


def paired_files(source: PathLike, target: PathLike) -> PairedFiles:
    """Files pair if their names are equal, or else equal but for a language, as `a.de.txt` and `a.fr.txt`."""
    if not (os.path.isdir(source) and os.path.isdir(target)):
        raise InputError(f"Only one of {source} and {target} is a folder. Give two files, or two folders.")
    if os.path.samefile(source, target):
        raise InputError(f"{source} is given for both sides. Put each language into a folder of its own.")
    sources, targets = files_in(source), files_in(target)
    partners: dict[Path, Path] = {}
    for is_exact in (True, False):
        taken = set(partners.values())
        left = _by_name((path for path in sources if path not in partners), source, is_exact)
        right = _by_name((path for path in targets if path not in taken), target, is_exact)
        partners |= {
            own[0]: right[name][0] for name, own in left.items() if len(own) == len(right[name]) == 1
        }
    if not partners:
        raise InputError(
            f"No file in {source} has a partner in {target}. Give a text and its translation the same name."
        )
    paired = {*partners, *partners.values()}
    pairs = [(path, partners[path]) for path in sources if path in partners]
    return PairedFiles(pairs, [path for path in (*sources, *targets) if path not in paired])


def _by_name(paths: Iterable[Path], folder: PathLike, is_exact: bool) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for path in paths:
        name = plain_name(os.path.relpath(path, folder)).as_posix()
        found[
            name
            if is_exact
            else _NAME_PART.sub(lambda part: "*" if known_language(part[0]) else part[0], name)
        ].append(path)
    return found


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename} cannot be read: {error.strerror}.")
