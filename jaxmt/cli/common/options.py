"""Options that several commands share. An option that is not given is `None`, and changes nothing."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxmt.errors import InputError

DistortionLimit = Annotated[
    int | None,
    Option(
        "--distortion-limit", "-dl", "-distortion-limit", help="The longest jump; 0 is monotone, -1 no limit."
    ),
]
Search = Annotated[
    str | None, Option("--search", help="For chart models: cube (the default), or the faster two-round.")
]
LabelMatching = Annotated[
    str | None,
    Option(
        "--label-matching", help="For syntax: soft (the default), with a penalty for a mismatch, or strict."
    ),
]
Examples = Annotated[
    str | None,
    Option("--examples", help="Use the training pairs as examples: memory, adapt, templates or itg."),
]
Placeholders = Annotated[
    list[str] | None,
    Option("--placeholder", metavar="REGEX", help="Keep what this matches byte for byte. Repeatable."),
]
PreferExamples = Annotated[
    bool, Option("--prefer-examples", help="Always take an example's translation over the decoder's.")
]
Dictionary = Annotated[
    Path | None, Option("--dictionary", help="For adapt: `source<TAB>target` lines, for the new words.")
]
MinMatch = Annotated[
    float | None,
    Option("--min-match", metavar="PERCENT", help="For adapt: the least fuzzy match (default 50)."),
]
Cost = Annotated[
    str | None, Option("--cost", help="For adapt: edit (the default) or class, as in `jaxmt match`.")
]
Replace = Annotated[
    str | None, Option("--replace", help="For adapt: phrases (the default), or words, one for one.")
]
MaxPart = Annotated[
    int | None, Option("--max-part", help="For templates: the most words of a variable (default 4).")
]
TuneSource = Annotated[Path | None, Option("--tune-source", help="Source sentences to tune the weights on.")]
TuneTarget = Annotated[
    list[Path] | None, Option("--tune-target", help="Their translations. Repeat for several references.")
]
Optimizer = Annotated[str | None, Option("--optimizer", help="expected-bleu (the default), mert, or both.")]
Rounds = Annotated[int | None, Option("--rounds", help="Decode the tuning set at most this often.")]
Seed = Annotated[int | None, Option("--seed", help="The seed of tuning.")]

Encoder = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Link words with a pretrained encoder's help: default, a Hugging Face name or a folder. More "
        "accurate and much slower. Needs the extra `neural`.",
    ),
]
EncoderPairs = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Encode only the N pairs that teach most, and learn from them."),
]
EncoderLayer = Annotated[
    int | None,
    Option(min=1, metavar="N", help="The encoder's layer to use. Default: two thirds up, as 8 of 12."),
]
NoEncoder = Annotated[
    bool, Option("--no-encoder", help="Go without the encoder of a saved aligner or a config.")
]

Columns = Annotated[
    str | None,
    Option(metavar="A,B", help="The source's and the target's column of a table: names, or numbers from 1."),
]
PairOutputs = Annotated[
    list[str] | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="The pairs: as .csv, .jsonl, .json, .parquet, .tmx, .xlf or .po, and else with tabs. Give it "
        "twice for a file of each side. Default: standard output.",
    ),
]
SkipBroken = Annotated[
    bool, Option("--skip-broken", help="Count the lines that cannot be read, and take them as empty.")
]


def given(**values: Any) -> dict[str, Any]:
    """The options that were given, without the tables that have none."""
    return {key: value for key, value in values.items() if value is not None and value != {}}


def encoder_settings(name: str | None, pairs: int | None, layer: int | None, is_off: bool) -> dict[str, Any]:
    """From the four options of an encoder."""
    settings = given(encoder=name, encoder_pairs=pairs, encoder_layer=layer)
    if is_off and settings:
        raise InputError(
            f"--no-encoder does not go with --{next(iter(settings)).replace('_', '-')}. Leave one out."
        )
    return {"encoder": False} if is_off else settings
