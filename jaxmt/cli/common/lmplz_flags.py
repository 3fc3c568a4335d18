"""The flags of KenLM's `lmplz` that the parser cannot take as they are."""

import logging
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxmt.cli.common.running import Command
from jaxmt.errors import InputError
from jaxmt.runtime.resources import LEAST_BYTES, host_memory

log = logging.getLogger(__name__)

# The most numbers that may follow each flag, and what it means without any.
_LISTS = {
    "--prune": (sys.maxsize, ""),
    "--discount_fallback": (3, "0.5,1,1.5"),
    "--interpolate_unigrams": (1, "1"),
}
_VALUE = re.compile(r"[0-9]*\.?[0-9]+|true|false|yes|no|on|off", re.IGNORECASE)
_UNITS = "bKMGTPEZY"

# How many values each has.
_WITHOUT_EFFECT = {"--renumber": 0, "--verbose_header": 0}
_WITHOUT_EFFECT |= dict.fromkeys(["--minimum_block", "--sort_block", "--block_count", "--vocab_estimate"], 1)
_REFUSED = {
    "--intermediate": "Only ARPA files are written.",
    "--collapse_values": "The file would hold no probabilities.",
}


class LmplzCommand(Command):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _plain_flags(args))


def _plain_flags(words: Sequence[str]) -> list[str]:
    """With `--prune 0 0 1` as `--prune=0,0,1`. Flags that are not followed are named, and left out."""
    plain, rest = [], list(words)
    while rest and rest[0] != "--":
        flag, equals, given = (word := rest.pop(0)).partition("=")
        values = [given] if equals else []
        if flag in _REFUSED:
            raise InputError(f"lmplz's {flag} is not supported. {_REFUSED[flag]} Leave it out.")
        if flag in _WITHOUT_EFFECT:
            log.warning(f"lmplz's {flag} has no effect here. It does not change the model.")
            del rest[: 0 if equals else _WITHOUT_EFFECT[flag]]
        elif flag in _LISTS:
            most, bare = _LISTS[flag]
            while rest and len(values) < most and all(map(_VALUE.fullmatch, rest[0].split(","))):
                values.append(rest.pop(0))
            plain.append(f"{flag}={','.join(values) or bare}")
        else:
            plain.append(word)
    return plain + rest


def sorting_memory(size: str) -> int:
    """Bytes, from a size as GNU sort takes it: `80%`, `4G`, or kilobytes."""
    if not (match := re.fullmatch(rf"([0-9]*\.?[0-9]+)([%{_UNITS}k]?)", size)):
        raise InputError(f"-S {size}: expected a size such as 4G or 50%.")
    unit = host_memory() / 100 if match[2] == "%" else 1024 ** _UNITS.index(match[2].replace("k", "K") or "K")
    return max(int(float(match[1]) * unit), LEAST_BYTES)


def folder_of_prefix(prefix: str) -> Path:
    folder = Path(prefix if os.path.isdir(prefix) else os.path.dirname(prefix))
    if not folder.is_dir():
        raise InputError(f"-T {prefix}: there is no folder {folder}. Create it, or choose another.")
    return folder
