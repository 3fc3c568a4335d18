"""ARPA files, in and out."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from jaxmt.arrays.ragged import Ragged
from jaxmt.arrays.trie import Trie
from jaxmt.errors import InputError
from jaxmt.lm.ngrams import BEGIN, END, MARKERS, UNK, Ngrams, with_markers
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.cells import Spellings, joined_lines, line_ranges, lines_of, number_field
from jaxmt.text.files.encodings import count_line_ends
from jaxmt.text.files.fields import Tokens
from jaxmt.text.files.reader import display_name, read_utf8_blocks
from jaxmt.text.numbering import Numbering

log = logging.getLogger(__name__)

# What KenLM gives a word that the file lacks. Also the floor for the -inf of some writers.
_LOG_ZERO = -100.0
_DATA, _END = "\\data\\", "\\end\\"
_CAPITAL_UNK = "<UNK>"
_WITHOUT_MARKER = {
    UNK: f"unknown words get a log10 probability of {_LOG_ZERO:g}.",
    BEGIN: "first words get no context. KenLM refuses such a model: estimate it with sentence markers.",
    END: f"each sentence's end gets a log10 probability of {_LOG_ZERO:g}. KenLM refuses such a model: "
    "estimate it with sentence markers.",
}
_COMPILE_LM = "Run `compile-lm --text yes {name} {name}.arpa`, and give that file."
# How other formats begin. The text ones go on as an ARPA file does, but their numbers mean other things.
_OTHER_FORMATS = {
    rb"mmap lm ": "a binary model of KenLM. Give the ARPA file that it was built from; gzip is fine.",
    rb"SRILM_BINARY": "a binary model of SRILM. Write it as text with `ngram -lm {name} -write-lm FILE`.",
    rb"Q?blmt": f"a binary model of IRSTLM. {_COMPILE_LM}",
    rb"(\s|#.*\n)*iARPA\s": f"in IRSTLM's intermediate format, which is no back-off model. {_COMPILE_LM}",
    rb"(\s|#.*\n)*qARPA\s": "a quantized model of IRSTLM. Give the ARPA file that quantize-lm was given.",
}


def _heading(length: int) -> str:
    return f"\\{length}-grams:"


def arpa_blocks(model: Ngrams) -> Iterator[bytes]:
    """The file, in blocks of whole lines."""
    levels = list(pairwise(model.trie.level_bounds()))
    levels += [(0, 0)] * (model.order - len(levels))

    def listed(level: tuple[int, int]) -> Iterator[np.ndarray]:
        return (nodes[~np.isnan(model.log_probability[nodes])] for nodes in line_ranges(*level))

    counts = [f"ngram {length}={sum(map(len, listed(level)))}" for length, level in enumerate(levels, 1)]
    yield "\n".join([_DATA, *counts, ""]).encode()
    spellings = Spellings(model.vocabulary.words)
    for length, level in enumerate(levels, 1):
        yield f"\n{_heading(length)}\n".encode()
        for nodes in listed(level):
            fields = [
                number_field(model.log_probability[nodes, None]),
                spellings.field(model.trie.sequences(nodes)),
            ]
            if length < model.order:
                fields.append(number_field(model.log_backoff[nodes, None]))
            yield joined_lines(fields, "\t")
    yield f"\n{_END}\n".encode()


def arpa_lines(model: Ngrams) -> Iterator[str]:
    return lines_of(arpa_blocks(model))


def read_arpa(path: PathLike) -> Ngrams:
    """What KenLM reads, with the same meaning. Where it refuses a file that is usable, there is a warning."""
    name, parts = display_name(path), _Parts(path)
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            _refuse_other_formats(file.read(64), name)
    for _, lines in parts.until(_DATA):
        _refuse_other_formats(lines, name)
    declared = _declared_counts(parts, name)
    entries, mistake = _Entries(len(declared)), None
    for length, promised in enumerate(declared, 1):
        heading_line, found = parts.lines_read, 0
        heading = _heading(length + 1) if length < len(declared) else _END
        for lines_before, lines in parts.until(heading):
            # A bad line waits, for it may only be where the file was cut short or a heading is lost.
            try:
                found += 0 if mistake else entries.add(Tokens(lines, name, lines_before), length)
            except InputError as error:
                mistake = error
        if parts.is_missing:
            problem = f"the file ends without {heading}. Copy or write it again."
            raise InputError.at(name, parts.lines_read, problem)
        if found != promised and not mistake:
            problem = f"the header promises {promised:,} {length}-grams, but {found:,} follow."
            mistake = InputError.at(name, heading_line, f"{problem} Copy or write the file again.")
    # A compressed file has its checksum last.
    after_end = sum(len(lines.strip()) for _, lines in parts.until(None))
    if mistake:
        raise mistake
    model = entries.ngrams(name)
    if after_end:
        log.warning(f"{name} goes on after {_END}. That text is not read: give one model a file.")
    for warning in entries.warnings.values():
        log.warning(warning)
    return model


def _refuse_other_formats(start: bytes, name: str) -> None:
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise InputError(f"{name} is {what.format(name=name)}")


def _declared_counts(parts: "_Parts", name: str) -> list[int]:
    data_line = parts.lines_read
    header = b"".join(lines for _, lines in parts.until(_heading(1))).decode()
    if parts.is_missing:
        raise InputError(f"{name} is not an ARPA file: it has no \\data\\ and \\1-grams: lines. Give one.")
    counts: list[int] = []
    for number, line in enumerate(header.split("\n"), data_line + 1):
        for length, count in re.findall(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})\b", line):
            if int(length) != len(counts) + 1:
                raise InputError.at(name, number, f"expected `ngram {len(counts) + 1}=`. Mend the header.")
            counts.append(int(count))
    if not counts:
        raise InputError.at(name, data_line + 1, "expected a line such as `ngram 1=9558`.")
    return counts


class _Parts:
    """A file's lines from one heading to the next. `lines_read` includes the heading that was last found."""

    def __init__(self, path: PathLike) -> None:
        self._blocks, self._rest = read_utf8_blocks(path), b""
        self.lines_read, self.is_missing = 0, False

    def until(self, heading: str | None) -> Iterator[tuple[int, bytes]]:
        """Blocks of lines, each with the number of lines before it."""
        while block := self._rest or next(self._blocks, (0, b""))[1]:
            start, stop = self._find(block, heading)
            self._rest = block[stop:]
            yield self.lines_read, block[:start]
            self.lines_read += count_line_ends(block[:stop])
            if start < stop:
                return
        self.is_missing = True

    @staticmethod
    def _find(block: bytes, heading: str | None) -> tuple[int, int]:
        if heading and b"\\" in block:
            for line in re.finditer(rb"\n(\\.*)", b"\n" + block):
                if line[1].decode().strip() == heading:
                    return line.span()
        return len(block), len(block)


class _Entries:
    """The n-grams so far. The unigrams come first, and define the vocabulary."""

    def __init__(self, order: int) -> None:
        self.warnings: dict[str, str] = {}
        self._order, self._unigrams, self._numbering = order, list[str](), Numbering()
        self._words: list[np.ndarray] = []
        self._numbers: list[np.ndarray] = []
        self._word_count = len(self._numbering.number([" ".join([*MARKERS, _CAPITAL_UNK])]).values)

    def add(self, tokens: Tokens, length: int) -> int:
        """Take the n-grams of a block, and say how many they are."""
        fields = np.diff(tokens.first)
        first, fields = tokens.first[:-1][fields > 0], fields[fields > 0]
        for bad in first[(fields <= length) | (fields > length + 2)][:1]:
            problem = f"expected a log probability, {length} word(s) and perhaps a back-off. Mend the line."
            raise tokens.error(bad, problem)
        numbers, backs_off = np.zeros((len(first), 2)), np.flatnonzero(fields == length + 2)
        numbers[:, 0] = tokens.numbers(first)
        numbers[backs_off, 1] = tokens.numbers(first[backs_off] + length + 1)
        counts = np.full(len(first), length)
        words = tokens.words(first + 1, counts, self._numbering).values
        if length == 1:
            self._unigrams += map(tokens.__getitem__, (first + 1).tolist())
            self._word_count = max(self._word_count, int(words.max(initial=0)) + 1)
        for bad in np.flatnonzero(words >= self._word_count)[:1]:
            token = first[bad // length] + 1 + bad % length
            problem = f"{tokens[token]!r} is not among the 1-grams. Add it there, or remove this line."
            raise tokens.error(token, problem)
        self._words.append(words.reshape(-1, length))
        self._numbers.append(self._mended(numbers, tokens, first, length).astype(np.float32))
        return len(first)

    def _mended(self, numbers: np.ndarray, tokens: Tokens, first: np.ndarray, length: int) -> np.ndarray:
        probability, backoff = numbers.T
        # Nothing predicts <s>, so its probability is any low number.
        is_low = (probability < _LOG_ZERO) & np.isfinite(probability)
        is_low[is_low] = [tokens[token + length] != MARKERS[BEGIN] for token in first[is_low]]
        is_longest = length == self._order
        found = {
            "a log probability is above 0, a fault of IRSTLM. All such count as 0.": probability > 0,
            f"a number is below {_LOG_ZERO:g}. All such count as that.": is_low | (backoff < _LOG_ZERO),
            "one of the longest n-grams has a back-off. None of those is used.": (backoff != 0) & is_longest,
        }
        for problem, is_found in found.items():
            if problem not in self.warnings and is_found.any():
                self.warnings[problem] = str(tokens.error(first[is_found.argmax()], problem))
        return np.stack([np.minimum(probability, 0), np.where(is_longest, 0, backoff)], 1).clip(_LOG_ZERO)

    def ngrams(self, name: str) -> Ngrams:
        spellings, unigrams = self._numbering.words(), dict.fromkeys(self._unigrams)
        if _CAPITAL_UNK in unigrams and MARKERS[UNK] in unigrams:
            log.warning(f"{name} has both <unk> and <UNK>. Unknown words are <unk>; KenLM merges the two.")
        else:
            spellings[spellings.index(_CAPITAL_UNK)] = MARKERS[UNK]
            unigrams = {MARKERS[UNK] if word == _CAPITAL_UNK else word: None for word in unigrams}
        vocabulary = with_markers(unigrams)
        ids = vocabulary.ids(spellings)
        lacking = [marker for marker in range(len(MARKERS)) if MARKERS[marker] not in unigrams]
        for marker in lacking:
            log.warning(f"{name} has no {MARKERS[marker]}; {_WITHOUT_MARKER[marker]}")
        rows = Ragged.concatenate(
            Ragged(ids.take(words.ravel()), np.arange(len(words) + 1) * words.shape[1])
            for words in [
                np.array([spellings.index(MARKERS[n]) for n in lacking], int)[:, None],
                *self._words,
            ]
        )
        self._words.clear()
        trie, nodes = Trie.of_rows(rows)
        probability, backoff = np.full(len(trie), np.nan, np.float32), np.zeros(len(trie), np.float32)
        stand_ins = np.tile(np.array([_LOG_ZERO, 0], np.float32), (len(lacking), 1))
        probability[nodes], backoff[nodes] = np.concatenate([stand_ins, *self._numbers]).T
        if repeats := len(nodes) - np.count_nonzero(~np.isnan(probability)):
            log.warning(
                f"{name} lists {repeats:,} n-gram(s) again, perhaps in another Unicode form. The last counts."
            )
        return Ngrams(self._order, vocabulary, trie, probability, backoff)
