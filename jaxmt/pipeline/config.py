"""The training config: a TOML file, or the same as a dictionary."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_serializer,
    field_validator,
)
from pydantic_core import PydanticKnownError

from jaxmt.align.settings import AlignSettings
from jaxmt.decode.settings import SearchSettings
from jaxmt.ebmt.settings import ExampleSettings
from jaxmt.errors import InputError
from jaxmt.lm.settings import LmSettings
from jaxmt.pairs.headings import Columns, parse_columns
from jaxmt.pipeline.files import File
from jaxmt.pipeline.validation import validated
from jaxmt.rules.settings import PhraseSettings, RuleSettings
from jaxmt.runtime.resources import PathLike
from jaxmt.text.files.reader import display_name, read_lines
from jaxmt.tune.settings import TuneSettings

_AS_LIST = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
Files = Annotated[list[File], _AS_LIST]
Language = Annotated[str, Field(pattern=r"^\w[\w-]+$")]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _Pairs(_Table):
    """Text in two languages: one file of `pairs`, or else the `source` and `target` of a subclass."""

    pairs: File | None = None

    @field_validator("source", "target", check_fields=False)
    @classmethod
    def _given_once(cls, files: Any, info: ValidationInfo) -> Any:
        if files and info.data.get("pairs"):
            raise ValueError("there is a file of `pairs` too. Give one or the other")
        if not files and not info.data.get("pairs"):
            raise PydanticKnownError("missing")
        return files


class CorpusConfig(_Pairs):
    pairs: Files | None = None  # type: ignore[assignment]
    source: Files | None = Field(default=None, validate_default=True)
    target: Files | None = Field(default=None, validate_default=True)
    columns: Annotated[Columns, BeforeValidator(parse_columns)] | None = None
    header: bool | None = None
    skip_broken: bool = False
    clean: bool = False
    links: File | None = None
    trees: File | None = None
    gold: File | None = None
    max_length: int = Field(default=100, ge=1)
    max_ratio: float = Field(default=9.0, ge=1)


class HeldOut(_Pairs):
    """Sentences with one or more reference translations."""

    source: File | None = Field(default=None, validate_default=True)
    target: Files = Field(default_factory=list, validate_default=True)


class TuningConfig(TuneSettings, HeldOut):
    pass


class LmConfig(LmSettings):
    extra_text: Files = Field(default_factory=list)
    arpa: Files = Field(default_factory=list)


class AlignConfig(AlignSettings):
    source_classes: File | None = None  # type: ignore[assignment]
    target_classes: File | None = None  # type: ignore[assignment]

    @field_validator("encoder")
    @classmethod
    def _beside_the_config(cls, name: str | None, info: ValidationInfo) -> str | None:
        folder = (info.context or {}).get("folder", Path()) / Path(name or "").expanduser()
        return str(folder.absolute()) if name and folder.is_dir() else name

    @field_serializer("encoder")
    def _without_place(self, name: str | None) -> str | None:
        """As with any `File`."""
        return Path(name).name if name and Path(name).is_absolute() else name


class Config(_Table):
    system: Literal["phrase", "hiero", "syntax", "itg"] = "phrase"
    tokenized: bool = False
    source_lang: Language | None = None
    target_lang: Language | None = None
    placeholders: Annotated[list[str], _AS_LIST] = Field(default_factory=list)
    stem_target: bool = False
    stem_dictionary: File | None = None
    filter: Files = Field(default_factory=list)
    corpus: CorpusConfig
    tuning: TuningConfig | None = None
    test: HeldOut | None = None
    alignment: AlignConfig = AlignConfig()
    phrases: PhraseSettings = PhraseSettings()
    rules: RuleSettings = RuleSettings()
    lm: LmConfig = LmConfig()
    search: SearchSettings = SearchSettings()
    examples: ExampleSettings = ExampleSettings()


def load_config(path: PathLike | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Paths in the file are relative to it, and paths in `overrides` to the working folder."""
    if path is None:
        return validated(Config, dict(overrides or {}))
    lines = read_lines(path, compose=False)
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{display_name(path)} is not valid TOML: {error}. Text needs quotes, and a path with "
            "backslashes single ones."
        ) from None
    context = {"folder": Path(path).parent}
    return validated(Config, _merged(values, overrides or {}), context, (display_name(path), lines))


def _merged(values: Any, override: Any) -> Any:
    if isinstance(override, Mapping):
        values = values if isinstance(values, dict) else {}
        return values | {key: _merged(values.get(key), value) for key, value in override.items()}
    if isinstance(override, list):
        return [_merged(None, item) for item in override]
    return override.absolute() if isinstance(override, Path) and str(override) != "-" else override
