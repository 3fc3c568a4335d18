"""Ordinary jobs on generated text, which together call every kernel."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxmt.align.batches.shapes import USUAL_WORD_ROWS, table_shape
from jaxmt.align.corpus_links import CorpusAligner
from jaxmt.align.fitting import corpus_links, fit
from jaxmt.align.links.itg import constrained
from jaxmt.align.pair_counts import PairCounts
from jaxmt.align.settings import AlignSettings
from jaxmt.align.supervised.rehearsal import rehearse_scorer
from jaxmt.arrays.ragged import Ragged
from jaxmt.cleaning.classifier import NoiseClassifier
from jaxmt.cleaning.features import FEATURES
from jaxmt.decode.chart.model import ChartModel
from jaxmt.decode.guidance import Guidance, Sentences
from jaxmt.decode.phrase.model import PhraseModel
from jaxmt.ebmt.memory.costs import Cost, Threshold
from jaxmt.ebmt.memory.nearest.bounds import ByLength
from jaxmt.ebmt.memory.nearest.subsequences import Subsequences
from jaxmt.ebmt.memory.nearest.trellis import SearchedText, Spans, distances
from jaxmt.ebmt.tuning import Choices, tune_evidence
from jaxmt.pipeline.align.aligner import Aligner
from jaxmt.profile.choices import GROUPS, USUAL_LENGTH
from jaxmt.profile.generated import generated_pairs
from jaxmt.profile.generated_encoder import generated_encoder
from jaxmt.profile.material import Material
from jaxmt.profile.targets.calls import Job
from jaxmt.profile.workloads import record
from jaxmt.runtime.devices import find_device
from jaxmt.sentences.documents import Documents
from jaxmt.sentences.guide import guide_through
from jaxmt.sentences.partners import StemLinks, partners_of
from jaxmt.sentences.search import BandSearch, Lengths
from jaxmt.text.bitext import Bitext, PairLimits
from jaxmt.text.shards import Shards
from jaxmt.tune import expected_bleu, mert
from jaxmt_kernels.align import pair_table, tree_factors, tree_hmm
from jaxmt_kernels.lm import word_forms
from jaxmt_kernels.tune.bleu import STATISTICS

_SCHEDULES = {
    "align": "diagonal:1,word-hmm:1",
    "ibm1": "ibm1:1,ibm2:1",
    "hmm": "ibm1:1,hmm:1",
    "ibm4": "ibm1:1,hmm:1,ibm3:1,ibm4:1",
    "tree-hmm": "ibm1:1,tree-hmm:1",
}
_CANDIDATES, _FEATURES = 128, 16
_POSITIONS, _FORMS = 1024, 4
_WINDOWED_LENGTH = 700
_ENCODED_SENTENCES, _ENCODER_FEATURES = 20, 768


def jobs_of(group: str, material: Material) -> Iterator[Job]:
    """The aligners get more lines than the material has, as many more as their batches are larger."""
    assert material.length
    scaled = find_device().scaled
    if group in _SCHEDULES:
        yield Job(
            partial(_align, _SCHEDULES[group], scaled(material.lines), material.length, group == "tree-hmm")
        )
    if group == "align":
        yield Job(_prune)
        yield Job(partial(rehearse_scorer, USUAL_WORD_ROWS))
    if group == "ibm1":
        yield Job(partial(_align, "diagonal:1", scaled(material.lines), material.length))
    if group == "tree-hmm":
        yield Job(partial(_align, "word-hmm:1", scaled(material.lines), material.length, has_trees=True))
        # Training passes over a step for which it has counted nothing.
        paths = np.ones((2, tree_hmm.PATH_STEPS, tree_hmm.PATH_STEPS), np.float32)
        walks = np.ones((2, tree_factors.SLOTS), np.float32)
        yield Job(lambda: tree_factors.estimate_walks(walks, walks[0]))
        yield Job(lambda: tree_hmm.estimate_paths(tree_hmm.PathCounts(paths, paths[:, 0, 0]), paths[0]))
    if group == "encoder":
        yield Job(partial(_align_with_encoder, material.lines, material.length))
    if group == "itg":
        yield Job(partial(_align, "itg:1", material.lines, material.length), ["count_meetings"])
        yield Job(partial(constrained, *generated_pairs(material.lines, material.length)), ["link_under_itg"])
    if group == "lm":
        yield Job(partial(record, group, material))
        forms = np.zeros((_POSITIONS, _FORMS), np.int32)
        yield Job(lambda: word_forms.best_forms(material.language_model.table, forms, _POSITIONS))
    if group in ("stack", "chart"):
        yield Job(partial(record, group, material), GROUPS[group])
    if group == "trellis":
        yield from (job for cost in ("edit", "class") for job in _trellis_jobs(Cost.named(cost)))
    if group == "stack":
        yield Job(partial(_decode, material, PhraseModel, 1), ["trace_back"])
        yield Job(partial(_decode, material, PhraseModel, 2), ["prune_hyperedges"])
        yield Job(partial(_decode_guided, material), ["stack_search"])
    if group == "chart":
        yield Job(partial(_decode, material, ChartModel, 1, algorithm="two-round"), GROUPS[group])
        yield Job(partial(_decode, material, ChartModel, 2), ["prune_hyperedges"])
    if group == "sentences":
        yield Job(partial(_search_band, scaled(material.lines), material.length))
    if group == "clean":
        yield Job(lambda: NoiseClassifier([np.ones((1, FEATURES), np.float32)] * 3, np.random.default_rng(0)))
    if group == "tune":
        yield from _tuning(material.lines)


def _trellis_jobs(cost: Cost) -> Iterator[Job]:
    words, device = Ragged.from_lists([range(USUAL_LENGTH + 1)]), find_device()
    text = SearchedText(words, words.values if cost.has_classes else None)
    examples, spans = Subsequences(text, ByLength(words.lengths), device), Spans.of(text, np.arange(1))
    yield Job(partial(examples.bounds, text, words.lengths, cost, Threshold(), is_open_ended=False))
    yield Job(lambda: list(distances(spans, spans, device)))


def _align(schedule: str, lines: int, length: int, has_trees: bool = False) -> None:
    pairs = generated_pairs(lines, length)[0]
    source, target = list(pairs.source.lines()), list(pairs.target.lines())
    trees = None
    if has_trees:
        trees = ["(S " + " ".join(f"(W {word})" for word in line.split()) + ")" for line in target]
    aligner = Aligner(schedule).fit(source, target, trees=trees, max_length=length)
    aligner.align(source, target, trees=trees)
    aligner.align(source, target, trees=trees, symmetrize="union")


def _align_with_encoder(lines: int, length: int) -> None:
    """One line is long enough for windows."""
    texts = generated_pairs(lines, length)[0], generated_pairs(1, _WINDOWED_LENGTH)[0]
    corpus, settings = (
        CorpusAligner(Shards(Bitext.concatenate(texts))),
        AlignSettings(model="diagonal:1", backoff=True),
    )
    corpus.encode(generated_encoder(), None, None, warns=False)
    corpus_links(corpus, fit(corpus, settings, PairLimits(length, is_reported=False)), settings)


def _search_band(lines: int, length: int) -> None:
    """Without an encoder, and with vectors like its own for a few sentences."""
    for count, features in ((lines, 0), (_ENCODED_SENTENCES, _ENCODER_FEATURES)):
        sides = [Documents(text, np.array([0, count])) for text in generated_pairs(count, length)[0].sides]
        rows = [side.text.sentences for side in sides if features]
        search = BandSearch(
            sides, [own.with_values(np.ones((len(own.values), features), np.int8)) for own in rows]
        )
        partners = partners_of(sides, StemLinks.none(sides))
        search.groups(guide_through(sides, partners, None), partners, Lengths(1.0, 0.1))


def _prune() -> None:
    """Only a large corpus does this to its table of pairs."""
    pairs = PairCounts(table_shape(find_device()), tables=1, words=USUAL_WORD_ROWS)
    pair_table.best_counts(pairs.table, np.int32(0), words=pairs.words)


def _decode(
    material: Material, kind: type[PhraseModel] | type[ChartModel], n_best: int, **search: str
) -> None:
    system = material.system(kind).with_search(search)
    decoder = system.decoder()
    decoder.decode(Sentences.of(material.queries), decoder.features.vector(system.weights), n_best)


def _decode_guided(material: Material) -> None:
    """With places for long spans, and with a wall."""
    system = material.system(PhraseModel)
    decoder, text = system.decoder(), Sentences.of(material.queries, Guidance(walls=np.ones(1, np.int64)))
    decoder.decode(text, decoder.features.vector(system.weights))


def _tuning(lines: int) -> Iterator[Job]:
    sentence, weights = np.repeat(np.arange(lines), _CANDIDATES), np.ones(_FEATURES)
    choices = Choices(sentence, np.ones((len(sentence), _FEATURES)), np.ones((len(sentence), STATISTICS)))
    lists = choices.dense()
    yield Job(lambda: mert.LineSearch(lists)(*[np.eye(_FEATURES)] * 2), ["upper_envelopes"])
    yield Job(lambda: expected_bleu.optimize(lists, weights, weights, np.random.default_rng(0)))
    yield Job(lambda: tune_evidence(choices, weights))
