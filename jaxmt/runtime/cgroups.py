"""The memory limits of Linux's control groups. Containers set one at the top, and Slurm one further down."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# By the type of the mount: the controller as `/proc/self/cgroup` names it, and the files with limits.
_VERSIONS = {
    "cgroup2": ("", ("memory.max", "memory.high")),
    "cgroup": ("memory", ("memory.limit_in_bytes",)),
}


def memory_limits(process: Path = Path("/proc/self")) -> list[int]:
    """The limits in bytes of the process's own groups, and of all above them that it can see."""
    limits = []
    with suppress(OSError, ValueError):
        for file in _limit_files(process):
            # A group without a limit has no such file, or the word `max`.
            with suppress(OSError, ValueError):
                limits.append(int(file.read_text()))
    return limits


def _limit_files(process: Path) -> Iterator[Path]:
    memberships = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
    groups = {name: PurePosixPath(path) for _, names, path in memberships for name in names.split(",")}
    for line in (process / "mountinfo").read_text().splitlines():
        mount, _, system = line.partition(" - ")
        controller, files = _VERSIONS.get(system.partition(" ")[0], ("none", ()))
        if controller not in groups:
            continue
        root, place = map(_unescaped, mount.split()[3:5])
        # A container may be told its group's name on the host, and see only that group.
        own = groups[controller].relative_to(root) if groups[controller].is_relative_to(root) else Path()
        yield from (Path(place, group, file) for group in (own, *own.parents) for file in files)


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)
