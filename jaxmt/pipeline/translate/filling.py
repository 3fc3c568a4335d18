"""Filling in the untranslated entries of a PO or XLIFF file."""

import logging
from typing import TextIO

from jaxmt.pipeline.translate.engine import TranslationEngine
from jaxmt.runtime.progress import progress
from jaxmt.text.catalogs.catalogs import Catalog, Message
from jaxmt.text.catalogs.messages import translated_messages
from jaxmt.text.catalogs.po import PoCatalog
from jaxmt.text.catalogs.xliff import XliffCatalog
from jaxmt.text.files.languages import serves
from jaxmt.text.files.reader import text_of
from jaxmt.text.files.writer import write_bytes
from jaxmt.text.pairs.joined_pairs import Format

log = logging.getLogger(__name__)

_CHUNK_MESSAGES = 2000


def fill_catalog(engine: TranslationEngine, data: bytes, name: str, form: Format, output: TextIO) -> None:
    text = "".join(text_of(iter([data]), name))
    catalog: Catalog = (PoCatalog if form is Format.PO else XliffCatalog)(data, text, name)
    preparation = engine.system.preparation
    numbers = _to_translate(catalog, preparation.target.language, name)
    translations: dict[int, Message] = {}
    with progress(f"Translating {len(numbers):,} messages", len(numbers)) as advance:
        for at in range(0, len(numbers), _CHUNK_MESSAGES):
            chunk = numbers[at : at + _CHUNK_MESSAGES]
            messages = [catalog.untranslated[number].message for number in chunk]
            found = translated_messages(messages, engine.best, preparation.source.has_markup)
            translations |= dict(zip(chunk, found, strict=True))
            advance(len(chunk))
    write_bytes(output, catalog.filled(translations, preparation.target.language))
    log.info(f"{name}: {len(numbers):,} translations are filled in, and marked as needing review")


def _to_translate(catalog: Catalog, own: str | None, name: str) -> list[int]:
    """A file with several target languages gets only the model's. One with another is only warned of."""
    wanted = {number: each.language for number, each in enumerate(catalog.untranslated) if each.message}
    others = sorted({tag for tag in wanted.values() if own and tag and not serves(own, tag)})
    if not others:
        return list(wanted)
    if len(catalog.languages) > 1:
        log.warning(f"{name}: the model translates into {own}, so {', '.join(others)} is left as it was.")
        return [number for number, tag in wanted.items() if tag not in others]
    log.warning(f"{name} asks for {others[0]}, but the model translates into {own}. Is it the right model?")
    return list(wanted)
