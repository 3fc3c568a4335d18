"""Opening a command's outputs before its work starts."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike


def open_outputs(
    stack: ExitStack, paths: Mapping[str, str], inputs: Iterable[PathLike | None]
) -> dict[str, tuple[ExitStack, TextIO]]:
    """Open outputs by the names of their flags. Each comes with the context that completes it."""
    from jaxmt.text.files.writer import open_output

    require_own_files([(f"--{name.replace('_', '-')}", path) for name, path in paths.items()], inputs)
    contexts = {name: stack.enter_context(ExitStack()) for name in paths}
    return {name: (own, own.enter_context(open_output(paths[name]))) for name, own in contexts.items()}


def require_own_files(outputs: Iterable[tuple[str, PathLike]], inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output, given with its flag, that is another output, an input, or in a folder of inputs."""
    places = {Path(path).resolve() for path in inputs if path}
    taken = {place: "an input" for place in places if place.is_file()}
    for flag, path in outputs:
        place = Path(path) if path == "-" else Path(path).resolve()
        if place in taken and not place.is_char_device():
            raise InputError(f"{flag} {path} is also {taken[place]}. Give it a file of its own.")
        if path != "-" and not place.is_char_device() and not places.isdisjoint(place.parents):
            raise InputError(
                f"{flag} {path} is in a folder of inputs, so a rerun would read it. Put it elsewhere."
            )
        taken[place] = f"the place of {flag}"
