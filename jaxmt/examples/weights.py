"""Weights of the evidence that need no tuning."""

import numpy as np

from jaxmt.examples.evidence import EVIDENCE

DEFAULT_WEIGHTS = {m: EVIDENCE.named(np.zeros(EVIDENCE.size)) for m in ("adapt", "templates")}
PREFERRING_WEIGHTS = DEFAULT_WEIGHTS["adapt"]
