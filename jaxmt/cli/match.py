"""`jaxmt match`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.errors import InputError

Pair = tuple[Path, Path] | None


def match(
    folder: Annotated[Path | None, Argument(help="A saved memory, or a model folder.", metavar="DIR")] = None,
    files: Annotated[
        Pair,
        Option("--memory", metavar="SOURCE TARGET", help="Sentence pairs, line for line, in place of DIR."),
    ] = None,
    source: Annotated[
        str | None,
        Option("--input", "-i", help="One query a line. Default: standard input, unless saving or adding."),
    ] = None,
    output: Annotated[str, Option("--output", "-o", help="The matches; - is standard output.")] = "-",
    k: Annotated[int, Option("-k", min=1, help="How many matches a query.")] = 1,
    cost: Annotated[
        str, Option(help="edit: every edit costs 1. class: a word of the same class 1, other edits 2.")
    ] = "edit",
    max_distance: Annotated[
        int | None, Option(min=0, help="Leave out examples that are further away.")
    ] = None,
    min_match: Annotated[
        float | None, Option(min=0, max=100, metavar="PERCENT", help="Leave out weaker fuzzy matches.")
    ] = None,
    prefix: Annotated[
        bool, Option("--prefix", help="Match the longest beginning that is within those limits, or equal.")
    ] = False,
    classes: Annotated[Path | None, Option(help="Lines of `word class`, for --cost class.")] = None,
    tagged: Annotated[Path | None, Option(help="Text of `word/TAG` tokens, in place of --classes.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print a JSON object a query.")] = False,
    add: Annotated[
        Pair, Option(metavar="SOURCE TARGET", help="Add these pairs first. In DIR, they stay for good.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="DIR", help="Save the memory in this folder.")] = None,
) -> None:
    """Find the nearest examples in a translation memory."""
    if (folder is None) == (files is None):
        raise InputError("Give either a folder or --memory SOURCE TARGET.")
    if classes and tagged:
        raise InputError("Give either --classes or --tagged.")
    if (classes or tagged) and cost != "class" and not save:
        raise InputError("Word classes only count under --cost class. Add that, or leave them out.")
    if add and files and not save and source is None:
        raise InputError("The added pairs would be kept nowhere. Give --save DIR, or queries with -i.")
    from jaxmt.examples.costs import Cost, Threshold
    from jaxmt.examples.memory import KIND, TranslationMemory
    from jaxmt.examples.word_classes import read_lexicon, read_tagged
    from jaxmt.pipeline.matching import match_stream
    from jaxmt.progress import log
    from jaxmt.storage import check_replaceable
    from jaxmt.text.bitext import Bitext
    from jaxmt.text.writer import open_output

    # Whatever can be refused is, before a folder changes.
    Cost.named(cost)
    Threshold(max_distance, min_match)
    if save:
        check_replaceable(save, KIND)
    tags = read_lexicon(classes) if classes else read_tagged(tagged) if tagged else None
    added = Bitext.read(*add) if add else None
    with open_output(output) as stream:
        if files:
            memory = TranslationMemory.from_files(*files, classes=tags)
        else:
            memory = TranslationMemory.load(str(folder), classes=tags)
        if save:
            if cost == "class":
                memory.match("", cost="class")  # Induces the classes, so that they are saved.
            memory.save(save)
        if added is not None:
            memory.add(added.source.lines(), added.target.lines())
        if kept_in := save or (add and folder):
            log.info(f"{kept_in} holds {len(memory):,} pairs")
        if source or not kept_in:
            search = {"k": k, "cost": cost, "max_distance": max_distance, "min_match": min_match}
            match_stream(memory, source or "-", stream, as_json, prefix=prefix, **search)
