"""Alignment of large corpora, under a memory budget, and as an accelerator would do it."""

import json
import os
import shlex
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from benchmarks.alignment import ALL_EUROPARL, EUROPARL, HANSARDS, PARSED, XLWA, aer, aligned, sides
from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.align.fitting import align_bitext
from jaxmt.align.settings import AlignSettings
from jaxmt.profile.targets.devices import TARGETS
from jaxmt.runtime.devices import Device, assuming
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.files.reader import read_lines

_OTHER_CORPORA = {
    "btec-zh-en/train.{}": "zh en",
    "europarl-fr-en/corpus.{}.gz": "fr en",
    "helptags-en-de/corpus.{}": "en de",
    "multi30k-de-en/train.{}": "de en",
    "pydocs-en-es/train.{}.xz": "en es",
    "samayik-en-sa/train.{}.gz": "en sa",
    "tanaka-en-ja/train.{}": "en ja",
    "ted-en-vi/train.{}": "en vi",
}


def streaming(folders: Folders) -> None:
    """Hansards in memory, and in shards. Only Model 1 has so many pairs that they are pruned."""
    rows = []
    for model in ("default", "ibm1:3"):
        for limit in [], ["--max-memory", "1G"]:
            links, cost = aligned(folders, HANSARDS, "--model", model, *limit)
            rows.append([" ".join([model, *limit]), aer(folders, HANSARDS, links), *cost])
    print_table("Hansards", ["", "AER", "Seconds", "GB"], rows)


def all_europarl(folders: Folders) -> None:
    """All of Europarl beside its first 200,000 pairs: the second run of each."""
    if not (folders.data / ALL_EUROPARL).is_dir():
        print(f"Skipped: there is no {folders.data / ALL_EUROPARL}.")
        return
    rows = []
    for corpus in (EUROPARL, ALL_EUROPARL):
        aligned(folders, corpus)
        links, cost = aligned(folders, corpus)
        rows.append([corpus, aer(folders, EUROPARL, links), *cost])
    print_table("Scale", ["", "AER", "Seconds", "GB"], rows)


def host_share(folders: Folders) -> None:
    """What stays on the host when Europarl is aligned, and what crosses to the device and back."""
    paths, report = sides(folders, EUROPARL), folders.scratch / "report.json"
    job = shlex.join(["align", *map(str, paths), "-o", str(folders.scratch / "links")])
    run_process([*JAXMT, "profile", "--job", job, "--json", "-o", report])
    found, words = json.loads(report.read_text()), sum(len(path.read_text().split()) for path in paths)
    row = [f"{found['host_share']:.1%}", *(found[f"bytes_{way}_device"] / words for way in ("to", "from"))]
    print_table("Europarl", ["On the host", "Bytes a word up", "Down"], [row])


def two_hosts(folders: Folders) -> None:
    """Europarl with compiled kernels: one process on one core, and two processes on a core each."""
    links, cores = folders.scratch / "links", sorted(os.sched_getaffinity(0))
    command = [*JAXMT, "align", *sides(folders, EUROPARL), "-o", links]

    def seconds(processes: int) -> float:
        with socket.create_server(("127.0.0.1", 0)) as free:
            joined = ["--coordinator", f"127.0.0.1:{free.getsockname()[1]}", "--processes", processes]
        flags = [[*joined, "--process-id", n] for n in range(processes)] if processes > 1 else [[]]
        commands = [["taskset", "-c", core, *command, *own] for core, own in zip(cores, flags, strict=False)]
        with ThreadPoolExecutor(processes) as pool:
            return max(cost.seconds for cost in pool.map(run_process, commands))

    # The first run compiles for both.
    _, two, error, one = seconds(2), seconds(2), aer(folders, EUROPARL, links), seconds(1)
    print_table(
        "Europarl", ["One, s", "Two, s", "Times as fast", "AER of two"], [[one, two, one / two, error]]
    )


def compiled_ahead(folders: Folders) -> None:
    """What each corpus still compiles after `jaxmt compile align`."""
    corpora = [sides(folders, name) for name in (EUROPARL, HANSARDS, PARSED, *XLWA)]
    corpora += [
        [folders.data / name.format(side) for side in both.split()] for name, both in _OTHER_CORPORA.items()
    ]
    with tempfile.TemporaryDirectory() as cache:
        environment, kernels = {"JAXMT_CACHE": cache}, Path(cache, "kernels")
        seconds = run_process([*JAXMT, "compile", "align"], environment).seconds
        sizes = {file: file.stat().st_size for file in kernels.iterdir()}
        for paths in corpora:
            run_process([*JAXMT, "align", *paths, "-o", folders.scratch / "links"], environment)
        added = [file.name for file in kernels.iterdir() if file not in sizes]
    row = [seconds, len(sizes), sum(sizes.values()) / 1e6, len(corpora), ", ".join(added) or "nothing"]
    print_table("jaxmt compile align", ["Seconds", "Kernels", "MB", "Corpora", "Compiled by them"], [row])


def batch_sizes(folders: Folders) -> None:
    """Hansards with a CPU's batches and with an H100's, both on this device."""
    on_cpu = read_lines(aligned(folders, HANSARDS)[0])
    bitext = Bitext.read(*sides(folders, HANSARDS))
    with assuming(Device(TARGETS["h100"].memory)):
        _, links = align_bitext(bitext, AlignSettings(), None, None, PairLimits())
    share = mean(a == b for a, b in zip(on_cpu, links.text_lines(), strict=True))
    print_table("Hansards", ["Lines with the same links"], [[f"{share:.4%}"]])


BENCHMARKS = {
    "streaming": streaming,
    "all-europarl": all_europarl,
    "host-share": host_share,
    "two-hosts": two_hosts,
    "compiled-ahead": compiled_ahead,
    "batch-sizes": batch_sizes,
}
