"""Settings of the search: the `[search]` table of a config."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class SearchSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    stack_size: int = Field(128, ge=1, le=100_000)
    beam_threshold: float = Field(1e-5, ge=0, le=1)
    distortion_limit: int = Field(6, ge=-1)
    options_per_phrase: int = Field(20, ge=0)
    max_phrase_length: int = Field(20, ge=1)
    unknown_words: Literal["keep", "mark", "drop"] = "keep"
    mbr: bool = False
