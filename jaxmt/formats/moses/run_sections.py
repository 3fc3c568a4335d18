"""Moses's parameters that say what is read and printed. They are for the command line alone."""

from typing import NamedTuple

from jaxmt.formats.moses.config.sections import Sections
from jaxmt.formats.moses.output import Report


class Run(NamedTuple):
    input_file: str | None
    n_best_list: tuple[str, int] | None
    all_derivations: bool
    alignment_file: str | None
    segmentation: bool
    report: Report
    shows_weights: bool
    is_quiet: bool


def read_run(sections: Sections) -> Run:
    def text(name: str) -> str | None:
        value = sections.first(name)
        return value and value.text

    def number(name: str, default: int) -> int:
        value = sections.first(name)
        return default if value is None else value.whole_number()

    lists = sections.take("n-best-list")
    if len(lists) == 1:
        raise lists[0].error("[n-best-list] needs a file and a size, each on a line. Mend it.")
    # Moses's training writes this one, though it has no effect there.
    sections.take("v")
    if (level := sections.first("verbose")) and level.whole_number() > 1:
        level.warn("a verbose level over 1 has no effect. -t and -n-best-list show more of a translation.")
    report = Report(
        links=sections.switch("print-alignment-info"),
        scores=sections.switch("output-hypo-score"),
        ids=sections.switch("print-id"),
        first_id=number("start-translation-id", 0),
        links_in_lists=sections.switch("print-alignment-info-in-n-best"),
        segments_in_lists=sections.switch("include-segmentation-in-n-best"),
        labels_in_lists=sections.switch("labeled-n-best-list", default=True),
        link_order="target" if number("sort-word-alignment", 0) else "phrase",
    )
    return Run(
        text("input-file"),
        (lists[0].text, lists[1].whole_number()) if lists else None,
        bool(lists) and [value.text for value in lists[2:3]] != ["distinct"],
        text("alignment-output-file"),
        # Moses does not look at this one's value.
        bool(sections.take("report-segmentation")),
        report,
        sections.switch("show-weights"),
        level is not None and level.whole_number() == 0,
    )
