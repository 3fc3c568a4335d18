"""The `jaxmt` command: the list of subcommands."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxmt.cli import align, decode, demo, evaluate, export, lm, match, symmetrize, train, tune
from jaxmt.cli.moses_flags import with_plain_flags
from jaxmt.cli.running import new_app, run
from jaxmt.progress import show_messages

app = new_app()
app.command()(demo.demo)
app.command()(train.train)
app.command()(tune.tune)
app.command()(decode.decode)
app.command()(evaluate.evaluate)
app.command()(align.align)
app.command()(symmetrize.symmetrize)
app.command()(match.match)
app.command()(lm.lm)
app.command()(export.export)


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
    words = sys.argv[1:] if arguments is None else arguments
    subcommand = next((word for word in words if not word.startswith("-")), None)
    run(app, "jaxmt", with_plain_flags(words) if subcommand == "decode" else words)
