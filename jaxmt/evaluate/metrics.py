"""Translation metrics, through sacrebleu."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmt.errors import InputError

METRICS = ("bleu", "chrf")
TOKENIZERS = ("none", "13a", "intl", "char", "zh")


class Score(NamedTuple):
    score: float
    details: str
    signature: str


def score_translations(
    translations: Sequence[str],
    references: Sequence[Sequence[str]],
    metric: str = "bleu",
    tokenize: str = "none",
    lowercase: bool = False,
) -> Score:
    """`references` has one list of lines for each reference translation."""
    from sacrebleu.metrics import BLEU, CHRF

    if metric not in METRICS:
        raise InputError(f"There is no metric {metric!r}. Choose from {', '.join(METRICS)}.")
    if tokenize not in TOKENIZERS:
        raise InputError(f"There is no tokenizer {tokenize!r}. Choose from {', '.join(TOKENIZERS)}.")
    scorer = BLEU(lowercase, force=True, tokenize=tokenize) if metric == "bleu" else CHRF(lowercase=lowercase)
    result = scorer.corpus_score(translations, references)
    return Score(result.score, result.format(width=2), str(scorer.get_signature()))
