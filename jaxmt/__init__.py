"""Statistical machine translation as jitted JAX array programs.

The names in `__all__` are the public API. They load on first use, so importing `jaxmt` does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxmt.errors import InputError

if TYPE_CHECKING:
    from jaxmt.align.aligner import Aligner, Alignment
    from jaxmt.examples.matches import Match
    from jaxmt.examples.memory import TranslationMemory
    from jaxmt.pipeline.training import train
    from jaxmt.pipeline.translator import Translation, Translator

_HOMES = {
    "Aligner": "jaxmt.align.aligner",
    "Alignment": "jaxmt.align.aligner",
    "Match": "jaxmt.examples.matches",
    "Translation": "jaxmt.pipeline.translator",
    "TranslationMemory": "jaxmt.examples.memory",
    "Translator": "jaxmt.pipeline.translator",
    "train": "jaxmt.pipeline.training",
}

__all__ = [
    "Aligner",
    "Alignment",
    "InputError",
    "Match",
    "Translation",
    "TranslationMemory",
    "Translator",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmt' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
