"""`jaxmt train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxmt.cli.common.options import (
    Columns,
    DistortionLimit,
    Encoder,
    EncoderLayer,
    EncoderPairs,
    Examples,
    LabelMatching,
    NoEncoder,
    Optimizer,
    Placeholders,
    Rounds,
    Search,
    Seed,
    SkipBroken,
    TuneSource,
    TuneTarget,
    encoder_settings,
    given,
)
from jaxmt.cli.common.short_process import short_process
from jaxmt.errors import InputError


@short_process()
def train(
    config: Annotated[Path | None, Argument(help="A TOML config. Options override it.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The model folder. With a config: models/ and its name.")
    ] = None,
    source: Annotated[
        list[Path] | None, Option(help="Source sentences, one a line: a file or a folder. Repeatable.")
    ] = None,
    target: Annotated[
        list[Path] | None, Option(help="Their translations, line for line. Repeatable.")
    ] = None,
    corpus: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="In place of both: a file of pairs (TMX, PO, XLIFF, TSV, CSV, JSON Lines, Parquet), or a "
            "folder of them. Repeatable.",
        ),
    ] = None,
    columns: Columns = None,
    skip_broken: SkipBroken = False,
    clean: Annotated[bool, Option("--clean", help="First drop the pairs that `jaxmt clean` would.")] = False,
    source_lang: Annotated[
        str | None, Option(metavar="CODE", help="Such as de. Default: the file's extension, or its header.")
    ] = None,
    target_lang: Annotated[str | None, Option(metavar="CODE", help="The same for the target.")] = None,
    tokenized: Annotated[
        bool, Option("--tokenized", help="Spaces already separate the tokens: keep them, and their case.")
    ] = False,
    stem_target: Annotated[
        bool, Option("--stem-target", help="Train on the target's stems, and restore full forms afterwards.")
    ] = False,
    stem_dictionary: Annotated[
        Path | None, Option(metavar="FILE", help="The same with these lines of `word stem`, not a stemmer.")
    ] = None,
    system: Annotated[
        str | None, Option(help="The kind of model: phrase (the default), hiero, syntax or itg.")
    ] = None,
    alignment: Annotated[Path | None, Option(help="Take these `i-j` links, and do not align.")] = None,
    aligner: Annotated[
        str | None, Option(metavar="MODEL", help="The alignment model, as in `jaxmt align --model`.")
    ] = None,
    encoder: Encoder = None,
    encoder_pairs: EncoderPairs = None,
    encoder_layer: EncoderLayer = None,
    no_encoder: NoEncoder = False,
    gold: Annotated[
        Path | None, Option(help="Gold links of the first lines, from which the aligner learns.")
    ] = None,
    trees: Annotated[Path | None, Option(help="Parse trees in Penn brackets, one a line.")] = None,
    max_length: Annotated[
        int | None, Option(help="Leave out pairs with a longer side (default 100).")
    ] = None,
    max_ratio: Annotated[
        float | None, Option(help="Leave out pairs with a greater length ratio (default 9).")
    ] = None,
    lm_order: Annotated[int | None, Option(help="The order of the language models of words.")] = None,
    lm_classes: Annotated[
        list[int] | None,
        Option(help="Word classes for a class language model; 0 for no such model. Repeatable."),
    ] = None,
    lm_text: Annotated[
        list[Path] | None, Option(help="Target text for a further language model. Repeatable.")
    ] = None,
    lm_arpa: Annotated[
        list[Path] | None, Option(help="An ARPA file as a further language model. Repeatable.")
    ] = None,
    distortion_limit: DistortionLimit = None,
    algorithm: Search = None,
    label_matching: LabelMatching = None,
    filter_text: Annotated[
        list[Path] | None,
        Option(
            "--filter", metavar="TEXT", help="Keep only the rules that can apply to this file. Repeatable."
        ),
    ] = None,
    no_prune: Annotated[
        bool, Option("--no-prune", help="Keep every phrase pair, rule and class n-gram of a large corpus.")
    ] = False,
    placeholders: Placeholders = None,
    examples: Examples = None,
    tune_source: TuneSource = None,
    tune_target: TuneTarget = None,
    tune_corpus: Annotated[
        Path | None, Option(metavar="FILE", help="In place of both: one file of pairs, as for --corpus.")
    ] = None,
    optimizer: Optimizer = None,
    rounds: Rounds = None,
    seed: Seed = None,
) -> None:
    """Train a translation model, and tune it if there is a tuning set."""
    from jaxmt.pipeline.config import load_config

    if (corpus and (source or target)) or (tune_corpus and (tune_source or tune_target)):
        raise InputError("Give either one file of pairs, or a source and a target.")
    tuning = _text_files(tune_source, tune_target, tune_corpus, [])
    tuning |= given(optimizer=optimizer, rounds=rounds, seed=seed)
    if config is None:
        if not (((source and target) or corpus) and output):
            raise InputError("Give a config file, or --source, --target and -o, or --corpus and -o.")
        if tuning and not ((tune_source and tune_target) or tune_corpus):
            raise InputError("Tuning needs both --tune-source and --tune-target, or --tune-corpus.")
    whole = {"prune": False} if no_prune else {}
    encoding = encoder_settings(encoder, encoder_pairs, encoder_layer, no_encoder)
    if encoder and Path(encoder).is_dir():
        encoding["encoder"] = Path(encoder)
    overrides = given(
        system=system,
        tokenized=tokenized or None,
        source_lang=source_lang,
        target_lang=target_lang,
        placeholders=placeholders,
        stem_target=stem_target or None,
        stem_dictionary=stem_dictionary,
        filter=filter_text,
        corpus=_text_files(source, target, corpus, None)
        | given(
            columns=columns,
            skip_broken=skip_broken or None,
            clean=clean or None,
            links=alignment,
            trees=trees,
            gold=gold,
            max_length=max_length,
            max_ratio=max_ratio,
        ),
        tuning=tuning,
        alignment=given(model=aligner) | encoding,
        phrases=whole,
        rules=whole,
        examples=given(method=examples),
        lm=given(
            order=lm_order,
            classes=lm_classes and [n for n in lm_classes if n],
            extra_text=lm_text,
            arpa=lm_arpa,
            prune_classes=False if no_prune else None,
        ),
        search=given(distortion_limit=distortion_limit, algorithm=algorithm, label_matching=label_matching),
    )
    settings = load_config(config, overrides)
    from jaxmt.pipeline.train.training import train_model

    train_model(settings, output or Path("models", Path(str(config)).stem))


def _text_files(source: object, target: object, pairs: object, no_target: object) -> dict[str, Any]:
    """Either way of giving a text replaces the other in a config."""
    if pairs:
        return {"pairs": pairs, "source": None, "target": no_target}
    return given(source=source, target=target) | ({"pairs": None} if source and target else {})
