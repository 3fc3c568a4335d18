"""Tuning and test sets."""

from typing import NamedTuple

import numpy as np

from jaxmt.errors import InputError
from jaxmt.pairs.joined_pairs import JoinedFile, bitext_of
from jaxmt.pipeline.config import HeldOut
from jaxmt.pipeline.files import given_name, local_path
from jaxmt.runtime.storage import Arrays
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import require_equal_lengths
from jaxmt.text.raw.preparation import Preparation


class HeldOutText(NamedTuple):
    source: Corpus
    references: list[Corpus]

    @classmethod
    def read(cls, files: HeldOut, preparation: Preparation) -> "HeldOutText":
        """As it was written. The languages choose among those of a file of pairs."""
        if files.pairs:
            names = [given_name(files.pairs)] * 2
            keeps_tags = not preparation.source.tokenized
            bitext = bitext_of(
                JoinedFile(local_path(files.pairs), preparation.languages, names[0], keeps_tags)
            )
            texts = [bitext.source, bitext.target]
        else:
            given = [file for file in (files.source, *files.target) if file]
            names, texts = list(map(given_name, given)), [Corpus.read(local_path(file)) for file in given]
        require_equal_lengths(*zip(names, map(len, texts), strict=True))
        for name, text in zip(names, texts, strict=True):
            if len(text.sentences.values) == 0:
                raise InputError(f"{name} has no words. Give one sentence a line.")
        return cls(texts[0], texts[1:])

    def prepared(self, preparation: Preparation) -> "HeldOutText":
        references = list(map(preparation.target.prepared, self.references))
        return HeldOutText(preparation.source.prepared(self.source), references)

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
