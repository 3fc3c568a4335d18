"""What all methods of `--examples` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from jaxmt.decode.guidance import Sentences
from jaxmt.ebmt.memory.pairs import stored_bitext
from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.pipeline.held_out import HeldOutText
from jaxmt.pipeline.model_folder import ExampleUse, System
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Stored, section
from jaxmt.text.links import Links
from jaxmt.tune.settings import TuneSettings

Weights = dict[str, list[float]]


class Options(NamedTuple):
    """What a user may give beside the `[examples]` settings."""

    prefers: bool = False
    dictionary: PathLike | None = None
    classes: Mapping[str, str] | None = None


class Method(ExampleUse, ABC):
    """Works on a folder's training pairs and their links."""

    def __init__(self, stored: Stored, folder: PathLike, settings: ExampleSettings, options: Options) -> None:
        self.stored, self.folder, self.settings, self.options = stored, folder, settings, options
        self.bitext = stored_bitext(stored.arrays, folder)
        self.links = Links.from_arrays(section("links", stored.arrays), len(self.bitext))

    @abstractmethod
    def attached(self, system: System, tuned: Weights | None) -> System:
        """The system with this method, its features, and their `tuned` weights or else their defaults."""

    def rehearsal(self, text: HeldOutText) -> Sentences:
        """A tuning set as the decoder takes it."""
        return Sentences.of(text.source)

    def tuned(self, system: System, text: HeldOutText, settings: TuneSettings) -> Weights:
        """Tune all weights of the system that this is attached to."""
        from jaxmt.tune.rounds import tune_weights

        features, own = system.model.features, self.stored.settings
        model, first = (
            [own["stages"]["model"], system.search, own["config"]["examples"]],
            features.vector(system.weights),
        )
        found = tune_weights(system.decoder(), self.rehearsal(text), text.references, first, settings, model)
        return features.named(found.weights)


def language_model_weight(system: System) -> float:
    """The sum of them all, by which default weights are scaled to a tuned model's."""
    return sum(abs(system.weights[name][0]) for name in system.model.language_models)
