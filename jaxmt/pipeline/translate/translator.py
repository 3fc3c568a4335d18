"""Translating with a trained model: the Python API behind `jaxmt decode`."""

from collections.abc import Callable, Iterable, Mapping
from itertools import count
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.errors import InputError
from jaxmt.pipeline.examples import with_examples
from jaxmt.pipeline.model_folder import KIND, System
from jaxmt.pipeline.translate.engine import Translation, TranslationEngine
from jaxmt.pipeline.translate.opening import NamedFiles, OpenEngine, carried
from jaxmt.runtime.processes import Deferred, refuse_forked_jax
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import OpenFolder
from jaxmt.text.arguments import given_classes, given_path, given_paths, given_texts
from jaxmt.text.corpus import without_line_end
from jaxmt.text.files.reader import require_equal_lengths

if TYPE_CHECKING:
    from jaxmt.formats.moses.config.ini import MosesIni


class Translator:
    """Translates text like that of its training. Get one from `Translator.load` or `jaxmt.train`."""

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise InputError("Get a translator from Translator.load(folder), from_moses(ini) or jaxmt.train.")
        self._opened = Deferred(OpenEngine(TranslationEngine, {"system": system}))

    @classmethod
    def _of(cls, opener: Callable[..., TranslationEngine], **arguments: Any) -> "Translator":
        translator = cls.__new__(cls)
        translator._opened = Deferred(OpenEngine(opener, arguments), is_shared=True)
        return translator

    @property
    def _engine(self) -> TranslationEngine:
        refuse_forked_jax()
        return self._opened.value.engine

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
        **settings: Any,
    ) -> "Translator":
        """Open a model folder. The keywords are the flags of `jaxmt decode`.

        Further ones replace its `[search]` and `[examples]` settings, such as `distortion_limit=0`.
        `classes` is as for `TranslationMemory`.
        """
        given_paths(dictionary=dictionary, glossary=glossary)
        return cls._of(
            _of_folder,
            folder=OpenFolder.of(given_path(path, "path"), KIND),
            examples=examples,
            prefer_examples=prefer_examples,
            dictionary=carried(dictionary),
            classes=given_classes(classes),
            glossary=carried(glossary),
            settings=settings,
        )

    @classmethod
    def from_moses(cls, ini: PathLike, *, glossary: PathLike | None = None, **search: Any) -> "Translator":
        """Open a Moses or Pharaoh model by its ini file."""
        from jaxmt.formats.moses.config.ini import read_ini

        given_paths(glossary=glossary)
        files = NamedFiles(read_ini(given_path(ini, "ini")))
        return cls._of(_of_moses, ini=files, glossary=carried(glossary), search=search)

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
        if (memory := self._engine.system.memory) is None:
            raise InputError(
                'Only a translator that was loaded with examples="memory" learns from added pairs.'
            )
        left, right = (
            list(map(without_line_end, given_texts(*side), count(1)))
            for side in [(sources, "sources"), (targets, "targets")]
        )
        require_equal_lengths(("The source", len(left)), ("the target", len(right)))
        memory.add(list(zip(left, right, strict=True)))


def _of_folder(
    folder: OpenFolder,
    examples: str | None,
    prefer_examples: bool,
    dictionary: PathLike | None,
    classes: dict[str, str] | None,
    glossary: PathLike | None,
    settings: dict[str, Any],
) -> TranslationEngine:
    changes = {name: value for name, value in settings.items() if name in ExampleSettings.model_fields}
    system = System.load(folder).with_search({n: value for n, value in settings.items() if n not in changes})
    changes |= {} if examples is None else {"method": examples}
    return TranslationEngine(
        with_examples(system, folder, changes, prefer_examples, dictionary, classes).with_glossary(glossary)
    )


def _of_moses(ini: "MosesIni", glossary: PathLike | None, search: dict[str, Any]) -> TranslationEngine:
    from jaxmt.pipeline.moses.models import moses_system

    return TranslationEngine(moses_system(ini).with_search(search).with_glossary(glossary))
