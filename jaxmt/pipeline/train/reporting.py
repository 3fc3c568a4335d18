"""What training tells about its result: BLEU on the test set, and a report in the model's folder."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmt.evaluate.metrics import score_translations
from jaxmt.pictures.report import training_report
from jaxmt.pipeline.config import CorpusConfig
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.train.training_text import TrainingText
from jaxmt.pipeline.translate.translator import Translator
from jaxmt.runtime.progress import Recording, progress
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.writer import write_lines
from jaxmt.text.raw.preparation import Side
from jaxmt.text.vocabulary import UNKNOWN

log = logging.getLogger(__name__)

REPORT = "report.html"
_SAMPLES, _CANDIDATES, _LONGEST_SAMPLE = 8, 2000, 40
_LIKELIHOOD = "likelihood "
_BLEU_TOKENIZERS: dict[str | None, str] = {"zh": "zh", "ja": "char"}


def log_test_score(translator: Translator, text: HeldOutText, target: Side) -> None:
    with progress("Translating the test set"):
        translations = translator.translate(text.source.lines())
    references = [list(reference.lines()) for reference in text.references]
    tokenize = "none" if target.tokenized else _BLEU_TOKENIZERS.get(target.language, "13a")
    log.info(f"Test set: {score_translations(translations, references, tokenize=tokenize).details}")


class Overview(NamedTuple):
    """What the report says of the text: facts by their names, and the pairs to translate as samples."""

    facts: dict[str, str]
    samples: list[tuple[str, str]]


def overview(
    text: TrainingText, corpus: CorpusConfig, tuning: HeldOutText | None, test: HeldOutText | None
) -> Overview:
    bitext, limits = text.bitext, PairLimits(corpus.max_length, corpus.max_ratio)
    sides = {"Source": text.preparation.source, "Target": text.preparation.target}
    left_out = limits.reasons(limits.counts([bitext.lengths]))
    if text.noisy_pairs:
        left_out.insert(0, f"{text.noisy_pairs:,} dropped by cleaning")
    held_out = {name: own.source for name, own in (("tuning", tuning), ("test", test)) if own}
    facts = {
        "Languages": " → ".join(side.tag or side.language or "not named" for side in sides.values()),
        "Corpus": f"{len(bitext) + text.noisy_pairs:,} pairs",
        "Left out": ", ".join(left_out) or "Nothing",
        **{
            name: f"{len(side.sentences.values):,} words, of which {len(side.vocabulary):,} are distinct"
            for name, side in zip(sides, bitext.sides, strict=True)
        },
        "Unknown words": _unknown_words(bitext.source, sides["Source"], held_out),
    }
    shown = test or tuning
    return Overview(facts, _varied(Bitext(shown.source, shown.references[0]) if shown else text.written))


def _unknown_words(known: Corpus, side: Side, held_out: dict[str, Corpus]) -> str:
    shares = []
    for name, written in held_out.items():
        text = side.prepared(written)
        is_unknown = (known.vocabulary.ids(text.vocabulary.words) == UNKNOWN)[text.sentences.values]
        shares.append(f"{is_unknown.sum() / max(len(is_unknown), 1):.1%} of the {name} set's source words")
    # Good and Turing's estimate.
    once = (np.bincount(known.sentences.values) == 1).sum() / max(len(known.sentences.values), 1)
    return "; ".join(shares) or f"About {once:.1%} in new text of this kind, as so many occur only once"


def _varied(pairs: Bitext) -> list[tuple[str, str]]:
    """Pairs from all over the text, from short to long, which share few words."""
    rows = np.flatnonzero(pairs.lengths.all(axis=0) & (pairs.lengths[0] <= _LONGEST_SAMPLE))
    spread = pairs.take(rows[:: len(rows) // _CANDIDATES + 1])
    by_source = dict(zip(spread.source.lines(), spread.target.lines(), strict=True))
    sources, samples, seen = sorted(by_source, key=len), [], set[str]()
    for part in filter(len, np.array_split(np.arange(len(sources)), _SAMPLES)):
        source = min((sources[n] for n in part), key=lambda line: len(seen.intersection(line.split())))
        samples.append((source, by_source[source]))
        seen.update(source.split())
    return samples


def write_report(
    folder: PathLike,
    translator: Translator,
    shown: Overview,
    recorded: Recording,
    tuning_bleu: list[float],
) -> None:
    # Tuning has compiled the chart search for n-best lists, so those come sooner than plain translations.
    with progress("Translating samples"):
        found = translator.n_best([source for source, _ in shown.samples], 2 if tuning_bleu else 1)
    samples = [
        (source, best.text, target) for (source, target), (best, *_) in zip(shown.samples, found, strict=True)
    ]
    likelihoods = {
        name.removeprefix(_LIKELIHOOD): values
        for name, values in recorded.series.items()
        if name.startswith(_LIKELIHOOD)
    }
    seconds: dict[str, float] = {}
    for stage, spent in recorded.seconds:
        seconds[stage] = seconds.get(stage, 0) + spent
    write_lines(
        Path(folder, REPORT), [training_report(likelihoods, tuning_bleu, seconds, samples, shown.facts)]
    )
