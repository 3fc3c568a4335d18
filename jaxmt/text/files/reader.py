"""The one reader of text input, from a file or from standard input (`-`), however it was saved.

Lines end at LF or CRLF. A CR alone ends lines only in a file that has no LF. No other character does.
"""

import os
import select
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import chain
from typing import Any

import numpy as np

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.broken_lines import BrokenLines
from jaxmt.text.files.compression import decompressed
from jaxmt.text.files.encodings import DAMAGE, count_line_ends, declared_encoding, decoded, is_encoding

STANDARD_STREAM = "-"
MAX_LINE_CHARACTERS = 2_000_000
_BLOCK_BYTES, _TYPED_BYTES, _BRIEF_SECONDS = 1 << 20, 4000, 0.002
_BYTE_ORDER_MARK = "\ufeff"
# Text without characters from U+0300 on is composed.
_FIRST_COMBINING_BYTE = "\u0300".encode()[0]

# Not a context variable: files are also read in worker threads.
_assumed_encodings: list[str | None] = [None]


@contextmanager
def assume_encoding(name: str | None) -> Iterator[None]:
    """Within this block, read the inputs that are not Unicode in this encoding, and do not refuse them."""
    if name is not None and not is_encoding(name):
        raise InputError(
            f"{name!r} is no encoding. Give a name such as cp1252, koi8-r, gb18030 or shift-jis."
        )
    _assumed_encodings.append(name)
    try:
        yield
    finally:
        _assumed_encodings.pop()


def assumed_encoding() -> str | None:
    return _assumed_encodings[-1]


def display_name(path: PathLike) -> str:
    """What messages call this input."""
    return "standard input" if path == STANDARD_STREAM else os.fspath(path)


def composed(line: str) -> str:
    """Accents joined to their letters (NFC), and no byte-order mark, which joining files leaves anywhere."""
    return unicodedata.normalize("NFC", line.lstrip(_BYTE_ORDER_MARK))


def read_lines(path: PathLike, compose: bool = True) -> list[str]:
    """All lines, without their ends. A file that names other files is not to be composed."""
    return list(chain.from_iterable(read_blocks(path, compose)))


def read_blocks(path: PathLike, compose: bool = True, skips_broken: bool = False) -> Iterator[list[str]]:
    """The lines in blocks. A block never waits for more input, so a typed line is a block at once."""
    name, broken = display_name(path), BrokenLines(skips_broken)
    yield from line_blocks(text_of(read_bytes(path), name, skips_broken), name, compose, broken)
    broken.warn()


def read_text(path: PathLike) -> Iterator[str]:
    """The characters as they arrive, for formats that do not go by lines."""
    return text_of(read_bytes(path), display_name(path))


def read_bytes(path: PathLike) -> Iterator[bytes]:
    """The bytes as they arrive, decompressed."""
    return decompressed(_chunks(path), display_name(path), _BLOCK_BYTES)


def text_of(chunks: Iterator[bytes], name: str, marks_damage: bool = False) -> Iterator[str]:
    pieces = filter(None, decoded(chunks, name, _assumed_encodings[-1], marks_damage))
    yield next(pieces, "").removeprefix(_BYTE_ORDER_MARK)
    yield from pieces


def storage_of(data: bytes, text: str) -> tuple[bytes, str]:
    """The byte-order mark and the encoding with which a whole file's text is written back as it was."""
    declared = declared_encoding(data.removeprefix(_BYTE_ORDER_MARK.encode()))
    own = [name for name in (declared, "utf-8", _assumed_encodings[-1]) if name]
    for encoding in (*own, "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for mark in ("", _BYTE_ORDER_MARK):
            with suppress(UnicodeEncodeError):
                if "".encode(encoding) == b"" and (mark + text).encode(encoding) == data:
                    return mark.encode(encoding), encoding
    # Some code pages have two spellings of a character.
    return b"", declared or own[-1]


def read_utf8_blocks(path: PathLike) -> Iterator[tuple[int, bytes]]:
    """The same lines in UTF-8, each with an LF, and for each block how many lines are before it."""
    lines_before = 0
    for text in _whole_lines(read_text(path), display_name(path), lambda: lines_before):  # noqa: B023
        block = (text.replace("\r\n", "\n") if "\r" in text else text).encode()
        if b"\r" in block or not _is_composed(_beyond_ascii(block)):
            block = "\n".join([*_tidy(text, compose=True), ""]).encode()
        yield lines_before, block
        lines_before += count_line_ends(block)


def line_blocks(
    pieces: Iterator[str], name: str, compose: bool = True, broken: BrokenLines | None = None
) -> Iterator[list[str]]:
    lines_before = 0
    for text in _whole_lines(pieces, name, lambda: lines_before, broken):  # noqa: B023
        lines = _tidy(text, compose)
        if broken and DAMAGE in text:
            for at in [at for at, line in enumerate(lines) if DAMAGE in line]:
                number = lines_before + at + 1
                broken.add(number, InputError.at(name, number, "a byte is not UTF-8 text."))
                lines[at] = ""
        lines_before += len(lines)
        yield lines


def _whole_lines(
    pieces: Iterator[str], name: str, lines_before: Callable[[], int], broken: BrokenLines | None = None
) -> Iterator[str]:
    """The text in blocks that end with an LF. The caller counts the lines, which costs it less."""
    is_first, line_end, rest = True, "\n", ""
    for piece in pieces:
        text = rest + piece
        if is_first and len(text) > MAX_LINE_CHARACTERS and "\n" not in text and "\r" in text:
            line_end = "\r"
        if line_end == "\r":
            text = text.replace("\r", "\n")
        stop = text.rfind("\n") + 1
        # A piece is shorter than the limit, so only a line that has been waiting can be over it.
        if (text.index("\n") if stop else len(text)) > MAX_LINE_CHARACTERS:
            problem = f"the line has more than {MAX_LINE_CHARACTERS:,} characters. Give one sentence a line."
            number = lines_before() + 1
            (broken or BrokenLines()).add(number, InputError.at(name, number, problem))
            while "\n" not in text:
                text = next(pieces, "\n").replace(line_end, "\n")
            text = text[text.index("\n") :]
            stop = text.rfind("\n") + 1
        rest = text[stop:]
        if stop:
            is_first = False
            yield text[:stop]
    if rest:
        yield (rest.removesuffix("\r").replace("\r", "\n") if is_first else rest) + "\n"


def require_equal_lengths(*inputs: tuple[object, int], advice: str = "") -> None:
    """Check that inputs, given as (name, number of lines), can be paired line by line."""
    first_name, first_count = inputs[0]
    for name, count in inputs[1:]:
        if count != first_count:
            raise InputError(
                f"{first_name} has {first_count:,} lines but {name} has {count:,}. Line N of one must "
                f"belong to line N of the other: look for a missing, split or extra line.{advice}"
            )


def _chunks(path: PathLike) -> Iterator[bytes]:
    stream: Any
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else open(path, "rb") as stream:
            while chunk := stream.read1(_BLOCK_BYTES):
                # A pipe holds little, and a fast writer should still give large blocks.
                while _TYPED_BYTES < len(chunk) < _BLOCK_BYTES and _has_more(stream):
                    if not (more := stream.read1(_BLOCK_BYTES - len(chunk))):
                        break
                    chunk += more
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{display_name(path)}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{display_name(path)} is a folder. Give a text file.") from None
    except OSError as error:
        raise InputError(f"{display_name(path)} cannot be read: {error.strerror}.") from None


def _has_more(stream: Any) -> bool:
    """Whether reading would hardly wait. Where that cannot be asked, as on Windows, the answer is no."""
    try:
        return bool(select.select([stream], [], [], _BRIEF_SECONDS)[0])
    except (OSError, ValueError):
        return False


def _tidy(text: str, compose: bool) -> list[str]:
    """The lines of a block. Looking at it as a whole spares most files a loop over them."""
    lines = text.split("\n")[:-1]
    if "\r" in text:
        lines = [line.rstrip("\r") for line in lines]
    return list(map(composed, lines)) if compose and not _is_composed(text) else lines


def _is_composed(text: str) -> bool:
    return _is_latin1(text) or (_BYTE_ORDER_MARK not in text and unicodedata.is_normalized("NFC", text))


def _beyond_ascii(block: bytes) -> str:
    """What composing could change: the characters that are not ASCII, each with the one before it."""
    letters = np.frombuffer(block, np.uint8)
    if letters.max() < _FIRST_COMBINING_BYTE:
        return ""
    is_kept = letters > 127
    is_kept[:-1] |= is_kept[1:]
    return letters.compress(is_kept).tobytes().decode()


def _is_latin1(text: str) -> bool:
    try:
        return text.isascii() or bool(text.encode("latin-1"))
    except UnicodeEncodeError:
        return False
