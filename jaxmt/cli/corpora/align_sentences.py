"""`jaxmt align-sentences`."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.common.options import PairOutputs
from jaxmt.cli.common.outputs import require_own_files
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError


@short_process()
def align_sentences(
    source: Annotated[str, Argument(help="A document as plain text, or a folder of them.")],
    target: Annotated[str, Argument(help="Its translation, or a folder whose files pair by name.")],
    outputs: PairOutputs = None,
    no_split: Annotated[bool, Option("--no-split", help="Each line is one sentence.")] = False,
    groups: Annotated[
        str | None, Option(metavar="PATH", help="Write lines such as [6, 7]:[9]. For folders, a folder.")
    ] = None,
    min_confidence: Annotated[float, Option(min=0, max=1, help="Leave less certain pairs out of -o.")] = 0.0,
    source_lang: Annotated[
        str | None, Option(metavar="CODE", help="For splitting, and for TMX. Default: by the file's name.")
    ] = None,
    target_lang: Annotated[str | None, Option(metavar="CODE", help="The same for the target.")] = None,
    load: Annotated[Path | None, Option(metavar="DIR", help="A saved word aligner, for its lexicon.")] = None,
    encoder: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Compare words by a pretrained encoder too: default, a Hugging Face name or a folder. Much "
            "slower. Needs the extra `neural`.",
        ),
    ] = None,
) -> None:
    """Pair the sentences of documents and their translations."""
    from jaxmt.formats.sentence_groups import group_line
    from jaxmt.pairs.document_files import DocumentFiles
    from jaxmt.pairs.pair_writers import Pair, pair_output
    from jaxmt.pipeline.corpus.documents import aligned_documents
    from jaxmt.text.files.writer import open_output, write_lines

    files = DocumentFiles.find(source, target, (source_lang, target_lang))
    outputs = outputs or [os.devnull if groups == "-" else "-"]
    of_groups = (
        {name: os.path.join(groups, name) if name else groups for name in files.pairs} if groups else {}
    )
    require_own_files(
        [*(("--output", path) for path in outputs), *(("--groups", path) for path in of_groups.values())],
        [source, target, *(path for pair in files.pairs.values() for path in pair)],
    )
    with ExitStack() as stack:
        write = stack.enter_context(pair_output(outputs, has_confidence=True))
        only_groups = stack.enter_context(open_output(groups)) if "" in of_groups else None
        if groups and not only_groups:
            if groups == "-" or os.path.isfile(groups):
                raise InputError(
                    f"--groups {groups} is no folder. Give one, which gets a file for each document."
                )
            for path in of_groups.values():
                os.makedirs(os.path.dirname(path), exist_ok=True)

        def pairs() -> Iterator[Pair]:
            found = aligned_documents(files.read(), not no_split, files.languages, load, encoder)
            for own, name in zip(found, files.pairs, strict=True):
                lines = (group_line(each.source_numbers, each.target_numbers) for each in own)
                if only_groups:
                    only_groups.writelines(f"{line}\n" for line in lines)
                elif groups:
                    write_lines(of_groups[name], lines)
                for each in own:
                    if each.source_numbers and each.target_numbers and each.confidence >= min_confidence:
                        yield Pair(each.source, each.target, each.confidence)

        write(pairs(), files.languages)
