"""`jaxmt lm`."""

import logging
import math
import re
import sys
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any, TextIO

from typer import Argument, Option

from jaxmt.cli.common.lmplz_flags import folder_of_prefix, sorting_memory
from jaxmt.errors import InputError
from jaxmt.runtime.resources import limited

if TYPE_CHECKING:
    from jaxmt.lm.kneser_ney import Estimation

log = logging.getLogger(__name__)

_DEFAULT_ORDER = 4


def lm(
    text: Annotated[
        str | None, Argument(help="Tokenized text, one sentence a line. The default is standard input.")
    ] = None,
    order: Annotated[int | None, Option(help=f"From 1 to 6. Default: {_DEFAULT_ORDER}.")] = None,
    output: Annotated[
        str | None, Option("--output", "--arpa", help="The ARPA file; gzipped if it ends in .gz.")
    ] = None,
    short: Annotated[
        list[str] | None,
        Option("-o", metavar="FILE", help="Short for --output. A number is the order, as in lmplz."),
    ] = None,
    load: Annotated[
        str | None, Option(metavar="ARPA", help="Estimate nothing: print TEXT's perplexity under this model.")
    ] = None,
    line_scores: Annotated[
        bool,
        Option("--line-scores", help="With --load: each line's log10 probability, unknown words and tokens."),
    ] = False,
    prune: Annotated[
        str | None,
        Option(metavar="N...", help="Leave out n-grams seen this often or less, by order, such as 0 0 1."),
    ] = None,
    vocabulary: Annotated[
        str | None, Option("--limit_vocab_file", metavar="FILE", help="Leave out n-grams with other words.")
    ] = None,
    fallback: Annotated[
        str | None,
        Option("--discount_fallback", metavar="[D...]", help="For too little text. Default: 0.5 1 1.5."),
    ] = None,
    skip_symbols: Annotated[
        bool, Option("--skip_symbols", help="Leave out <s>, </s> and <unk> inside sentences.")
    ] = False,
    interpolate: Annotated[
        str | None,
        Option(
            "--interpolate_unigrams", metavar="[0|1]", help="0 gives <unk> all spare mass, as SRILM does."
        ),
    ] = None,
    pad: Annotated[
        int | None, Option("--vocab_pad", min=0, metavar="N", help="Smooth as if there were N words.")
    ] = None,
    text_flag: Annotated[str | None, Option("--text", hidden=True)] = None,
    memory: Annotated[str | None, Option("--memory", "-S", hidden=True)] = None,
    temp_prefix: Annotated[str | None, Option("--temp_prefix", "-T", hidden=True)] = None,
) -> None:
    """Estimate a Kneser-Ney language model, or measure a text's perplexity. It takes lmplz's flags."""
    from jaxmt.lm.arpa import arpa_blocks
    from jaxmt.lm.kneser_ney import estimate_from_lines
    from jaxmt.lm.markers import unwrapped
    from jaxmt.runtime.progress import progress
    from jaxmt.text.files.reader import display_name, read_blocks
    from jaxmt.text.files.writer import open_output, write_blocks

    text = _text(text, text_flag)
    if load is not None:
        unused = {"--prune": prune, "--limit_vocab_file": vocabulary, "--discount_fallback": fallback}
        unused |= {"--interpolate_unigrams": interpolate}
        for flag in [flag for flag, value in {**unused, "--vocab_pad": pad}.items() if value is not None]:
            raise InputError(f"{flag} is for estimating, and --load estimates nothing. Leave it out.")
        if order is not None:
            log.warning("--order has no effect with --load: the model has its own.")
        with open_output(short[-1] if short else output) as stream:
            summary = _perplexity(text, load, skip_symbols, stream if line_scores else None)
            if line_scores:
                log.info(summary)
            else:
                stream.write(f"{summary}\n")
        return
    if line_scores:
        raise InputError("--line-scores needs a model to score with. Name its ARPA file with --load.")
    order, output = _order_and_output(order, output, short or [])
    how, name = _estimation(order, prune, vocabulary, fallback, interpolate, pad or 0), display_name(text)
    with (
        limited(
            sorting_memory(memory) if memory else None, folder_of_prefix(temp_prefix) if temp_prefix else None
        ),
        open_output(output) as stream,
        progress(f"Estimating a {order}-gram model"),
    ):
        model = estimate_from_lines(unwrapped(read_blocks(text), name, skip_symbols), order, name, how)
        write_blocks(stream, arpa_blocks(model))


def _text(argument: str | None, flag: str | None) -> str:
    given = [text for text in (argument, flag) if text is not None]
    if len(given) == 2 or (not given and sys.stdin.isatty()):
        raise InputError("Give one text: as an argument, after --text, or on standard input.")
    return given[0] if given else "-"


def _order_and_output(order: int | None, output: str | None, short: list[str]) -> tuple[int, str | None]:
    """`-o` is the output in all our commands, and the order in lmplz."""
    for value in short:
        is_number = re.fullmatch("[0-9]{1,2}", value)
        if is_number and order is None:
            order = int(value)
            log.warning(
                f"-o {value} is taken as --order {value}, as in lmplz. Otherwise -o is the output: for a "
                f"file of that name, give --output {value}."
            )
        else:
            if is_number:
                log.warning(f"-o {value} is the output, a file named {value}, since --order is {order}.")
            output = value
    return _DEFAULT_ORDER if order is None else order, output


def _estimation(
    order: int,
    prune: str | None,
    vocabulary: str | None,
    fallback: str | None,
    interpolate: str | None,
    pad: int,
) -> "Estimation":
    from jaxmt.lm.kneser_ney import Estimation
    from jaxmt.text.corpus import Corpus

    changes: dict[str, Any] = {"least_vocabulary": pad}
    if prune is not None:
        counts = _numbers(prune, int)
        if not 0 < len(counts) <= order or counts != sorted(counts) or counts[0] < 0:
            raise InputError(f"--prune takes up to {order} counts that do not fall, such as 0 0 1.")
        changes["least_counts"] = [count + 1 for count in counts]
    if fallback is not None:
        given = _numbers(fallback, float)
        discounts = (given + given[-1:] * 2)[:3]
        if not 0 < len(given) <= 3 or not all(0 < each <= n for n, each in enumerate(discounts, 1)):
            raise InputError(
                "--discount_fallback takes up to three discounts above 0, of at most 1, 2 and 3."
            )
        changes["fallback_discounts"] = discounts
    if interpolate is not None:
        changes["interpolates_unigrams"] = interpolate.lower() in ("1", "true", "yes", "on")
        if not changes["interpolates_unigrams"] and interpolate.lower() not in ("0", "false", "no", "off"):
            raise InputError(f"--interpolate_unigrams takes 0 or 1, not {interpolate}.")
        if pad and not changes["interpolates_unigrams"]:
            raise InputError("--vocab_pad needs interpolated unigrams. Leave out one of the two flags.")
    if vocabulary:
        changes["words"] = Corpus.read(vocabulary).vocabulary
    return Estimation(**changes)


def _numbers(text: str, kind: type) -> list[Any]:
    """Nothing, if one is no number."""
    try:
        return list(map(kind, text.replace(",", " ").split()))
    except ValueError:
        return []


def _perplexity(text: str, arpa: str, skip_symbols: bool, by_line: TextIO | None) -> str:
    from jaxmt.lm.arpa import read_arpa
    from jaxmt.lm.markers import unwrapped
    from jaxmt.lm.model import LanguageModel
    from jaxmt.text.corpus import Corpus
    from jaxmt.text.files.reader import display_name, read_blocks

    blocks = unwrapped(read_blocks(text), display_name(text), skip_symbols, expects_unknown=True)
    # A text that cannot be read is refused before the model is loaded.
    first = list(islice(blocks, 1))
    model, log_total, tokens, unknown, lines = LanguageModel(read_arpa(arpa)), 0.0, 0, 0, 0
    for block in chain(first, blocks):
        found = model.line_scores(Corpus.from_blocks([block]))
        log_total, lines = log_total + found.log_probability.sum(), lines + len(block)
        tokens, unknown = tokens + found.tokens.sum(), unknown + found.unknown_words.sum()
        if by_line:
            rows = zip(found.log_probability / math.log(10), found.unknown_words, found.tokens, strict=True)
            by_line.writelines(f"{score:.5f}\t{unseen}\t{count}\n" for score, unseen, count in rows)
            by_line.flush()
    if tokens == lines and not (by_line and lines):
        raise InputError(f"{display_name(text)} has no words. Give one sentence a line.")
    return f"perplexity {math.exp(-log_total / tokens):.4f} ({tokens} tokens, {unknown} unknown)"
