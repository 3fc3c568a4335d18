"""What `jaxmt-fast-align` does: one direction of Model 2 (Dyer et al., 2013), trained or from a table."""

import logging
import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from jaxmt.align.batching import MAX_WORDS, Grid
from jaxmt.align.decoding import Decoding, decode
from jaxmt.align.outputs import Outputs
from jaxmt.align.settings import Recipe
from jaxmt.align.trained import TrainedModel
from jaxmt.align.training import train, training_grid
from jaxmt.formats.joined_pairs import joined_blocks, read_joined
from jaxmt.formats.lexicons import lexicon_lines, read_fast_align_table
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus, split_tokens
from jaxmt.text.reader import PathLike
from jaxmt.text.writer import open_output

log = logging.getLogger(__name__)

_LEAST_MEAN_LENGTH = 0.05


def train_and_align(
    path: PathLike, recipe: Recipe, reverse: bool, with_scores: bool, table: PathLike | None, log_beam: float
) -> None:
    with nullcontext() if table is None else open_output(table) as table_stream:
        bitext = _directed(read_joined(path), reverse)
        grid = training_grid(bitext, None, MAX_WORDS, math.inf)
        source_lengths, target_lengths = bitext.lengths[:, bitext.lengths.all(axis=0)]
        length_ratio = float(np.mean(target_lengths / source_lengths))
        # Scripts take -m and -T from the last words of these two lines.
        log.info(f"expected target length = source length * {length_ratio:g}")
        model = train(grid, recipe)
        log.info(f"     final tension: {model.parameters[0].get('tension', recipe.tension):g}")
        if table_stream is not None:
            table_stream.writelines(
                f"{x}\n" for x in lexicon_lines(model.lexicon.translations(0), "fast_align", log_beam)
            )
    links, scores = _aligned(model, bitext, reverse, length_ratio, grid)
    with open_output(None) as stream:
        stream.writelines(
            f"{a} ||| {b:g}\n" if with_scores else f"{a}\n" for a, b in zip(links, scores, strict=True)
        )


def force_align(path: PathLike, recipe: Recipe, reverse: bool, table: PathLike, length_ratio: float) -> None:
    """Answer each line as soon as it has come."""
    model = TrainedModel(recipe, read_fast_align_table(table), [{"tension": np.float32(recipe.tension)}])
    first_line = 1
    with open_output(None) as stream:
        for sources, targets in joined_blocks(path):
            bitext = _directed(Bitext(Corpus.from_blocks([sources]), Corpus.from_blocks([targets])), reverse)
            answers = _aligned(model, bitext, reverse, length_ratio, first_line=first_line)
            for source, target, links, score in zip(sources, targets, *answers, strict=True):
                stream.write(
                    f"{' '.join(split_tokens(source))} ||| {' '.join(split_tokens(target))} ||| {links} ||| {score:g}\n"
                )
            stream.flush()
            first_line += len(sources)


def _directed(bitext: Bitext, reverse: bool) -> Bitext:
    return Bitext(bitext.target, bitext.source) if reverse else bitext


def _aligned(
    model: TrainedModel,
    bitext: Bitext,
    reverse: bool,
    length_ratio: float,
    grid: Grid | None = None,
    first_line: int = 1,
) -> tuple[list[str], list[float]]:
    """Each line's links, in the order of the words that they explain, and its log probability."""
    decoded = decode(model, bitext, Decoding("forward"), grid=grid, first_line=first_line)
    mean, length = _LEAST_MEAN_LENGTH + bitext.lengths[0] * length_ratio, bitext.lengths[1]
    log_factorials = np.cumsum(np.log(np.maximum(np.arange(length.max() + 1), 1)))
    log_poisson = length * np.log(mean) - mean - log_factorials[length]
    scores = log_poisson + Outputs(model, bitext, decoded).log_probabilities(0)
    by_step = decoded.links.swapped()
    written = by_step if reverse else replace(by_step, source=by_step.target, target=by_step.source)
    return written.text_lines(), scores.tolist()
