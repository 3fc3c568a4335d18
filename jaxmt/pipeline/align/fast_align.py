"""What `jaxmt-fast-align` does: one direction of Model 2 (Dyer et al., 2013), trained or from a table."""

import logging
import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxmt.align.batches.shapes import MAX_WORDS
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.lexicon import Lexicon
from jaxmt.align.links.batch_links import Decoding
from jaxmt.align.links.decoding import Decoded
from jaxmt.align.settings import Recipe
from jaxmt.align.trained import TrainedModel
from jaxmt.formats.lexicons import lexicon_lines, read_fast_align_table
from jaxmt.pairs.joined_pairs import joined_blocks
from jaxmt.pipeline.align.outputs import AlignmentOutputs
from jaxmt.runtime.resources import PathLike
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.files.writer import open_output
from jaxmt.text.links import Links
from jaxmt.text.shards import Shards
from jaxmt_kernels.align.lexical import FLOOR
from jaxmt_kernels.semirings import TINY

log = logging.getLogger(__name__)

_LEAST_MEAN_LENGTH = 0.05
# Probabilities within this factor differ by rounding alone.
_TIE = 1 + 1e-5
_FORWARD = Decoding("forward")


class Output(NamedTuple):
    """`log_share` counts for each word: under `-d -N`, fast_align still takes off the null word's share."""

    reverse: bool
    log_share: float


def train_and_align(
    path: PathLike, recipe: Recipe, output: Output, with_scores: bool, table: PathLike | None, beam: float
) -> None:
    with nullcontext() if table is None else open_output(table) as table_stream:
        shards = Shards.from_blocks(block[::-1] if output.reverse else block for block in joined_blocks(path))
        corpus, limits = CorpusAligner(shards), PairLimits(MAX_WORDS, MAX_WORDS)
        corpus.check(recipe, limits)
        if recipe.stages[0].iterations:
            model = corpus.train(recipe, limits, _FORWARD)
        else:
            model = _with_lexicon(recipe, _flat_lexicon())
        filled = (lengths[:, lengths.all(axis=0)] for lengths in shards.lengths())
        ratios, pairs = np.sum([((target / source).sum(), len(source)) for source, target in filled], axis=0)
        length_ratio = float(ratios / pairs)
        # Scripts take -m and -T from the last words of these two lines.
        log.info(f"expected target length = source length * {length_ratio:g}")
        log.info(f"     final tension: {model.parameters[0].get('tension', recipe.tension):g}")
        if table_stream is not None:
            table_stream.writelines(_table_lines(model, beam))
    likelihood, words = 0.0, 0
    with open_output(None) as stream:
        for _, bitext, decoded in corpus.decode(model, _FORWARD):
            links, likelihoods = _answers(model, bitext, decoded, output)
            scores = likelihoods + _log_poisson(bitext, length_ratio)
            answers = zip(links, scores.tolist(), strict=True)
            stream.writelines(f"{a} ||| {b:g}\n" if with_scores else f"{a}\n" for a, b in answers)
            is_aligned = np.isfinite(likelihoods)
            likelihood += likelihoods[is_aligned].sum()
            words += bitext.lengths[1, is_aligned].sum()
    entropy = -likelihood / math.log(2) / words
    log.info(f"  log_e likelihood: {likelihood:g}")
    log.info(f"  log_2 likelihood: {likelihood / math.log(2):g}")
    log.info(f"     cross entropy: {entropy:g}")
    log.info(f"        perplexity: {2**entropy:g}")


def force_align(path: PathLike, recipe: Recipe, output: Output, table: PathLike, length_ratio: float) -> None:
    """Answer each line as soon as it has come."""
    model, lines_before, total = _with_lexicon(recipe, read_fast_align_table(table)), 0, 0.0
    with open_output(None) as stream:
        for sources, targets in joined_blocks(path):
            sides = [sources, targets][:: -1 if output.reverse else 1]
            corpus = CorpusAligner(Shards(Bitext(*(Corpus.from_blocks([side]) for side in sides))))
            answers: list[tuple[str, float]] = []
            for _, bitext, decoded in corpus.decode(model, _FORWARD, lines_before):
                found, likelihoods = _answers(model, bitext, decoded, output)
                answers += zip(
                    found, (likelihoods + _log_poisson(bitext, length_ratio)).tolist(), strict=True
                )
            for source, target, (links, score) in zip(sources, targets, answers, strict=True):
                pair = (" ".join(split_tokens(side)) for side in (source, target))
                stream.write(" ||| ".join([*pair, links, f"{score:g}\n"]))
                total += score
            stream.flush()
            lines_before += len(sources)
    log.info(f"TOTAL LOG PROB {total:g}")


def _table_lines(model: TrainedModel, beam: float) -> Iterator[str]:
    table, is_empty = model.lexicon.translations(0), True
    if not model.recipe.null_share:
        table = table._replace(probability=table.probability * (table.given < len(table.given_words)))
    for line in lexicon_lines(table, "fast_align", -beam):
        is_empty = False
        yield f"{line}\n"
    if is_empty:
        log.warning("The table of -p has no entries. It needs -I 2 or more, and -t -1 or less.")


def _with_lexicon(recipe: Recipe, lexicon: Lexicon) -> TrainedModel:
    return TrainedModel(recipe, lexicon, [{"tension": np.float32(recipe.tension)}])


def _flat_lexicon() -> Lexicon:
    """Before the first pass, each pair has the probability of an unknown one. No token is a space."""
    return Lexicon.from_entries([(" ", " ", 0.0)])


def _answers(
    model: TrainedModel, bitext: Bitext, decoded: Decoded, output: Output
) -> tuple[list[str], np.ndarray]:
    """Each line's links, in the order of the words that they explain, and its log likelihood."""
    likelihoods = AlignmentOutputs(model, bitext, decoded).log_probabilities(0)
    is_model1 = model.recipe.model == "ibm1"
    by_step = (_above_null(model.lexicon, bitext, decoded.links) if is_model1 else decoded.links).swapped()
    written = by_step if output.reverse else replace(by_step, source=by_step.target, target=by_step.source)
    return written.text_lines(), likelihoods + output.log_share * bitext.lengths[1]


def _above_null(lexicon: Lexicon, bitext: Bitext, links: Links) -> Links:
    """The null word wins ties. In Model 1 it ties with any word that every sentence has."""
    source, target = lexicon.sides
    sides = bitext.source.ids_in(source.vocabulary), bitext.target.ids_in(target.vocabulary)
    pairs = np.stack(
        [
            text.values[text.offsets[links.line] + at]
            for text, at in zip(sides, links.columns[1:], strict=True)
        ]
    )
    linked = lexicon.counts_of(pairs)[0] / np.maximum(source.linked[pairs[0]], TINY)
    null = np.append(target.null, 0)[pairs[1]] / max(target.all_null, TINY)
    return links.keep(linked > np.maximum(null, FLOOR) * _TIE)


def _log_poisson(bitext: Bitext, length_ratio: float) -> np.ndarray:
    mean, length = _LEAST_MEAN_LENGTH + bitext.lengths[0] * length_ratio, bitext.lengths[1]
    log_factorials = np.cumsum(np.log(np.maximum(np.arange(length.max() + 1), 1)))
    return length * np.log(mean) - mean - log_factorials[length]
