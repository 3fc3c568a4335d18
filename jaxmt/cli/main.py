"""The `jaxmt` command: the list of subcommands."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxmt.cli.running import new_app, run
from jaxmt.progress import show_messages

app = new_app()


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"jaxmt {version('jaxmt')}")
        raise typer.Exit


@app.callback()
def _common_options(
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Statistical machine translation and word alignment on JAX. Start with `jaxmt demo`."""
    show_messages(quiet)


def main(arguments: Sequence[str] | None = None) -> None:
    run(app, "jaxmt", sys.argv[1:] if arguments is None else arguments)
