"""Statistical machine translation as jitted JAX array programs.

The names in `__all__` are the public API. They load on first use, so importing `jaxmt` does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxmt.errors import InputError
from jaxmt.runtime import processes  # noqa: F401  It has to see every fork from now on.

if TYPE_CHECKING:
    from jaxmt.ebmt.memory.matches import Match
    from jaxmt.ebmt.memory.translation_memory import TranslationMemory
    from jaxmt.lm.for_kernels import read_ngram_model
    from jaxmt.pipeline.align.aligner import Aligner, Alignment
    from jaxmt.pipeline.corpus.cleaning import Verdict, clean
    from jaxmt.pipeline.corpus.documents import SentenceGroup, align_sentences
    from jaxmt.pipeline.project.projector import Projector
    from jaxmt.pipeline.train.training import train
    from jaxmt.pipeline.translate.engine import Translation
    from jaxmt.pipeline.translate.translator import Translator

_HOMES = {
    "Aligner": "jaxmt.pipeline.align.aligner",
    "Alignment": "jaxmt.pipeline.align.aligner",
    "Match": "jaxmt.ebmt.memory.matches",
    "Projector": "jaxmt.pipeline.project.projector",
    "SentenceGroup": "jaxmt.pipeline.corpus.documents",
    "Translation": "jaxmt.pipeline.translate.engine",
    "TranslationMemory": "jaxmt.ebmt.memory.translation_memory",
    "Translator": "jaxmt.pipeline.translate.translator",
    "Verdict": "jaxmt.pipeline.corpus.cleaning",
    "align_sentences": "jaxmt.pipeline.corpus.documents",
    "clean": "jaxmt.pipeline.corpus.cleaning",
    "read_ngram_model": "jaxmt.lm.for_kernels",
    "train": "jaxmt.pipeline.train.training",
}

__all__ = [
    "Aligner",
    "Alignment",
    "InputError",
    "Match",
    "Projector",
    "SentenceGroup",
    "Translation",
    "TranslationMemory",
    "Translator",
    "Verdict",
    "align_sentences",
    "clean",
    "read_ngram_model",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmt' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
