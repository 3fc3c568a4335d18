"""Made-up languages whose words have nothing in common, with long and short sentences."""

import numpy as np

_ALPHABETS = "bdgklmnaeo", "fhprstwiuy", "cjqvxzäöüé"
_WORDS = 600


def sentences(count, seed=0):
    """Lines that translate each other in three languages, as a list for each."""
    spelling, random = np.random.default_rng(0), np.random.default_rng(seed + 1)
    words = [
        ["".join(spelling.choice(list(own), 3 + n.bit_length() // 2)) for n in range(_WORDS)]
        for own in _ALPHABETS
    ]
    weights = 1 / np.arange(3, _WORDS + 3)
    lines = [random.choice(_WORDS, random.integers(5, 22), p=weights / weights.sum()) for _ in range(count)]
    return [[" ".join(own[n] for n in line).capitalize() + "." for line in lines] for own in words]
