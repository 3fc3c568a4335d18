"""Writing sentence pairs in the formats that the reader takes, with or without a confidence for each."""

import csv
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from html import escape
from typing import NamedTuple, TextIO

from jaxmt.catalogs.po import quoted
from jaxmt.catalogs.tmx import language_tags, tmx_lines
from jaxmt.catalogs.xml_units import NOT_XML, escaped, warn_of_replaced
from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike, temp_folder
from jaxmt.text.files.compression import plain_name
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.writer import open_output, write_bytes


class Pair(NamedTuple):
    source: str
    target: str
    confidence: float | None = None

    @property
    def cells(self) -> list[str]:
        return [self.source, self.target, *([] if self.confidence is None else [f"{self.confidence:.3f}"])]


Writer = Callable[[Iterable[Pair], Languages], None]
_ONLY_READ = (".tbx", ".pot", ".sdlxliff", ".mqxliff", ".mxliff")


@contextmanager
def pair_output(paths: Sequence[PathLike], has_confidence: bool) -> Iterator[Writer]:
    """Open one file of pairs, whose name tells its format, or two for the two sides. Write to them once."""
    if len(paths) > 2:
        raise InputError("Give one output for the pairs, or two: the source's and the target's.")
    suffix = plain_name(os.fspath(paths[0])).suffix.lower()
    if len(paths) == 1 and suffix in _ONLY_READ:
        raise InputError(f"{paths[0]}: jaxmt does not write that format. End the name in .tmx, .xlf or .po.")
    with ExitStack() as stack:
        streams = [stack.enter_context(open_output(path)) for path in paths]
        fields = Pair._fields[: 2 + has_confidence]

        def write(pairs: Iterable[Pair], languages: Languages) -> None:
            if len(streams) == 2:
                for pair in pairs:
                    streams[0].write(f"{pair.source}\n")
                    streams[1].write(f"{pair.target}\n")
            elif suffix == ".csv":
                table = csv.writer(streams[0], lineterminator="\n")
                table.writerow(fields)
                table.writerows(pair.cells for pair in pairs)
            elif suffix == ".parquet":
                _write_parquet(streams[0], pairs, fields)
            else:
                streams[0].writelines(f"{line}\n" for line in _LINES.get(suffix, _tsv)(pairs, languages))

        yield write


def _tsv(pairs: Iterable[Pair], _: Languages) -> Iterator[str]:
    return ("\t".join(cell.replace("\t", " ") for cell in pair.cells) for pair in pairs)


def _json_lines(pairs: Iterable[Pair], _: Languages = (None, None)) -> Iterator[str]:
    for source, target, confidence in pairs:
        more = {} if confidence is None else {"confidence": round(confidence, 3)}
        yield json.dumps({"source": source, "target": target, **more}, ensure_ascii=False)


def _json_array(pairs: Iterable[Pair], _: Languages) -> Iterator[str]:
    yield "["
    yield from (("," if number else " ") + line for number, line in enumerate(_json_lines(pairs)))
    yield "]"


def _tmx(pairs: Iterable[Pair], languages: Languages) -> Iterator[str]:
    return tmx_lines((pair.cells for pair in pairs), languages)


def _xliff(pairs: Iterable[Pair], languages: Languages) -> Iterator[str]:
    source_tag, target_tag = map(escape, language_tags(languages))
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<xliff version="1.2" xmlns="urn:oasis:names:tc:xliff:document:1.2">'
    tags = f'source-language="{source_tag}" target-language="{target_tag}"'
    yield f'<file original="pairs" datatype="plaintext" {tags}><body>'
    replaced = 0
    for number, pair in enumerate(pairs, 1):
        cells = [NOT_XML.subn("\ufffd", escaped(cell)) for cell in pair.cells]
        source, target, *confidence = (text for text, _ in cells)
        replaced += sum(count for _, count in cells)
        notes = "".join(f"<note>confidence {each}</note>" for each in confidence)
        sides = f'<source>{source}</source><target state="translated">{target}</target>'
        yield f'  <trans-unit id="{number}">{sides}{notes}</trans-unit>'
    yield "</body></file></xliff>"
    warn_of_replaced(replaced)


def _po(pairs: Iterable[Pair], languages: Languages) -> Iterator[str]:
    """Each entry's number is its context, as a source may come twice."""
    source_tag, target_tag = (tag.replace("-", "_") for tag in language_tags(languages))
    header = (
        f"Language: {target_tag}\nX-Source-Language: {source_tag}\nContent-Type: text/plain; charset=UTF-8\n"
    )
    yield from ('msgid ""', "msgstr " + quoted(header, "\n"))
    for number, pair in enumerate(pairs, 1):
        yield from ("", *(f"#. confidence {each}" for each in pair.cells[2:]), f'msgctxt "{number}"')
        yield from ("msgid " + quoted(pair.source, "\n"), "msgstr " + quoted(pair.target, "\n"))


def _write_parquet(stream: TextIO, pairs: Iterable[Pair], fields: Sequence[str]) -> None:
    """DuckDB converts a temporary file of JSON Lines."""
    import duckdb

    with tempfile.TemporaryDirectory(dir=temp_folder()) as folder:
        records, table = os.path.join(folder, "pairs.jsonl"), os.path.join(folder, "pairs.parquet")
        with open(records, "w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in _json_lines(pairs))
        columns = dict(zip(fields, ("VARCHAR", "VARCHAR", "DOUBLE"), strict=False))
        with duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1}) as database:
            database.read_json(records, columns=columns, format="newline_delimited").write_parquet(table)
        with open(table, "rb") as written:
            while data := written.read(1 << 20):
                write_bytes(stream, data)


_LINES: dict[str, Callable[[Iterable[Pair], Languages], Iterator[str]]] = {
    **dict.fromkeys([".jsonl", ".ndjson"], _json_lines),
    **dict.fromkeys([".xlf", ".xliff"], _xliff),
    ".json": _json_array,
    ".tmx": _tmx,
    ".po": _po,
}
