"""The one writer of text output: UTF-8 with LF, to standard output or, all or nothing, to a file."""

import errno
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from jaxmt.errors import InputError
from jaxmt.runtime.replacing import naming_full_disks, partial_sibling
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.terminal import guarded
from jaxmt.runtime.threads import prefetched
from jaxmt.text.files.compression import compressing
from jaxmt.text.files.reader import STANDARD_STREAM, text_of


@contextmanager
def open_output(path: PathLike | None) -> Iterator[TextIO]:
    """Write to standard output (`None` or `-`), or to a file that changes only if the block succeeds.

    A name that ends in `.gz`, `.bz2`, `.xz` or `.zst` is compressed. Open the output before long work, so
    that a bad path fails early.
    """
    if path is None or path == STANDARD_STREAM:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
        yield guarded(sys.stdout)
        sys.stdout.flush()
        return
    given = Path(path)
    if given.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    # Pipes, devices and open descriptors cannot be replaced, only written to.
    is_stream = given.exists() and (not given.is_file() or given.parent in (Path("/dev"), Path("/dev/fd")))
    final = given if is_stream else given.resolve()
    with ExitStack() as stack:
        try:
            written = final if is_stream else stack.enter_context(partial_sibling(final, Path.touch))
            raw = written.open("ab")
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose a folder that exists and is writable."
            ) from None
        # Inside the partial file's lifetime, while the disk is still full.
        with naming_full_disks(final.parent):
            with (
                raw,
                io.TextIOWrapper(compressing(raw, given.suffix), encoding="utf-8", newline="\n") as stream,
            ):
                yield guarded(stream)
            if not is_stream:
                _put_in_place(written, final)


def _put_in_place(written: Path, final: Path) -> None:
    if final.exists():
        shutil.copymode(final, written)
    try:
        os.replace(written, final)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        # A file that is mounted into a container cannot be replaced.
        shutil.copyfile(written, final)


def write_lines(path: PathLike | None, lines: Iterable[str]) -> None:
    with open_output(path) as stream:
        stream.writelines(f"{line}\n" for line in lines)


def write_bytes(stream: TextIO, data: bytes) -> None:
    """Write a file that keeps its own encoding and line ends."""
    if isinstance(stream, io.TextIOWrapper):
        stream.flush()
        stream.buffer.write(data)
    else:
        stream.write("".join(text_of(iter([data]), "The output")))


def write_blocks(stream: TextIO, blocks: Iterable[bytes]) -> None:
    """Write blocks of UTF-8 lines. Another thread compresses each while the next is being made."""
    if not isinstance(stream, io.TextIOWrapper):
        stream.writelines(block.decode() for block in blocks)
        return
    stream.flush()
    for _ in prefetched(stream.buffer.write, blocks):
        pass
