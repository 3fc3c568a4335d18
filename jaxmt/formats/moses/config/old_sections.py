"""The sections of Pharaoh 1.2 and early Moses, as the features that today's Moses makes of them."""

import math
import re

from jaxmt.errors import InputError
from jaxmt.formats.moses.config.feature_lines import FeatureLine
from jaxmt.formats.moses.config.sections import BINARY_CURE, Sections, Value

_TEXT_TABLES = ("0", "6")
_LANGUAGE_MODELS = {"0": "SRILM", "1": "IRSTLM", "8": "KENLM", "9": "KENLM"}


def read_old_sections(sections: Sections, is_chart: bool) -> list[FeatureLine]:
    """Old chart models had their language models' scores and word penalties in base 10."""
    tables = list(map(_table, sections.take("ttable-file")))
    if not tables:
        return []
    scale = 1 / math.log(10) if is_chart else 1.0
    models = list(map(_language_model, sections.take("lmodel-file")))
    for model, oov in zip(models, sections.numbers("lmodel-oov-feature"), strict=False):
        model.arguments |= _arguments(model.line, oov_feature=int(oov > 0), num_features=1 + (oov > 0))
    reordering = list(map(_reordering, sections.take("distortion-file")))

    def plain(kind: str) -> list[FeatureLine]:
        return [FeatureLine(kind, Value(kind, sections.name), {})]

    def share(section: str, features: list[FeatureLine], weights: list[float], scale: float = 1.0) -> None:
        sizes = [int(each.arguments.get("num-features", each.line.part("1")).text) for each in features]
        if sum(sizes) != len(weights):
            problem = f"[{section}] needs {sum(sizes)} weight(s), but has {len(weights)}."
            raise InputError(f"{sections.name}: {problem} Give one a line.")
        for feature, size in zip(features, sizes, strict=True):
            own, weights = weights[:size], weights[size:]
            feature.weights = feature.line.part(" ".join(repr(scale * weight) for weight in own))

    table_weights = sections.numbers("weight-t")
    # Pharaoh does not say how many scores its table has.
    tables[0].arguments.setdefault("num-features", tables[0].line.part(str(len(table_weights) or 1)))
    share("weight-t", tables, table_weights)
    share("weight-l", models, sections.numbers("weight-l"), scale)
    share("weight-w", words := plain("WordPenalty"), sections.numbers("weight-w") or [0.0], scale)
    if not is_chart:
        distortion = (sections.numbers("weight-d") or [1.0]) + sections.numbers("weight-lr")
        share("weight-d", reordering := plain("Distortion") + reordering, distortion)
    share("weight-u", unknown := plain("UnknownWordPenalty"), sections.numbers("weight-u") or [1.0])
    phrase_weights = sections.numbers("weight-p")
    share("weight-p", phrases := plain("PhrasePenalty") if phrase_weights else [], phrase_weights)
    return [*models, *reordering, *phrases, *words, *unknown, *tables]


def _arguments(line: Value, **texts: object) -> dict[str, Value]:
    return {key.replace("_", "-"): line.part(str(text)) for key, text in texts.items()}


def _numbers_and_path(line: Value) -> tuple[list[str], str]:
    """Pharaoh gives a bare path. Early Moses puts the kind, the factors and a size before it."""
    match = re.fullmatch(r"((?:[0-9,]+\s+)*)(.*)", line.text, re.DOTALL)
    assert match
    return match[1].split(), match[2]


def _table(line: Value) -> FeatureLine:
    numbers, path = _numbers_and_path(line)
    arguments = _arguments(line, path=path.removesuffix(" sparse"))
    if len(numbers) not in (0, 3, 4):
        raise line.error("expected `TYPE 0 0 SCORES PATH`, or a path alone. Mend the line.")
    if len(numbers) == 4 and numbers[0] not in _TEXT_TABLES:
        raise line.error(f"table type {numbers[0]} is no text table. {BINARY_CURE} Give it type 0.")
    if numbers:
        size = line.part(numbers[-1]).whole_number()
        arguments |= _arguments(line, input_factor=numbers[-3], output_factor=numbers[-2], num_features=size)
    return FeatureLine("PhraseDictionaryMemory", line, arguments)


def _language_model(line: Value) -> FeatureLine:
    numbers, path = _numbers_and_path(line)
    if not numbers:
        return FeatureLine("KENLM", line, _arguments(line, path=path))
    if len(numbers) != 3 or numbers[0] not in _LANGUAGE_MODELS:
        raise line.error(
            "expected `TYPE 0 ORDER PATH` with an ARPA file, and the type 0, 1, 8 or 9. Mend it."
        )
    arguments = _arguments(line, factor=numbers[1], order=numbers[2], path=path)
    return FeatureLine(_LANGUAGE_MODELS[numbers[0]], line, arguments)


def _reordering(line: Value) -> FeatureLine:
    if not (match := re.fullmatch(r"([0-9,]+)(?:-([0-9,]+))?\s+(\S+)\s+([0-9]{1,2})\s+(.+)", line.text)):
        raise line.error("expected `0-0 msd-bidirectional-fe 6 PATH`. Mend the line.")
    source, target, kind, size, path = match.groups("0")
    return FeatureLine(
        "LexicalReordering",
        line,
        _arguments(line, input_factor=source, output_factor=target, type=kind, num_features=size, path=path),
    )
