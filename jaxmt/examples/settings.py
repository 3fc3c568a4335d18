"""Settings of example-based translation: the `[examples]` table of a config. Imports no JAX."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Method = Literal["adapt", "templates"]


class ExampleSettings(BaseModel):
    """`min_match` is the least fuzzy match to adapt, and `max_part` the most words of a variable."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    method: Method | None = None
    min_match: float = Field(50, ge=0, le=100)
    max_part: int = Field(4, ge=1, le=100)
