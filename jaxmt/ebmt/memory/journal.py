"""Pairs added to a saved memory: a file that only grows, with a line of JSON for each addition."""

import json
import logging
import os
from pathlib import Path

from jaxmt.errors import InputError
from jaxmt.text.catalogs.inline_codes import CodedText, tmx_of

log = logging.getLogger(__name__)

Pair = tuple[str, str]


class Journal:
    """A file of added pairs. Each addition is one append: processes can share it, and a crash loses one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._bytes_read = self._lines_read = 0

    def append(self, pairs: list[Pair]) -> None:
        """Returns when the pairs are on the disk."""
        # The first line end closes whatever a crash has left open.
        record = f"\n{json.dumps(list(map(_fields, pairs)), ensure_ascii=False)}\n".encode()
        try:
            is_new = not self.path.exists()
            with self.path.open("ab", buffering=0) as file:
                if file.write(record) != len(record):
                    raise OSError(0, "The disk is full")
                os.fsync(file.fileno())
            if is_new and os.name == "posix":
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror}. Save the memory in another folder."
            ) from None

    def new_pairs(self) -> list[Pair]:
        """What any process has added since the last call."""
        try:
            with self.path.open("rb") as file:
                file.seek(self._bytes_read)
                lines = file.read().split(b"\n")[:-1]
        except FileNotFoundError:
            return []
        pairs: list[Pair] = []
        for line in lines:
            self._bytes_read += len(line) + 1
            self._lines_read += 1
            if line.strip():
                pairs += self._parse(line)
        return pairs

    def _parse(self, line: bytes) -> list[Pair]:
        try:
            pairs = json.loads(line)
        except (ValueError, RecursionError):
            pairs = None
        if isinstance(pairs, list) and all(map(_is_pair, pairs)):
            return list(map(_pair, pairs))
        log.warning(
            f"{self.path}, line {self._lines_read}: this addition was cut short or damaged, and is left out. "
            "Add its pairs again, and delete the line."
        )
        return []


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
