"""`jaxmt show`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from jaxmt.cli.common.options import Dictionary, Examples, MaxPart, MinMatch, PreferExamples, Replace, given
from jaxmt.cli.common.outputs import require_own_files
from jaxmt.cli.common.word_classes import Classes, Tagged, read_word_classes
from jaxmt.errors import InputError

if TYPE_CHECKING:
    from jaxmt.pictures.figures import Figure

_SUBJECTS = {
    "Alignments": "SOURCE TARGET, or -i BITEXT",
    "Sentences": "--groups PATH",
    "Translations": "a model folder, without --match",
    "Matches": "a saved memory, --memory SOURCE TARGET, or a model folder with --match",
}
_FORMS = {".svg": "svg", ".html": "html", ".htm": "html"}


def show(
    paths: Annotated[
        list[str] | None,
        Argument(metavar="[SOURCE TARGET | DIR]", help="Tokenized text to link, a model, or a saved memory."),
    ] = None,
    source: Annotated[
        str | None,
        Option(
            "--input", "-i", help="Sentences for a model or memory (default: standard input), or a bitext."
        ),
    ] = None,
    output: Annotated[
        str, Option("--output", "-o", help="A .svg, .html or text file; - is standard output.")
    ] = "-",
    form: Annotated[
        Literal["text", "svg", "html"] | None, Option("--format", help="Default: by the name after -o.")
    ] = None,
    lines: Annotated[
        str | None, Option(help="Such as 3 or 1-5,9 or 20-. Default: all, but of alignments the first 10.")
    ] = None,
    links: Annotated[
        str | None,
        Option(metavar="FILE", help="Links to draw, i-j or i-j:p, in place of training an aligner."),
    ] = None,
    load: Annotated[
        Path | None, Option(metavar="DIR", help="A saved aligner, for the links and their posteriors.")
    ] = None,
    gold: Annotated[
        str | None, Option(metavar="FILE", help="Gold links for the first lines: i-j sure, i?j possible.")
    ] = None,
    groups: Annotated[
        str | None,
        Option(metavar="PATH", help="Draw the path of `align-sentences --groups`, with any SOURCE TARGET."),
    ] = None,
    memory: Annotated[
        str | None, Option(metavar="SOURCE TARGET | FILE", help="Show matches among these pairs.")
    ] = None,
    source_lang: Annotated[str | None, Option(help="The source, among a file's languages.")] = None,
    target_lang: Annotated[str | None, Option(help="The target, among a file's languages.")] = None,
    match: Annotated[
        bool, Option("--match", help="Show matches in a model's memory, not translations.")
    ] = False,
    k: Annotated[int | None, Option("-k", min=1, help="How many matches a sentence (default 1).")] = None,
    cost: Annotated[
        Literal["edit", "class"] | None, Option(help="As in `jaxmt match`, and for adapt.")
    ] = None,
    classes: Classes = None,
    tagged: Tagged = None,
    examples: Examples = None,
    prefer_examples: PreferExamples = False,
    dictionary: Dictionary = None,
    min_match: MinMatch = None,
    replace: Replace = None,
    max_part: MaxPart = None,
) -> None:
    """Draw word links, aligned sentences, how a model came to a translation, or a match in a memory."""
    from jaxmt.pictures.output import write_figures
    from jaxmt.pipeline.show.chosen_lines import ChosenLines
    from jaxmt.text.files.writer import open_output

    paths = paths or []
    if len(paths) == 1 and Path(paths[0]).is_file() and not (groups or memory or source):
        groups, paths = paths[0], []
    if groups and (len(paths) not in (0, 2) or given(source=source, memory=memory, lines=lines)):
        raise InputError("--groups takes only the two documents. Leave out -i, --memory and --lines.")
    subject = "Sentences" if groups else _subject(paths, source, memory is not None, match)
    settings = given(min_match=min_match, replace=replace, max_part=max_part)
    _require_for(subject, "Alignments", given(links=links, load=load, gold=gold))
    _require_for(subject, "Matches", given(match=match or None, k=k))
    if subject != "Translations" or examples is None:
        _require_for(subject, "Matches", given(cost=cost, classes=classes, tagged=tagged))
    if subject == "Matches" and (classes or tagged) and cost != "class":
        raise InputError("Word classes only count under --cost class. Add that, or leave them out.")
    translating = given(examples=examples, prefer_examples=prefer_examples or None, dictionary=dictionary)
    _require_for(subject, "Translations", translating | settings)
    languages = source_lang, target_lang
    if any(languages) and paths and memory is None and not groups:
        raise InputError("Languages choose among those of -i BITEXT or --memory. Leave them out.")
    chosen = ChosenLines.parse("1-" if lines is None else lines)
    written_as = form or _form_of(output)
    require_own_files(
        [("--output", output)], [*paths, groups, source, links, gold, dictionary, memory, classes, tagged]
    )
    tags = read_word_classes(classes, tagged)

    figures: Iterable[Figure]
    with open_output(output) as stream:
        if groups:
            from jaxmt.pipeline.show.paths import path_figures

            figures = path_figures(groups, paths, languages)
        elif subject == "Alignments":
            from jaxmt.pairs.joined_pairs import read_joined
            from jaxmt.pipeline.show.showing import alignment_figures
            from jaxmt.text.bitext import Bitext

            bitext = Bitext.read(paths[0], paths[1]) if paths else read_joined(str(source), languages)
            figures = alignment_figures(bitext, chosen if lines else None, links, load, gold)
        elif subject == "Matches":
            from jaxmt.ebmt.memory.store import MemoryStore
            from jaxmt.pipeline.show.showing import match_figures

            if memory is None:
                searched = MemoryStore.load(paths[0], classes=tags)
            else:
                searched = MemoryStore.from_files(
                    memory, *paths, classes=tags, source_lang=source_lang, target_lang=target_lang
                )
            figures = match_figures(searched, source or "-", chosen, k or 1, cost == "class")
        else:
            from jaxmt.pipeline.examples.choosing import with_examples
            from jaxmt.pipeline.examples.method import Options
            from jaxmt.pipeline.model_folder import System
            from jaxmt.pipeline.show.explaining import translation_figures

            settings |= given(method=examples, cost=cost)
            system = with_examples(
                System.load(paths[0]), paths[0], settings, Options(prefer_examples, dictionary, tags)
            )
            figures = translation_figures(system, source or "-", chosen)
        write_figures(figures, subject, written_as, stream)


def _subject(paths: list[str], source: str | None, has_memory: bool, match: bool) -> str:
    from jaxmt.runtime.storage import folder_kind

    # An option has a fixed number of values, so the TARGET of --memory arrives as an argument.
    if has_memory and len(paths) <= 1:
        return "Matches"
    if not has_memory and len(paths) == (0 if source else 2):
        return "Alignments"
    if not has_memory and len(paths) == 1 and not Path(paths[0]).is_file():
        kind = folder_kind(paths[0])
        if kind == "word aligner":
            raise InputError(f"{paths[0]} is a word aligner. Give SOURCE TARGET --load {paths[0]}.")
        return "Matches" if match or kind == "memory" else "Translations"
    raise InputError(
        "Give one thing to show: SOURCE TARGET or -i BITEXT for links, a model folder for translations, "
        "or a saved memory or --memory SOURCE TARGET for matches."
    )


def _require_for(subject: str, owner: str, options: dict[str, Any]) -> None:
    if options and subject != owner:
        name = next(iter(options)).replace("_", "-")
        flag = f"-{name}" if len(name) == 1 else f"--{name}"
        raise InputError(f"{flag} is for {owner.lower()}. Leave it out, or give {_SUBJECTS[owner]}.")


def _form_of(output: str) -> str:
    suffix = Path(output.lower().removesuffix(".gz")).suffix
    if suffix in (".png", ".jpg", ".jpeg", ".pdf"):
        raise InputError(f"{output}: jaxmt does not write {suffix} files. End the name in .svg or .html.")
    return _FORMS.get(suffix, "text")
