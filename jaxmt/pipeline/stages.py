"""Skipping the stages whose inputs, settings and source code have not changed since a folder was written."""

import hashlib
import logging
import os
from collections.abc import Callable
from string import digits

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime.checkpoints import Checkpoint, digest
from jaxmt.runtime.progress import progress
from jaxmt.runtime.resources import PathLike, release_memory
from jaxmt.runtime.sources import source_digest
from jaxmt.runtime.storage import Arrays, Stored, load_folder, nested, section
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, read_blocks

log = logging.getLogger(__name__)

# The folders of source that a stage never runs, so that work on a decoder does not repeat the alignment.
_NO_STAGE_RUNS = ("decode", "ebmt", "formats", "sentences", "cleaning", "projection")
_UNUSED_SOURCE = {
    "LM": (*_NO_STAGE_RUNS, "search", "rules", "align", "encoder"),
    "links": (*_NO_STAGE_RUNS, "search", "rules"),
    **dict.fromkeys(["phrases", "rules", "blocks"], _NO_STAGE_RUNS),
}
# Its sums differ in their last bits between devices and releases, and a model rests only on its links.
_ALIGNER = "links/aligner/"


def file_digest(path: PathLike) -> str:
    """Of a file that its stage will read again."""
    if path == STANDARD_STREAM or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    ):
        raise InputError(f"{display_name(path)} has to be read twice, so it cannot be a pipe. Give a file.")
    total = hashlib.sha256()
    for lines in read_blocks(path):
        total.update("\n".join([*lines, ""]).encode())
    return total.hexdigest()


class Stages:
    """Collects the arrays of a model, each stage's under its name."""

    def __init__(self, folder: PathLike, kind: str) -> None:
        try:
            self.earlier = load_folder(folder, kind)
        except InputError:
            self.earlier = Stored({}, {})
        self.digests: dict[str, str] = {}
        self.arrays: dict = {}

    def is_unchanged(self, name: str, *inputs: object) -> bool:
        """Record a stage's inputs and source, and compare them with the folder's."""
        self.digests[name] = digest(source_digest(_UNUSED_SOURCE.get(name.rstrip(digits), ())), *inputs)
        return self.earlier.settings.get("stages", {}).get(name) == self.digests[name]

    def has_earlier_arrays(self) -> bool:
        """Whether the stages so far have given what the folder holds, if only by computing it again."""
        return self.digests.keys() <= self.earlier.settings.get("stages", {}).keys() and all(
            name in self.earlier.arrays and np.array_equal(array, self.earlier.arrays[name])
            for name, array in self.arrays.items()
            if not name.startswith(_ALIGNER)
        )

    def run(self, name: str, description: str, inputs: list[object], compute: Callable[[], Arrays]) -> Arrays:
        if self.is_unchanged(name, *inputs):
            log.info(f"{description}: unchanged, skipped")
            arrays: Arrays = section(name, self.earlier.arrays)
        elif finished := (checkpoint := Checkpoint(name, self.digests[name])).load():
            log.info(f"{description}: kept from an interrupted run")
            arrays = finished.arrays
        else:
            with progress(description):
                arrays = compute()
            checkpoint.save(Stored({}, arrays))
            # Mapped from the disk, finished stages leave the memory to the next.
            arrays = (checkpoint.load() or Stored({}, arrays)).arrays
            release_memory()
        self.arrays |= nested(name, arrays)
        return arrays
