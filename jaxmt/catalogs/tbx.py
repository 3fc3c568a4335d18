"""Termbases in TBX 2 and 3."""

from collections.abc import Iterator

from jaxmt.catalogs.inline_codes import one_line
from jaxmt.catalogs.units import Unit
from jaxmt.catalogs.xml_units import Element, XmlReader
from jaxmt.text.files.languages import serves

ROOTS = ("martif", "tbx")
_AVOIDED = ("deprecated", "superseded", "notrecommended", "obsolete", "forbidden")


def tbx_units(pieces: Iterator[str], name: str, target: str | None) -> Iterator[list[Unit]]:
    """A concept gives a unit of its first terms, and one more for each synonym.

    In the `target` language, preferred terms rule out the others.
    """
    for entries in XmlReader(name, ROOTS, ("termEntry", "conceptEntry")).blocks(pieces):
        units: list[Unit] = []
        for entry in entries:
            sections = (*entry.children("langSet"), *entry.children("langSec"))
            terms = {
                tag: own
                for each in sections
                if (tag := each.get("xml:lang", "lang"))
                and (own := _terms(each, bool(target and serves(target, tag))))
            }
            first = {tag: own[0] for tag, own in terms.items()}
            synonyms = ({tag: term} for tag, own in terms.items() for term in own[1:])
            units += (Unit(entry.line, first | each, entry.inherited("xml:lang")) for each in ({}, *synonyms))
        yield units


def _terms(language: Element, only_best: bool) -> list[str]:
    """The preferred ones first, and none that is to be avoided."""
    ranked = []
    for term in (each for each in language.descendants() if each.name == "term" and each.parent):
        notes = (each for each in (term.parent or term).descendants() if each.name != "term")
        statuses = [
            each.text().strip().lower() for each in notes if each.name in ("termNote", "administrativeStatus")
        ]
        if (text := one_line(term.text())) and not any(status.startswith(_AVOIDED) for status in statuses):
            ranked.append((not any(status.startswith("preferred") for status in statuses), text))
    ranked.sort(key=lambda each: each[0])
    return [text for rank, text in ranked if rank == ranked[0][0] or not only_best]
