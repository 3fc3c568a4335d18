"""`jaxmt demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def demo(
    output: Annotated[
        Path | None, Option("--output", "-o", help="Keep the model here, not in the cache.")
    ] = None,
) -> None:
    """Train, tune and translate on a small Spanish-English phrasebook. Needs no network."""
    from jaxmt.pipeline.train.demo import run_demo

    run_demo(output)
