"""Lines that cannot be read: they end the run, or on request are counted and left empty."""

import logging

from jaxmt.errors import InputError

log = logging.getLogger(__name__)


class BrokenLines:
    """The broken lines of one file."""

    def __init__(self, are_skipped: bool = False) -> None:
        self.are_skipped, self._count, self._first = are_skipped, 0, ""

    def add(self, error: InputError) -> None:
        """Count a line. Unless such lines are skipped, raise its error."""
        if not self.are_skipped:
            raise error from None
        self._count, self._first = self._count + 1, self._first or str(error)

    def warn(self) -> None:
        if self._count:
            log.warning(
                f"Skipped {self._count:,} broken line(s), which count as empty. The first: {self._first}"
            )
