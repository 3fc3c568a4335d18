"""Stems of words: by a Snowball stemmer, or by the user's dictionary."""

from collections.abc import Callable

from jaxmt.errors import InputError
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import split_tokens
from jaxmt.text.files.languages import english_names
from jaxmt.text.files.reader import display_name, read_lines


def snowball_stemmer(language: str | None) -> Callable[[str], str]:
    import snowballstemmer

    name = next(
        (name for name in english_names(language or "") if name in snowballstemmer.algorithms()), None
    )
    if name is None:
        problem = f"There is no stemmer for {language!r}." if language else "Stemming needs --target-lang."
        raise InputError(f"{problem} For any language, --stem-dictionary FILE takes lines of `word stem`.")
    stemmer = snowballstemmer.stemmer(name)

    def stem(word: str) -> str:
        is_word = word[0].isalpha() and not any(letter.isdigit() or letter in "./@&" for letter in word)
        return (stemmer.stemWord(word) or word) if is_word else word

    return stem


def read_stems(path: PathLike) -> dict[str, str]:
    """Lines of `word stem`. A word's first stem counts."""
    stems: dict[str, str] = {}
    for number, line in enumerate(read_lines(path), 1):
        if fields := split_tokens(line):
            if len(fields) != 2:
                problem = f"expected a word and its stem, found {line[:60]!r}. Mend the line."
                raise InputError.at(display_name(path), number, problem)
            stems.setdefault(*fields)
    if not stems:
        raise InputError(f"{display_name(path)} is empty. Give lines of `word stem`.")
    return stems
