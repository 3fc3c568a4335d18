"""Settings of phrase extraction: the `[phrases]` table of a config."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class PhraseSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    max_length: int = Field(7, ge=1, le=32)
    smoothing: Literal["good-turing", "kneser-ney", "none"] = "good-turing"
    count_features: bool = True
    reordering: bool = True
