"""The flags that set a model's weights, and show them and its features."""

from collections.abc import Iterator
from dataclasses import replace

from jaxmt.decode.features.names import DISTORTION, REORDERING, TRANSLATION, UNKNOWN_WORDS, WORDS
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.errors import InputError
from jaxmt.formats.moses.config.ini import MosesIni
from jaxmt.formats.moses.config.sections import Value
from jaxmt.pipeline.model_folder import System


def with_weights(
    system: System, table: str | None, language_models: str | None, distortion: str | None, word: str | None
) -> System:
    """Apply Pharaoh's `-tm`, `-lm`, `-d` and `-w`, each a list of numbers with commas."""
    weights = dict(system.weights)
    tables = [name for name in weights if name.startswith(TRANSLATION.rstrip("0"))]
    for flag, text, names in [
        ("-tm", table, tables if isinstance(system.model, PhraseModel) else [TRANSLATION]),
        ("-lm", language_models, list(system.model.language_models)),
        ("-d", distortion, [DISTORTION, REORDERING]),
        ("-w", word, [WORDS]),
    ]:
        if text is not None:
            values = Value(text.replace(",", " "), flag).numbers()
            names = [DISTORTION] if flag == "-d" and len(values) == 1 else names
            names = [name for name in names if name in weights]
            if len(values) != (needed := sum(len(weights[name]) for name in names)):
                raise InputError(f"{flag} needs {needed} weight(s) for this model, but has {len(values)}.")
            for name in names:
                weights[name], values = values[: len(weights[name])], values[len(weights[name]) :]
    return replace(system, weights=weights)


def listed_features(system: System, ini: MosesIni | None, with_labels: bool) -> dict[str, str]:
    """The names and labels of those in n-best lists. Without labels, only Moses's order tells them apart."""
    untuned = ini.untuned if ini else set()
    labels = system.labels if with_labels or ini is None else ini.labels
    hidden = untuned - {UNKNOWN_WORDS} if with_labels else untuned | {UNKNOWN_WORDS}
    return {name: label for name, label in labels.items() if name not in hidden}


def weight_lines(system: System, ini: MosesIni | None) -> Iterator[str]:
    """As `-show-weights` prints them."""
    tuned = listed_features(system, ini, with_labels=False)
    for name, label in (ini or system).labels.items():
        weights = "".join(f" {weight:f}" for weight in system.weights[name])
        yield f"{label}={weights}" if name in tuned else f"{label} UNTUNEABLE"
