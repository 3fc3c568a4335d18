"""Lines that cannot be read: they end the run, or on request are counted and left empty."""

import logging
import math

from jaxmt.errors import InputError

log = logging.getLogger(__name__)


class BrokenLines:
    """The broken lines of one file."""

    def __init__(self, are_skipped: bool = False) -> None:
        self.are_skipped, self._count, self._first = are_skipped, 0, (math.inf, "")

    def add(self, line: int, error: InputError) -> None:
        """Count a line. Unless such lines are skipped, raise its error."""
        if not self.are_skipped:
            raise error from None
        self._count += 1
        # Faults are not found in the order of their lines, and a skipped line needs no cure.
        self._first = min(self._first, (line, str(error).split(" Mend the line")[0]))

    def warn(self) -> None:
        if self._count:
            log.warning(
                f"Skipped {self._count:,} broken line(s), which count as empty. The first: {self._first[1]}"
            )
