"""`jaxmt-fast-align`: fast_align's flags and output."""

import math
import sys
from collections.abc import Sequence
from functools import partial
from typing import Annotated

from typer import Option

from jaxmt.cli.common.running import Command, new_app, run
from jaxmt.cli.common.shared_flags import with_shared_flags
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError
from jaxmt.runtime.progress import show_messages

app = new_app()
_NULL_SHARE = 0.08


@app.command(cls=Command, no_args_is_help=True)
@partial(with_shared_flags, groups=["encoding", "device", "memory"])
@short_process()
def fast_align(
    joined: Annotated[
        str, Option("-i", "--input", help="Lines of `source ||| target`; - is standard input.")
    ],
    diagonal: Annotated[
        bool, Option("-d", "--favor_diagonal", help="Favour links near the diagonal.")
    ] = False,
    fit_tension: Annotated[bool, Option("-o", "--optimize_tension", help="Learn how near.")] = False,
    bayes: Annotated[
        bool, Option("-v", "--variational_bayes", help="Use a Dirichlet prior on the lexicon.")
    ] = False,
    reverse: Annotated[bool, Option("-r", "--reverse", help="Explain the source by the target.")] = False,
    iterations: Annotated[
        int, Option("-I", "--iterations", min=1, help="Passes; the last one writes the links.")
    ] = 5,
    scores: Annotated[
        bool, Option("-s", "--print_scores", help="Add ` ||| log probability` to each line.")
    ] = False,
    table_out: Annotated[
        str | None, Option("-p", "--conditional_probabilities", help="Write the lexicon to this file.")
    ] = None,
    table_in: Annotated[
        str | None, Option("-f", "--force_align", help="Do not train: align with this lexicon.")
    ] = None,
    null_share: Annotated[
        float, Option("-q", "--p0", min=0, max=1, help="The null word's share, with -d.")
    ] = _NULL_SHARE,
    alpha: Annotated[float, Option("-a", "--alpha", help="The prior of -v.")] = 0.01,
    no_null: Annotated[bool, Option("-N", "--no_null_word", help="Link every word.")] = False,
    tension: Annotated[
        float | None,
        Option(
            "-T", "--diagonal_tension", min=0, max=80, help="How near the diagonal (default 4); implies -d."
        ),
    ] = None,
    length_ratio: Annotated[
        float,
        Option("-m", "--mean_srclen_multiplier", min=0, help="Target words for a source word, with -f."),
    ] = 1.0,
    beam: Annotated[
        float, Option("-t", "--beam_threshold", help="-p keeps p >= best^-t, of each word's best p.")
    ] = -4.0,
    buffer: Annotated[int, Option("-b", "--thread_buffer_size", help="Accepted, and not needed.")] = 10000,
) -> None:
    """Align words with fast_align's model, flags and output. `jaxmt align` is more accurate."""
    from jaxmt.align.settings import Recipe, Stage
    from jaxmt.pipeline.align import fast_align as work
    from jaxmt.runtime.checkpoints import resumable

    if bayes and not alpha > 0:
        raise InputError(f"-a {alpha:g}: the prior of -v must be above 0.")
    if table_in is not None and table_out is not None:
        raise InputError("-p writes the lexicon of a training, and -f does not train. Give only one of them.")
    show_messages()
    diagonal = diagonal or tension is not None
    recipe = Recipe(
        # Without a null word, Model 1 is the diagonal model with no tension.
        (Stage("diagonal" if diagonal or no_null else "ibm1", iterations - 1),),
        sparse_prior=alpha if bayes else None,
        directions=(0,),
        null_share=0 if no_null else null_share if diagonal else _NULL_SHARE,
        tension=(4.0 if tension is None else tension) * diagonal,
        fits_tension=fit_tension and diagonal,
    )
    output = work.Output(reverse, math.log(max(1 - null_share, 1e-300)) if diagonal and no_null else 0.0)
    if table_in is None:
        with resumable():
            work.train_and_align(joined, recipe, output, scores, table_out, beam)
    else:
        work.force_align(joined, recipe, output, table_in, length_ratio)


def main(arguments: Sequence[str] | None = None) -> None:
    run(app, "jaxmt-fast-align", sys.argv[1:] if arguments is None else arguments)
