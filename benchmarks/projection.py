"""Projecting tags and spans: how often they land where people put them, and fitting the weights for that."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt import Aligner, Projector
from jaxmt.arrays.ragged import Ragged
from jaxmt.pipeline.project.linking import Linker
from jaxmt.pipeline.project.projecting import tag_evidence, without_tags
from jaxmt.projection.candidates import candidates
from jaxmt.projection.evidence import ProjectionEvidence
from jaxmt.text.files.reader import read_lines
from jaxmt.text.files.writer import write_lines
from jaxmt.text.gold import Gold
from jaxmt.text.markup.codes import Code, Role
from jaxmt.text.markup.parsing import BASIC_MARKUP
from jaxmt.text.markup.segments import Segment, Span
from jaxmt.text.markup.tags import TAG
from jaxmt.text.raw.tokenizing import Tokenizer

_TUNING_LINES = 1000
_REGULARIZATION = 0.1
# Translators also misplace tags, so no span may count for more than this much.
_SHARE_MISPLACED = 0.002
_LONGEST_SPAN = 4


def _help_texts(folders: Folders) -> tuple[Path, list[str], list[str], list[str]]:
    source, target = (folders.data / "helptags-en-de" / f"corpus.{language}" for language in ("en", "de"))
    references = read_lines(target)
    return source, read_lines(source), references, [TAG.sub("", line) for line in references]


def _elements(tags: list[Code]) -> Iterable[tuple[str, Span]]:
    return (
        (tag.text, (tag.offset, tags[tag.partner].offset))
        for tag in tags
        if tag.role is Role.OPENS and tag.partner
    )


def _is_well_formed(line: str) -> bool:
    try:
        ElementTree.fromstring(f"<line>{line}</line>")
    except ElementTree.ParseError:
        return False
    return True


def _first_to_last(sources: list[str], targets: list[str]) -> list[str]:
    """The baseline: each element goes from its first link to its last."""
    aligner = Aligner(raw=True, source_lang="en", target_lang="de").fit(sources, targets)
    lines = list(map(without_tags, sources))
    results = []
    for line, target, found in zip(
        lines, targets, aligner.align([x.text for x in lines], targets), strict=True
    ):
        insertions = []
        for number, tag in enumerate(line.tags):
            if tag.role is Role.OPENS and tag.partner:
                closing = line.tags[tag.partner]
                places = [
                    found.target_offsets[j]
                    for i, j in found.links
                    if tag.offset < found.source_offsets[i][1] and found.source_offsets[i][0] < closing.offset
                ] or [(0, 0)]
                insertions += [
                    (min(places)[0], 1, number, tag.text),
                    (max(places)[1], 0, tag.partner, closing.text),
                ]
        for offset, _, _, text in sorted(insertions, reverse=True):
            target = target[:offset] + text + target[offset:]
        results.append(target)
    return results


def project_tags(folders: Folders) -> None:
    """`jaxmt project` on help texts whose German tags were removed."""
    source, sources, references, targets = _help_texts(folders)
    write_lines(target := folders.scratch / "plain.de", targets)
    cost = run_process([*JAXMT, "project", source, target, "-o", output := folders.scratch / "tagged.de"])
    rows: list[list[object]] = []
    for name, lines in {
        "`jaxmt project`": read_lines(output),
        "First to last link": _first_to_last(sources, targets),
    }.items():
        is_tagged = np.array([TAG.search(line) is not None for line in sources])
        is_right = np.array(
            [a.replace(" ", "") == b.replace(" ", "") for a, b in zip(lines, references, strict=True)]
        )
        is_sound = [
            _is_well_formed(line)
            and TAG.sub("", line) == plain
            and sorted(tag[0] for tag in TAG.finditer(line)) == sorted(tag[0] for tag in TAG.finditer(own))
            for line, plain, own in zip(lines, targets, sources, strict=True)
        ]
        halves = (
            is_right[half][is_tagged[half]] for half in (slice(_TUNING_LINES), slice(_TUNING_LINES, None))
        )
        rows.append(
            [
                name,
                *(f"{own.mean():.1%} of {len(own)}" for own in halves),
                f"{sum(is_sound):,} of {len(lines):,}",
            ]
        )
    header = ["", "First half (tuning)", "Second half", "Well-formed, with the same tags and text"]
    print_table(f"Tagged lines that equal the real ones, spaces aside ({cost.seconds:.0f} s)", header, rows)


def project_spans(folders: Folders) -> None:
    """Spans of up to 4 words on XL-WA, against those that the gold links give."""
    rows: list[list[object]] = []
    for language in ("es", "hu"):
        data = folders.data / f"xlwa-en-{language}"
        sides = [read_lines(data / f"corpus.{own}") for own in ("en", language)]
        links: dict[int, list[Span]] = defaultdict(list)
        for line, i, j in Gold.read(data / "gold.txt").sure:
            links[line].append((i, j))
        aligned = Aligner().fit(*sides).align(*sides)
        wanted: list[dict[Span, Span]] = [{} for _ in aligned]
        baseline = []
        for line, own in links.items():
            source, target = (_characters(side[line]) for side in sides)
            for span, expected in _consistent_spans(own, line).items():
                wanted[line][source[span[0]][0], source[span[1] - 1][1]] = (
                    target[expected[0]][0],
                    target[expected[1] - 1][1],
                )
                baseline.append(_extent(aligned[line].links, span) == expected)
        found = Projector(source_lang="en", target_lang=language).spans(
            sides[0], sides[1], [[(*span, span) for span in own] for own in wanted]
        )
        right = sum(
            own[label] == (start, end)
            for own, spans in zip(wanted, found, strict=True)
            for start, end, label in spans
        )
        rows.append([language, len(baseline), f"{right / len(baseline):.1%}", f"{np.mean(baseline):.1%}"])
    print_table(
        "Spans that are exactly right",
        ["From English to", "Spans", "`Projector.spans`", "First to last link"],
        rows,
    )


def _characters(line: str) -> list[Span]:
    ends = np.cumsum([len(token) + 1 for token in line.split(" ")]).tolist()
    return [(start, end - 1) for start, end in zip([0, *ends], ends, strict=False)]


def _extent(links: list[Span], span: Span) -> Span | None:
    places = [j for i, j in links if span[0] <= i < span[1]]
    return (min(places), max(places) + 1) if places else None


def _consistent_spans(links: list[Span], seed: int) -> dict[Span, Span]:
    """Some spans, none overlapping, whose edges are linked and whose links stay within their counterparts."""
    generator, linked, spans = np.random.default_rng(seed), {i for i, _ in links}, {}
    for start in range(seed % _LONGEST_SPAN, max(linked), 2 * _LONGEST_SPAN):
        span = start, start + int(generator.integers(1, _LONGEST_SPAN + 1))
        target = _extent(links, span)
        if (
            target
            and {span[0], span[1] - 1} <= linked
            and _extent([(j, i) for i, j in links], target) == span
        ):
            spans[span] = target
    return spans


def span_weights(folders: Folders) -> None:
    """Fit the weights of jaxmt/projection/span_weights.py to the first half of the help texts."""
    _, sources, references, targets = _help_texts(folders)
    found = tag_evidence(
        Linker(None, [Tokenizer(code, BASIC_MARKUP) for code in ("en", "de")], {}),
        sources,
        targets,
        "the targets",
    )
    print(fitted_weights([(evidence, references[row]) for row, evidence in found if row < _TUNING_LINES]))


def fitted_weights(lines: Iterable[tuple[ProjectionEvidence, str]]) -> dict[str, float]:
    """Those under which the real spans are likeliest among their candidates."""
    from scipy.optimize import minimize

    tables, right = [], []
    for evidence, reference in lines:
        real = _covered(evidence.target, without_tags(reference).tags)
        for name, span in _covered(evidence.source, evidence.source.tags):
            if 0 < span[1] - span[0] < len(evidence.source.tokens):
                starts, ends, features = candidates(evidence, span, (0, evidence.target_length))
                is_real = [(name, own) in real for own in zip(starts.tolist(), ends.tolist(), strict=True)]
                if any(is_real):
                    tables.append(np.column_stack(list(features.values())))
                    fit = features["linked"] + features["covered_alike"] - features["linked_elsewhere"]
                    right.append(np.where(is_real, fit, -np.inf).argmax())
    rows = Ragged.from_lengths(np.concatenate(tables), list(map(len, tables)))
    values, firsts, owner = rows.values, rows.offsets[:-1], rows.row_of_values()
    chosen = firsts + right

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scores = values @ weights
        odds = np.exp(scores - np.maximum.reduceat(scores, firsts)[owner])
        chances = odds / np.add.reduceat(odds, firsts)[owner]
        trust = chances[chosen] / (chances[chosen] + _SHARE_MISPLACED)
        gradient = (chances * trust[owner]) @ values - trust @ values[chosen] + 2 * _REGULARIZATION * weights
        return _REGULARIZATION * weights @ weights - np.log(
            chances[chosen] + _SHARE_MISPLACED
        ).sum(), gradient

    best = minimize(loss, np.zeros(values.shape[1]), jac=True, method="L-BFGS-B").x
    return dict(zip(features, best.round(2).tolist(), strict=True))


def _covered(segment: Segment, tags: list[Code]) -> list[tuple[str, Span]]:
    return [(name, segment.covered(*span)) for name, span in _elements(tags)]
