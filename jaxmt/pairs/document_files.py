"""Documents and their translations: two files, or two folders whose files pair by name."""

import logging
import os
from collections.abc import Sequence
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.folders import paired_files
from jaxmt.text.files.languages import Languages, first_named, known_language, language_of_file
from jaxmt.text.files.reader import STANDARD_STREAM, display_name, read_lines

log = logging.getLogger(__name__)


class DocumentPair(NamedTuple):
    name: str
    sides: Sequence[list[str]]


class DocumentFiles(NamedTuple):
    """Each pair of files by the name of its document, which is empty unless they are in folders."""

    pairs: dict[str, tuple[PathLike, PathLike]]
    languages: Languages

    @classmethod
    def find(cls, source: PathLike, target: PathLike, languages: Languages) -> "DocumentFiles":
        if source == target == STANDARD_STREAM:
            raise InputError("Only one side can come from standard input. Give a file for the other.")
        pairs: dict[str, tuple[PathLike, PathLike]] = {"": (source, target)}
        of_folders: Languages = None, None
        if os.path.isdir(source) or os.path.isdir(target):
            found, alone = paired_files(source, target)
            if alone:
                log.warning(
                    f"{len(alone):,} file(s) without a partner by name are left out, such as {alone[0]}."
                )
            pairs = {pair[0].relative_to(source).as_posix(): pair for pair in found}
            of_folders = (
                known_language(os.path.basename(os.path.abspath(source))),
                known_language(os.path.basename(os.path.abspath(target))),
            )
        first, second = (language_of_file(display_name(path)) for path in next(iter(pairs.values())))
        return cls(
            pairs, first_named(languages, (first, second) if first != second else (None, None), of_folders)
        )

    def read(self) -> list[DocumentPair]:
        return [DocumentPair(name, list(map(read_lines, paths))) for name, paths in self.pairs.items()]
