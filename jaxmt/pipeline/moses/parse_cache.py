"""Text tables are parsed once. Their arrays stay in the user's cache, and later runs map them."""

import hashlib
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from jaxmt.errors import InputError
from jaxmt.runtime.kernel_cache.caches import cache_folder
from jaxmt.runtime.progress import progress
from jaxmt.runtime.sources import source_digest
from jaxmt.runtime.storage import Arrays, Stored, load_folder, save_folder
from jaxmt.text.files.reader import assumed_encoding

_KIND = "parsed table"
_KEPT_ENTRIES = 18


class ParseCache:
    """For the files of one model, each of which is digested once."""

    def __init__(self) -> None:
        self._digest = cache(_content_digest)

    def parsed(self, files: Sequence[Path], settings: object, parse: Callable[[], Arrays]) -> Arrays:
        """What `parse` makes of the files, found by their contents and the `repr` of what else it needs."""
        how = f"{source_digest()} {assumed_encoding()} {settings!r}"
        key = hashlib.sha256(how.encode() + b"".join(map(self._digest, files)))
        return _kept(key.hexdigest(), files, parse)


def _kept(key: str, files: Sequence[Path], parse: Callable[[], Arrays]) -> Arrays:
    entry = cache_folder() / "tables" / key
    with suppress(InputError):
        arrays = load_folder(entry, _KIND).arrays
        with suppress(OSError):
            os.utime(entry)
        return arrays
    with progress(f"Reading {' and '.join(path.name for path in files)}"):
        arrays = parse()
    # A cache that cannot be written costs a parse and nothing else.
    with suppress(InputError, OSError):
        save_folder(entry, _KIND, Stored({}, arrays))
        for old in sorted(entry.parent.iterdir(), key=os.path.getmtime)[:-_KEPT_ENTRIES]:
            shutil.rmtree(old)
    return arrays


def _content_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
