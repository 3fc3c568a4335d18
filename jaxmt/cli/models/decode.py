"""`jaxmt decode`."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.moses_flags import PASSED_FLAG
from jaxmt.cli.common.options import (
    Cost,
    Dictionary,
    DistortionLimit,
    Examples,
    LabelMatching,
    MaxPart,
    MinMatch,
    Placeholders,
    PreferExamples,
    Replace,
    Search,
    given,
)
from jaxmt.cli.common.short_process import short_process
from jaxmt.cli.common.word_classes import Classes, Tagged, read_word_classes
from jaxmt.errors import InputError
from jaxmt.runtime.progress import show_messages


@short_process()
def decode(
    model: Annotated[Path | None, Argument(help="A model folder.", metavar="DIR")] = None,
    ini: Annotated[
        Path | None, Option("-f", "-config", help="A Moses or Pharaoh ini file, in place of DIR.")
    ] = None,
    source: Annotated[
        str | None,
        Option(
            "--input",
            "-i",
            "-read",
            "-input-file",
            help="One sentence a line. The default, -, is standard input.",
        ),
    ] = None,
    output: Annotated[
        str, Option("--output", "-o", "-write", help="The translations; - is standard output.")
    ] = "-",
    n_best_list: Annotated[
        tuple[str, int] | None,
        Option(
            metavar="FILE N", help="Write the N best distinct translations, with features, in Moses's format."
        ),
    ] = None,
    all_derivations: Annotated[
        bool, Option("--all-derivations", help="Let a translation repeat in the n-best list.")
    ] = False,
    segmentation: Annotated[
        bool, Option("--segmentation", "-t", "-trace", help="Print each phrase's source span after it.")
    ] = False,
    links: Annotated[bool, Option("--links", help="Print `||| i-j ...` word links after each line.")] = False,
    tree: Annotated[
        bool, Option("--tree", help="For chart models: print each derivation, in brackets.")
    ] = False,
    unknown_words: Annotated[
        str | None, Option(help="keep, mark (with the prefix UNK), drop, or keep-numbers and drop the rest.")
    ] = None,
    mbr: Annotated[
        bool | None, Option("--mbr/--no-mbr", help="Of the 100 best, choose the one of minimum Bayes risk.")
    ] = None,
    distortion_limit: DistortionLimit = None,
    monotone: Annotated[bool, Option("--monotone", "-monotone", help="Do not reorder phrases.")] = False,
    stack_size: Annotated[
        int | None, Option("--stack-size", "-s", "-stack", help="Hypotheses in a stack.")
    ] = None,
    beam_threshold: Annotated[
        float | None,
        Option(
            "--beam-threshold",
            "-b",
            "-beam-threshold",
            help="Prune below this ratio to the best probability.",
        ),
    ] = None,
    options_per_phrase: Annotated[
        int | None,
        Option("--options-per-phrase", "-ttable-limit", help="Options of a source phrase; 0 is all."),
    ] = None,
    max_phrase_length: Annotated[
        int | None, Option("--max-phrase-length", "-x-max-phrase-length", help="The longest source phrase.")
    ] = None,
    algorithm: Search = None,
    pop_limit: Annotated[
        int | None,
        Option(help="For chart models: candidates that are scored exactly in each chart cell."),
    ] = None,
    max_span: Annotated[
        int | None, Option(help="For chart models: the most words that a rule other than glue covers.")
    ] = None,
    derivations_per_word: Annotated[
        float | None,
        Option(help="For two-round: derivations that round one passes on, for each source word."),
    ] = None,
    label_matching: LabelMatching = None,
    examples: Examples = None,
    prefer_examples: PreferExamples = False,
    dictionary: Dictionary = None,
    min_match: MinMatch = None,
    cost: Cost = None,
    classes: Classes = None,
    tagged: Tagged = None,
    replace: Replace = None,
    max_part: MaxPart = None,
    glossary: Annotated[
        Path | None,
        Option(metavar="FILE", help="Terms that are always followed: `term<TAB>translation`, TBX, CSV."),
    ] = None,
    placeholders: Placeholders = None,
    table_weights: Annotated[str | None, Option("-tm", metavar="W...", help="Phrase table weights.")] = None,
    lm_weights: Annotated[str | None, Option("-lm", metavar="W...", help="Language model weights.")] = None,
    distortion_weights: Annotated[
        str | None,
        Option("-d", metavar="W...", help="The distortion weight, then perhaps six for reordering."),
    ] = None,
    word_weight: Annotated[str | None, Option("-w", metavar="W", help="The word penalty's weight.")] = None,
    moses_flags: Annotated[list[str] | None, Option(PASSED_FLAG, hidden=True)] = None,
) -> None:
    """Translate text, one sentence a line.

    Moses's own flags, such as -drop-unknown and -weight-overwrite, work too, or are named in a message.
    """
    if (model is None) == (ini is None):
        raise InputError("Give either a model folder or -f moses.ini.")
    from jaxmt.formats.moses.config.ini import ini_of
    from jaxmt.formats.moses.config.sections import Sections
    from jaxmt.formats.moses.run_sections import read_run
    from jaxmt.pipeline.examples.choosing import with_examples
    from jaxmt.pipeline.examples.method import Options
    from jaxmt.pipeline.model_folder import System
    from jaxmt.pipeline.moses.flags import passed_flags, with_moses_flags
    from jaxmt.pipeline.moses.models import moses_system
    from jaxmt.pipeline.moses.weights import listed_features, weight_lines, with_weights
    from jaxmt.pipeline.translate.decoding import DecodeOutputs, translate_stream
    from jaxmt.text.files.writer import open_output, write_lines

    search = given(
        unknown_words=unknown_words,
        mbr=mbr,
        distortion_limit=0 if monotone else distortion_limit,
        stack_size=stack_size,
        beam_threshold=beam_threshold,
        options_per_phrase=options_per_phrase,
        max_phrase_length=max_phrase_length,
        algorithm=algorithm,
        pop_limit=pop_limit,
        max_span=max_span,
        derivations_per_word=derivations_per_word,
        label_matching=label_matching,
    )
    sections = Sections.read(ini) if ini else Sections()
    sections.override(passed_flags(moses_flags or [], search))
    run = read_run(sections)
    if run.is_quiet:
        show_messages(quiet=True)
    segmentation |= run.segmentation
    if tree and segmentation:
        raise InputError("--tree shows the source spans too. Leave out --segmentation.")
    moses = ini_of(sections) if ini else None
    list_path, list_size = n_best_list or run.n_best_list or (None, 1)
    paths = [None] * 3 if run.shows_weights else [output, list_path, run.alignment_file]
    with ExitStack() as files:
        best, lists, alignments = (
            files.enter_context(open_output(path)) if path else None for path in _apart(paths)
        )
        system = moses_system(moses) if moses else System.load(str(model))
        method = given(method=examples, min_match=min_match, cost=cost, replace=replace, max_part=max_part)
        options = Options(prefer_examples, dictionary, read_word_classes(classes, tagged))
        system = with_examples(system.with_placeholders(placeholders or []), model, method, options)
        system = with_moses_flags(system, sections).with_search(search).with_glossary(glossary)
        system = with_weights(system, table_weights, lm_weights, distortion_weights, word_weight)
        if run.shows_weights:
            write_lines(None, weight_lines(system, moses))
            return
        outputs = DecodeOutputs(
            # As in Moses, an n-best list on standard output stands in for the translations.
            None if list_path == output else best,
            lists,
            list_size,
            not (all_derivations or (run.all_derivations and not n_best_list)),
            segmentation,
            run.report.with_all_links() if links else run.report,
            listed_features(system, moses, run.report.labels_in_lists),
            tree,
            alignments,
        )
        translate_stream(system, model, examples, source or run.input_file or "-", outputs)


def _apart(paths: Sequence[str | None]) -> Sequence[str | None]:
    for path in paths:
        if path not in (None, "-") and paths.count(path) > 1:
            raise InputError(
                f"{path} is named for two of translations, n-best list and links. Name two files."
            )
    return paths
