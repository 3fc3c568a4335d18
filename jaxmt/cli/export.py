"""`jaxmt export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    model: Annotated[Path, Argument(help="A model folder.", metavar="DIR")],
    moses: Annotated[Path, Option(help="The folder for the tables, language models and moses.ini.")],
    filter_text: Annotated[
        str | None,
        Option("--filter", metavar="TEXT", help="Keep only the rules that can apply to this file."),
    ] = None,
) -> None:
    """Write a model in Moses's formats."""
    from jaxmt.pipeline.model_folder import System
    from jaxmt.pipeline.moses import export_moses
    from jaxmt.text.corpus import Corpus

    export_moses(System.load(model), moses, Corpus.read(filter_text) if filter_text else None)
