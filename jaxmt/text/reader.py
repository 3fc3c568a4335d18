"""The one reader of text input: UTF-8, plain or gzipped, from a file or from standard input (`-`).

Lines end at LF or CRLF. A CR alone ends lines only in a file that has no LF. No other character does.
"""

import codecs
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from typing import Any

from jaxmt.errors import InputError

PathLike = str | os.PathLike[str]

STANDARD_STREAM = "-"
_BLOCK_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS


def display_name(path: PathLike) -> str:
    """What messages call this input."""
    return "standard input" if path == STANDARD_STREAM else os.fspath(path)


def read_lines(path: PathLike) -> list[str]:
    """All lines, without their ends."""
    return list(chain.from_iterable(read_blocks(path)))


def read_blocks(path: PathLike) -> Iterator[list[str]]:
    """The lines in blocks. A block never waits for more input, so a typed line is a block at once."""
    name = display_name(path)
    lines_before = 0
    pending: list[bytes] = []
    for chunk in _decompressed(_chunks(path), name):
        complete, newline, rest = chunk.rpartition(b"\n")
        if newline:
            lines = _decode(b"".join([*pending, complete, newline]), name, lines_before)
            lines_before += len(lines)
            pending = []
            yield lines
        pending.append(rest)
    tail = b"".join(pending)
    if lines_before == 0:
        tail = tail.replace(b"\r", b"\n")
    if tail and tail != codecs.BOM_UTF8:
        yield _decode(tail.removesuffix(b"\n") + b"\n", name, lines_before)


def require_equal_lengths(*inputs: tuple[object, int]) -> None:
    """Check that inputs, given as (name, number of lines), can be paired line by line."""
    first_name, first_count = inputs[0]
    for name, count in inputs[1:]:
        if count != first_count:
            raise InputError(
                f"{first_name} has {first_count:,} lines but {name} has {count:,}. Line N of one must "
                "belong to line N of the other: look for a missing, split or extra line."
            )


def _chunks(path: PathLike) -> Iterator[bytes]:
    stream: Any
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else open(path, "rb") as stream:
            while chunk := stream.read1(_BLOCK_BYTES):
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{display_name(path)}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{display_name(path)} is a folder. Give a text file.") from None
    except OSError as error:
        raise InputError(f"{display_name(path)} cannot be read: {error.strerror}.") from None


def _decompressed(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head = next(chunks, b"")
    if head == _GZIP_MAGIC[:1]:
        head += next(chunks, b"")
    if not head.startswith(_GZIP_MAGIC):
        yield from chain([head], chunks)
        return
    damaged = InputError(f"{name}: the gzip data is damaged or cut short. Copy or download the file again.")
    member = zlib.decompressobj(_GZIP_WINDOW)
    for chunk in chain([head], chunks):
        # Concatenated gzip files are one file, and archivers may pad it with zeros.
        while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
            if member.eof:
                member = zlib.decompressobj(_GZIP_WINDOW)
            try:
                yield member.decompress(chunk, _BLOCK_BYTES)
            except zlib.error:
                raise damaged from None
            chunk = member.unused_data if member.eof else member.unconsumed_tail
    yield member.flush()
    if not member.eof:
        raise damaged


def _decode(data: bytes, name: str, lines_before: int) -> list[str]:
    """The lines of `data`, which ends with LF."""
    if lines_before == 0:
        data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode()
        # UTF-16 without a byte-order mark is often valid UTF-8, but full of NULs.
        bad_byte = data.find(b"\0")
    except UnicodeDecodeError as error:
        bad_byte = error.start
    if bad_byte >= 0:
        raise InputError.at(
            name,
            lines_before + data.count(b"\n", 0, bad_byte) + 1,
            f"byte 0x{data[bad_byte]:02x} is not UTF-8 text. Save the file as UTF-8, for example with "
            "`iconv -f ITS-ENCODING -t utf-8`.",
        )
    return text.replace("\r\n", "\n").split("\n")[:-1]
