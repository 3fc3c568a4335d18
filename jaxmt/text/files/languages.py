"""Language codes, from options, file names and column headings."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from jaxmt.text.files.compression import plain_name

# A heading or an extension is taken for a language only if it names one of these: `io` and `tok` are none.
_USUAL = frozenset(
    "af am ar as az be bg bn bo bs ca cs cy da de el en eo es et eu fa fi fr ga gl gu ha he hi "  # noqa: SIM905
    "hr hu hy id is it ja ka kk km kn ko la lo lt lv mk ml mn mr ms mt my ne nl no or pa pl ps "
    "pt ro ru sa si sk sl so sq sr st sv sw ta te th tl tr uk ur uz vi xh yi yo zh zu".split()
)
# Standards of one language, and names beside the English ones that Babel has.
_SAME = {"nb": "no", "nn": "no", "fil": "tl", "jp": "ja"}
_OTHER_NAMES = dict(
    pair.split("=")
    for pair in "bengali=bn català=ca čeština=cs dansk=da deutsch=de ελληνικά=el englisch=en anglais=en "  # noqa: SIM905
    "inglés=en español=es farsi=fa suomi=fi français=fr magyar=hu italiano=it 日本語=ja 한국어=ko "
    "nederlands=nl norsk=no polski=pl português=pt русский=ru sesotho=st svenska=sv türkçe=tr 中文=zh".split()
)
_TAG = re.compile(r"([^\W\d_]+)(?:[-_](?:[A-Za-z]{2}|[A-Za-z]{4}|[0-9]{3}))*")

Languages = tuple[str | None, str | None]


@cache
def _english_names() -> dict[str, str]:
    from babel import Locale

    return {name.casefold(): code for code, name in Locale("en").languages.items() if "_" not in code}


def _subtag(name: str) -> str:
    """The shortest code of a language, from any of its codes or names in small letters."""
    if name in _USUAL or name in _SAME:
        return "ja" if name == "jp" else name
    if len(name) > 3 or name in _OTHER_NAMES:
        return _OTHER_NAMES.get(name) or _english_names().get(name, name)
    from babel.core import get_global

    return get_global("language_aliases").get(name, name).partition("_")[0]


def known_language(text: str) -> str | None:
    """`de` for `de`, `de-AT`, `deu`, `German` or `Deutsch`."""
    tag = _TAG.fullmatch(text.strip())
    # Withdrawn codes of two letters, such as `in` and `mo`, are extensions.
    if not tag or (len(name := tag[1].casefold()) < 3 and name not in {*_USUAL, *_SAME, *_OTHER_NAMES}):
        return None
    return code if (code := language_code(name)) in _USUAL else None


def language_code(tag: str) -> str:
    """The language of a tag, without its script, region or written standard."""
    code = _subtag(plain_tag(tag).split("-")[0])
    return _SAME.get(code, code)


def standard_tag(tag: str) -> str:
    """In the form of BCP 47: `pt-BR` for `pt_br`, `sr-Latn-RS` for `sr_RS@latin`, `de` for `German`."""
    language, *rest = plain_tag(tag).split("-")
    scripts = [part.title() for part in rest if len(part) == 4 and part.isalpha()]
    others = [part.upper() if len(part) == 2 else part for part in rest if part.title() not in scripts]
    return "-".join([_subtag(language), *scripts, *others])


@lru_cache(1024)
def plain_tag(tag: str) -> str:
    """`sr-rs-latn` for `sr-RS-Latn`, and for gettext's `sr_RS.UTF-8@latin`."""
    tag = re.sub(r"\.[\w-]+", "", tag.strip().casefold())
    return re.sub("[_@]", "-", tag.replace("@latin", "-latn").replace("@cyrillic", "-cyrl"))


def _script(tag: str) -> str | None:
    """The written standard, where a tag says which of a language's it is."""
    language, *rest = plain_tag(tag).split("-")
    if script := next((part for part in rest if len(part) == 4 and part.isalpha()), None):
        return script
    if rest and language_code(tag) == "zh":
        from babel.core import get_global

        likely = get_global("likely_subtags").get(f"zh_{rest[0].upper()}", "")
        return "hant" if "Hant" in likely or rest[0] == "cht" else "hans"
    return standard if (standard := _subtag(language)) in ("nb", "nn") else None


@lru_cache(1024)
def serves(wanted: str, tag: str) -> bool:
    """`en` and `en-GB` stand in for `en-US`, but no script for another, as `zh-TW` would for `zh-CN`."""
    language = language_code(wanted)
    if language != language_code(tag):
        return False
    ours, theirs = _script(wanted), _script(tag) or ("hans" if language == "zh" else None)
    return not ours or not theirs or ours == theirs


def closest_tag(wanted: str, tags: Iterable[str], other_side: str | None = None) -> str | None:
    """The same tag, or else one that serves and is not the other side's. One without a region comes first."""
    same, taken = plain_tag(wanted), plain_tag(other_side or "")
    fitting = [tag for tag in tags if serves(wanted, tag) and (plain_tag(tag) != taken or taken == same)]
    return min(
        fitting,
        key=lambda tag: (plain_tag(tag) != same, "-" in plain_tag(tag), _script(tag) == "hant"),
        default=None,
    )


def english_names(code: str) -> list[str]:
    """In small letters."""
    return [name for names in (_english_names(), _OTHER_NAMES) for name, own in names.items() if own == code]


def plural_forms(tag: str) -> str | None:
    """The `Plural-Forms` of a PO file, as gettext usually has them or else as CLDR does."""
    from babel import Locale, UnknownLocaleError
    from babel.messages.plurals import PLURALS
    from babel.plural import to_gettext

    for name in (standard_tag(tag).replace("-", "_"), standard_tag(tag).split("-")[0], language_code(tag)):
        if name in PLURALS:
            return "nplurals={}; plural={};".format(*PLURALS[name])
    try:
        return to_gettext(Locale(standard_tag(tag).split("-")[0]).plural_form)
    except (UnknownLocaleError, ValueError):
        return None


def language_of_file(name: str) -> str | None:
    """From the last extension that is one: `train.de`, `train.de-en.de.gz`, `news.de.txt`."""
    path = plain_name(name)
    if path.suffix.lower() == ".txt" and not path.with_suffix("").suffix:
        return known_language(path.stem) and standard_tag(path.stem)
    for suffix in reversed(path.suffixes):
        # `de-en` names a pair, and `pt-BR` one language.
        if not re.fullmatch(r"\.[a-z]{2}-[a-z]{2}", suffix) and known_language(suffix[1:]):
            return standard_tag(suffix[1:])
    return None


def first_named(*choices: Languages) -> Languages:
    """For each side, the language of the first choice that has one."""
    source, target = (next(filter(None, side), None) for side in zip(*choices, strict=True))
    return source, target
