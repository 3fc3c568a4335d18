"""What has been worked out for added pairs, kept beside their journal so that no start repeats it."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from jaxmt.ebmt.memory.journal import Pair
from jaxmt.runtime.checkpoints import digest


class WorkedOut:
    """JSON values of one `kind` by pair, which hold while their `inputs` do.

    The file may be lost at any time.
    """

    def __init__(self, journal: Path | None, kind: str, *inputs: object) -> None:
        self._pattern = f"added.{kind}-{{}}.cache".format
        self._path = journal and journal.with_name(self._pattern(digest(*inputs)[:16]))

    def values(self, pairs: Sequence[Pair], work_out: Callable[[list[Pair]], list[Any]]) -> list[Any]:
        if new := [pair for pair in dict.fromkeys(pairs) if pair not in self._known]:
            self._known.update(zip(new, work_out(new), strict=True))
            self._write([[*pair, self._known[pair]] for pair in new])
        return [self._known[pair] for pair in pairs]

    @cached_property
    def _known(self) -> dict[Pair, Any]:
        known: dict[Pair, Any] = {}
        with suppress(OSError):
            for line in self._path.read_bytes().split(b"\n") if self._path else ():
                with suppress(ValueError, TypeError):
                    known.update(((source, target), value) for source, target, value in json.loads(line))
        return known

    def _write(self, rows: list[list[Any]]) -> None:
        if self._path is None:
            return
        with suppress(OSError):
            if not self._path.exists():
                for outdated in self._path.parent.glob(self._pattern("*")):
                    outdated.unlink()
            with self._path.open("ab", buffering=0) as file:
                file.write(b"\n%b\n" % json.dumps(rows, ensure_ascii=False).encode())
