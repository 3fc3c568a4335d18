"""`jaxmt export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.errors import InputError


def export(
    model: Annotated[Path, Argument(help="A model folder; for --tmx, also a saved memory.", metavar="DIR")],
    moses: Annotated[
        Path | None, Option(help="The folder for the tables, language models and moses.ini.")
    ] = None,
    filter_text: Annotated[
        str | None,
        Option("--filter", metavar="TEXT", help="Keep only the rules that can apply to this file."),
    ] = None,
    tmx: Annotated[str | None, Option(metavar="FILE", help="Write the sentence pairs as TMX.")] = None,
    source_lang: Annotated[str | None, Option(help="For --tmx, in place of the folder's own.")] = None,
    target_lang: Annotated[str | None, Option(help="The same for the target.")] = None,
) -> None:
    """Write a model in Moses's formats, or its translation memory as TMX."""
    if not moses and not tmx:
        raise InputError("Say what to write: --moses DIR, --tmx FILE, or both.")
    if filter_text and not moses:
        raise InputError("--filter chooses rules for Moses. Give --moses DIR, or leave it out.")
    if (source_lang or target_lang) and not tmx:
        raise InputError("Only TMX names its languages. Give --tmx FILE, or leave them out.")
    if moses:
        from jaxmt.pipeline.model_folder import System
        from jaxmt.pipeline.moses.export import export_moses
        from jaxmt.text.corpus import Corpus

        export_moses(System.load(model), moses, Corpus.read(filter_text) if filter_text else None)
    if tmx:
        from jaxmt.ebmt.memory.translation_memory import TranslationMemory

        TranslationMemory.load(model).write_tmx(tmx, source_lang=source_lang, target_lang=target_lang)
