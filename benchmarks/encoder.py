"""Aligning with an encoder, beside the default aligner and awesome-align's rule in PyTorch."""

import time
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.alignment import HANSARDS, XLWA, aer, aligned, sides
from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.align.settings import DEFAULT_ENCODER
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt.text.gold import Gold

MBERT = "google-bert/bert-base-multilingual-cased"
MINI_LM = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
_LAYER, _LEAST_PROBABILITY = 8, 1e-3
_SMALL_PAIRS, _LARGE_PAIRS, _MINI_LM_LAYER = 250, 4000, 5


class AwesomeRule:
    """Dou and Neubig (2021) without fine-tuning, a sentence at a time. It runs no layer above the eighth."""

    def __init__(self, name: str) -> None:
        import transformers

        self._tokenizer = transformers.AutoTokenizer.from_pretrained(name)
        self._model = transformers.AutoModel.from_pretrained(name, num_hidden_layers=_LAYER).eval()
        self.encoder_seconds = 0.0

    def subwords(self, lines: list[str]) -> int:
        return sum(
            map(len, self._tokenizer([line.split() for line in lines], is_split_into_words=True).input_ids)
        )

    def states(self, line: str) -> tuple[np.ndarray, list[int]]:
        """Of the line's subwords, and the word of each."""
        import torch

        inputs = self._tokenizer(line.split(), is_split_into_words=True, return_tensors="pt")
        started = time.perf_counter()
        with torch.inference_mode():
            states = self._model(**inputs).last_hidden_state[0, 1:-1].numpy()
        self.encoder_seconds += time.perf_counter() - started
        return states, inputs.word_ids()[1:-1]


def _mutual_links(source: tuple[np.ndarray, list[int]], target: tuple[np.ndarray, list[int]]) -> str:
    scores = source[0] @ target[0].T
    chances = [np.exp(scores - np.logaddexp.reduce(scores, axis, keepdims=True)) for axis in (0, 1)]
    cells = np.argwhere(np.minimum(*chances) > _LEAST_PROBABILITY)
    return " ".join(sorted({f"{source[1][i]}-{target[1][j]}" for i, j in cells}))


def _gold_lines(folders: Folders, corpus: str) -> list[list[str]]:
    count = Gold.read(folders.data / corpus / "gold.txt").lines
    return [read_lines(path)[:count] for path in sides(folders, corpus)]


def _beside_pytorch(folders: Folders, name: str) -> None:
    """PyTorch reads only the gold lines, so speeds are compared in subwords a second."""
    rule, rows, peers_links = AwesomeRule(name), list[list](), folders.scratch / "peer"
    for corpus in XLWA:
        default = aer(folders, corpus, aligned(folders, corpus)[0])
        gold, rule.encoder_seconds = _gold_lines(folders, corpus), 0.0
        # All states first, so that NumPy's threads take no core from PyTorch's.
        states = [list(map(rule.states, side)) for side in gold]
        write_lines(peers_links, map(_mutual_links, *states))
        peers_speed = sum(map(rule.subwords, gold)) / rule.encoder_seconds
        links, cost = aligned(folders, corpus, "--encoder", name)
        speed = sum(rule.subwords(read_lines(path)) for path in sides(folders, corpus)) / cost.seconds
        rates = default, aer(folders, corpus, peers_links), aer(folders, corpus, links)
        rows.append([corpus, *rates, *cost, speed, peers_speed, speed / peers_speed])
    rows.append(["Mean", *map(mean, list(zip(*rows, strict=True))[1:])])
    header = [
        "",
        "Default",
        "awesome-align",
        "--encoder",
        "Seconds",
        "GB",
        "Subwords/s",
        "PyTorch's",
        "Times as fast",
    ]
    print_table(f"XL-WA with {name}", header, rows)


def default_encoder(folders: Folders) -> None:
    """XL-WA with the default encoder: error rates, and the whole process beside PyTorch's encoder alone."""
    _beside_pytorch(folders, DEFAULT_ENCODER)


def mbert(folders: Folders) -> None:
    """The same with multilingual BERT."""
    _beside_pytorch(folders, MBERT)


def cheaper_encoding(folders: Folders) -> None:
    """XL-WA with a small encoder, and with a fifth of its pairs encoded."""
    rows = []
    for flags in (
        ["--encoder", MINI_LM, "--encoder-layer", _MINI_LM_LAYER],
        ["--encoder-pairs", _SMALL_PAIRS],
    ):
        found = []
        for corpus in XLWA:
            links, cost = aligned(folders, corpus, *flags)
            found.append((aer(folders, corpus, links), *cost))
        rows.append([" ".join(map(str, flags)), *map(mean, zip(*found, strict=True))])
    print_table("XL-WA, means", ["", "AER", "Seconds", "GB"], rows)


def encoder_pairs(folders: Folders) -> None:
    """Hansards with a few thousand pairs encoded, and its gold lines aligned with and without the encoder."""
    saved, gold = folders.scratch / "aligner", list[Path]()
    for language, lines in zip(("en", "fr"), _gold_lines(folders, HANSARDS), strict=True):
        gold.append(folders.scratch / f"gold.{language}")
        write_lines(gold[-1], lines)
    rows: list[list[object]] = []
    for flags in ([], [], ["--encoder-pairs", _LARGE_PAIRS, "--save", saved]):
        links, cost = aligned(folders, HANSARDS, *flags)
        rows.append([" ".join(map(str, flags[:2])) or "default", aer(folders, HANSARDS, links), *cost])
    for name, off in (("not encoded", ["--no-encoder"]), ("encoded", [])):
        cost = run_process([*JAXMT, "align", *gold, "--load", saved, *off, "-o", links])
        rows.append([f"Then only the gold lines, {name}", aer(folders, HANSARDS, links), *cost])
    print_table(HANSARDS, ["", "AER", "Seconds", "GB"], rows[1:])


BENCHMARKS = {
    "encoder": default_encoder,
    "encoder-mbert": mbert,
    "encoder-cheaper": cheaper_encoding,
    "encoder-pairs": encoder_pairs,
}
