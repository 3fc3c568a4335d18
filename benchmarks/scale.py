"""Alignment of large corpora, under a memory budget, and as an accelerator would do it."""

import json
import shlex
from statistics import mean

from benchmarks.alignment import ALL_EUROPARL, EUROPARL, HANSARDS, aer, aligned, sides
from benchmarks.measuring import JAXMT, Folders, print_table, run_process
from jaxmt.align.fitting import align_bitext
from jaxmt.align.settings import AlignSettings
from jaxmt.profile.targets.devices import TARGETS
from jaxmt.runtime.devices import Device, assuming
from jaxmt.text.bitext import PairLimits
from jaxmt.text.files.reader import read_lines
from jaxmt.text.shards import Shards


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


def batch_sizes(folders: Folders) -> None:
    """Hansards with a CPU's batches and with an H100's, both on this device."""
    on_cpu = read_lines(aligned(folders, HANSARDS)[0])
    bitext = Shards.read(*sides(folders, HANSARDS)).bitext(0)
    with assuming(Device(TARGETS["h100"].memory)):
        _, links = align_bitext(bitext, AlignSettings(), None, None, PairLimits())
    share = mean(a == b for a, b in zip(on_cpu, links.text_lines(), strict=True))
    print_table("Hansards", ["Lines with the same links"], [[f"{share:.4%}"]])


BENCHMARKS = {
    "streaming": streaming,
    "all-europarl": all_europarl,
    "host-share": host_share,
    "batch-sizes": batch_sizes,
}
