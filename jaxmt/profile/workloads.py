"""Ordinary jobs that call each group of kernels."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from jaxmt.decode.chart.decoder import ChartDecoder
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.guidance import Sentences
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.decode.pieces import decode_any_length
from jaxmt.ebmt.memory.translation_memory import TranslationMemory
from jaxmt.pipeline.align.aligner import Aligner
from jaxmt.pipeline.model_folder import System
from jaxmt.profile.choices import GROUPS
from jaxmt.profile.generated_encoder import generated_encoder
from jaxmt.profile.material import Material
from jaxmt.profile.recording import Recorded, recording
from jaxmt.runtime.devices import find_device
from jaxmt.text.bitext import Bitext
from jaxmt.text.corpus import Corpus

_SCHEDULES = {"ibm1": "ibm1:2", "hmm": "ibm1:2,hmm:2", "ibm4": "ibm1:2,hmm:2,ibm4:1"}
# Enough to fill the kernels' batches on a CPU.
_WORDS = {"ibm4": 3500, "encoder": 2000, "stack": 3500, "chart": 400, "trellis": 8000}
_ACCELERATOR_FACTOR = 8
_MATCHES = 5


def record(group: str, material: Material, sentences: int | None = None) -> list[Recorded]:
    """Run the group's job. `sentences` is how many a search or an aligner is given at once."""
    if group in _SCHEDULES:
        return _align(group, material.pairs, sentences)
    if group == "encoder":
        encoder, text = generated_encoder(), material.pairs.source
        ids = text.sentences.take(np.arange(_count(text, _WORDS[group])))
        with recording(GROUPS[group]) as found:
            encoder.states(ids.with_values(ids.values % encoder.subwords.size), find_device())
        return found
    if group == "lm":
        with recording(GROUPS[group]) as found:
            material.language_model.line_scores(material.pairs.target)
        return found
    rows = np.arange(sentences or _count(material.queries, _WORDS[group]))
    queries = material.queries.take(rows % len(material.queries))
    if group == "trellis":
        memory = TranslationMemory(material.pairs.source.lines(), material.pairs.target.lines())
        with recording(GROUPS[group]) as found:
            memory.match(queries.lines(), _MATCHES)
        return found
    if group == "stack":
        return _decode(material.system(PhraseModel), queries, GROUPS[group])
    system = material.system(ChartModel)
    # With the same limit, the second search needs no second compilation.
    efforts = ChartDecoder(cast(ChartModel, system.model), system.search).efforts(queries.sentences.lengths)
    two_round = system.with_search({"algorithm": "two-round", **min(efforts)._asdict()})
    return _decode(system, queries, GROUPS[group][:1]) + _decode(two_round, queries, GROUPS[group][1:])


def _align(group: str, pairs: Bitext, count: int | None) -> list[Recorded]:
    """The calls of a group's kernels.

    Only training counts jumps, and only a heuristic needs best paths. The other kernels are recorded while
    aligning, which visits a line once.
    """
    if group == "ibm4":
        count = _count(pairs.source, _WORDS[group])
    pairs = pairs.take(np.arange(count or len(pairs)) % len(pairs))
    sides = list(pairs.source.lines()), list(pairs.target.lines())
    with recording(set(GROUPS[group]) & {"count_tiled_jumps"}) as of_training:
        aligner = Aligner(_SCHEDULES[group]).fit(*sides, max_length=int(pairs.lengths.max()))
    with recording(GROUPS[group]) as found:
        aligner.align(*sides)
    with recording(set(GROUPS[group]) & {"hmm_viterbi"}) as of_best_paths:
        if group == "hmm":
            aligner.align(*sides, symmetrize="union")
    return found + of_training + of_best_paths


def _count(text: Corpus, words: int) -> int:
    """How many sentences have so many words on a CPU, and more on an accelerator."""
    words *= _ACCELERATOR_FACTOR if find_device().is_accelerator else 1
    return int(np.searchsorted(text.sentences.offsets[:-1], words))


def _decode(system: System, text: Corpus, kernels: Iterable[str]) -> list[Recorded]:
    decoder = system.decoder()
    with recording(kernels) as found:
        decode_any_length(decoder, Sentences.of(text), decoder.features.vector(system.weights), 1, True)
    return found
