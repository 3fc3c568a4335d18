"""`jaxmt align`."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jaxmt.align.choices import LexiconFormat, Subwords, Symmetrization
from jaxmt.cli.common.options import (
    Columns,
    Encoder,
    EncoderLayer,
    EncoderPairs,
    NoEncoder,
    SkipBroken,
    encoder_settings,
    given,
)
from jaxmt.cli.common.outputs import open_outputs
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike

if TYPE_CHECKING:
    from jaxmt.pipeline.align.engine import AlignmentEngine

_LONG_READ_BYTES = 2 << 20


def _file(explanation: str, *names: str) -> Any:
    return Option(*names, metavar="FILE", help=explanation)


@short_process()
def align(
    source: Annotated[str | None, Argument(help="One sentence a line: tokenized, unless --raw.")] = None,
    target: Annotated[
        str | None, Argument(help="Its translation, line by line. Both may be folders.")
    ] = None,
    joined: Annotated[
        list[str] | None,
        _file("Instead, `source ||| target` lines, or as in `train --corpus`. Repeatable.", "--input", "-i"),
    ] = None,
    columns: Columns = None,
    skip_broken: SkipBroken = False,
    source_lang: Annotated[
        str | None, Option(help="The source's language: for --raw, or to choose it in the file of -i.")
    ] = None,
    target_lang: Annotated[str | None, Option(help="The same for the target.")] = None,
    output: Annotated[str, _file("Where the links go: i-j, from 0, source first.", "--output", "-o")] = "-",
    raw: Annotated[
        bool, Option("--raw", help="Tokenize and lowercase the text, and leave out its tags.")
    ] = False,
    as_json: Annotated[
        bool,
        Option("--json", help="Write each pair's tokens, their offsets, links, probabilities and score."),
    ] = False,
    model: Annotated[
        str | None,
        Option(
            help="default, ibm1, ibm2, diagonal, hmm, word-hmm, tree-hmm, ibm3, ibm4, giza, itg, or a "
            "schedule such as ibm1:5,hmm:5."
        ),
    ] = None,
    encoder: Encoder = None,
    encoder_pairs: EncoderPairs = None,
    encoder_layer: EncoderLayer = None,
    no_encoder: NoEncoder = False,
    symmetrize: Annotated[
        Symmetrization | None,
        Option(
            metavar="METHOD",
            help="posterior, itg, forward, reverse, intersect, union, grow-diag, grow-diag-final or "
            "grow-diag-final-and.",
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
        str | None, _file("A dictionary of `source target` lines, any lexicon of ours, or eflomal's priors.")
    ] = None,
    trees: Annotated[str | None, _file("Penn trees of either side, one a line, to guide the links.")] = None,
    tree_lambda: Annotated[
        float | None, Option(help="For tree-hmm: fix the share of jumps by distance.")
    ] = None,
    gold: Annotated[str | None, _file("Gold links of the first lines, to learn from.")] = None,
    gold_source: Annotated[str | None, _file("The gold links' sentences, if not the first lines.")] = None,
    gold_target: Annotated[str | None, _file("Their translations.")] = None,
    subwords: Annotated[
        Subwords | None,
        Option(help="Align SentencePiece or BPE text as words, and write links between words or pieces."),
    ] = None,
    itg_trees: Annotated[str | None, _file("For itg: write each pair's tree.")] = None,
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
    dictionary: Annotated[str | None, _file("Write words and terms with counts, the surest first.")] = None,
) -> None:
    """Link the words of sentence pairs."""
    from jaxmt.align.corpus_links import CorpusAligner
    from jaxmt.align.rehearsal import usual_rehearsal
    from jaxmt.pairs.corpus_files import CorpusFiles
    from jaxmt.pairs.headings import parse_columns
    from jaxmt.pipeline.align.engine import KIND, KnownFiles
    from jaxmt.pipeline.align.fitting_sides import warn_if_swapped
    from jaxmt.pipeline.align.writing import AlignmentWriter
    from jaxmt.runtime.checkpoints import resumable
    from jaxmt.runtime.kernel_cache.ahead import compiling_ahead
    from jaxmt.runtime.parallel import hosts
    from jaxmt.runtime.progress import progress, quietly
    from jaxmt.runtime.storage import check_replaceable
    from jaxmt.text.bitext import PairLimits

    training = given(
        model=model,
        agreement=agreement,
        backoff=backoff,
        tree_lambda=tree_lambda,
        source_classes=source_classes,
        target_classes=target_classes,
    )
    trains = load is None or resume
    if not trains and (unused := given(save=save, priors=priors, gold=gold)):
        raise InputError(
            f"{_flag(unused)} is for training, and --load does not train. Add --resume to go on."
        )
    known = KnownFiles(priors, gold, gold_source, gold_target, subwords)
    aligner = _aligner(load, resume, training)
    if raw and load and not aligner.is_raw:
        raise InputError(
            f"{load} was trained on tokenized text. Leave out --raw, or train it again with --raw."
        )
    aligner.is_raw |= raw
    encoding = encoder_settings(encoder, encoder_pairs, encoder_layer, no_encoder)
    aligner.settings = settings = aligner.settings.updated(
        symmetrize=symmetrize, threshold=threshold, **encoding
    )
    if itg_trees and settings.symmetrization() != "itg":
        raise InputError("Only links under the ITG constraint have trees. Add --model itg.")
    directions = given(forward=forward, reverse=reverse, forward_a3=forward_a3, reverse_a3=reverse_a3)
    lexicons = given(lexicon=lexicon, reverse_lexicon=reverse_lexicon, dictionary=dictionary)
    paths = given(output=output, scores=scores, itg_trees=itg_trees) | directions
    has_text = trains or not lexicons or bool(given(source=source, joined=joined)) or paths != {"output": "-"}
    if has_text and ((joined is None) != (source is not None) or (source is None) != (target is None)):
        raise InputError(
            "Give two files, SOURCE and TARGET, or one with -i whose lines are `source ||| target`."
        )
    paths = paths | lexicons if has_text else lexicons
    hosts.greet()
    if hosts.number() > 0:
        save, paths = None, {}
    if save is not None:
        check_replaceable(save, KIND)
    reader = aligner.reader(subwords, keeps_lines=as_json, is_shared=hosts.count() > 1)
    sides = ([source], [target]) if source and target else ([], [])
    chosen = parse_columns(columns) if columns else None
    files = CorpusFiles(*sides, joined or [], (source_lang, target_lang), chosen, skip_broken)
    with resumable(), ExitStack() as stack:
        inputs = [*files.places, trees, priors, gold, gold_source, gold_target]
        writer = AlignmentWriter(aligner, open_outputs(stack, paths, inputs), probabilities, as_json)
        if not has_text:
            return writer.lexicons(lexicon_format, has_text=False)
        if joined and not (
            trains or trees or dictionary or reader.is_shared or all(map(os.path.isfile, files.paths))
        ):
            writer.lexicons(lexicon_format, has_text=True)
            is_swapped = False
            for text in reader.arriving(files):
                is_swapped = is_swapped or warn_if_swapped(
                    aligner.model.lexicon, text.shards.vocabularies, text.shards.word_counts()
                )
                with quietly():
                    writer.links(text, CorpusAligner(text.shards))
            return
        rehearsal = usual_rehearsal(settings) if trains and _is_long_read(files.paths) else None
        with compiling_ahead(rehearsal), progress("Reading"):
            text = reader.files(files)
        reader.warn_of_pieces(text.shards)
        corpus = CorpusAligner(text.shards, aligner.trees(trees))
        if trains:
            aligner.fit(text, corpus, PairLimits(max_length, max_ratio), known, resume)
        else:
            warn_if_swapped(aligner.model.lexicon, text.shards.vocabularies, text.shards.word_counts())
        # What belongs to the model comes first, so that a closed pipe loses none of it.
        if save is not None:
            aligner.save(save)
        writer.lexicons(lexicon_format, has_text=True)
        writer.links(text, corpus)


def _is_long_read(paths: list[PathLike]) -> bool:
    """Else the true sizes are known before a guess at them would have gained anything."""
    return sum(map(os.path.getsize, filter(os.path.isfile, paths))) > _LONG_READ_BYTES


def _flag(options: dict[str, Any]) -> str:
    return "--" + next(iter(options)).replace("_", "-")


def _aligner(load: Path | None, resume: bool, training: dict[str, Any]) -> "AlignmentEngine":
    from jaxmt.align.settings import AlignSettings
    from jaxmt.pipeline.align.engine import AlignmentEngine

    if load is None:
        if resume:
            raise InputError("--resume goes on from a saved model. Name it with --load.")
        return AlignmentEngine(AlignSettings().updated(**training))
    if training:
        raise InputError(
            f"{_flag(training)} was fixed when {load} was trained. Leave it out, or leave out --load."
        )
    return AlignmentEngine.load(load)
