"""`jaxmt clean`."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.options import Columns, PairOutputs, SkipBroken
from jaxmt.cli.common.outputs import require_own_files
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError


@short_process()
def clean(
    paths: Annotated[
        list[str] | None,
        Argument(
            metavar="[SOURCE TARGET | PAIRS]",
            help="Raw or tokenized text: two files or folders, or one of pairs.",
        ),
    ] = None,
    outputs: PairOutputs = None,
    reasons: Annotated[
        str | None,
        Option(metavar="FILE", help="Write for each pair `keep` or the reason, a tab, and its score."),
    ] = None,
    drop_duplicates: Annotated[
        bool, Option("--drop-duplicates", help="Keep only the first of equal pairs.")
    ] = False,
    sources: Annotated[
        list[str] | None, Option("--source", metavar="FILE", help="As in `train`. Repeatable.")
    ] = None,
    targets: Annotated[
        list[str] | None, Option("--target", metavar="FILE", help="The same for the target.")
    ] = None,
    corpus: Annotated[
        list[str] | None,
        Option("--corpus", "--input", "-i", metavar="FILE", help="A file or folder of pairs. Repeatable."),
    ] = None,
    source_lang: Annotated[
        str | None, Option(metavar="CODE", help="To choose among a file's languages, and for TMX.")
    ] = None,
    target_lang: Annotated[str | None, Option(metavar="CODE", help="The same for the target.")] = None,
    columns: Columns = None,
    skip_broken: SkipBroken = False,
) -> None:
    """Drop mismatched, partial, swapped and untranslated pairs, and those in other languages."""
    from jaxmt.pairs.corpus_files import CorpusFiles
    from jaxmt.pairs.headings import parse_columns
    from jaxmt.pairs.pair_writers import Pair, pair_output
    from jaxmt.pipeline.corpus.cleaning import NoisyCorpus
    from jaxmt.text.files.writer import open_output

    paths = paths or []
    if len(paths) > 2 or sum(map(bool, (paths, sources or targets, corpus))) != 1:
        raise InputError(
            "Give the corpus in one way: SOURCE TARGET, a file of pairs, --corpus, or --source and --target."
        )
    if len(paths) == 2:
        sources, targets = paths[:1], paths[1:]
    elif paths:
        corpus = paths
    chosen = parse_columns(columns) if columns else None
    files = CorpusFiles(
        sources or [], targets or [], corpus or [], (source_lang, target_lang), chosen, skip_broken
    )
    outputs = outputs or [os.devnull if reasons == "-" else "-"]
    require_own_files(
        [*(("--output", path) for path in outputs), *([("--reasons", reasons)] if reasons else [])],
        files.places,
    )
    with (
        pair_output(outputs, has_confidence=False) as write,
        open_output(reasons) if reasons else nullcontext() as stream,
    ):
        noisy = NoisyCorpus()
        noisy.read(files)

        def kept() -> Iterator[Pair]:
            for verdict, pair in noisy.judged(drop_duplicates):
                if stream:
                    stream.write(f"{verdict.reason}\t{verdict.score:.3f}\n")
                if verdict.keep:
                    yield pair

        write(kept(), files.languages)
