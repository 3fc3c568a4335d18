"""A trained translation model, and how it lies in its folder."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from jaxmt.decode.guidance import Sentences
from jaxmt.decode.interface import Decoder
from jaxmt.decode.settings import SearchSettings
from jaxmt.errors import InputError
from jaxmt.lm.feature import LmFeature
from jaxmt.pipeline.systems import SYSTEMS, Model, decoder_of
from jaxmt.pipeline.validation import validated
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Stored, load_folder, section
from jaxmt.text.raw.preparation import Preparation

if TYPE_CHECKING:
    from jaxmt.pipeline.finishing import Finisher
    from jaxmt.pipeline.glossary import Glossary

log = logging.getLogger(__name__)

KIND = "model"


class ExampleUse:
    """What a method of `--examples` does to a translation. This one does nothing."""

    # Whether it compares a line as a whole with its examples, so that no part can be dictated or cut off.
    takes_whole_lines = False

    def decoder(self, decoder: Decoder, system: "System") -> Decoder:
        return decoder

    def guided(self, sentences: Sentences) -> Sentences:
        return sentences

    def add(self, pairs: list[tuple[str, str]]) -> None:
        raise InputError('Only a translator that was loaded with examples="memory" learns from added pairs.')


@dataclass(frozen=True, eq=False)
class System:
    """All that is needed to translate. `labels` has the features to report, and the name of each."""

    model: Model
    weights: dict[str, list[float]]
    search: SearchSettings
    labels: Mapping[str, str]
    examples: ExampleUse = field(default_factory=ExampleUse)
    preparation: Preparation = field(default_factory=Preparation)
    finisher: "Finisher | None" = None
    glossary: "Glossary | None" = None

    @classmethod
    def of(cls, stored: Stored) -> "System":
        settings, arrays = stored.settings, stored.arrays
        kind = SYSTEMS[settings["config"]["system"]]
        model = kind.open(
            section(kind.stage, arrays),
            {name: LmFeature.from_arrays(section(name, arrays)) for name in settings["language_models"]},
        )
        weights = model.features.completed(settings["weights"] or model.default_weights())
        search = validated(SearchSettings, settings["config"]["search"])
        labels, preparation = {name: name for name in model.features.columns}, Preparation.of(stored)
        if preparation.changes_nothing:
            return cls(model, weights, search, labels, preparation=preparation)
        from jaxmt.pipeline.finishing import STAGE, Finisher

        finisher = Finisher.from_arrays(preparation, section(STAGE, arrays))
        return cls(model, weights, search, labels, preparation=preparation, finisher=finisher)

    @classmethod
    def load(cls, path: PathLike) -> "System":
        try:
            return cls.of(load_folder(path, KIND))
        except KeyError as error:
            raise InputError(
                f"{path}: the manifest lacks {error}. Copy the folder again, or retrain."
            ) from None

    def with_search(self, changes: Mapping[str, Any]) -> "System":
        search = validated(SearchSettings, self.search.model_dump() | dict(changes))
        for name in sorted(changes.keys() & set(self.model.unused_settings)):
            log.warning(f"The setting `{name}` is for another kind of model, and has no effect on this one.")
        return replace(self, search=search)

    def with_model(self, model: Model, weights: dict[str, list[float]], examples: ExampleUse) -> "System":
        """For a model that has gained features from its examples."""
        labels = {name: name for name in model.features.columns}
        return replace(
            self, model=model, weights=model.features.completed(weights), labels=labels, examples=examples
        )

    def with_placeholders(self, patterns: Sequence[str]) -> "System":
        return replace(self, preparation=self.preparation.with_placeholders(patterns)) if patterns else self

    def with_glossary(self, path: PathLike | None) -> "System":
        if path is None:
            return self
        if self.examples.takes_whole_lines:
            raise InputError("An adapted example would go past the glossary. Use --examples memory, or none.")
        from jaxmt.pipeline.glossary import Glossary

        return replace(self, glossary=Glossary(path, self.preparation))

    def decoder(self) -> Decoder:
        return self.examples.decoder(decoder_of(self.model, self.search), self)
