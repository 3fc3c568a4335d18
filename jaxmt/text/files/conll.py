"""CoNLL files: a token on each line with its labels, and an empty line after each sentence."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jaxmt.errors import InputError
from jaxmt.text.files.compression import plain_name
from jaxmt.text.files.guesses import told

log = logging.getLogger(__name__)

SUFFIXES = (".conll", ".conllu", ".iob", ".iob2", ".bio")
OUTSIDE, CHUNK_LABEL = "O", re.compile(r"[BIESLU](?:[-_].+)?")
_DOCUMENT_START = "-DOCSTART-"
_UNIVERSAL_ROW = re.compile(r"\d+(?P<is_no_word>[-.]\d+)?(?:\t[^\t]+){9}")
_COMMENT = re.compile(r"#(?: ?[\w.:]+(?: \w+)? ?=.*| new(?:doc|par))")
_UNIVERSAL_COLUMNS = 10
_FORM, _UPOS = 1, 3


class Sentence(NamedTuple):
    """`rows` have the cells of each token's line. `before` has the comments and document starts before it."""

    rows: list[list[str]]
    before: list[str]


class Conll(NamedTuple):
    """Tokens are in `token_column`, after a column of their numbers if there is one."""

    sentences: list[Sentence]
    token_column: int
    label_columns: list[int]
    separator: str
    is_universal: bool

    @classmethod
    def of(cls, lines: Sequence[str], name: str) -> "Conll":
        """Of CoNLL-U, only the words and their universal parts of speech count."""
        rows_of_file = [
            (n, line)
            for n, line in enumerate(lines, 1)
            if line.strip() and not line.startswith(_DOCUMENT_START)
        ]
        filled = [(n, line) for n, line in rows_of_file if not line.startswith("#")] or rows_of_file
        is_universal = bool(filled) and _UNIVERSAL_ROW.fullmatch(filled[-1][1]) is not None
        separator = "\t" if not filled or "\t" in filled[0][1] else " "
        table = {number: _cells(line, separator) for number, line in filled}
        width = len(next(iter(table.values()), [""]))
        labels = _Labels(table, width)
        header = _header(table, labels, name)
        sentences, rows, before = [], list[list[str]](), list[str]()
        for number, line in enumerate([*lines, ""], 1):
            cells = _cells(line, separator)
            if number == header:
                continue
            if not line.strip():
                if rows:
                    sentences.append(Sentence(rows, before))
                    rows, before = [], []
            elif not rows and line.startswith(_DOCUMENT_START):
                before += line, ""
            elif line.startswith("#") and _is_comment(
                line, cells, labels, not rows, f"{name}, line {number}"
            ):
                before.append(line)
            elif len(cells) != width or not all(cells):
                problem = f"expected {width} filled column(s), as the first token has, found {line[:60]!r}."
                raise InputError.at(
                    name, number, f"{problem} Give a token a line, and an empty line after each sentence."
                )
            elif not (is_universal and not cells[0].isdigit()):
                rows.append(cells)
                if (column := labels.stray_column(cells)) is not None:
                    log.warning(
                        f"{name}, line {number}: {cells[column]!r} is no label of a chunk, as the others of "
                        "its column are. So that column is projected word by word. Mend the line."
                    )
        if is_universal:
            return cls(sentences, _FORM, [_UPOS], separator, True)
        is_numbered = width > 1 and all(
            row[0] == str(number) for sentence in sentences for number, row in enumerate(sentence.rows, 1)
        )
        return cls(sentences, int(is_numbered), list(range(1 + is_numbered, width)), separator, False)

    def column(self, number: int) -> list[list[str]]:
        return [[row[number] for row in sentence.rows] for sentence in self.sentences]

    def lines_for(
        self, tokens: Sequence[Sequence[str]], labels: Sequence[Sequence[Sequence[str]]]
    ) -> Iterator[str]:
        """A file of this form for other tokens. `labels` are `column × sentence × token`."""
        for sentence, words, *columns in zip(self.sentences, tokens, *labels, strict=True):
            yield from (line for line in sentence.before if not line.startswith(("# text", "#text")))
            for number, (word, *own) in enumerate(zip(words, *columns, strict=True), 1):
                cells = [word.replace("\t", " ").replace(self.separator, "\u00a0"), *own]
                if self.is_universal:
                    cells = [cells[0], "_", *own, *"_" * (_UNIVERSAL_COLUMNS - _UPOS - 1)]
                yield self.separator.join([str(number)] * self.token_column + cells)
            yield ""


def _cells(line: str, separator: str) -> list[str]:
    return line.rstrip(" \t").split("\t") if separator == "\t" else re.findall(r"[^ \t]+", line)


class _Labels:
    """What the columns after the first hold in the rows that are surely tokens."""

    def __init__(self, table: Mapping[int, list[str]], width: int) -> None:
        self.width, rows = width, [cells for cells in table.values() if len(cells) == width]
        self._seen = [Counter(column) for column in zip(*rows, strict=True)]
        self._of_chunks = [
            number
            for number, counts in enumerate(self._seen)
            if number
            and any(CHUNK_LABEL.fullmatch(label) and len(label) > 1 for label in counts)
            and sum(count for label, count in counts.items() if not _is_of_chunks(label))
            <= max(len(rows) // 20, 1)
        ]

    def stray_column(self, cells: list[str]) -> int | None:
        return next((column for column in self._of_chunks if not _is_of_chunks(cells[column])), None)

    def fit(self, cells: list[str]) -> bool:
        """Whether a row's labels are like the others'."""
        if self._of_chunks:
            return self.stray_column(cells) is None
        return self.width == 1 or any(
            cell in seen or cell == "#" for cell, seen in list(zip(cells, self._seen, strict=False))[1:]
        )


def _is_of_chunks(label: str) -> bool:
    return label == OUTSIDE or CHUNK_LABEL.fullmatch(label) is not None


def _header(table: Mapping[int, list[str]], labels: _Labels, name: str) -> int | None:
    """The number of the line that names the columns, if there is one."""
    number, cells = next(iter(table.items()), (None, []))
    if (has_header := told().has_header) is None and (has_header := labels.stray_column(cells) is not None):
        log.warning(
            f"{name}, line {number} is taken for a header, and left out. --header confirms that, and "
            "--no-header reads it as a token."
        )
    return number if has_header else None


def _is_comment(line: str, cells: list[str], labels: _Labels, is_first: bool, place: str) -> bool:
    """A sentence may also begin with the token `#`."""
    if (has_comments := told().has_comments) is not None:
        return has_comments
    if not is_first or len(cells) != labels.width or _COMMENT.fullmatch(line):
        return is_first
    is_comment = not labels.fit(cells)
    if is_comment or cells[0] == "#":
        what = "a comment" if is_comment else "a token"
        log.warning(f"{place} is taken for {what}. --comments or --no-comments says what such lines are.")
    return is_comment


def is_conll_name(name: str) -> bool:
    return plain_name(name).suffix.lower() in SUFFIXES
