"""`jaxmt match`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.word_classes import Classes, Tagged, read_word_classes
from jaxmt.errors import InputError

Pair = tuple[Path, Path] | None


def match(
    places: Annotated[
        list[Path] | None, Argument(help="A saved memory, or a model folder.", metavar="[DIR]")
    ] = None,
    first_file: Annotated[
        str | None,
        Option(
            "--memory",
            metavar="SOURCE TARGET | FILE",
            help="In place of DIR: two files, line for line, or one of pairs (TMX, PO, XLIFF, TSV, CSV, "
            "JSON Lines, Parquet).",
        ),
    ] = None,
    source_lang: Annotated[str | None, Option(help="The source, among a file's languages.")] = None,
    target_lang: Annotated[str | None, Option(help="The target, among a file's languages.")] = None,
    raw: Annotated[
        bool | None,
        Option(
            "--raw/--no-raw",
            help="Let case, punctuation and tags cost little. The default for TMX, PO and XLIFF.",
        ),
    ] = None,
    source: Annotated[
        str | None,
        Option(
            "--input",
            "-i",
            help="One query a line, or PO or XLIFF. Default: standard input, unless saving or adding.",
        ),
    ] = None,
    output: Annotated[str, Option("--output", "-o", help="The matches; - is standard output.")] = "-",
    k: Annotated[
        int | None, Option("-k", min=1, help="How many matches a query. Default: 1, or 20 in a concordance.")
    ] = None,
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
    concordance: Annotated[
        bool, Option("--concordance", help="List the pairs that have the query's words, on either side.")
    ] = False,
    classes: Classes = None,
    tagged: Tagged = None,
    as_json: Annotated[bool, Option("--json", help="Print a JSON object a query.")] = False,
    add: Annotated[
        Pair, Option(metavar="SOURCE TARGET", help="Add these pairs first. In DIR, they stay for good.")
    ] = None,
    add_file: Annotated[Path | None, Option(metavar="FILE", help="The same for one file of pairs.")] = None,
    remove: Annotated[
        Pair, Option(metavar="SOURCE TARGET", help="Withdraw these added pairs from DIR.")
    ] = None,
    remove_file: Annotated[
        Path | None, Option(metavar="FILE", help="The same for one file of pairs.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="DIR", help="Save the memory in this folder.")] = None,
) -> None:
    """Find the nearest examples in a translation memory."""
    # An option has a fixed number of values, so the TARGET of --memory arrives as an argument.
    place = places[0] if places else None
    if len(places or ()) > 1 or not (first_file or place) or (first_file and place and place.is_dir()):
        raise InputError("Give either a folder or --memory SOURCE TARGET, or --memory FILE for pairs.")
    folder = None if first_file else place
    if folder and raw is False:
        raise InputError("A folder keeps its own way of matching. Leave out --no-raw, or give --memory FILE.")
    if (add and add_file) or (remove and remove_file):
        raise InputError("Give either --add or --add-file, and either --remove or --remove-file.")
    if (remove or remove_file) and not folder:
        raise InputError("Only a folder has added pairs to remove. Give it in place of --memory.")
    if (classes or tagged) and cost != "class" and not save:
        raise InputError("Word classes only count under --cost class. Add that, or leave them out.")
    if (add or add_file) and first_file and not save and source is None:
        raise InputError("The added pairs would be kept nowhere. Give --save DIR, or queries with -i.")
    from jaxmt.ebmt.memory.costs import Cost, Threshold
    from jaxmt.ebmt.memory.store import KIND, MemoryStore
    from jaxmt.pipeline.translate.matching import match_stream
    from jaxmt.runtime.progress import log
    from jaxmt.runtime.storage import check_replaceable
    from jaxmt.text.bitext import Bitext
    from jaxmt.text.files.writer import open_output

    # Whatever can be refused is, before a folder changes.
    Cost.named(cost)
    Threshold(max_distance, min_match)
    if save:
        check_replaceable(save, KIND)
    tags = read_word_classes(classes, tagged)
    added, removed = (
        list(zip(*(side.lines() for side in Bitext.read(*files).sides), strict=True)) if files else None
        for files in (add, remove)
    )
    with open_output(output) as stream:
        if first_file:
            memory = MemoryStore.from_files(
                first_file, place, classes=tags, source_lang=source_lang, target_lang=target_lang, raw=raw
            )
        else:
            memory = MemoryStore.load(str(folder), classes=tags, raw=bool(raw))
        if add_file:
            added = memory.read_pairs(add_file, (source_lang, target_lang))
        if remove_file:
            removed = memory.read_pairs(remove_file, (source_lang, target_lang))
        if removed is not None:
            memory.remove_pairs(removed)
        if save:
            if cost == "class":
                memory.match([""], cost="class")  # Induces the classes, so that they are saved.
            memory.save(save)
        if added is not None:
            memory.add_pairs(added)
        if kept_in := save or ((added, removed) != (None, None) and folder):
            log.info(f"{kept_in} holds {len(memory):,} pairs")
        if source or not kept_in:
            search = {
                "k": k or (20 if concordance else 1),
                "cost": cost,
                "max_distance": max_distance,
                "min_match": min_match,
            }
            match_stream(
                memory, source or "-", stream, as_json, prefix=prefix, concordance=concordance, **search
            )
