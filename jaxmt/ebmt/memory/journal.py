"""Pairs added to a memory: a file that only grows, with a line of JSON for each addition or removal."""

import json
import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from jaxmt.catalogs.inline_codes import CodedText, tmx_of
from jaxmt.errors import InputError
from jaxmt.runtime.replacing import locked

log = logging.getLogger(__name__)

Pair = tuple[str, str]


class Changes(NamedTuple):
    """The new pairs. After a removal it `starts_anew`, and they are all that are left."""

    pairs: list[Pair]
    starts_anew: bool


class Journal:
    """Each change is one append: processes can share the file, and a crash loses only that change.

    Nothing else ever writes or deletes it. Without a `path`, the changes stay in memory.
    """

    def __init__(self, path: Path | None) -> None:
        self.path, self.pairs = path, list[Pair]()
        self._bytes_read = self._lines_read = 0
        self._unread: list[bytes] = []

    def append(self, pairs: list[Pair]) -> None:
        """Returns when the pairs are on the disk."""
        self._write(list(map(_fields, pairs)))

    def remove(self, pairs: list[Pair]) -> None:
        self._write({"remove": list(map(list, pairs))})

    def _write(self, change: object) -> None:
        line = json.dumps(change, ensure_ascii=False).encode()
        if self.path is None:
            self._unread.append(line)
            return
        try:
            is_new = not self.path.exists()
            with self.path.open("ab", buffering=0) as file, locked(self.path, exclusive=True):
                # The first line end closes whatever a crash has left open.
                if file.write(b"\n%b\n" % line) != len(line) + 2:
                    raise OSError(0, "The disk is full")
                os.fsync(file.fileno())
            if is_new and os.name == "posix":
                with ExitStack() as stack:
                    stack.callback(os.close, folder := os.open(self.path.parent, os.O_RDONLY))
                    os.fsync(folder)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror}. Save the memory in another folder."
            ) from None

    def changes(self) -> Changes:
        """What any process has done since the last call."""
        known, starts_anew = len(self.pairs), False
        for line in self._new_lines():
            self._lines_read += 1
            pairs, is_removal = self._parse(line) if line.strip() else ([], False)
            if is_removal:
                gone = set(pairs)
                self.pairs, starts_anew = [pair for pair in self.pairs if pair not in gone], True
            else:
                self.pairs += pairs
        return Changes(self.pairs[0 if starts_anew else known :], starts_anew)

    def _new_lines(self) -> list[bytes]:
        if self.path is None:
            lines, self._unread = self._unread, []
            return lines
        try:
            with self.path.open("rb") as file:
                file.seek(self._bytes_read)
                lines = file.read().split(b"\n")[:-1]
        except FileNotFoundError:
            return []
        self._bytes_read += sum(map(len, lines)) + len(lines)
        return lines

    def _parse(self, line: bytes) -> tuple[list[Pair], bool]:
        try:
            change = json.loads(line)
        except (ValueError, RecursionError):
            change = None
        pairs = change.get("remove") if isinstance(change, dict) else change
        if isinstance(pairs, list) and all(map(_is_pair, pairs)):
            return list(map(_pair, pairs)), isinstance(change, dict)
        log.warning(
            f"{self.path}, line {self._lines_read}: this addition was cut short or damaged, and is left out. "
            "Add its pairs again, and delete the line."
        )
        return [], False


def _fields(pair: Pair) -> list[str]:
    """The two sides, and after them their inline codes if they have any."""
    codes = list(map(tmx_of, pair))
    return [*pair, *codes] if any(codes) else list(pair)


def _pair(fields: list[str]) -> Pair:
    source, target, source_codes, target_codes = [*fields, "", ""][:4]
    return CodedText.of(source, source_codes), CodedText.of(target, target_codes)


def _is_pair(value: object) -> bool:
    if not isinstance(value, list) or len(value) not in (2, 4):
        return False
    return all(isinstance(side, str) and "\n" not in side for side in value)
