"""Weights of the evidence that need no tuning."""

import numpy as np

from jaxmt.examples.evidence import EVIDENCE

DEFAULT_WEIGHTS = {m: EVIDENCE.named(np.zeros(EVIDENCE.size)) for m in ("adapt", "templates")}
PREFERRING_WEIGHTS = DEFAULT_WEIGHTS["adapt"]
TEMPLATE_WEIGHTS = [-1.0, -0.5, -0.3, 0.6, 0.2, 0.2]
