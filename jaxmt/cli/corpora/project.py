"""`jaxmt project`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxmt.cli.common.options import Encoder, EncoderLayer, EncoderPairs, NoEncoder, encoder_settings
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError


@short_process()
def project(
    source: Annotated[
        str, Argument(help="Raw lines with inline tags, JSON Lines with spans, or CoNLL columns.")
    ],
    target: Annotated[str, Argument(help="Their plain translations, one a line.")],
    output: Annotated[str, Option("--output", "-o", metavar="FILE", help="Where the result goes.")] = "-",
    load: Annotated[
        Path | None, Option(metavar="ALIGNER", help="Use a saved aligner, and do not train on these lines.")
    ] = None,
    form: Annotated[
        Literal["tags", "spans", "conll"] | None,
        Option("--format", help="Of SOURCE and the result. By default, its name tells: .jsonl, .conll."),
    ] = None,
    source_lang: Annotated[str | None, Option(help="Such as en. By default, the file's name tells.")] = None,
    target_lang: Annotated[str | None, Option(help="The same for the target.")] = None,
    tokenized: Annotated[
        bool, Option("--tokenized", help="For conll: TARGET's lines have spaces between their tokens.")
    ] = False,
    encoder: Encoder = None,
    encoder_pairs: EncoderPairs = None,
    encoder_layer: EncoderLayer = None,
    no_encoder: NoEncoder = False,
    confidence: Annotated[
        str | None, Option(metavar="FILE", help="Write each sentence's spans with their confidence, as JSON.")
    ] = None,
) -> None:
    """Carry inline tags, labelled spans or CoNLL labels from sentences to their translations."""
    from jaxmt.pipeline.align.engine import AlignmentEngine
    from jaxmt.pipeline.project.files import FileProjection
    from jaxmt.text.files.writer import open_output

    for flag, path in ("--output", output), ("--confidence", confidence):
        if (
            path
            and Path(path).is_file()
            and Path(path).resolve() in (Path(x).resolve() for x in (source, target))
        ):
            raise InputError(f"{flag} {path} is also an input. Give it a file of its own.")
    if confidence and Path(confidence).resolve() == Path(output).resolve():
        raise InputError(f"--confidence {confidence} is also the output. Give it a file of its own.")
    aligner = AlignmentEngine.load(load) if load else None
    encoding = encoder_settings(encoder, encoder_pairs, encoder_layer, no_encoder)
    with (
        open_output(output) as stream,
        open_output(confidence) if confidence else nullcontext() as confidences,
    ):
        projection = FileProjection(aligner, (source_lang, target_lang), tokenized, encoding, confidences)
        stream.writelines(projection.text(source, target, form))
