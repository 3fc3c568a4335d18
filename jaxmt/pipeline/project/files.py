"""`jaxmt project` on files: lines with tags, records with spans, or CoNLL columns."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import Any, Literal, NamedTuple, TextIO

from jaxmt.errors import InputError
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.align.written_pairs import chosen_tokenizer
from jaxmt.pipeline.project.linking import Linker
from jaxmt.pipeline.project.projecting import (
    Confidences,
    Projected,
    projected_labels,
    projected_spans,
    projected_tags,
)
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import split_tokens
from jaxmt.text.files import span_records
from jaxmt.text.files.compression import plain_name
from jaxmt.text.files.conll import Conll, is_conll_name
from jaxmt.text.files.languages import Languages, first_named, language_of_file
from jaxmt.text.files.reader import (
    STANDARD_STREAM,
    display_name,
    line_blocks,
    read_text,
    require_equal_lengths,
)
from jaxmt.text.files.span_records import SpanRecord
from jaxmt.text.markup.tags import xml_tags

log = logging.getLogger(__name__)

Form = Literal["tags", "spans", "conll"]


class _File(NamedTuple):
    """`ends` has each line's own LF or CRLF."""

    name: str
    lines: list[str]
    ends: list[str]
    is_array: bool = False

    @classmethod
    def read(cls, path: PathLike) -> "_File":
        name, pieces = display_name(path), list(read_text(path))
        lines = [line for block in line_blocks(iter(pieces), name, compose=False) for line in block]
        *whole, last = "".join(pieces).split("\n")
        ends = [line[len(line.rstrip("\r")) :] + "\n" for line in whole] + ["\n"] * bool(last)
        return cls(name, lines, ends if len(ends) == len(lines) else ["\n"] * len(lines))

    def of_records(self) -> "_File":
        """A JSON array has a line for each item, and empty lines at the end do not count."""
        lines = self.lines[
            : next((at for at in range(len(self.lines), 0, -1) if self.lines[at - 1].strip()), 0)
        ]
        if lines and "".join(lines).lstrip().startswith("["):
            try:
                items = json.loads("\n".join(lines))
            except (ValueError, RecursionError) as error:
                problem = (
                    "this JSON array is not well-formed. Export it again, or give a record on each line."
                )
                raise InputError.at(self.name, getattr(error, "lineno", 1), problem) from None
            if any(isinstance(item, dict) for item in items):
                return self._replace(lines=list(map(json.dumps, items)), is_array=True)
        return self._replace(lines=lines)

    @property
    def form(self) -> Form:
        first = next((line for line in self.lines if line.strip()), "").lstrip()
        if plain_name(self.name).suffix.lower() in span_records.SUFFIXES or (
            first.startswith('{"') and '"text"' in first
        ):
            return "spans"
        return "conll" if is_conll_name(self.name) else "tags"


class FileProjection(NamedTuple):
    """How to project. If there is a stream for `confidences`, it gets a line for each sentence."""

    aligner: AlignmentEngine | None
    languages: Languages
    is_tokenized: bool
    encoding: Mapping[str, Any]
    confidences: TextIO | None = None

    def text(self, source_path: PathLike, target_path: PathLike, form: Form | None) -> Iterable[str]:
        """The output, with its line ends. Without a `form`, the source's name tells it."""
        if source_path == target_path == STANDARD_STREAM:
            raise InputError("Only one side can come from standard input. Give a file for the other.")
        source, target = _File.read(source_path), _File.read(target_path)
        form = form or source.form
        if self.is_tokenized and form != "conll":
            raise InputError("--tokenized is for CoNLL columns. Leave it out, or add --format conll.")
        if form == "conll":
            return (f"{line}\n" for line in self._columns(source, target))
        if form == "spans":
            source, target = source.of_records(), target.of_records() if target.form == "spans" else target
            # The source's last lines may be empty because their translations are.
            source.lines.extend(takewhile(lambda line: not line.strip(), target.lines[len(source.lines) :]))
        hint = " For CoNLL columns, add --format conll." * (form == "tags" and "" in source.lines)
        try:
            require_equal_lengths((source.name, len(source.lines)), (target.name, len(target.lines)))
        except InputError as error:
            raise InputError(f"{error}{hint}") from None
        if form == "spans":
            lines = list(self._spans(source, target))
            return (
                ["[\n", ",\n".join(filter(None, lines)), "\n]\n"]
                if source.is_array
                else (f"{line}\n" for line in lines)
            )
        if source.lines and not any(any(xml_tags(line)) for line in source.lines):
            log.warning(f"{source.name} has no tags. For spans or CoNLL columns, add --format.")
        linker = self._linker(source, target, source.lines, target.lines)
        with self._noting(len(source.lines)) as noted:
            lines = projected_tags(linker, source.lines, target.lines, target.name, noted)
        return map(str.__add__, lines, target.ends)

    @contextmanager
    def _noting(self, sentences: int) -> Iterator[Confidences]:
        noted: dict[int, list[Projected]] = {}
        yield None if self.confidences is None else noted
        for row in range(sentences) if self.confidences else ():
            spans = [own._asdict() | {"confidence": round(own.confidence, 4)} for own in noted.get(row, ())]
            print(json.dumps(spans, ensure_ascii=False), file=self.confidences)

    def _linker(self, source: _File, target: _File, *texts: Sequence[str]) -> Linker:
        by_name = language_of_file(source.name), language_of_file(target.name)
        tags = first_named(self.languages, self.aligner.languages if self.aligner else by_name, by_name)
        syntaxes = self.aligner.syntaxes if self.aligner else (None, None)
        tokenizers = map(chosen_tokenizer, tags, syntaxes, texts, (source.name, target.name))
        return Linker(self.aligner, list(tokenizers), self.encoding)

    def _spans(self, source: _File, target: _File) -> Iterable[str]:
        def records(file: _File) -> list[SpanRecord]:
            return [SpanRecord.of(line, file.name, number) for number, line in enumerate(file.lines, 1)]

        own = records(source)
        if any(record.fields for record in own) and not any(record.key for record in own):
            raise InputError(
                f"No record of {source.name} has a list named spans, entities or label. Rename the field."
            )
        if doubtful := [number for number, record in enumerate(own, 1) if record.seems_in_utf16()]:
            log.warning(
                f"{source.name}: the spans of {len(doubtful):,} record(s), the first at line {doubtful[0]}, "
                "cut words, but would fit as UTF-16 units. Give --offsets utf-16, or --offsets characters."
            )
        sources = [record.text for record in own]
        targets = [record.text for record in records(target)] if target.form == "spans" else target.lines
        flat = [[text.replace("\n", " ") for text in side] for side in (sources, targets)]
        linker, edges = self._linker(source, target, *flat), [record.edges() for record in own]
        with self._noting(len(own)) as noted:
            found = projected_spans(linker, flat[0], flat[1], edges, noted)
        return map(SpanRecord.line_for, own, targets, found)

    def _columns(self, source: _File, target: _File) -> Iterable[str]:
        table = Conll.of(source.lines, source.name)
        if table.sentences and not table.label_columns:
            raise InputError(f"{source.name} has no column of labels. Give each token's labels after it.")
        sources, lines = table.column(table.token_column), target.lines
        # A sentence a line has as many lines as there are sentences, and a token a line has more.
        has_columns = is_conll_name(target.name) or (len(lines) > len(sources) and _has_even_columns(lines))
        if has_columns:
            own = Conll.of(lines, target.name)
            targets = own.column(own.token_column)
        else:
            targets = list(map(split_tokens, lines))
        if len(sources) != len(targets):
            raise InputError(
                f"{source.name} has {len(sources):,} sentences but {target.name} has {len(targets):,}. Give "
                "one translation for each: on a line, or as tokens with an empty line after them."
            )
        linker = self._linker(source, target, *(list(map(" ".join, side)) for side in (sources, targets)))
        if not (has_columns or self.is_tokenized):
            targets = [segment.tokens for segment in map(linker.tokenizers[1].segment, lines)]
        if [] in targets:
            problem = (
                "the translation is empty, and CoNLL has no empty sentences. Fill it, or take the pair out."
            )
            raise InputError.at(target.name, targets.index([]) + 1, problem)
        with self._noting(len(sources)) as noted:
            labels = projected_labels(
                linker, sources, targets, list(map(table.column, table.label_columns)), noted
            )
        return table.lines_for(targets, labels)


def _has_even_columns(lines: Sequence[str]) -> bool:
    return len({len(split_tokens(line)) for line in lines if line.strip() and line[0] not in "#-"}) == 1
