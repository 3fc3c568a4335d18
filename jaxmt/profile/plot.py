"""A sweep as a picture: a panel of throughput for each kernel."""

from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

from jaxmt.errors import InputError
from jaxmt.profile.report import Report

_SUFFIXES = (".png", ".svg", ".pdf")
_COLUMNS = 3


def check_plottable(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--plot {path} cannot be written. Give a file in a folder that exists.")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Install it with `pip install 'jaxmt[plot]'`.")


def write_plot(report: Report, path: Path) -> None:
    """Over the batch size with a line for each length, or over the length if the batch size is not swept."""
    from matplotlib.figure import Figure

    rows = report["kernels"]
    axis, other = ("batch", "length") if len({row["batch"] for row in rows}) > 1 else ("length", "batch")
    panels: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        size = row[other] or (other == "length" and row["shape"].get(other))
        # Of the shapes that one text gives, the first has the most work.
        line = panels[row["kernel"]][f"{other} {size}" if size else f"usual {other}"]
        line.setdefault(row[axis], row["throughput"])
    units = {row["kernel"]: row["unit"] for row in rows}
    columns = max(min(len(panels), _COLUMNS), 1)
    height = max(-(-len(panels) // columns), 1)
    figure = Figure(figsize=(4.2 * columns, 3.2 * height), layout="constrained")
    figure.suptitle(report["device"]["name"], fontsize="medium")
    for number, (kernel, lines) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(height, columns, number)
        for name, line in lines.items():
            panel.plot(*zip(*sorted(line.items()), strict=True), "o-", label=name)
        ticks = sorted({size for line in lines.values() for size in line})
        panel.set_xscale("log")
        panel.set_xticks(ticks, list(map(str, ticks)))
        panel.minorticks_off()
        panel.set(title=kernel, xlabel=axis, ylabel=f"{units[kernel]} a second", ylim=(0, None))
        panel.legend()
    figure.savefig(path)
