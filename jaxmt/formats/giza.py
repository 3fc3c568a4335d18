"""GIZA++'s `A3.final` files: three lines for each pair.

    # Sentence pair (1) source length 2 target length 3 alignment score : 0.0012
    la maison bleue
    NULL ({ 1 }) blue ({ 3 }) house ({ 2 })

The third line has the states, each with the positions, from 1, of the words that it explains.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jaxmt.errors import InputError
from jaxmt.formats.atools import parse_links
from jaxmt.runtime.resources import PathLike
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.files.reader import display_name, read_lines, require_equal_lengths
from jaxmt.text.links import Links

_HEADER = re.compile(
    r"# Sentence pair \(([0-9]{1,9})\) source length ([0-9]{1,9}) target length ([0-9]{1,9})"
)
_STATE = re.compile(r"[ \t]*[^ \t]+[ \t]+\(\{([0-9 \t]*)\}\)")
_STATES = re.compile(rf"(?:{_STATE.pattern})+[ \t]*")


def is_a3(lines: Sequence[str]) -> bool:
    return bool(lines) and lines[0].startswith("# Sentence pair")


def a3_lines(states: Corpus, steps: Corpus, links: Links, log_probabilities: np.ndarray) -> Iterator[str]:
    """`links` have the state first, and at most one for each step."""
    for row, (pairs, log_probability) in enumerate(
        zip(links.tolist(), log_probabilities.tolist(), strict=True)
    ):
        words, explained = ["NULL", *states.words(row)], steps.words(row)
        state_of = {step: state + 1 for state, step in pairs}
        cepts = [""] * len(words)
        for step in range(len(explained)):
            cepts[state_of.get(step, 0)] += f"{step + 1} "
        yield (
            f"# Sentence pair ({row + 1}) source length {len(words) - 1} target length {len(explained)} "
            f"alignment score : {math.exp(min(log_probability, 0)):.6g}"
        )
        yield "".join(f"{word} " for word in explained)
        yield "".join(f"{word} ({{ {cept}}}) " for word, cept in zip(words, cepts, strict=True))


def parse_a3(lines: Sequence[str], name: str) -> tuple[Links, np.ndarray]:
    """Links with the state first, and each pair's two lengths.

    Pairs go by their numbers, so mgiza's parts can simply be joined. One that is missing has no links, and
    lengths of -1.
    """
    rows: dict[int, list[tuple[int, int]]] = {}
    lengths = {}
    while len(lines) % 3 and not lines[-1].strip():
        lines = lines[:-1]
    for start in range(0, len(lines), 3):
        header = _HEADER.match(lines[start])
        if not header or (row := int(header[1]) - 1) < 0 or row in rows:
            problem = f"expected `# Sentence pair (N) ...` with a new N from 1, found {lines[start][:60]!r}."
            raise InputError.at(name, start + 1, problem)
        if start + 3 > len(lines):
            raise InputError.at(name, start + 1, "the file ends inside this pair. Copy it again.")
        cepts = [list(map(int, cept.split())) for cept in _STATE.findall(lines[start + 2])]
        steps = len(split_tokens(lines[start + 1]))
        if not _STATES.fullmatch(lines[start + 2]) or any(not 0 < j <= steps for cept in cepts for j in cept):
            problem = f"expected `NULL ({{ }}) word ({{ 1 2 }}) ...` with positions from 1 to {steps}."
            raise InputError.at(name, start + 3, problem)
        rows[row] = [(state, step - 1) for state, cept in enumerate(cepts[1:]) for step in cept]
        lengths[row] = (len(cepts) - 1, steps)
    every_row = range(max(rows) + 1)
    return Links.from_lists([rows.get(n, []) for n in every_row]), np.array(
        [lengths.get(n, (-1, -1)) for n in every_row]
    )


def read_links(path: PathLike) -> tuple[Links, np.ndarray | None]:
    """Those of `i-j` lines, or those of an A3 file with its lengths."""
    lines, name = read_lines(path), display_name(path)
    return parse_a3(lines, name) if is_a3(lines) else (parse_links(lines, name), None)


def read_directions(forward: PathLike, reverse: PathLike, swap_reverse: bool) -> tuple[Links, Links]:
    """Two directions' links with the source first, each from `i-j` lines or from an A3 file."""
    names = display_name(forward), display_name(reverse)
    links, lengths = [], []
    for path, is_reverse in ((forward, False), (reverse, True)):
        found, sizes = read_links(path)
        if sizes is not None:
            links.append(found.swapped() if is_reverse else found)
            lengths.append(sizes[:, ::-1] if is_reverse else sizes)
        else:
            links.append(found.swapped() if is_reverse and swap_reverse else found)
    require_equal_lengths(*zip(names, map(len, links), strict=True))
    if len(lengths) == 2:
        differs = (lengths[0] != lengths[1]).any(axis=1) & (np.minimum(*lengths) >= 0).all(axis=1)
        if differs.any():
            raise InputError(
                f"Pair {differs.argmax() + 1} of {names[1]} is not that of {names[0]} with its sides "
                "exchanged. Give the two directions of one corpus."
            )
    return links[0], links[1]
