"""The page that tells how a training went."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from jaxmt.pictures.charts import bar_chart, line_chart
from jaxmt.pictures.lettering import escaped
from jaxmt.pictures.pages import page

# The source, its translation, and a reference if there is one.
Sample = tuple[str, str, str | None]


def training_report(
    likelihoods: Mapping[str, Sequence[float]],
    tuning_bleu: Sequence[float],
    stage_seconds: Mapping[str, float],
    samples: Sequence[Sample],
    facts: Mapping[str, str] | None = None,
) -> str:
    """One HTML page. `likelihoods` has each alignment model's by iteration. An empty part is left out."""
    rows = [
        f'<tr><th style="width:10em">{escaped(name)}</th><td>{escaped(fact)}</td></tr>'
        for name, fact in (facts or {}).items()
    ]
    opening = ["<table>", *rows, "</table>"] if rows else []
    charts = [*_likelihoods(likelihoods), *_tuning(tuning_bleu), *_times(stage_seconds)]
    return page("Training report", [*opening, *charts, *_table(samples)])


def _likelihoods(models: Mapping[str, Sequence[float]]) -> Iterator[str]:
    # Each model has its own scale, as their likelihoods leave out different terms.
    charts = [
        line_chart(name, values, "iteration").svg(f"Log-likelihood of {name}")
        for name, values in models.items()
        if any(map(math.isfinite, values))
    ]
    if charts:
        yield "<h2>Log-likelihood of the alignment models</h2>"
        yield _side_by_side(charts)


def _tuning(bleu: Sequence[float]) -> Iterator[str]:
    if finite := list(filter(math.isfinite, bleu)):
        title = f"Best: {max(finite):.2f} in round {list(bleu).index(max(finite)) + 1}"
        yield "<h2>BLEU on the tuning set</h2>"
        yield _side_by_side([line_chart(title, bleu, "round", marks_best=True).svg("BLEU by round")])


def _times(seconds: Mapping[str, float]) -> Iterator[str]:
    if seconds:
        yield f"<h2>Time by stage, {_duration(sum(seconds.values()))} in all</h2>"
        yield _side_by_side([bar_chart(seconds, list(map(_duration, seconds.values()))).svg("Time by stage")])


def _table(samples: Sequence[Sample]) -> Iterator[str]:
    if not samples:
        return
    names = ["Source", "Translation"] + ["Reference"] * any(reference for _, _, reference in samples)
    yield "<h2>Sample translations</h2>\n<table>"
    yield f"<tr>{''.join(f'<th>{name}</th>' for name in names)}</tr>"
    for sample in samples:
        cells = "".join(f'<td dir="auto">{escaped(cell or "")}</td>' for cell in sample[: len(names)])
        yield f"<tr>{cells}</tr>"
    yield "</table>"


def _side_by_side(charts: Iterable[str]) -> str:
    return f'<div class="charts">{"".join(charts)}</div>'


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
