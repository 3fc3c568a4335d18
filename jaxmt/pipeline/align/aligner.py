"""`Aligner`: word alignment from Python."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, get_args, overload

import numpy as np

from jaxmt.align.choices import Subwords, Symmetrization
from jaxmt.align.corpus_links import Aligned, CorpusAligner
from jaxmt.align.fitting import decoding_of
from jaxmt.align.links.decoding import pair_scores
from jaxmt.align.settings import AlignSettings
from jaxmt.arrays.ragged import Ragged
from jaxmt.errors import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pipeline.align.engine import AlignmentEngine, KnownFiles
from jaxmt.pipeline.align.fitting_sides import warn_if_swapped
from jaxmt.pipeline.align.outputs import between_pieces
from jaxmt.pipeline.align.reading import AlignerText
from jaxmt.pipeline.align.written_pairs import Placed, aligner_word, written_lines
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
    # No field, so that `dataclasses.asdict` gives plain values.
    _cells: ClassVar[tuple[np.ndarray, np.ndarray] | None] = None

    @property
    def posteriors(self) -> np.ndarray:
        """The probability of every link, as a matrix of source × target. One below 0.00001 is given as 0."""
        cells, values = self._cells or (np.array(self.links, int).reshape(-1, 2), self.probabilities)
        matrix = np.zeros((len(self.source), len(self.target)), np.float32)
        matrix[cells[:, 0], cells[:, 1]] = values
        return matrix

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
        subwords: Subwords | None = None,
        **settings: Any,
    ) -> None:
        chosen = AlignSettings().updated(model=model, **settings)
        self._engine = AlignmentEngine(chosen, None, raw, (source_lang, target_lang))
        if subwords not in (None, *get_args(Subwords)):
            raise InputError(f"subwords: {subwords!r} is none of {', '.join(get_args(Subwords))}.")
        self._subwords = self._engine.reader(subwords).subwords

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
        gold_source: PathLike | None = None,
        gold_target: PathLike | None = None,
    ) -> "Aligner":
        """Train on two files, folders or lists of sentences. With `resume`, add to what is learned."""
        refuse_forked_jax()
        given_paths(priors=priors, gold=gold, gold_source=gold_source, gold_target=gold_target)
        known, text = (
            KnownFiles(priors, gold, gold_source, gold_target, self._subwords),
            self._read(source, target),
        )
        self._engine.reader(self._subwords).warn_of_pieces(text.shards)
        corpus = CorpusAligner(text.shards, self._engine.trees(trees))
        self._engine.fit(text, corpus, PairLimits(max_length, max_ratio), known, resume)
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
        text = self._read(source, target)
        corpus, model = CorpusAligner(text.shards, self._engine.trees(trees)), self._engine.model
        settings = self._engine.settings.updated(symmetrize=symmetrize, threshold=threshold, encoder=encoder)
        warn_if_swapped(model.lexicon, text.shards.vocabularies, text.shards.word_counts())
        how = decoding_of(settings, model, with_probabilities=True, with_posteriors=True)
        parts = replace(self._engine, settings=settings).decode(corpus, how)
        return [one for part in parts for one in _alignments(part, text)]

    def _read(self, source: PathLike | Sentences, target: PathLike | Sentences) -> AlignerText:
        reader = self._engine.reader(
            self._subwords, keeps_lines=self._engine.is_raw or self._subwords == "pieces"
        )
        if isinstance(source, str | os.PathLike) and isinstance(target, str | os.PathLike):
            return reader.files(CorpusFiles([source], [target]))
        named = (source, "source"), (target, "target")
        if not reader.is_raw and self._subwords in (None, "none"):
            return AlignerText(Shards(Bitext(*(_corpus(*side) for side in named))))
        sides = [_raw_lines(*side) if reader.is_raw else list(_corpus(*side).lines()) for side in named]
        return reader.lines(sides)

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
        cls,
        folder: PathLike,
        *,
        encoder: EncoderChoice = None,
        encoder_pairs: int | None = None,
        subwords: Subwords | None = None,
    ) -> "Aligner":
        """Open a saved aligner, with the encoder that it was trained with unless given another or `False`."""
        aligner = cls(subwords=subwords)
        aligner._engine = engine = AlignmentEngine.load(given_path(folder, "folder"))
        engine.settings = engine.settings.updated(encoder=encoder, encoder_pairs=encoder_pairs)
        return aligner


def engine_of(aligner: Aligner) -> AlignmentEngine:
    return aligner._engine


def _raw_lines(text: PathLike | Sentences, name: str) -> list[str]:
    return (
        read_lines(text, compose=False) if isinstance(text, str | os.PathLike) else written_lines(text, name)
    )


def _corpus(text: PathLike | Sentences, name: str) -> Corpus:
    if isinstance(text, str | os.PathLike):
        return Corpus.read(text)
    return Corpus.from_lines(given_texts(text, name, tokens=True))


def _alignments(part: Aligned, text: AlignerText) -> Iterator[Alignment]:
    (first, bitext, decoded), written, pieces = part, text.written, text.pieces
    assert decoded.posteriors is not None
    links, probabilities = between_pieces(pieces, first, decoded.links, decoded.probabilities)
    likely, posteriors = between_pieces(pieces, first, *decoded.posteriors)
    cells = likely.by_line()
    rows = zip(links.tolist(), Ragged(probabilities, links.by_line().offsets).tolist(), strict=True)
    scores, values = pair_scores(bitext, decoded.log_ratios).tolist(), cells.with_values(posteriors)
    lines = range(first, first + len(bitext))
    sides = [
        written.placed(number, lines) if written else [Placed(side.words(n), []) for n in range(len(side))]
        for number, side in enumerate(bitext.sides)
    ]
    for line, ((own, chances), a, b) in enumerate(zip(rows, *sides, strict=True)):
        found = Alignment(own, chances, scores[line], a.tokens, b.tokens, a.offsets, b.offsets)
        object.__setattr__(found, "_cells", (cells[line], values[line]))
        yield found
