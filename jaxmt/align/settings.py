"""What a user can choose about word alignment. Imports no JAX, so the command line can use it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Heuristic = Literal[
    "forward", "reverse", "intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and"
]


class AlignSettings(BaseModel):
    """The `[alignment]` table of a training config."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: str = "default"
    agreement: bool | None = None
    symmetrize: Literal["posterior", Heuristic] | None = None
    threshold: float | None = Field(None, gt=0, lt=1)
