"""The training corpus: as it was written, and in the words that the model is to have."""

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxmt.catalogs.inline_codes import Codes
from jaxmt.ebmt.memory.pairs import bitext_arrays, codes_arrays
from jaxmt.ebmt.memory.written import WrittenPairs
from jaxmt.errors import InputError
from jaxmt.pairs.corpus_files import CorpusFiles
from jaxmt.pipeline.config import Config, CorpusConfig
from jaxmt.pipeline.files import given_name, local_path
from jaxmt.pipeline.finishing import STAGE, Finisher
from jaxmt.pipeline.stages import Stages
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus
from jaxmt.text.files.guesses import Told, telling, told
from jaxmt.text.files.languages import Languages, language_code, standard_tag
from jaxmt.text.gold import Gold
from jaxmt.text.links import Links
from jaxmt.text.markup.codes import codes_in
from jaxmt.text.markup.parsing import Markup
from jaxmt.text.markup.placeholder_links import placeholder_links
from jaxmt.text.raw.preparation import Preparation, Side
from jaxmt.text.raw.scripts import check_spaces, language_by_script, word_gap
from jaxmt.text.raw.stems import read_stems
from jaxmt.text.raw.tokenizing import Tokens

log = logging.getLogger(__name__)

_SAMPLE_LINES, _FEWEST_TOKENS = 2000, 20


class TrainingText(NamedTuple):
    """`store` adds the corpus to a model, with what is needed to finish its translations.

    `noisy_pairs` counts those that cleaning has dropped. `certain_links` are those between placeholders.
    """

    preparation: Preparation
    bitext: Bitext
    written: Bitext
    store: Callable[[Stages], None]
    noisy_pairs: int
    certain_links: Links | None = None


def read_training_text(config: Config) -> TrainingText:
    codes: Codes = {}
    written, names, tags = _read(config, codes)
    pairs_read = len(written)
    if config.corpus.clean:
        written, codes = _cleaned(written, codes, config.corpus)
    sides = written.source, written.target
    flags, markup = ("--source-lang", "--target-lang"), _markup(config, written)
    source_side, target_side = (_side(*own, markup) for own in zip(tags, sides, names, flags, strict=True))
    dictionary = read_stems(local_path(config.stem_dictionary)) if config.stem_dictionary else None
    is_stemmed = config.stem_target or dictionary is not None
    preparation = Preparation(source_side, replace(target_side, stemmed=is_stemmed, dictionary=dictionary))
    if preparation.changes_nothing:
        return TrainingText(
            preparation,
            written,
            written,
            lambda stages: stages.arrays.update(bitext_arrays(written), **codes_arrays(codes)),
            pairs_read - len(written),
        )

    source = preparation.source.tokens(written.source)
    if config.tokenized:
        target = Tokens(written.target, np.zeros(0, bool))
    else:
        target = preparation.target.tokenizer.split(written.target)
        _check_positions(config, written, Bitext(source, target.text))
    bitext = Bitext(preparation.source.reduced(source), preparation.target.reduced(target.text))

    languages = "-".join(language or "unknown" for language in preparation.languages)

    def store(stages: Stages) -> None:
        stages.arrays |= {
            **bitext_arrays(bitext),
            **WrittenPairs(written).to_arrays(),
            **codes_arrays(codes),
            **preparation.to_arrays(),
        }
        stages.run(
            STAGE,
            "Learning full forms" if config.tokenized else f"Learning case and spacing ({languages})",
            [*sides, bitext.target, preparation.to_settings()],
            lambda: Finisher.learn(preparation, target, source, word_gap(written.target)).to_arrays(),
        )

    certain = (
        None if config.tokenized else placeholder_links(Bitext(source, target.text), source_side.stand_in)
    )
    return TrainingText(preparation, bitext, written, store, pairs_read - len(written), certain)


def _read(config: Config, codes: Codes) -> tuple[Bitext, list[str], Languages]:
    """The corpus, what messages call its sides, and their languages if anything names them."""
    corpus = config.corpus
    if corpus.clean and (by_line := corpus.links or corpus.trees):
        raise InputError(
            f"{given_name(by_line)} has a line for each pair, and --clean drops pairs. Run `jaxmt clean` "
            "first, and make the file from what it keeps."
        )
    given = [own or [] for own in (corpus.source, corpus.target, corpus.pairs)]
    sources, targets, pairs = (list(map(local_path, own)) for own in given)
    names = dict(zip([*sources, *targets, *pairs], map(given_name, chain(*given)), strict=True))
    tags = config.source_lang, config.target_lang
    files = CorpusFiles(sources, targets, pairs, tags, corpus.columns, corpus.skip_broken, names)
    with telling(Told(has_header=corpus.header if told().has_header is None else None)):
        return files.bitext(not config.tokenized, codes), files.side_names, files.languages


def _cleaned(written: Bitext, codes: Codes, corpus: CorpusConfig) -> tuple[Bitext, Codes]:
    """The pairs that `clean` keeps. Lines with gold links all stay, as people have read them."""
    from jaxmt.pipeline.corpus.cleaning import NoisyCorpus

    gold_lines, noisy = Gold.read(local_path(corpus.gold)).lines if corpus.gold else 0, NoisyCorpus()
    noisy.take(written.source.lines(), written.target.lines())
    is_kept = np.array([verdict.keep for verdict, _ in noisy.judged(drops_duplicates=False)])
    is_kept[:gold_lines] = True
    new_rows = is_kept.cumsum() - 1
    kept = Bitext(*(side.renumbered() for side in written.take(np.flatnonzero(is_kept)).sides))
    return kept, {int(new_rows[row]): own for row, own in codes.items() if is_kept[row]}


def _markup(config: Config, written: Bitext) -> Markup | None:
    """The usual syntaxes, with those that this corpus calls for."""
    if config.tokenized:
        if config.placeholders:
            raise InputError("--placeholder is for raw text. Leave out that or --tokenized.")
        return None
    markup = Markup(patterns=config.placeholders)
    if not all(map(word_gap, written.sides)):
        markup = markup.with_syntax("dictionary-words")
    return markup.with_syntax("emphasized-name") if _mostly_copies("emphasized-name", written) else markup


def _mostly_copies(syntax: str, written: Bitext) -> bool:
    """Whether most of a syntax's tokens in the sources are in their translations too."""
    markup, source = Markup([syntax]), written.source
    has_any = np.array(list(map(markup.may_be_in, source.vocabulary.words)), bool)
    rows = np.flatnonzero(source.sentences.with_values(has_any[source.sentences.values]).sums())
    sample = written.take(rows[:: len(rows) // _SAMPLE_LINES + 1])
    are_copied = [
        code.text in translation
        for line, translation in zip(sample.source.lines(), sample.target.lines(), strict=True)
        for code in codes_in(markup.parse([line]))
    ]
    return len(are_copied) >= _FEWEST_TOKENS and 2 * sum(are_copied) > len(are_copied)


def _side(tag: str | None, text: Corpus, name: str, flag: str, markup: Markup | None) -> Side:
    language, is_tokenized = language_code(tag) if tag else language_by_script(text), markup is None
    check_spaces(text, name, language, is_tokenized)
    if not language and not is_tokenized:
        log.warning(
            f"{name} is tokenized by general rules, and lowercased. Name its language with {flag}, or keep "
            "its tokens as they are with --tokenized."
        )
    return Side(language, is_tokenized, markup=markup, tag=tag and standard_tag(tag))


def _check_positions(config: Config, written: Bitext, tokens: Bitext) -> None:
    """Links and trees count the words of the text as it was given."""
    corpus, is_recut = config.corpus, written.lengths != tokens.lengths
    # Trees are of one side, and are checked against it later.
    misfit = (is_recut.any() and (corpus.links or corpus.gold)) or (
        is_recut.any(axis=1).all() and corpus.trees
    )
    if misfit:
        if corpus.links:
            Links.read(local_path(corpus.links), written)  # Its own faults come first.
        raise InputError(
            f"{given_name(misfit)} counts the words between spaces, but tokenizing cuts pair "
            f"{is_recut.any(axis=0).argmax() + 1} otherwise. Give the tokenized text that it was made from, "
            "with --tokenized."
        )
