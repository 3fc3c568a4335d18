"""`jaxmt show`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxmt.cli.options import Dictionary, Examples, MaxPart, MinMatch, PreferExamples, given


def show(
    model: Annotated[Path, Argument(help="A model folder.", metavar="DIR")],
    source: Annotated[str, Option("--input", "-i", help="One sentence a line; - is standard input.")] = "-",
    output: Annotated[str, Option("--output", "-o", help="The explanations; - is standard output.")] = "-",
    examples: Examples = None,
    prefer_examples: PreferExamples = False,
    dictionary: Dictionary = None,
    min_match: MinMatch = None,
    max_part: MaxPart = None,
) -> None:
    """Explain translations: the example, the template and what was replaced, or the decoder's phrases."""
    from jaxmt.pipeline.examples import with_examples
    from jaxmt.pipeline.explaining import explain_stream
    from jaxmt.pipeline.model_folder import System
    from jaxmt.text.writer import open_output

    settings = given(method=examples, min_match=min_match, max_part=max_part)
    with open_output(output) as stream:
        system = with_examples(System.load(model), model, settings, prefer_examples, dictionary)
        explain_stream(system, source, stream)
