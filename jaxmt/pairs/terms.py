"""Glossaries and dictionaries: terms with their translations."""

import logging
import os

from jaxmt.errors import InputError
from jaxmt.pairs.joined_pairs import Format, JoinedFile
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import split_tokens
from jaxmt.text.files.compression import plain_name
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.reader import display_name, read_lines

log = logging.getLogger(__name__)


def read_terms(path: PathLike, languages: Languages) -> list[tuple[str, str]]:
    """The distinct pairs of any file of pairs.

    In a list of lines, two words may have only a space between.
    """
    file = JoinedFile(path, languages, keeps_tags=False, usual=languages)
    try:
        # A pipe could not be read a second time.
        pairs = (
            [pair for block in file for pair in zip(*block, strict=True)]
            if os.path.isfile(path)
            else _listed(path)
        )
    except InputError:
        if file.format is not Format.LINES or plain_name(display_name(path)).suffix.lower() == ".csv":
            raise
        pairs = _listed(path)
    terms = [(" ".join(split_tokens(source)), " ".join(split_tokens(target))) for source, target in pairs]
    halves = [source or target for source, target in terms if bool(source) != bool(target)]
    if halves and file.format is Format.LINES:
        log.warning(
            f"{display_name(path)}: {len(halves):,} term(s) lack a side and are left out, such as "
            f"{halves[0]!r}."
        )
    if not any(map(any, terms)):
        log.warning(
            f"{display_name(path)} has no terms. Give a term, a tab and its translation on each line."
        )
    return list(dict.fromkeys(filter(all, terms)))


def _listed(path: PathLike) -> list[tuple[str, str]]:
    pairs = []
    for number, line in enumerate(read_lines(path), 1):
        if split_tokens(line):
            parts = line.split(" ||| " if " ||| " in line else "\t" if "\t" in line else " ")
            sides = [part for part in parts if split_tokens(part)]
            sides += [""] * (len(sides) == 1 and "\t" in line)
            if len(sides) != 2 or "|||" in sides:
                problem = f"expected a source and a target, found {line[:60]!r}. Put one tab between them."
                raise InputError.at(display_name(path), number, problem)
            pairs.append((sides[0], sides[1]))
    return pairs
