"""Tuning and test sets."""

from typing import NamedTuple

import numpy as np

from jaxmt.errors import InputError
from jaxmt.pipeline.config import HeldOut
from jaxmt.pipeline.files import local_path
from jaxmt.storage import Arrays
from jaxmt.text.corpus import Corpus
from jaxmt.text.reader import display_name, require_equal_lengths


class HeldOutText(NamedTuple):
    source: Corpus
    references: list[Corpus]

    @classmethod
    def read(cls, files: HeldOut) -> "HeldOutText":
        paths = [local_path(file) for file in (files.source, *files.target)]
        texts = [Corpus.read(path) for path in paths]
        require_equal_lengths(*((display_name(p), len(text)) for p, text in zip(paths, texts, strict=True)))
        for path, text in zip(paths, texts, strict=True):
            if len(text.sentences.values) == 0:
                raise InputError(f"{display_name(path)} has no words. Give one sentence a line.")
        return cls(texts[0], texts[1:])

    def to_arrays(self) -> Arrays:
        """UTF-8 lines: the source, and the references one after another."""
        sides = {"source": [self.source], "references": self.references}
        return {
            name: np.frombuffer(
                "".join(f"{line}\n" for text in texts for line in text.lines()).encode(), np.uint8
            )
            for name, texts in sides.items()
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "HeldOutText":
        source, references = (
            arrays[name].tobytes().decode().split("\n")[:-1] for name in ("source", "references")
        )
        starts = range(0, len(references), len(source))
        return cls(
            Corpus.from_blocks([source]),
            [Corpus.from_blocks([references[at : at + len(source)]]) for at in starts],
        )
