"""Settings of tuning: part of the `[tuning]` table of a config."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class TuneSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    optimizer: Literal["expected-bleu", "mert", "both"] = "expected-bleu"
    rounds: int = Field(default=10, ge=1)
    n_best: int = Field(default=100, ge=2)
    seed: int = Field(default=0, ge=0)
