"""The phrase-based system: language model, extraction, search and BLEU. Moses's figures are from a separate run."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import mean

from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.evaluate.metrics import score_translations
from jaxmt.text.reader import read_lines

# Folder: source suffix, target suffix, and the test BLEU of tuned Moses.
CORPORA = {
    "btec-zh-en": ("zh", "en", 48.7),
    "multi30k-de-en": ("de", "en", 41.3),
    "tanaka-en-ja": ("en", "ja", 32.0),
}
SEEDS = (0, 1, 2)


def best_time(work: Callable[[], object], runs: int = 3) -> float:
    """The fastest of some runs, after one that compiles."""
    work()
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def corpus_flags(folder: Path, tuned: bool) -> list[object]:
    """The flags of `jaxmt train` for one of `CORPORA`."""
    source, target, _ = CORPORA[folder.name]
    flags: list[object] = [
        "--source",
        folder / f"train.{source}",
        "--target",
        folder / f"train.{target}",
        "--tokenized",
    ]
    if tuned:
        flags += ["--tune-source", folder / f"tune.{source}"]
        flags += [word for file in sorted(folder.glob(f"tune.{target}*")) for word in ("--tune-target", file)]
    return flags


def language_model(folders: Folders) -> None:
    """BTEC's 4-gram model: perplexity, and queries beside the kenlm package."""
    import kenlm

    from jaxmt.lm.arpa import read_arpa
    from jaxmt.lm.model import LanguageModel
    from jaxmt.text.corpus import Corpus

    data, theirs, ours = (
        folders.data / "btec-zh-en",
        folders.reference / "btec/lm.arpa.gz",
        folders.scratch / "lm",
    )
    cost = run_process([*JAXMT, "lm", data / "train.en", "--order", 4, "-o", ours])
    test, text = Corpus.read(data / "test.en.0"), Corpus.read(data / "train.en")
    model, peer, lines = LanguageModel(read_arpa(theirs)), kenlm.Model(str(theirs)), list(text.lines())
    peer_tokens = sum(len(line.split()) + 1 for line in test.lines())
    print_table(
        f"Language model (estimating and writing took {cost.seconds:.1f} s)",
        ["", "jaxmt", "KenLM"],
        [
            [
                "Test perplexity, own estimate",
                f"{LanguageModel(read_arpa(ours)).perplexity(test).perplexity:.5f}",
                "",
            ],
            [
                "Test perplexity, lmplz's file",
                f"{model.perplexity(test).perplexity:.5f}",
                f"{10 ** (-sum(map(peer.score, test.lines())) / peer_tokens):.5f}",
            ],
            [
                "Seconds to score the training text",
                best_time(lambda: model.perplexity(Corpus.from_lines(lines))),
                best_time(lambda: sum(map(peer.score, lines))),
            ],
        ],
    )


def search(folders: Folders) -> None:
    """Speed against search errors on Moses's BTEC model."""
    from jaxmt import Translator

    ini, source = folders.reference / "btec/phrase/moses.ini", folders.data / "btec-zh-en/test.zh"
    lines = read_lines(source)
    moses_scores = [float(line.split("|||")[-1]) for line in read_lines(ini.with_name("best.txt"))]
    references = [read_lines(file) for file in source.parent.glob("test.en.*")]

    def measured(name: str, **settings: int) -> list[object]:
        translator = Translator.from_moses(ini, **settings)
        seconds = best_time(lambda: translator.translate(lines))
        found = [best for (best,) in translator.n_best(lines, 1)]
        as_good = mean(ours.score >= theirs - 1e-3 for ours, theirs in zip(found, moses_scores, strict=True))
        bleu = score_translations([each.text for each in found], references).score
        return [name, round(len(lines) / seconds), f"{as_good:.1%}", f"{bleu:.1f}"]

    rows = [
        measured("stacks of 48", stack_size=48),
        measured("default"),
        measured("stacks of 256", stack_size=256),
    ]
    rows += [
        ["Moses2, cube pruning 1000", 315, "97.0%", "49.1"],
        ["Moses2, stacks of 200", 100, "100%", "49.1"],
    ]
    whole = min(run_process([*JAXMT, "decode", "-f", ini, "-i", source]).seconds for _ in range(2))
    print_table(
        f"Search (the whole `jaxmt decode -f` process took {whole:.1f} s)",
        ["Search", "Sentences a second", "At Moses's best score", "BLEU"],
        rows,
    )


def _translation(folders: Folders, corpus: str) -> None:
    from jaxmt import Translator

    data, model = folders.data / corpus, folders.scratch / corpus
    source, target, moses_bleu = CORPORA[corpus]
    lines = read_lines(data / f"test.{source}")
    references = [read_lines(file) for file in data.glob(f"test.{target}*")]

    def bleu(**search: bool) -> float:
        return score_translations(Translator.load(model, **search).translate(lines), references).score

    training = run_process([*JAXMT, "train", *corpus_flags(data, tuned=False), "-o", model])
    rows: list[list[object]] = [["untuned", round(training.seconds), bleu(), ""]]
    tuned = []
    for seed in SEEDS:
        tuning = run_process([*JAXMT, "train", *corpus_flags(data, tuned=True), "--seed", seed, "-o", model])
        tuned.append((bleu(), bleu(mbr=True)))
        rows.append([f"tuned, seed {seed}", round(tuning.seconds), *tuned[-1]])
    rows += [["mean", "", *map(mean, zip(*tuned, strict=True))], ["Moses, tuned", "", moses_bleu, ""]]
    translator = Translator.load(model)
    speed = len(lines) / best_time(lambda: translator.translate(lines), runs=1)
    print_table(
        f"{corpus} ({speed:.0f} sentences a second; training peaked at {training.peak_gigabytes:.1f} GB)",
        ["Model", "Seconds for this step", "Test BLEU", "With --mbr"],
        rows,
    )


def btec(folders: Folders) -> None:
    """Train, tune with three seeds and test on BTEC."""
    _translation(folders, "btec-zh-en")


def multi30k(folders: Folders) -> None:
    """The same on Multi30k."""
    _translation(folders, "multi30k-de-en")


def tanaka(folders: Folders) -> None:
    """The same on the Tanaka corpus."""
    _translation(folders, "tanaka-en-ja")


BENCHMARKS = {"lm": language_model, "search": search, "btec": btec, "multi30k": multi30k, "tanaka": tanaka}
