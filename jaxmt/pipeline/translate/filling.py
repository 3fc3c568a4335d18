"""Filling in the untranslated entries of a PO or XLIFF file, from a model's memory and by its search."""

import logging
from collections import Counter
from dataclasses import replace
from typing import TextIO

from jaxmt.catalogs.entries import Catalog, Limit, Suggestion, Untranslated
from jaxmt.catalogs.messages import Translators, translated_messages
from jaxmt.catalogs.po import PoCatalog
from jaxmt.catalogs.xliff_filling import XliffCatalog
from jaxmt.ebmt.memory.store import MemoryStore
from jaxmt.pairs.joined_pairs import Format
from jaxmt.pipeline.model_folder import System
from jaxmt.pipeline.translate.engine import TranslationEngine
from jaxmt.runtime.progress import progress
from jaxmt.text.files.languages import serves
from jaxmt.text.files.reader import text_of
from jaxmt.text.files.writer import write_bytes
from jaxmt.text.markup import codes
from jaxmt.text.markup.parsing import NO_MARKUP

log = logging.getLogger(__name__)

_CHUNK_MESSAGES, _LEAST_MATCH = 2000, 50


def fill_catalog(
    system: System, memory: MemoryStore | None, data: bytes, name: str, form: Format, output: TextIO
) -> None:
    text, language = "".join(text_of(iter([data]), name)), system.preparation.languages[1]
    catalog: Catalog = (PoCatalog if form is Format.PO else XliffCatalog)(data, text, name, language)
    finisher = system.finisher and replace(system.finisher, keeps_small_starts=True)
    engine, numbers = (
        TranslationEngine(replace(system, finisher=finisher)),
        _to_translate(catalog, language, name),
    )
    suggestions: dict[int, Suggestion] = {}
    with progress(f"Translating {len(numbers):,} messages", len(numbers)) as advance:
        for at in range(0, len(numbers), _CHUNK_MESSAGES):
            chunk = numbers[at : at + _CHUNK_MESSAGES]
            suggestions |= zip(
                chunk, _suggestions([catalog.untranslated[n] for n in chunk], engine, memory), strict=True
            )
            advance(len(chunk))
    write_bytes(output, catalog.filled(suggestions))
    _warn_if_too_long([(catalog.untranslated[number], own) for number, own in suggestions.items()], name)
    percents = [own.percent for own in suggestions.values()]
    exact, guesses = percents.count(100), percents.count(0)
    log.info(
        f"{name}: {len(numbers):,} translations are filled in, and marked as needing review. Exact matches: "
        f"{exact:,}; close ones: {len(numbers) - exact - guesses:,}; guesses: {guesses:,}"
    )


def _suggestions(
    entries: list[Untranslated], engine: TranslationEngine, memory: MemoryStore | None
) -> list[Suggestion]:
    def choices(lines: list[str]) -> list[list[str]]:
        found = memory.exact(lines) if memory is not None else [[]] * len(lines)
        # The glossary is newer than the memory.
        glossary = engine.system.glossary
        return [
            [text for text in own if not (glossary and glossary.objects_to(line, text))]
            for line, own in zip(lines, found, strict=True)
        ]

    def recall(lines: list[str]) -> list[str | None]:
        return [next(iter(own), None) for own in choices(lines)]

    stored = choices([each.text for each in entries])
    exact = [each.adopt(own[0]) if own else None for each, own in zip(entries, stored, strict=True)]
    others = [each for each, message in zip(entries, exact, strict=True) if not message]
    side = engine.system.preparation.source
    translators = Translators(engine.messages, NO_MARKUP if side.tokenized else side.tokenizer.markup, recall)
    found = translated_messages([each.message for each in others], translators)
    nearest = (
        memory.nearest_percents([each.text for each in others], _LEAST_MATCH)
        if memory is not None
        else [0] * len(others)
    )
    rest = (
        own._replace(percent=own.percent or min(int(percent), 99))
        for own, percent in zip(found, nearest, strict=True)
    )
    suggestions = (Suggestion(message, 100) if message else next(rest) for message in exact)
    return [
        own._replace(percent=min(own.percent, 99))
        if entry.is_further_plural or (entry.has_context and len(texts) > 1)
        else own
        for entry, texts, own in zip(entries, stored, suggestions, strict=True)
    ]


def _warn_if_too_long(filled: list[tuple[Untranslated, Suggestion]], name: str) -> None:
    sizes, firsts = Counter[Limit](), dict[Limit, Untranslated]()
    for entry, suggestion in filled:
        text = codes.text_of(part for part in suggestion.message if isinstance(part, str) or part.stand_in)
        for limit in entry.limits:
            sizes[limit] += len(text.encode(limit.encoding) if limit.encoding else text)
            firsts.setdefault(limit, entry)
    for limit, entry in firsts.items():
        if sizes[limit] > limit.most:
            log.warning(
                f"{name}, line {entry.line}: the translation of {entry.title} has {sizes[limit]} "
                f"{'bytes' if limit.encoding else 'characters'}, and may have {limit.most}. Shorten it."
            )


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
