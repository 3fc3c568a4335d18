"""What a compiled program launches and waits for, from its text and the rounds that its loops have made."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxmt.profile.programs import LABEL

_COMPUTATION = re.compile(r"^(ENTRY )?%?([\w.\-]+) \(.*\{\n((?:.*\n)*?)\}$", re.MULTILINE)
_OPERATION = re.compile(r" = (?:\(.*?\)|\S+) ([a-z][a-z\-]*)\(")
# These name or arrange arrays, or end what another has started.
_FREE = {
    "add-dependency",
    "after-all",
    "bitcast",
    "constant",
    "get-tuple-element",
    "opt-barrier",
    "parameter",
    "tuple",
}


class Launches(NamedTuple):
    """`decisions` counts how often a loop's or a branch's condition is looked at while the program runs."""

    launches: int = 0
    decisions: int = 0


class Rounds(NamedTuple):
    """By label: the length of each fixed loop, and the runs of the `bodies` of each other loop or branch."""

    fixed: Mapping[int, int]
    counted: Mapping[int, Sequence[int]]


def count_launches(program: str, calls: int, rounds: Rounds) -> Launches:
    """For so many calls of the program. `rounds` are the sums over all of them."""
    found = _COMPUTATION.findall(program)
    computations = {name: lines.splitlines() for _, name, lines in found}
    launches = decisions = 0

    def visit(name: str, runs: int) -> None:
        nonlocal launches, decisions
        for line in computations[name]:
            operation = match[1] if (match := _OPERATION.search(line)) else "tuple"
            label = int(match[1]) if (match := re.search(rf'{LABEL}(\d+)/(?:while|cond)"', line)) else -1
            if operation == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                if known or label in rounds.fixed:
                    visit(_named(line, "body"), runs * (int(known[1]) if known else rounds.fixed[label]))
                    continue
                # A loop of the compiler's own has no count, and is taken as one round.
                tests, trips = rounds.counted.get(label, (2 * runs, runs))
                visit(_named(line, "condition"), tests)
                visit(_named(line, "body"), trips)
                decisions += tests
            elif operation == "conditional":
                for branch, taken in zip(_branches(line), rounds.counted.get(label, [runs]), strict=False):
                    visit(branch, taken)
                decisions += runs
            elif operation == "call":
                visit(_named(line, "to_apply"), runs)
            elif operation not in _FREE and not operation.endswith("-done"):
                launches += runs

    visit(next(name for is_entry, name, _ in found if is_entry), calls)
    return Launches(launches, decisions)


def undecided(program: str) -> tuple[int, int]:
    """How many loops have no fixed number of rounds, and how many branches there are."""
    loops = re.findall(r" while\(.*", program)
    return sum("known_trip_count" not in loop for loop in loops), program.count(" conditional(")


def _named(line: str, attribute: str) -> str:
    return re.findall(rf"\b{attribute}=%?([\w.\-]+)", line)[0]


def _branches(line: str) -> list[str]:
    if listed := re.search(r"branch_computations=\{(.*?)\}", line):
        return [name.strip(" %") for name in listed[1].split(",")]
    return [_named(line, "false_computation"), _named(line, "true_computation")]
