"""Dividing a process's CPU time among the host's work, start-up and each kernel.

The job does one thing at a time, so whatever the process spends belongs to the account that is open. Wall
time would not do: any other program would lengthen it.
"""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

HOST, START_UP, PROBES = "(host)", "(start-up)", "(probes)"


@dataclass(frozen=True)
class Usage:
    """`reads` counts how often Python has waited for a result."""

    seconds: float = 0
    calls: int = 0
    bytes_to_device: int = 0
    bytes_from_device: int = 0
    reads: int = 0

    def plus(self, other: "Usage", times: int = 1) -> "Usage":
        return Usage(*(a + times * b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class Ledger:
    """An account is one of those above, or a kernel's name. The host's is open unless another is."""

    def __init__(self) -> None:
        self._usage: dict[str, Usage] = defaultdict(Usage)
        self._accounts, self._seconds = [HOST], cpu_seconds()

    @contextmanager
    def working_for(self, account: str) -> Iterator[None]:
        self._settle()
        self._accounts.append(account)
        try:
            yield
        finally:
            self._settle()
            self._accounts.pop()

    def add(self, account: str, usage: Usage) -> None:
        self._usage[account] = self._usage[account].plus(usage)

    def balances(self) -> dict[str, Usage]:
        self._settle()
        return dict(self._usage)

    def _settle(self) -> None:
        before, self._seconds = self._seconds, cpu_seconds()
        self.add(self._accounts[-1], Usage(self._seconds - before))


def cpu_seconds() -> float:
    """The CPU time of all threads, and of the programs that they have run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
