"""Language codes, from options, file names and column headings."""

import re
from collections.abc import Iterable
from functools import lru_cache

from jaxmt.text.files.compression import plain_name

# ISO 639-1, then three-letter codes and names. The first name is English, as Snowball's stemmers have it.
_TABLE = """
af afr afrikaans; am amh amharic; ar ara arabic; as asm assamese; az aze azerbaijani; be bel belarusian;
bg bul bulgarian; bn ben bengali; bo bod tibetan; bs bos bosnian; ca cat catalan català;
cs ces czech cze čeština; cy cym welsh; da dan danish dansk; de deu german ger deutsch;
el ell greek gre ελληνικά; en eng english englisch anglais inglés; eo epo esperanto; es spa spanish español;
et est estonian; eu eus basque; fa fas persian farsi; fi fin finnish suomi; fr fra french fre français;
ga gle irish; gl glg galician; gu guj gujarati; ha hau hausa; he heb hebrew; hi hin hindi; hr hrv croatian;
hu hun hungarian magyar; hy hye armenian; id ind indonesian; is isl icelandic; it ita italian italiano;
ja jpn japanese jp 日本語; ka kat georgian; kk kaz kazakh; km khm khmer; kn kan kannada; ko kor korean 한국어;
la lat latin; lo lao lao; lt lit lithuanian; lv lav latvian; mk mkd macedonian; ml mal malayalam;
mn mon mongolian; mr mar marathi; ms msa malay; mt mlt maltese; my mya burmese; ne nep nepali;
nl nld dutch nederlands; no nor norwegian nb nn nob norsk; or ori odia; pa pan punjabi; pl pol polish polski;
ps pus pashto; pt por portuguese português; ro ron romanian; ru rus russian русский; sa san sanskrit;
si sin sinhala; sk slk slovak; sl slv slovenian; so som somali; sq sqi albanian; sr srp serbian;
st sot sesotho; sv swe swedish svenska; sw swa swahili; ta tam tamil; te tel telugu; th tha thai;
tl tgl tagalog; tr tur turkish türkçe; uk ukr ukrainian; ur urd urdu; uz uzb uzbek; vi vie vietnamese;
xh xho xhosa; yi yid yiddish; yo yor yoruba; zh zho chinese chi cmn 中文; zu zul zulu
"""
_ROWS = [row.split() for row in _TABLE.split(";")]
_CODES = {name: row[0] for row in _ROWS for name in row}
_TAG = re.compile(r"([^\W\d_]+)(?:[-_](?:[A-Za-z]{2}|[A-Za-z]{4}|[0-9]{3}))*")
_TRADITIONAL = {"tw", "hk", "mo", "cht"}

Languages = tuple[str | None, str | None]


def known_language(text: str) -> str | None:
    """`de` for `de`, `de-AT`, `deu`, `German` or `Deutsch`."""
    tag = _TAG.fullmatch(text.strip())
    return _CODES.get(tag[1].casefold()) if tag else None


def language_code(tag: str) -> str:
    """As `known_language`, but any other language keeps the first part of its tag."""
    return known_language(tag) or plain_tag(tag).split("-")[0]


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
        return "hans" if _TRADITIONAL.isdisjoint(rest) else "hant"
    return {"nb": "nb", "nob": "nb", "nn": "nn"}.get(language)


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


def english_name(code: str) -> str | None:
    return next((row[2] for row in _ROWS if row[0] == code), None)


def language_of_file(name: str) -> str | None:
    """From the last extension that is one: `train.de`, `train.de-en.de.gz`, `news.de.txt`."""
    path = plain_name(name)
    if path.suffix.lower() == ".txt" and not path.with_suffix("").suffix:
        return known_language(path.stem)
    for suffix in reversed(path.suffixes):
        # `de-en` names a pair, and `pt-BR` one language.
        if not re.fullmatch(r"\.[a-z]{2}-[a-z]{2}", suffix) and (code := known_language(suffix[1:])):
            return code
    return None


def first_named(*choices: Languages) -> Languages:
    """For each side, the language of the first choice that has one."""
    source, target = (next(filter(None, side), None) for side in zip(*choices, strict=True))
    return source, target
