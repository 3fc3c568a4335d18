"""The phrase-based system: language model, search and BLEU. Moses's figures are from a separate run."""

from statistics import mean

from benchmarks.measuring import JAXMT, Folders, best_time, print_table, run_process
from benchmarks.systems import CORPORA, SEEDS, Experiment, search_row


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
                f"{LanguageModel(read_arpa(ours)).line_scores(test).perplexity:.5f}",
                "",
            ],
            [
                "Test perplexity, lmplz's file",
                f"{model.line_scores(test).perplexity:.5f}",
                f"{10 ** (-sum(map(peer.score, test.lines())) / peer_tokens):.5f}",
            ],
            [
                "Seconds to score the training text",
                best_time(lambda: model.line_scores(Corpus.from_lines(lines))),
                best_time(lambda: sum(map(peer.score, lines))),
            ],
        ],
    )


def search(folders: Folders) -> None:
    """Speed against search errors on Moses's BTEC model."""
    ini, source = folders.reference / "btec/phrase/moses.ini", folders.data / "btec-zh-en/test.zh"
    rows = [
        search_row(folders, ini, "stacks of 48", stack_size=48)[:-1],
        search_row(folders, ini, "default")[:-1],
        search_row(folders, ini, "stacks of 256", stack_size=256)[:-1],
    ]
    rows += [
        ["Moses2, cube pruning 400", 730, "94.5%", "48.6"],
        ["Moses2, cube pruning 1000", 315, "97.0%", "49.1"],
        ["Moses2, stacks of 50", 350, "95.5%", "48.6"],
        ["Moses2, stacks of 200", 100, "100%", "49.1"],
    ]
    whole = min(run_process([*JAXMT, "decode", "-f", ini, "-i", source]).seconds for _ in range(2))
    print_table(
        f"Search (the whole `jaxmt decode -f` process took {whole:.1f} s)",
        ["Search", "Sentences a second", "At Moses's best score", "BLEU"],
        rows,
    )


def _translation(folders: Folders, corpus: str) -> None:
    system = Experiment(folders, corpus, "phrase")
    training = system.train(seed=None)
    rows: list[list[object]] = [["untuned", round(training.seconds), system.bleu(), ""]]
    tuned = []
    for seed in SEEDS:
        tuning = system.train(seed)
        tuned.append((system.bleu(), system.bleu(mbr=True)))
        rows.append([f"tuned, seed {seed}", round(tuning.seconds), *tuned[-1]])
    rows += [["mean", "", *map(mean, zip(*tuned, strict=True))], ["Moses, tuned", "", CORPORA[corpus][2], ""]]
    print_table(
        f"{corpus} ({system.speed():.0f} a second; training in {training.peak_gigabytes:.1f} GB)",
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
