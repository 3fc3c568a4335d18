"""`jaxmt symmetrize`, which is also `jaxmt-atools`."""

import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from typer import Argument, Option

from jaxmt.align.choices import Heuristic
from jaxmt.cli.common.running import Command, new_app, run
from jaxmt.cli.common.shared_flags import with_shared_flags
from jaxmt.errors import InputError

_OF_ONE_FILE = ("convert", "invert")


def symmetrize(
    forward: Annotated[
        str | None, Argument(help="Links of target given source: i-j lines, or GIZA++'s A3.final.")
    ] = None,
    reverse: Annotated[
        str | None,
        Argument(
            help="Links of source given target, as i-j with the source first, or A3.final. If both are -, "
            "standard input has their lines in turn, and each pair is answered at once."
        ),
    ] = None,
    method: Annotated[
        Literal[Heuristic, "convert", "invert", "fmeasure", "display"],
        Option(
            "--method",
            "--command",
            "-c",
            metavar="METHOD",
            help="forward, reverse, intersect, union, grow-diag, grow-diag-final or grow-diag-final-and; or "
            "atools's convert, invert or fmeasure.",
        ),
    ] = "grow-diag-final-and",
    swap_reverse: Annotated[
        bool, Option("--swap-reverse", help="REVERSE has i-j links with the target first.")
    ] = False,
    output: Annotated[str, Option("--output", "-o", metavar="FILE", help="Where the links go.")] = "-",
    first: Annotated[
        str | None, Option("-i", "--input_1", metavar="FILE", help="FORWARD, as in atools.")
    ] = None,
    second: Annotated[str | None, Option("-j", "--input_2", metavar="FILE", help="REVERSE.")] = None,
) -> None:
    """Merge the links that any aligner found in two directions."""
    from jaxmt.align.links import symmetrize as merging
    from jaxmt.formats.atools import alternating_directions, f_measure_text
    from jaxmt.formats.giza import read_directions, read_links
    from jaxmt.text.files.writer import open_output
    from jaxmt.text.links import Links

    if method == "display":
        raise InputError("atools's display is not supported. `jaxmt show` draws links.")
    paths = [path for path in (first, forward, reverse, second) if path is not None]
    if len(paths) != (1 if method in _OF_ONE_FILE else 2):
        wanted = "one file of links" if method in _OF_ONE_FILE else "two files of links, FORWARD and REVERSE"
        raise InputError(
            f"{method} takes {wanted}, not {len(paths)}. Give them as arguments, or after -i and -j."
        )
    with open_output(output) as stream:
        if method == "convert" or method == "invert":
            links = read_links(paths[0])[0]
            stream.write((links.swapped() if method == "invert" else links).text())
            return
        pairs: Iterable[tuple[Links, Links]]
        if paths == ["-", "-"]:
            pairs = ((a, b.swapped() if swap_reverse else b) for a, b in alternating_directions("-"))
        else:
            pairs = [read_directions(paths[0], paths[1], swap_reverse)]
        if method == "fmeasure":
            stream.write(f_measure_text(pairs))
            return
        for pair in pairs:
            stream.write(merging.symmetrize(*pair, method).text())
            stream.flush()


def main(arguments: Sequence[str] | None = None) -> None:
    app = new_app()
    app.command(cls=Command, no_args_is_help=True)(with_shared_flags(symmetrize, ["encoding"]))
    run(app, "jaxmt-atools", sys.argv[1:] if arguments is None else arguments)
