"""`jaxmt evaluate`."""

import json
from typing import Annotated, Any

from typer import Argument, Option

from jaxmt.errors import InputError


def evaluate(
    hypotheses: Annotated[str, Argument(help="Translations, or links with --gold; - is standard input.")],
    references: Annotated[list[str] | None, Argument(help="One file for each reference translation.")] = None,
    gold: Annotated[
        str | None, Option(help="Gold links for the first lines: `i-j` sure, `i?j` possible.")
    ] = None,
    metrics: Annotated[
        list[str] | None, Option(help="bleu, chrf (the default is both), with commas.")
    ] = None,
    tokenize: Annotated[
        str, Option(help="BLEU's tokenizer: none for tokenized text, or 13a, intl, char, zh.")
    ] = "none",
    lowercase: Annotated[bool, Option("--lowercase", help="Ignore case.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Score translations against references, or word links against gold links."""
    from jaxmt.evaluate.metrics import METRICS

    if bool(references) == bool(gold):
        raise InputError("Give either reference files after the translations, or --gold after the links.")
    if gold:
        values, lines = _score_links(hypotheses, gold)
    else:
        names = ",".join(metrics or METRICS).lower().replace(",", " ").split()
        values, lines = _score_translations(hypotheses, references or [], names, tokenize, lowercase)
    print(json.dumps(values) if as_json else "\n".join(lines))


def _score_links(path: str, gold_path: str) -> tuple[dict[str, Any], list[str]]:
    from jaxmt.align.links import Links
    from jaxmt.evaluate.links import Gold, score_links
    from jaxmt.text.reader import display_name, require_equal_lengths

    links, gold = Links.read(path), Gold.read(gold_path)
    if len(links) < gold.lines:
        require_equal_lengths((display_name(path), len(links)), (gold_path, gold.lines))
    found = score_links(links, gold)
    details = f"precision {found.precision:.2f}, recall {found.recall:.2f}, {gold.lines} lines"
    return found._asdict(), [f"AER = {found.aer:.2f} ({details})"]


def _score_translations(
    path: str, reference_paths: list[str], metrics: list[str], tokenize: str, lowercase: bool
) -> tuple[dict[str, Any], list[str]]:
    from jaxmt.evaluate.metrics import score_translations
    from jaxmt.text.reader import display_name, read_lines, require_equal_lengths

    paths = [path, *reference_paths]
    texts = [read_lines(each) for each in paths]
    require_equal_lengths(*((display_name(each), len(text)) for each, text in zip(paths, texts, strict=True)))
    if not texts[0]:
        raise InputError(f"{display_name(path)} is empty. Give one translation a line.")
    scores = {name: score_translations(texts[0], texts[1:], name, tokenize, lowercase) for name in metrics}
    values: dict[str, Any] = {name: score.score for name, score in scores.items()}
    values["signatures"] = {name: score.signature for name, score in scores.items()}
    return values, [f"{score.details}  [{score.signature}]" for score in scores.values()]
