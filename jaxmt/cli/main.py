"""The `jaxmt` command: the list of subcommands."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from jaxmt.cli import compare, evaluate, match, profile, show, symmetrize
from jaxmt.cli.common.lmplz_flags import LmplzCommand
from jaxmt.cli.common.moses_flags import with_plain_flags
from jaxmt.cli.common.running import Command, new_app, run
from jaxmt.cli.common.shared_flags import with_shared_flags
from jaxmt.cli.corpora import align, align_sentences, clean, lm, project
from jaxmt.cli.models import compile, decode, demo, export, train, tune
from jaxmt.runtime.progress import show_messages

app = new_app()
_COMMANDS: list[tuple[Callable[..., None], str]] = [
    (demo.demo, "device"),
    (train.train, "encoding header device memory timings"),
    (tune.tune, "encoding header device memory timings"),
    (decode.decode, "encoding header device timings"),
    (evaluate.evaluate, "encoding"),
    (compare.compare, "encoding"),
    (align.align, "encoding header device hosts memory timings"),
    (align_sentences.align_sentences, "encoding device memory timings"),
    (clean.clean, "encoding header device memory timings"),
    (project.project, "encoding header labels device memory timings"),
    (symmetrize.symmetrize, "encoding"),
    (match.match, "encoding header device"),
    (show.show, "encoding header device"),
    (profile.profile, "encoding device"),
    (compile.compile_kernels, "encoding device"),
    (lm.lm, "encoding memory"),
    (export.export, "encoding"),
]
for command, flags in _COMMANDS:
    name, kind = command.__module__.rpartition(".")[2], LmplzCommand if command is lm.lm else Command
    app.command(name.replace("_", "-"), cls=kind)(with_shared_flags(command, flags.split()))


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
