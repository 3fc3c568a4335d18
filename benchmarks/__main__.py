"""The entry point of all benchmarks. Each runs alone, so that none slows another."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import Folders

# Each of these modules has `BENCHMARKS`, a dictionary from name to function.
_MODULES: list[str] = [
    "kernels",
    "alignment",
    "encoder",
    "scale",
    "translation",
    "europarl",
    "charts",
    "tables",
    "memory",
    "steering",
    "adaptation",
    "methods",
    "raw_text",
    "documents",
    "cleaning",
]


def main() -> None:
    if sys.argv[1:2] == ["accelerator"]:
        # It has flags of its own, and needs neither corpora nor peers.
        sys.exit(import_module("benchmarks.accelerator").main(sys.argv[2:]))
    benchmarks: dict[str, Callable[[Folders], None]] = {}
    for module in _MODULES:
        benchmarks |= import_module(f"benchmarks.{module}").BENCHMARKS
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        epilog="\n".join(f"{name:18}{function.__doc__}" for name, function in benchmarks.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="benchmarks to run (default: all), or `accelerator` alone")
    parser.add_argument(
        "--corpora",
        type=Path,
        default=Path(__file__).parents[2] / "shared",
        help="the folder with data/ and reference/, laid out as docs/benchmarks.md says",
    )
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps the models, so that a rerun skips training"
    )
    parser.add_argument(
        "--release", type=Path, help="a checkout of an earlier release, to run beside this one"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(benchmarks):
        parser.error(f"no benchmark named {', '.join(sorted(unknown))}")
    if arguments.names != ["kernels"] and not (arguments.corpora / "data").is_dir():
        parser.error(f"{arguments.corpora} has no data/ folder; give --corpora")
    with tempfile.TemporaryDirectory() as scratch:
        kept = arguments.keep or Path(scratch)
        kept.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or benchmarks:
            shared = arguments.corpora / "data", arguments.corpora / "reference"
            benchmarks[name](Folders(*shared, kept, arguments.release and arguments.release.resolve()))


main()
