"""What `Aligner` and `jaxmt align` share: settings, a model once there is one, and their folder."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from jaxmt.align.choices import Subwords
from jaxmt.align.corpus_links import Aligned, CorpusAligner
from jaxmt.align.fitting import encode, fit
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.settings import ENCODER_KEYS, AlignSettings
from jaxmt.align.supervised.gold_lines import GoldLines
from jaxmt.align.trained import TrainedModel
from jaxmt.errors import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pipeline.align.fitting_sides import prior_counts, warn_if_swapped
from jaxmt.pipeline.align.reading import AlignerText, TextReader
from jaxmt.pipeline.align.written_pairs import Syntaxes
from jaxmt.runtime.resources import PathLike
from jaxmt.runtime.storage import Stored, load_folder, save_folder
from jaxmt.text.arguments import given_texts
from jaxmt.text.bitext import PairLimits
from jaxmt.text.files.languages import Languages
from jaxmt.text.files.reader import display_name
from jaxmt.text.gold import Gold
from jaxmt.text.trees import Trees

KIND = "word aligner"
_RAW, _SYNTAXES = "raw_languages", "raw_syntaxes"


@dataclass(frozen=True)
class KnownFiles:
    """What a user knows beside the corpus. The gold links may have a source and a target of their own."""

    priors: PathLike | None = None
    gold: PathLike | None = None
    gold_source: PathLike | None = None
    gold_target: PathLike | None = None
    subwords: Subwords | None = None

    def __post_init__(self) -> None:
        if (self.gold_source or self.gold_target) and not (
            self.gold and self.gold_source and self.gold_target
        ):
            raise InputError("Gold lines of their own need all of --gold, --gold-source and --gold-target.")

    def gold_lines(self, text: AlignerText, reader: TextReader) -> GoldLines | None:
        if self.gold is None:
            return None
        links, pairs = Gold.read(self.gold), None
        if self.gold_source and self.gold_target:
            text = reader.files(CorpusFiles([self.gold_source], [self.gold_target]))
            pairs = text.shards.bitext(0)
        return GoldLines(
            text.pieces.between_words(links) if text.pieces else links, display_name(self.gold), pairs
        )


@dataclass
class AlignmentEngine:
    """One that `is_raw` has lowercased tokens of these `languages` for its words."""

    settings: AlignSettings
    trained: TrainedModel | None = None
    is_raw: bool = False
    languages: Languages = (None, None)
    syntaxes: Sequence[Syntaxes] = (None, None)

    @property
    def model(self) -> TrainedModel:
        if self.trained is None:
            raise InputError("This aligner has not been trained. Call fit() first, or use Aligner.load().")
        return self.trained

    def reader(self, subwords: Subwords | None = None, **more: Any) -> TextReader:
        return TextReader(self.is_raw, subwords, usual=self.languages, syntaxes=self.syntaxes, **more)

    def fit(
        self, text: AlignerText, corpus: CorpusAligner, limits: PairLimits, known: KnownFiles, resume: bool
    ) -> None:
        if self.is_raw:
            self.languages, self.syntaxes = text.languages, text.syntaxes
        earlier, reader = self.model if resume else None, self.reader(known.subwords)
        priors = None if known.priors is None else prior_counts(known.priors, text.shards, reader.entries)
        if earlier is not None:
            warn_if_swapped(earlier.lexicon, text.shards.vocabularies, text.shards.word_counts())
        self.trained = fit(corpus, self.settings, limits, priors, earlier, known.gold_lines(text, reader))

    def decode(self, corpus: CorpusAligner, how: Decoding, lines_before: int = 0) -> Iterator[Aligned]:
        encode(corpus, self.settings, self.model)
        return corpus.decode(self.model, how, lines_before)

    def trees(self, trees: PathLike | Iterable[str] | None) -> Trees | None:
        if trees is None:
            return None
        if not self.settings.recipe().uses_trees:
            raise InputError(
                "Only the models default, itg and tree-hmm use trees. Choose one, or leave the trees out."
            )
        if isinstance(trees, str | os.PathLike):
            return Trees.read(trees)
        return Trees.from_lines(given_texts(trees, "trees"))

    def stored(self) -> Stored:
        # What the defaults stood for is spelled out, so that it survives a change of defaults.
        recipe = self.settings.recipe()
        unused = {"source_classes", "target_classes", *(() if self.settings.encoder else ENCODER_KEYS)}
        settings = self.settings.model_dump(mode="json", exclude=unused)
        if self.settings.encoder and os.path.isdir(self.settings.encoder):
            settings["encoder"] = os.path.abspath(self.settings.encoder)
        settings |= {
            "model": ",".join(map(str, recipe.stages)),
            "agreement": recipe.agreement,
            "backoff": recipe.backoff,
            "symmetrize": "itg" if self.settings.symmetrization() == "itg" else self.settings.symmetrize,
        }
        if self.is_raw:
            settings |= {_RAW: list(self.languages), _SYNTAXES: list(self.syntaxes)}
        return Stored(settings, self.model.to_arrays())

    def save(self, folder: PathLike) -> None:
        save_folder(folder, KIND, self.stored())

    @classmethod
    def of(cls, stored: Stored) -> "AlignmentEngine":
        settings = AlignSettings().updated(**stored.settings | {_RAW: None, _SYNTAXES: None})
        source_lang, target_lang = stored.settings.get(_RAW, (None, None))
        trained = TrainedModel.from_arrays(settings.recipe(), stored.arrays)
        is_raw = _RAW in stored.settings
        syntaxes = stored.settings.get(_SYNTAXES, [[] if is_raw else None] * 2)
        return cls(settings, trained, is_raw, (source_lang, target_lang), syntaxes)

    @classmethod
    def load(cls, folder: PathLike) -> "AlignmentEngine":
        stored = load_folder(folder, KIND)
        try:
            return cls.of(stored)
        except (InputError, KeyError) as error:
            raise InputError(
                f"{folder} is damaged or from a later jaxmt ({error}). Copy it again, or upgrade."
            ) from None
