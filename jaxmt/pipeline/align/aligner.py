"""`Aligner`: word alignment from Python."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np

from jaxmt.align.choices import Symmetrization
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.links.decoding import Decoded, pair_scores
from jaxmt.align.settings import AlignSettings
from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.pipeline.align.engine import AlignmentEngine
from jaxmt.pipeline.align.written_pairs import WrittenPairs, aligner_word, written_lines
from jaxmt.runtime.processes import refuse_forked_jax
from jaxmt.runtime.resources import PathLike
from jaxmt.text.arguments import given_path, given_paths, given_text, given_texts
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.reader import read_lines
from jaxmt.text.shards import Shards

Sentences = Iterable[str | Sequence[str]]
EncoderChoice = PathLike | bool | None


@dataclass(frozen=True)
class Alignment:
    """One pair's zero-based (source, target) links, the probability of each, and the pair's score.

    The score is about 0 or less for unrelated sentences, and -inf for a pair that could not be aligned.
    `source` and `target` are its tokens. For raw text, the offsets say where each starts and ends.
    """

    links: list[tuple[int, int]]
    probabilities: list[float]
    score: float
    source: list[str]
    target: list[str]
    source_offsets: list[tuple[int, int]] = field(default_factory=list)
    target_offsets: list[tuple[int, int]] = field(default_factory=list)

    def __str__(self) -> str:
        return " ".join(f"{source}-{target}" for source, target in self.links)

    def _repr_html_(self) -> str:
        from jaxmt.pictures.notebook import alignment_html

        return alignment_html(
            self.source, self.target, dict(zip(self.links, self.probabilities, strict=True))
        )


class Aligner:
    """A word aligner. `model` and the keywords are those of `jaxmt align`, such as `threshold=0.5`.

    A sentence is a string with spaces between its tokens, or a list of tokens. If `raw`, it is a
    string as people write it, and is tokenized by its language.
    """

    def __init__(
        self,
        model: str = "default",
        *,
        raw: bool = False,
        source_lang: str | None = None,
        target_lang: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = AlignSettings().updated(model=model, **settings)
        self._engine = AlignmentEngine(chosen, None, raw, (source_lang, target_lang))

    def fit(
        self,
        source: PathLike | Sentences,
        target: PathLike | Sentences,
        *,
        trees: PathLike | Iterable[str] | None = None,
        priors: PathLike | None = None,
        gold: PathLike | None = None,
        resume: bool = False,
        max_length: int = 100,
        max_ratio: float = 9.0,
    ) -> "Aligner":
        """Train on two files or lists of sentences. With `resume`, add them to what is already learned."""
        refuse_forked_jax()
        given_paths(priors=priors, gold=gold)
        shards, written = self._read(source, target)
        corpus = CorpusAligner(shards, self._engine.trees(trees))
        self._engine.fit(corpus, PairLimits(max_length, max_ratio), priors, gold, resume)
        if written:
            self._engine.languages = written.languages
        return self

    @overload
    def align(  # type: ignore[overload-overlap]
        self,
        source: str,
        target: str,
        *,
        trees: str | None = ...,
        symmetrize: Symmetrization | None = ...,
        threshold: float | None = ...,
        encoder: EncoderChoice = ...,
    ) -> Alignment: ...

    @overload
    def align(
        self,
        source: os.PathLike[str] | Sentences,
        target: os.PathLike[str] | Sentences,
        *,
        trees: PathLike | Iterable[str] | None = ...,
        symmetrize: Symmetrization | None = ...,
        threshold: float | None = ...,
        encoder: EncoderChoice = ...,
    ) -> list[Alignment]: ...

    def align(
        self,
        source: Any,
        target: Any,
        *,
        trees: Any = None,
        symmetrize: Symmetrization | None = None,
        threshold: float | None = None,
        encoder: EncoderChoice = None,
    ) -> Alignment | list[Alignment]:
        """Two strings are one pair, and give one result. Two lists of sentences or `Path`s give a list.

        The keywords hold for this call. `encoder=False` goes without the aligner's encoder.
        """
        refuse_forked_jax()
        if isinstance(source, str) != isinstance(target, str):
            raise InputError("Give two strings for one pair, or two lists of sentences, but not one of each.")
        if isinstance(source, str):
            return self.align(
                [source],
                [target],
                trees=None if trees is None else [trees],
                symmetrize=symmetrize,
                threshold=threshold,
                encoder=encoder,
            )[0]
        shards, written = self._read(source, target)
        corpus = CorpusAligner(shards, self._engine.trees(trees))
        settings = self._engine.settings.updated(symmetrize=symmetrize, threshold=threshold, encoder=encoder)
        how = Decoding(settings.symmetrization(), settings.threshold, with_probabilities=True)
        parts = replace(self._engine, settings=settings).decode(corpus, how)
        found = [one for part in parts for one in _alignments(part.bitext, part.decoded)]
        if written is None:
            return found
        sides = (written.placed(side, range(len(found))) for side in (0, 1))
        return [
            replace(one, source=a.tokens, target=b.tokens, source_offsets=a.offsets, target_offsets=b.offsets)
            for one, a, b in zip(found, *sides, strict=True)
        ]

    def _read(
        self, source: PathLike | Sentences, target: PathLike | Sentences
    ) -> tuple[Shards, WrittenPairs | None]:
        if not self._engine.is_raw:
            return _shards(source, target), None
        if isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
            written = WrittenPairs.read(source, target, True, self._engine.languages)
        else:
            sides = [
                read_lines(text, compose=False)
                if isinstance(text, str | os.PathLike)
                else written_lines(text, name)
                for text, name in ((source, "source"), (target, "target"))
            ]
            written = WrittenPairs.of(sides, ("The source", "the target"), True, self._engine.languages)
        return Shards(written.bitext()), written

    def translations(self, word: str, *, reverse: bool = False) -> dict[str, float]:
        """A source word's translations with their probabilities, the likeliest first; or a target word's."""
        table = self._engine.model.lexicon.translations(int(reverse))
        word = given_text(word, "`word`")
        if self._engine.is_raw:
            word = aligner_word(word, self._engine.languages[reverse])
        found = np.flatnonzero(table.given == table.given_words.ids([word])[0])
        found = found[np.argsort(-table.probability[found], kind="stable")]
        return {table.words[table.word[entry]]: float(table.probability[entry]) for entry in found}

    def save(self, folder: PathLike) -> None:
        """Write a folder that `load` and `jaxmt align --load` read."""
        self._engine.save(given_path(folder, "folder"))

    @classmethod
    def load(
        cls, folder: PathLike, *, encoder: EncoderChoice = None, encoder_pairs: int | None = None
    ) -> "Aligner":
        """It uses the encoder that it was trained with, if any, unless given another or `False`."""
        aligner = cls()
        aligner._engine = engine = AlignmentEngine.load(given_path(folder, "folder"))
        engine.settings = engine.settings.updated(encoder=encoder, encoder_pairs=encoder_pairs)
        return aligner


def engine_of(aligner: Aligner) -> AlignmentEngine:
    return aligner._engine


def _shards(source: PathLike | Sentences, target: PathLike | Sentences) -> Shards:
    if isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
        return Shards.read(source, target)
    return Shards(Bitext(_corpus(source, "source"), _corpus(target, "target")))


def _corpus(text: PathLike | Sentences, name: str) -> Corpus:
    if isinstance(text, str | os.PathLike):
        return Corpus.read(text)
    return Corpus.from_lines(given_texts(text, name, tokens=True))


def _alignments(bitext: Bitext, decoded: Decoded) -> list[Alignment]:
    probabilities = Ragged(decoded.probabilities, decoded.links.by_line().offsets).tolist()
    scores = pair_scores(bitext, decoded.log_ratios).tolist()
    words = (map(side.words, range(len(side))) for side in (bitext.source, bitext.target))
    return list(map(Alignment, decoded.links.tolist(), probabilities, scores, *words))
