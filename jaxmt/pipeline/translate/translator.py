"""Translating with a trained model: the Python API behind `jaxmt decode`."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.errors import InputError
from jaxmt.pipeline.examples.choosing import warn_of_additions, with_examples
from jaxmt.pipeline.examples.method import Options
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.translate.engine import Translation, TranslationEngine
from jaxmt.pipeline.translate.opening import NamedFiles, carried, opened, reopened
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import OpenFolder
from jaxmt.text.arguments import given_classes, given_pairs, given_path, given_paths, given_texts

if TYPE_CHECKING:
    from jaxmt.formats.moses.config.ini import MosesIni


class Translator:
    """Translates text like that of its training. Get one from `Translator.load` or `jaxmt.train`."""

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise InputError("Get a translator from Translator.load(folder), from_moses(ini) or jaxmt.train.")
        self._open(_given, system=system)

    def _open(self, opener: Callable[..., System], **arguments: Any) -> "Translator":
        self._call, self._pickled_call = (opener, arguments), b""
        self._opened: TranslationEngine | None = opened(opener, arguments)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens its model at its first use: an error in unpickling a task would hang a pool."""
        return {"_pickled_call": self._pickled_call or pickle.dumps(self._call), "_opened": None}

    @property
    def _engine(self) -> TranslationEngine:
        refuse_forked_jax()
        self._opened = self._opened or reopened(self._pickled_call)
        return self._opened

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        examples: str | None = None,
        prefer_examples: bool = False,
        dictionary: PathLike | None = None,
        classes: Mapping[str, str] | None = None,
        glossary: PathLike | None = None,
        placeholders: str | Iterable[str] = (),
        **settings: Any,
    ) -> "Translator":
        """Open a model folder. The keywords are the flags of `jaxmt decode`.

        Further ones replace its `[search]` and `[examples]` settings, such as `distortion_limit=0`.
        `classes` is as for `TranslationMemory`.
        """
        given_paths(dictionary=dictionary, glossary=glossary)
        return cls.__new__(cls)._open(
            _of_folder,
            folder=OpenFolder.of(given_path(path, "path"), KIND),
            examples=examples,
            prefer_examples=prefer_examples,
            dictionary=carried(dictionary),
            classes=given_classes(classes),
            glossary=carried(glossary),
            placeholders=list(given_texts(placeholders, "placeholders")),
            settings=settings,
        )

    @classmethod
    def from_moses(cls, ini: PathLike, *, glossary: PathLike | None = None, **search: Any) -> "Translator":
        """Open a Moses or Pharaoh model by its ini file."""
        from jaxmt.formats.moses.config.ini import read_ini

        given_paths(glossary=glossary)
        files = NamedFiles(read_ini(given_path(ini, "ini")))
        return cls.__new__(cls)._open(_of_moses, ini=files, glossary=carried(glossary), search=search)

    @property
    def weights(self) -> dict[str, list[float]]:
        """A copy of the weights, named as the features of a `Translation` are."""
        system = self._engine.system
        return {label: list(system.weights[name]) for name, label in system.labels.items()}

    @overload
    def translate(self, sentences: str) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def translate(self, sentences: Iterable[str]) -> list[str]: ...

    def translate(self, sentences: str | Iterable[str]) -> str | list[str]:
        """The best translation of a sentence, or of each of many. Many at once are much faster."""
        found = self._engine.best(given_texts(sentences, "sentences"))
        return found[0] if isinstance(sentences, str) else found

    def n_best(self, sentences: Iterable[str], n: int, *, distinct: bool = True) -> list[list[Translation]]:
        """Up to `n` translations of each sentence, best first. Unless `distinct`, texts may repeat."""
        if isinstance(sentences, str):
            raise InputError("n_best takes a list of sentences. Put the sentence into one.")
        if not isinstance(n, Integral):
            raise InputError(f"The size of an n-best list must be a whole number, not {n!r}.")
        return list(self._engine.lists(given_texts(sentences, "sentences"), n, distinct))

    def add(self, sources: str | Iterable[str], targets: str | Iterable[str]) -> None:
        """Add a pair, or many, to the model's memory in its folder. It shapes the next translation."""
        self._engine.system.examples.add(given_pairs(sources, targets))


def _given(system: System) -> System:
    return system


def _of_folder(
    folder: OpenFolder,
    examples: str | None,
    prefer_examples: bool,
    dictionary: PathLike | None,
    classes: dict[str, str] | None,
    glossary: PathLike | None,
    placeholders: list[str],
    settings: dict[str, Any],
) -> System:
    changes = {name: value for name, value in settings.items() if name in ExampleSettings.model_fields}
    system = System.load(folder).with_search({n: value for n, value in settings.items() if n not in changes})
    changes |= {} if examples is None else {"method": examples}
    if "method" not in changes:
        warn_of_additions(folder)
    options = Options(prefer_examples, dictionary, classes)
    return with_examples(system.with_placeholders(placeholders), folder, changes, options).with_glossary(
        glossary
    )


def _of_moses(ini: "MosesIni", glossary: PathLike | None, search: dict[str, Any]) -> System:
    from jaxmt.pipeline.moses.models import moses_system

    return moses_system(ini).with_search(search).with_glossary(glossary)
