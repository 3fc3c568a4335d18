"""`jaxmt align`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

from typer import Argument, Option

from jaxmt.align.choices import LexiconFormat, Symmetrization
from jaxmt.cli.options import given
from jaxmt.cli.short_process import short_process
from jaxmt.errors import InputError

if TYPE_CHECKING:
    from jaxmt.align.aligner import Aligner
    from jaxmt.text.bitext import Bitext


def _file(explanation: str, *names: str) -> Any:
    return Option(*names, metavar="FILE", help=explanation)


@short_process()
def align(
    source: Annotated[str | None, Argument(help="Tokenized text, one sentence a line.")] = None,
    target: Annotated[str | None, Argument(help="Its translation, line by line.")] = None,
    joined: Annotated[
        str | None, _file("Instead, one file of `source ||| target` or tab-separated lines.", "--input", "-i")
    ] = None,
    output: Annotated[str, _file("Where the links go: i-j, from 0, source first.", "--output", "-o")] = "-",
    model: Annotated[
        str | None,
        Option(
            help="default, ibm1, ibm2, diagonal, hmm, word-hmm, tree-hmm, ibm3, ibm4, giza, or a schedule such as ibm1:5,hmm:5."
        ),
    ] = None,
    symmetrize: Annotated[
        Symmetrization | None,
        Option(
            metavar="METHOD",
            help="posterior, forward, reverse, intersect, union, grow-diag, grow-diag-final or grow-diag-final-and.",
        ),
    ] = None,
    threshold: Annotated[
        float | None, Option(help="Keep links above this probability (default 0.35). Higher is more precise.")
    ] = None,
    probabilities: Annotated[bool, Option("--probabilities", help="Write links as i-j:probability.")] = False,
    scores: Annotated[str | None, _file("Write a score for each pair; mismatched pairs are low.")] = None,
    save: Annotated[Path | None, Option(metavar="DIR", help="Save the trained model.")] = None,
    load: Annotated[
        Path | None, Option(metavar="DIR", help="Align with a saved model, without training.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="With --load, go on training on this text.")] = False,
    priors: Annotated[
        str | None, _file("A dictionary of `source target` lines, or eflomal's LEX priors.")
    ] = None,
    trees: Annotated[str | None, _file("For tree-hmm: Penn trees of either side, one a line.")] = None,
    tree_lambda: Annotated[
        float | None, Option(help="For tree-hmm: fix the share of jumps by distance.")
    ] = None,
    source_classes: Annotated[
        Path | None, _file("For ibm4: `word class` lines, instead of induced classes.")
    ] = None,
    target_classes: Annotated[Path | None, _file("The same for the target.")] = None,
    agreement: Annotated[
        bool | None, Option(help="Train both directions together. HMMs do by default.")
    ] = None,
    backoff: Annotated[
        bool | None, Option(help="Use stems and spelling for rare words. HMMs do by default.")
    ] = None,
    max_length: Annotated[int, Option(min=1, help="Longer pairs are aligned, but not trained on.")] = 100,
    max_ratio: Annotated[float, Option(min=1, help="The same for pairs of more unequal lengths.")] = 9.0,
    forward: Annotated[str | None, _file("Write the best links of target given source.")] = None,
    reverse: Annotated[str | None, _file("Write those of source given target, also source first.")] = None,
    forward_a3: Annotated[str | None, _file("Write the forward links as GIZA++'s A3.final.")] = None,
    reverse_a3: Annotated[str | None, _file("Write the reverse links as GIZA++'s A3.final.")] = None,
    lexicon: Annotated[str | None, _file("Write p(target word | source word).")] = None,
    reverse_lexicon: Annotated[str | None, _file("Write p(source word | target word).")] = None,
    lexicon_format: Annotated[LexiconFormat, Option(help="The form of both lexicons.")] = "marian",
) -> None:
    """Link the words of sentence pairs."""
    from jaxmt.align.aligner import KIND
    from jaxmt.align.decoding import Decoding, decode
    from jaxmt.align.outputs import Outputs
    from jaxmt.align.training import training_grid
    from jaxmt.storage import check_replaceable

    training = given(
        model=model,
        agreement=agreement,
        backoff=backoff,
        tree_lambda=tree_lambda,
        source_classes=source_classes,
        target_classes=target_classes,
    )
    trains = load is None or resume
    if not trains and (unused := given(save=save, priors=priors)):
        raise InputError(
            f"{_flag(unused)} is for training, and --load does not train. Add --resume to go on."
        )
    aligner = _aligner(load, resume, training)
    aligner._settings = settings = aligner._settings.updated(symmetrize=symmetrize, threshold=threshold)
    if save is not None:
        check_replaceable(save, KIND)
    paths = given(
        output=output, scores=scores, forward=forward, reverse=reverse, forward_a3=forward_a3, reverse_a3=reverse_a3,
        lexicon=lexicon, reverse_lexicon=reverse_lexicon,
    )  # fmt: skip
    with ExitStack() as stack:
        streams = _opened(stack, paths, inputs=[source, target, joined, trees, priors])
        bitext = _read(source, target, joined)
        parses, grid = aligner._parses(trees, bitext), None
        if trains:
            grid = training_grid(bitext, parses, max_length, max_ratio)
            aligner._fit(grid, priors, resume)
        how = Decoding(
            settings.symmetrization(), settings.threshold, any([forward, reverse, forward_a3, reverse_a3])
        )
        outputs = Outputs(aligner._model, bitext, decode(aligner._model, bitext, how, parses, grid))
        texts = {
            "output": lambda: outputs.links(probabilities),
            "scores": outputs.scores,
            "forward": lambda: outputs.direction(0),
            "reverse": lambda: outputs.direction(1),
            "forward_a3": lambda: outputs.a3(0),
            "reverse_a3": lambda: outputs.a3(1),
            "lexicon": lambda: outputs.lexicon(0, lexicon_format),
            "reverse_lexicon": lambda: outputs.lexicon(1, lexicon_format),
        }
        # Standard output comes last, so that a closed pipe loses no model.
        if save is not None:
            aligner.save(save)
        for name in sorted(streams, key=lambda name: paths[name] == "-"):
            with streams[name][0]:
                streams[name][1].writelines(texts[name]())


def _flag(options: dict[str, Any]) -> str:
    return "--" + next(iter(options)).replace("_", "-")


def _aligner(load: Path | None, resume: bool, training: dict[str, Any]) -> "Aligner":
    from jaxmt.align.aligner import Aligner

    if load is None:
        if resume:
            raise InputError("--resume goes on from a saved model. Name it with --load.")
        return Aligner(**training)
    if training:
        raise InputError(
            f"{_flag(training)} was fixed when {load} was trained. Leave it out, or leave out --load."
        )
    return Aligner.load(load)


def _opened(
    stack: ExitStack, paths: dict[str, str], inputs: list[str | None]
) -> dict[str, tuple[ExitStack, TextIO]]:
    """Open every output before the work starts. Each comes with the context that completes it."""
    from jaxmt.text.writer import open_output

    taken = {Path(path).resolve(): "an input" for path in inputs if path and Path(path).is_file()}
    streams = {}
    for name, path in paths.items():
        place = Path(path) if path == "-" else Path(path).resolve()
        if place in taken and not place.is_char_device():
            raise InputError(
                f"{_flag({name: path})} {path} is also {taken[place]}. Give it a file of its own."
            )
        taken[place] = f"the place of {_flag({name: path})}"
        context = stack.enter_context(ExitStack())
        streams[name] = context, context.enter_context(open_output(path))
    return streams


def _read(source: str | None, target: str | None, joined: str | None) -> "Bitext":
    from jaxmt.formats.joined_pairs import read_joined
    from jaxmt.text.bitext import Bitext

    if joined is not None and source is None:
        return read_joined(joined)
    if joined is None and source is not None and target is not None:
        return Bitext.read(source, target)
    raise InputError("Give two files, SOURCE and TARGET, or one with -i whose lines are `source ||| target`.")
