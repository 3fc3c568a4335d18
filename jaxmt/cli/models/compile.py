"""`jaxmt compile`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError


@short_process()
def compile_kernels(
    job: Annotated[
        str,
        Argument(
            metavar="[align | MODEL]", help="`align`, a model's or an aligner's folder, or a moses.ini."
        ),
    ] = "align",
    model: Annotated[str | None, Option(help="For `align`: its --model.")] = None,
    text: Annotated[
        str | None,
        Option("--input", "-i", metavar="FILE", help="For a model: text like that which it will translate."),
    ] = None,
    n_best: Annotated[
        int, Option(min=1, help="For a model: the size of the n-best lists that are tried.")
    ] = 1,
) -> None:
    """Compile what a job can need into the cache, as for a container's image."""
    from jaxmt.pipeline import compiling
    from jaxmt.pipeline.align.engine import KIND
    from jaxmt.runtime.storage import folder_kind

    if job != "align" and not Path(job).exists():
        raise InputError(f"{job}: no such model. Give `align`, a model's folder or a moses.ini.")
    aligns = job == "align" or (Path(job).is_dir() and folder_kind(job) == KIND)
    if model is not None and job != "align":
        raise InputError(f"--model is for `jaxmt compile align`, and {job} has its own. Leave it out.")
    if aligns and (text is not None or n_best > 1):
        raise InputError("--input and --n-best are for a translation model. Leave them out.")
    with compiling.filling_cache():
        if aligns:
            compiling.compile_aligner(None if job == "align" else job, model)
        else:
            compiling.compile_translator(job, text, n_best)
