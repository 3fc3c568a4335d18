"""The translation memory beside rapidfuzz, and translating from examples."""

import shutil
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.alignment import EUROPARL
from benchmarks.measuring import JAXMT, Folders, best_time, print_table, run_process
from benchmarks.systems import BTEC, SEEDS, TANAKA, Experiment
from jaxmt.evaluate.metrics import score_translations
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines

_CONFIGS = Path(__file__).parents[1] / "configs"
_BANDS = {"100%": (100, 101), "70-99%": (70, 100), "50-69%": (50, 70), "under 50%": (0, 50)}
_METHODS = ("adapt", "templates")
_QUERIES = 500


def retrieval(folders: Folders) -> None:
    """The nearest example of each test sentence, beside rapidfuzz on all cores."""
    from rapidfuzz import process
    from rapidfuzz.distance import Levenshtein

    from jaxmt import TranslationMemory

    btec, hansards = (
        read_lines(folders.data / BTEC / "train.zh"),
        read_lines(folders.data / "hansards-en-fr/corpus.en.gz"),
    )
    test, others = read_lines(folders.data / BTEC / "test.zh"), hansards[-_QUERIES:]
    cases = [("BTEC", btec[:6000], test), ("BTEC", btec, test)]
    cases += [("Hansards", hansards[:size], others) for size in (6000, 44000, len(hansards) - _QUERIES)]
    europarl = [read_lines(folders.data / EUROPARL / name) for name in ("train.en.xz", "test.en")]
    cases.append(("Europarl", europarl[0], europarl[1][:_QUERIES]))
    rows = []
    for name, sources, queries in cases:
        memory, ids = TranslationMemory(sources, sources), dict[str, int]()
        # rapidfuzz is fastest on strings, so each word becomes a character.
        coded = [
            ["".join(chr(ids.setdefault(w, len(ids))) for w in x.split()) for x in side]
            for side in (queries, sources)
        ]
        peer = partial(process.cdist, *coded, scorer=Levenshtein.distance, workers=-1)
        ours: list[Any] = [partial(memory.match, queries, cost=cost) for cost in ("edit", "class")]
        if [best.distance for (best,) in ours[0]()] != peer().min(axis=1).tolist():
            raise RuntimeError(f"The distances of {name} are not rapidfuzz's.")
        milliseconds = [round(1000 * best_time(work, runs=2)) for work in (*ours, peer)]
        share = best_time(ours[0], 1, time.process_time) / best_time(peer, 1, time.process_time)
        single = np.median([best_time(partial(memory.match, query), runs=1) for query in queries[:40]])
        rows.append([name, f"{len(sources):,}", *milliseconds, share, f"{1000 * single:.1f}"])
    header = ["Memory", "Sentences", "edit, ms", "class, ms", "rapidfuzz, ms", "Share of its CPU time"]
    header.append("One query, ms")
    print_table(f"Retrieval of about {_QUERIES} queries", header, rows)


def _with_examples(translator: Any, sources: list[str]) -> tuple[list[str], float]:
    """The translations, and the percentage that came from an example."""
    found = [best for (best,) in translator.n_best(sources, 1)]
    return [x.text for x in found], 100 * float(
        np.mean([any(x.features.get("ExampleStart0", [])) for x in found])
    )


def examples(folders: Folders) -> None:
    """BLEU by fuzzy-match band, with the default weights of both methods."""
    from jaxmt import TranslationMemory

    for corpus in (BTEC, TANAKA):
        system = Experiment(folders, corpus, "phrase")
        system.train(SEEDS[-1])
        percent = np.array(
            [best.percent for (best,) in TranslationMemory.load(system.model).match(system.sources)]
        )
        bands = [
            np.flatnonzero((low <= percent) & (percent < high)).tolist() for low, high in _BANDS.values()
        ]
        rows: list[list[object]] = [["sentences", len(percent), *map(len, bands), ""]]
        for method, prefers in [(None, False), *((m, p) for p in (False, True) for m in _METHODS)]:
            by_words = {"replace": "words"} if method == "adapt" else {}
            lines, share = _with_examples(
                system.translator(examples=method, prefer_examples=prefers, **by_words), system.sources
            )
            scores = [system.score(lines, band) if band != [] else "" for band in [None, *bands]]
            rows.append([f"{method or 'decoder'}{', preferred' * prefers}", *scores, f"{share:.0f}%"])
        print_table(f"Examples on {corpus}", ["", "All", *_BANDS, "From an example"], rows)


def _from_config(folders: Folders, name: str, files: dict[str, list[str]]) -> Path:
    """Train a config of `configs/`, with the files that it expects beside it."""
    folder = folders.scratch / name
    (folder / name).mkdir(parents=True, exist_ok=True)
    for file, lines in files.items():
        write_lines(folder / name / file, lines)
    run_process([*JAXMT, "train", shutil.copy(_CONFIGS / f"{name}.toml", folder), "-o", folder / "model"])
    return folder / "model"


def _published_row(model: Path, label: str, test: list[list[str]], **settings: Any) -> list[object]:
    from jaxmt import Translator

    row: list[object] = [label]
    for prefers in (False, True) if settings else (False,):
        lines, share = _with_examples(Translator.load(model, prefer_examples=prefers, **settings), test[0])
        row += [score_translations(lines, test[1:]).score, f"{share:.0f}%"]
    return row


def published(folders: Folders) -> None:
    """Templates from a memory as small as that of Terashima et al."""
    header = ["", "Competing", "From an example", "Preferred", "From an example"]
    texts = {path.name: read_lines(path) for path in (folders.data / TANAKA).iterdir()}
    model = _from_config(folders, "templates-en-ja", {name: lines[:1368] for name, lines in texts.items()})
    test = [texts["test.en"], texts["test.ja"]]
    rows = [
        _published_row(model, f"parts of {n}", test, examples="templates", max_part=n) for n in range(1, 6)
    ]
    print_table("Templates, 1,368 pairs", header, [_published_row(model, "decoder", test), *rows])


BENCHMARKS = {"retrieval": retrieval, "examples": examples, "published": published}
