"""The header of a PO file: its languages and plural forms, and completing that of a template."""

import gettext
import logging
import re
from datetime import datetime
from typing import NamedTuple

from jaxmt.text.files.languages import Languages, known_language, plural_forms, standard_tag

log = logging.getLogger(__name__)

_PLURAL_RULE = re.compile(r"nplurals\s*=\s*([1-9])\s*;\s*plural\s*=([^;]+)")
_NO_LANGUAGE = re.compile(r"(?i)(?:C|POSIX|LANGUAGE)(?:\..*)?|")


class Header(NamedTuple):
    """`form_of` gives the plural form of each number from 0."""

    languages: Languages = (None, None)
    form_of: tuple[int, ...] = (1, 0, 1, 1)
    forms: int | None = None

    @classmethod
    def of(cls, text: str) -> "Header":
        lines = (line.partition(":") for line in text.split("\n"))
        fields = {key.strip().lower(): value.strip() for key, _, value in lines}
        source, target = (
            None if _NO_LANGUAGE.fullmatch(tag) else tag
            for tag in (
                fields.get("x-source-language", ""),
                fields.get("language") or fields.get("x-language", ""),
            )
        )
        team = fields.get("x-poedit-language") or fields.get("language-team", "").partition("<")[0]
        header = cls((source, target or known_language(team)))
        if not (rule := _PLURAL_RULE.search(fields.get("plural-forms", ""))):
            return header
        try:
            form_of = tuple(map(gettext.c2py(rule[2]), range(200)))
        except (ValueError, ArithmeticError):
            form_of = header.form_of
        return header._replace(form_of=tuple(max(form, 0) for form in form_of), forms=int(rule[1]))


def completed(text: str, language: str | None, has_plurals: bool, name: str) -> str:
    """Give a template the `language`, and any header the plural forms that it lacks, as msginit would."""
    header = Header.of(text)
    if not (tag := header.languages[1]) and (tag := language):
        text = _with_field(text, "Language", standard_tag(tag).replace("-", "_"))
        for unset, value in (
            ("YEAR-MO-DA HO:MI+ZONE", f"{datetime.now().astimezone():%Y-%m-%d %H:%M%z}"),
            ("FULL NAME <EMAIL@ADDRESS>", "Automatically generated"),
            ("LANGUAGE <LL@li.org>", "none"),
        ):
            text = text.replace(unset, value)
    if header.forms is None and (has_plurals or "nplurals=INTEGER" in text):
        if rule := tag and plural_forms(tag):
            return _with_field(text, "Plural-Forms", _without_millions(rule))
        log.warning(
            f"{name} has no Plural-Forms, and those of its language are not known. Run msginit first."
        )
    return text


def _without_millions(rule: str) -> str:
    """CLDR gives the Romance languages a form for round millions, which catalogs commonly do without."""
    _, form_of, forms = Header.of(f"Plural-Forms: {rule}")
    if forms != 3 or len(set(form_of)) != 2 or form_of[2:].count(form_of[1]):
        return rule
    return f"nplurals=2; plural=(n {'>' if form_of[0] == form_of[1] else '!='} 1);"


def _with_field(text: str, key: str, value: str) -> str:
    changed, count = re.subn(f"(?im)^{key}:.*", lambda _: f"{key}: {value}", text)
    return changed if count else text + "\n" * (text[-1:] not in "\n") + f"{key}: {value}\n"


def in_utf8(text: str) -> str:
    return re.sub(r"(?<=charset=)[\w.-]+", "UTF-8", text)
