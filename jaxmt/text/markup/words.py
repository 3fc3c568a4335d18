"""Words that spaces do not show: those of Thai, Lao, Khmer and Burmese, by ICU's dictionaries."""

from collections.abc import Iterator

import regex

from jaxmt.errors import InputError
from jaxmt.text.markup.codes import Code, Found, Role

SCRIPTS = r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_RUN = regex.compile(rf"[{SCRIPTS}][{SCRIPTS}\u200c\u200d]*")


def dictionary_words(line: str) -> Iterator[Found]:
    try:
        from icu4py.breakers import WordBreaker
    except ImportError:
        raise InputError(
            "Thai, Lao, Khmer and Burmese text without spaces between its words needs a word segmenter. "
            "Install it with `pip install 'jaxmt[icu]'`, or put spaces between the words first."
        ) from None
    for run in _RUN.finditer(line):
        at = run.start()
        # The script chooses the dictionary, whatever the locale.
        for word in WordBreaker(run[0], "th"):
            yield at, at + len(word), Code(word, Role.WORD)
            at += len(word)
