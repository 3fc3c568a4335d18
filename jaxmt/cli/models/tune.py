"""`jaxmt tune`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.options import Examples, Optimizer, Rounds, Seed, TuneSource, TuneTarget, given
from jaxmt.cli.common.short_process import short_process


@short_process()
def tune(
    model: Annotated[Path, Argument(help="A model folder.", metavar="DIR")],
    tune_source: TuneSource = None,
    tune_target: TuneTarget = None,
    tune_corpus: Annotated[
        Path | None,
        Option(metavar="FILE", help="In place of both: one file of pairs, as in `train --corpus`."),
    ] = None,
    optimizer: Optimizer = None,
    rounds: Rounds = None,
    seed: Seed = None,
    examples: Examples = None,
) -> None:
    """Tune a model's weights again: on a new tuning set, or on the one that it was last tuned on.

    With --examples, only that method's weights are tuned.
    """
    from jaxmt.pipeline.train.tuning import retune

    retune(
        model,
        given(source=tune_source, target=tune_target, pairs=tune_corpus),
        given(optimizer=optimizer, rounds=rounds, seed=seed),
        examples,
    )
