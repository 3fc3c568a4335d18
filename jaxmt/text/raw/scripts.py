"""Scripts without spaces between their words: noticing them, and the segmenters of Chinese and Japanese."""

import logging
from collections.abc import Callable

import regex

from jaxmt.errors import InputError
from jaxmt.text.corpus import Corpus
from jaxmt.text.markup.words import SCRIPTS

log = logging.getLogger(__name__)

SEGMENTED_LANGUAGES = {"zh": "Chinese", "ja": "Japanese"}
CJK = r"\p{Han}\p{Hiragana}\p{Katakana}ーｰﾞﾟ々〆"
CJK_RUN, SOUTHEAST_ASIAN = regex.compile(rf"([{CJK}][{CJK}\p{{M}}]*)"), regex.compile(f"[{SCRIPTS}]")
ZERO_WIDTH_SPACE = "\u200b"
_KANA, _TIBETAN = regex.compile(r"[\p{Hiragana}\p{Katakana}]"), regex.compile(r"\p{Tibetan}")
_UNSPACED_LETTERS = {"zh": 4, "ja": 4, None: 12}
_SAMPLE_LINES = 1000


def segmenter(language: str) -> Callable[[str], list[str]]:
    try:
        if language == "zh":
            import rjieba

            return rjieba.cut
        import fugashi
        import unidic_lite
    except ImportError:
        raise InputError(
            f"{SEGMENTED_LANGUAGES[language]} text needs a word segmenter. Install it with "
            f"`pip install 'jaxmt[{language}]'`, or train on segmented text with --tokenized."
        ) from None
    tagger = fugashi.GenericTagger(f'-r "{unidic_lite.DICDIR}/mecabrc" -d "{unidic_lite.DICDIR}"')
    return lambda run: [word.surface for word in tagger(run)]


def _sample(text: Corpus) -> list[str]:
    step = max(len(text) // _SAMPLE_LINES, 1)
    return [word[:200] for row in range(0, len(text), step) for word in text.words(row)[:200]]


def language_by_script(text: Corpus) -> str | None:
    """`zh` or `ja`, if the text is mostly in their scripts."""
    sample = "".join(_sample(text))
    letters = sum(map(len, CJK_RUN.findall(sample)))
    if 2 * letters <= len(sample):
        return None
    return "ja" if 10 * len(_KANA.findall(sample)) > letters else "zh"


def word_gap(text: Corpus) -> str:
    """What stands between the words of Thai, Lao, Khmer or Burmese here: a space, U+200B, or nothing."""
    runs = _sample(text)
    sample = "".join(runs)
    if 2 * len(SOUTHEAST_ASIAN.findall(sample)) <= len(sample):
        return " "
    gaps = sample.count(ZERO_WIDTH_SPACE)
    if len(sample) - gaps > _UNSPACED_LETTERS[None] * (len(runs) + gaps):
        return ""
    return ZERO_WIDTH_SPACE if 2 * gaps > len(runs) else " "


def check_spaces(text: Corpus, name: str, language: str | None, tokenized: bool) -> None:
    """Speak up if the text's script has no spaces between words, and nothing is going to add them."""
    words, script = _sample(text), language_by_script(text)
    sample = "".join(words)
    if len(sample) <= _UNSPACED_LETTERS[script] * len(words):
        return
    if script and (tokenized or language not in SEGMENTED_LANGUAGES):
        log.warning(
            f"{name} seems to be {SEGMENTED_LANGUAGES[script]} without spaces between its words. To have it "
            f"segmented, install `jaxmt[{script}]`, give {script} as its language, and leave out --tokenized."
        )
    elif tokenized and word_gap(text) != " ":
        log.warning(f"{name} has no spaces between its words. Add them, or leave out --tokenized.")
    elif 2 * len(_TIBETAN.findall(sample)) > len(sample):
        problem = f"{name} has no spaces between its words, and jaxmt has no segmenter for its script."
        if not tokenized:
            raise InputError(f"{problem} Put spaces between the words first.")
        log.warning(f"{problem} Put spaces between the words first.")
