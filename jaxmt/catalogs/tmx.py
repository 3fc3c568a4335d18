"""Translation memories in TMX 1.1 to 1.4, in and out."""

import logging
from collections.abc import Iterable, Iterator
from html import escape

from jaxmt.catalogs.inline_codes import segment_text, tmx_of
from jaxmt.catalogs.units import Unit
from jaxmt.catalogs.xml_units import NOT_XML, Element, XmlReader, escaped, warn_of_replaced
from jaxmt.errors import InputError
from jaxmt.text.files.languages import Languages

log = logging.getLogger(__name__)

_UNDETERMINED = ("qaa", "qab")


def tmx_units(pieces: Iterator[str], name: str, keeps_tags: bool) -> Iterator[list[Unit]]:
    header_source = ""
    for elements in XmlReader(name, ["tmx"], ("header", "tu")).blocks(pieces):
        units = []
        for element in elements:
            source = element.get("srclang") or header_source
            if element.name == "header":
                header_source = source
            else:
                texts = _texts(element, name, keeps_tags)
                units.append(Unit(element.line, texts, "" if source.lower() == "*all*" else source))
        yield units


def _texts(unit: Element, name: str, keeps_tags: bool) -> dict[str, str]:
    """Of several variants in one language, the first that has any text counts."""
    texts: dict[str, str] = {}
    for variant in unit.children("tuv"):
        if not (tag := variant.get("xml:lang", "lang")):
            raise InputError.at(name, variant.line, "<tuv> has no language. Add xml:lang.")
        if not texts.get(tag):
            segments = variant.children("seg")
            for other in segments[1:]:
                segments[0].content += [" ", *other.content]
            texts[tag] = segment_text(segments[0], {}, keeps_tags, is_tmx=True) if segments else ""
    return texts


def language_tags(languages: Languages) -> list[str]:
    """A language that is not known gets a code that ISO 639 keeps for private use."""
    tags = [tag or default for tag, default in zip(languages, _UNDETERMINED, strict=True)]
    if None in languages:
        log.warning(
            f"A language is not known, so the file says {' and '.join(tags)}. Name both with --source-lang "
            "and --target-lang."
        )
    return tags


def tmx_lines(pairs: Iterable[Iterable[str]], languages: Languages) -> Iterator[str]:
    """TMX 1.4. After its two sides, a pair may have a confidence."""
    from importlib.metadata import version

    tags = list(map(escape, language_tags(languages)))
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<tmx version="1.4">'
    yield (
        f'  <header creationtool="jaxmt" creationtoolversion="{version("jaxmt")}" segtype="sentence" '
        f'o-tmf="jaxmt" adminlang="en" srclang="{tags[0]}" datatype="plaintext"/>'
    )
    yield "  <body>"
    replaced = 0
    for source, target, *confidence in pairs:
        yield "    <tu>"
        yield from (f'      <prop type="x-confidence">{each}</prop>' for each in confidence)
        for tag, side in zip(tags, (source, target), strict=True):
            text, count = NOT_XML.subn("\ufffd", tmx_of(side) or escaped(side))
            replaced += count
            yield f'      <tuv xml:lang="{tag}"><seg>{text}</seg></tuv>'
        yield "    </tu>"
    yield from ("  </body>", "</tmx>")
    warn_of_replaced(replaced)
