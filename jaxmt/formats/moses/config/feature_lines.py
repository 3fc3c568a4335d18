"""An ini's features with their arguments and weights: `[feature]`, `[weight]` and what amends them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from jaxmt.errors import InputError
from jaxmt.formats.moses.config.sections import Sections, Value

FACTORS_REFUSAL = "factors are not supported. Train the model on surface forms alone (factor 0)."


@dataclass
class FeatureLine:
    """`label` is its name in the ini, if it has one. Readers remove the `arguments` that they know,
    and give it our `name`.
    """

    kind: str
    line: Value
    arguments: dict[str, Value]
    label: str | None = None
    weights: Value | None = None
    name: str = ""

    def needed(self, key: str) -> Value:
        value = self.arguments.pop(key, None)
        if value is None or not value.text:
            raise self.line.error(f"{self.kind} needs `{key}=`. Add it.")
        return value

    def number(self, key: str, default: int) -> int:
        return self.arguments.pop(key).whole_number() if key in self.arguments else default

    def switch(self, key: str, default: bool = False) -> bool:
        return self.arguments.pop(key).boolean() if key in self.arguments else default


def read_feature_lines(sections: Sections) -> tuple[list[FeatureLine], list[InputError]]:
    """And an error for each weight of no feature. What is wrong with a feature is better said first."""
    pairs = [word for value in sections.take("feature-name-overwrite") for word in value.text.split()]
    renamed = dict(zip(pairs[::2], pairs[1::2], strict=False))
    features: dict[str, FeatureLine] = {}
    unnamed: Counter[str] = Counter()
    for line in sections.take("feature") + sections.take("feature-add"):
        kind, arguments = _split(line)
        kind = renamed.get(kind, kind)
        # Only the features without a name are counted.
        label = arguments.pop("name").text if "name" in arguments else f"{kind}{unnamed[kind]}"
        unnamed[kind] += " name=" not in " ".join(line.text.split())
        if label in features:
            raise line.error(f"two features are named {label}. Give each its own `name=`.")
        features[label] = FeatureLine(kind, line, arguments, label)
    for line in sections.take("feature-overwrite"):
        label, arguments = _split(line)
        if label not in features:
            raise _no_feature(features, label, line)
        features[label].arguments.update(arguments)
    strays = []
    for line in sections.take("weight-add") + sections.take("weight"):
        label, _, numbers = map(str.strip, line.text.partition("="))
        if label in features:
            features[label].weights = line.part(numbers)
        else:
            strays.append(_no_feature(features, label, line))
    for line in sections.take("weight-overwrite"):
        before = {label: each.weights.numbers() if each.weights else [] for label, each in features.items()}
        for label, weights in overwritten_weights(line, before).items():
            features[label].weights = line.part(" ".join(map(repr, weights)))
    return list(features.values()), strays


def overwritten_weights(line: Value, before: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    """Of a line such as `LM0= 0.5 TranslationModel0= 1 x x 2`, where x keeps a weight."""
    start, *parts = re.split(r"([^\s=]+)=", line.text)
    if start.strip() or not parts:
        raise line.error(f"expected `NAME= WEIGHT ...`, found {line.text!r}. Mend it.")
    weights = {}
    for label, words in zip(parts[::2], map(str.split, parts[1::2]), strict=True):
        if label not in before:
            raise line.error(f"the model has no feature {label}. Its features are {', '.join(before)}.")
        kept = dict(enumerate(before[label]))
        texts = [repr(kept.get(at, word)) if word == "x" else word for at, word in enumerate(words)]
        weights[label] = line.part(" ".join(texts)).numbers()
        if kept and len(words) != len(kept):
            raise line.error(f"{label} needs {len(kept)} weight(s), but has {len(words)}. Mend it.")
    return weights


def _split(line: Value) -> tuple[str, dict[str, Value]]:
    first, *words = line.text.split() or [""]
    arguments = {}
    for key, equals, text in (word.partition("=") for word in words):
        if not equals or key in arguments:
            raise line.error(f"expected each argument once, as `key=value`, but found `{key}`. Mend it.")
        arguments[key] = Value(text, line.where)
    return first, arguments


def _no_feature(features: dict[str, FeatureLine], label: str, line: Value) -> InputError:
    if label.split("_")[0] in features:
        return line.error(f"{label} is a sparse feature, which is not supported. Remove it, and retune.")
    return line.error(f"{label} is no feature of this file. Add it under [feature], or remove the line.")
