"""The figures of `jaxmt show` for groups of sentences."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from jaxmt.errors import InputError
from jaxmt.formats.sentence_groups import read_groups
from jaxmt.pairs.document_files import DocumentFiles
from jaxmt.pictures.figures import Figure, path_figure
from jaxmt.pictures.sentence_path import SentencePath
from jaxmt.text.files.folders import files_in
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.reader import display_name, read_lines
from jaxmt.text.raw.sentences import split_sentences


def path_figures(groups: str, documents: Sequence[str], languages: Languages) -> Iterator[Figure]:
    """A figure for a file of groups, or for each in a folder. Any two `documents` give their sentences."""
    files = DocumentFiles.find(documents[0], documents[1], languages) if documents else None
    for path in files_in(groups) if os.path.isdir(groups) else [groups]:
        found, sentences = read_groups(path), []
        if files:
            name = Path(path).relative_to(groups).as_posix() if os.path.isdir(groups) else ""
            if name not in files.pairs:
                raise InputError(
                    f"{path} belongs to none of these documents. Give those that it was made from."
                )
            for side, (document, language) in enumerate(zip(files.pairs[name], files.languages, strict=True)):
                count = 1 + max((number for group in found for number in group[side]), default=-1)
                lines = read_lines(document)
                sentences.append(lines if len(lines) == count else split_sentences(lines, language))
                if len(sentences[-1]) != count:
                    raise InputError(
                        f"{path} counts {count:,} sentences, but {display_name(document)} has "
                        f"{len(sentences[-1]):,} in {len(lines):,} lines. Give the same documents and "
                        "languages as to align-sentences."
                    )
        yield path_figure(display_name(path), SentencePath(found, sentences))
