"""Moses's flags, rewritten into a form that the parser can take.

They have one dash and any number of values, where the parser would see a letter with a value stuck to it.
"""

import difflib
import os
import re
import shlex
from collections.abc import Iterator, Sequence

from jaxmt.errors import InputError
from jaxmt.formats.moses.config.parameters import NUMBER, PARAMETERS, Parameter, Support, Takes, is_flag

# Its value is one of Moses's flags with its words, quoted as for a shell.
PASSED_FLAG = "--moses-flag"

_WEIGHT_FLAGS = {"weight-t": "-tm", "weight-l": "-lm", "weight-d": "-d", "weight-w": "-w"}
_NUMBERS = re.compile(rf"{NUMBER}([ ,]+{NUMBER})*")
# What the parser takes as it is: these with a value, and these without.
_WITH_VALUE = {"-f", "-config", "-i", "-input-file", "-read", "-o", "-write", "-x-max-phrase-length"}
_WITH_VALUE |= {"--distortion-limit", "--beam-threshold", "--max-phrase-length"}
_SWITCHES = {"-h", "-trace", "-monotone", "--mbr"}


def with_plain_flags(arguments: Sequence[str]) -> Iterator[str]:
    """`-tm 1 2` becomes `-tm 1,2`; `-n-best-list F N` without `distinct` asks for all derivations.

    It is lazy, so that a refusal is raised where the command is run.
    """
    rest = list(arguments)
    yield from _taken(rest, rest.index("decode") if "decode" in rest else 0)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        flag, equals, value = word.partition("=")
        parameter = PARAMETERS.get(re.sub("^--?", "", flag))
        if flag in _WITH_VALUE:
            yield from [word, *_taken(rest, 0 if equals else 1)]
        elif flag in _SWITCHES or not is_flag(word):
            yield word
        elif parameter is None:
            yield word if word.startswith("--") else _with_stuck_value(word)
        else:
            rest[:0] = [value] if equals else []
            yield from _rewritten(flag, parameter, rest)
    yield from rest


def _taken(words: list[str], count: int) -> list[str]:
    taken, words[:count] = words[:count], []
    return taken


def _rewritten(flag: str, parameter: Parameter, rest: list[str]) -> list[str]:
    """Takes the flag's values from `rest`."""
    name, takes, support, advice = parameter
    if support is Support.MISSING and not parameter.is_turned_off(rest):
        raise InputError(f"{flag}, a flag of Moses, is not supported. {advice or 'Leave it out.'}")
    if name in ("config", "input-file"):
        return [f"-{name}", *_taken(rest, 1)]
    if name in _WEIGHT_FLAGS:
        count = [*map(_NUMBERS.fullmatch, rest), None].index(None)
        return [_WEIGHT_FLAGS[name], ",".join(_taken(rest, count))]
    if name == "n-best-list":
        is_distinct = rest[2:3] == ["distinct"]
        allows_repeats = flag == "-n-best-list" and not is_distinct
        return ["--all-derivations"] * allows_repeats + ["--n-best-list", *_taken(rest, 2 + is_distinct)[:2]]
    values = _taken(rest, takes.count(rest))
    if not values and takes is not Takes.SWITCH:
        raise InputError(f"{flag} needs a value. Give one after it.")
    words = [flag, " ".join(values)] if takes is Takes.WEIGHTS else [flag, *values]
    return [f"{PASSED_FLAG}={shlex.join(words)}"]


def _with_stuck_value(word: str) -> str:
    """Such as `-s50` or `-fmoses.ini`, where the value cannot be the rest of a long flag's name."""
    letter, value = word[1], word[2:]
    is_path = bool(re.search(r"[./]|^-$", value)) or (letter in "fi" and os.path.isfile(value))
    if _NUMBERS.fullmatch(value) if letter in "sbdw" else letter in "fio" and is_path:
        return word
    known = [*(f"-{name}" for name in PARAMETERS), *sorted(_WITH_VALUE | _SWITCHES)]
    close = difflib.get_close_matches(word, known, 1, 0.75)
    cure = f"Did you mean {close[0]}?" if close else "`jaxmt decode --help` lists the flags."
    raise InputError(f"Neither jaxmt decode nor Moses has a flag {word}. {cure}")
