"""`jaxmt lm`."""

from typing import Annotated

from typer import Argument, Option

from jaxmt.errors import InputError


def lm(
    text: Annotated[str, Argument(help="Tokenized text, one sentence a line; - is standard input.")],
    order: Annotated[int, Option(help="From 1 to 6.")] = 4,
    output: Annotated[str, Option("--output", "-o", help="The ARPA file; gzipped if it ends in .gz.")] = "-",
    load: Annotated[
        str | None, Option(metavar="ARPA", help="Estimate nothing: print TEXT's perplexity under this model.")
    ] = None,
) -> None:
    """Estimate a Kneser-Ney language model, or measure a text's perplexity."""
    from jaxmt.lm.arpa import arpa_lines, read_arpa
    from jaxmt.lm.kneser_ney import estimate
    from jaxmt.progress import progress
    from jaxmt.text.corpus import Corpus
    from jaxmt.text.reader import display_name
    from jaxmt.text.writer import open_output

    with open_output(output) as stream:
        corpus = Corpus.read(text)
        if len(corpus.sentences.values) == 0:
            raise InputError(f"{display_name(text)} has no words. Give one sentence a line.")
        if load is None:
            with progress(f"Estimating a {order}-gram model"):
                stream.writelines(f"{line}\n" for line in arpa_lines(estimate(corpus, order)))
        else:
            from jaxmt.lm.model import LanguageModel

            found = LanguageModel(read_arpa(load)).perplexity(corpus)
            stream.write(
                f"perplexity {found.perplexity:.4f} ({found.tokens} tokens, {found.unknown_words} unknown)\n"
            )
