"""The rows of a Parquet file, read by DuckDB."""

import glob
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from jaxmt.errors import InputError
from jaxmt.pairs.records import Records
from jaxmt.runtime.resources import PathLike, temp_folder
from jaxmt.text.files.encodings import PARQUET_START

_BLOCK_ROWS = 10_000
_FROM = "FROM read_parquet(?, hive_partitioning = false)"
_SETTINGS: dict[str, Any] = {"autoinstall_known_extensions": False, "threads": 1}


def parquet_records(
    path: PathLike, chunks: Iterator[bytes], name: str, wanted: Callable[[list[str]], list[str]]
) -> Iterator[Records]:
    """`chunks` are the file's bytes. It is read from its end, so a pipe or a compressed file is copied.

    The columns that are not `wanted` are not read, and are null.
    """
    import duckdb

    with ExitStack() as stack:
        if not _is_plain_file(path):
            path = os.path.join(
                stack.enter_context(tempfile.TemporaryDirectory(dir=temp_folder())), "copy.parquet"
            )
            with open(path, "wb") as copy:
                copy.writelines(chunks)
        database = stack.enter_context(duckdb.connect(config=_SETTINGS))
        try:
            file = [glob.escape(os.path.abspath(path))]
            columns = dict(row[:2] for row in database.execute(f"DESCRIBE SELECT * {_FROM}", file).fetchall())
            read = wanted(list(columns))
            selected = (_selected(*column) if column[0] in read else "NULL" for column in columns.items())
            rows = database.execute(f"SELECT {', '.join(selected)} {_FROM}", file)
            before = 0
            while block := rows.fetchmany(_BLOCK_ROWS):
                records = (dict(zip(columns, row, strict=True)) for row in block)
                yield list(enumerate(records, before + 1))
                before += len(block)
        except duckdb.Error as error:
            reason = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{name} cannot be read as Parquet ({reason}). Copy or download the file again."
            ) from None


def _selected(column: str, kind: str) -> str:
    """Numbers and dates become text, and so do the bytes in which old writers keep it."""
    quoted = '"{}"'.format(column.replace('"', '""'))
    if kind == "BLOB":
        return f"try(decode({quoted}))"
    is_nested = kind.endswith((")", "]")) and "VARCHAR" in kind and "TIME ZONE" not in kind
    return quoted if is_nested else f"{quoted}::VARCHAR"


def _is_plain_file(path: PathLike) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(PARQUET_START)) == PARQUET_START
