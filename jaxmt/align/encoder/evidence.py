"""The evidence of a corpus: its pairs are encoded once, block by block, and found again by their hashes."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from jaxmt.align.encoder.choosing import distinct_pairs
from jaxmt.align.encoder.comparing import Comparer, runs_of
from jaxmt.align.encoder.metric import Metric
from jaxmt.align.encoder.model import Encoder
from jaxmt.align.line_hashes import pair_hashes
from jaxmt.arrays.ragged import Ragged, offsets_of
from jaxmt.runtime.checkpoints import Checkpoint, digest
from jaxmt.runtime.devices import Device, with_smaller_batches
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.progress import progress
from jaxmt.runtime.storage import Arrays, Stored, nested, section
from jaxmt.text.bitext import Bitext
from jaxmt.text.shards import Shards
from jaxmt_kernels.align.tiled.evidence import PARTNERS, unpacked_partners

log = logging.getLogger(__name__)

# In subwords. The metric is learned from the first block. A kill loses the block that was being encoded.
_FIRST_BLOCK, _BLOCK = 1 << 16, 1 << 18
# Each array of a mapped block holds a file open, and a process may have only some hundreds.
_LEAST_SHARE_A_BLOCK = 1 / 16
_SIDES = ("source", "target")
_ARRAYS = ("hashes", *_SIDES, *(f"{side}_offsets" for side in _SIDES))
_LEAST_TRUST, _LEAST_WORDS_TO_JUDGE = 0.3, 500


class EncoderEvidence:
    """The likeliest partners that an encoder has found for the words of a corpus's pairs.

    `key` is a digest of all that they depend on. `metric` is None only if no pair can be aligned.
    """

    def __init__(self, key: str, blocks: list[Arrays], metric: Metric | None) -> None:
        self.key, self._blocks, self.metric = key, blocks, metric
        hashes = np.concatenate([np.zeros(0, np.int64), *(block["hashes"] for block in blocks)])
        self._hashes, self._numbers = np.unique(hashes, return_index=True)
        self._firsts = offsets_of([len(block["hashes"]) for block in blocks])

    def __len__(self) -> int:
        return len(self._hashes)

    def of(self, bitext: Bitext) -> list[Ragged]:
        """The `packed_partners` of each side's words, a row a line. A line not encoded has an empty row."""
        hashes = pair_hashes(bitext)
        lines = np.flatnonzero(np.isin(hashes, self._hashes))
        numbers = self._numbers[np.searchsorted(self._hashes, hashes[lines])]
        order = np.argsort(numbers)
        by_block = np.split(numbers[order], np.searchsorted(numbers[order], self._firsts[1:-1]))
        rows = np.zeros(len(bitext), np.int64)
        rows[lines[order]] = 1 + np.arange(len(lines))
        sides = []
        for side in _SIDES:
            parts = [Ragged.from_lengths(np.zeros((0, PARTNERS), np.int32), [0])]
            for block, first, own in zip(self._blocks, self._firsts, by_block, strict=False):
                parts.append(Ragged(block[side], block[f"{side}_offsets"]).take(own - first))
            sides.append(Ragged.concatenate(parts).take(rows))
        return sides


# So that training and aligning the same text from Python encode it once.
_latest: WeakKeyDictionary[Metric, tuple[str, list[Arrays]]] = WeakKeyDictionary()


def encoded(
    shards: Shards,
    encoder: Encoder,
    most_pairs: int | None,
    metric: Metric | None,
    device: Device,
    warns: bool,
) -> EncoderEvidence:
    """Encode the distinct pairs of a corpus, or at most `most_pairs` of them.

    A `metric` that is missing, or was learned for another encoder, is learned from this text.
    """
    metric = metric if metric and metric.encoder == encoder.fingerprint else None
    text = digest(shards.digest(), encoder.fingerprint, most_pairs)
    key = digest(text, metric and metric.projections)
    if metric and metric in _latest and _latest[metric][0] == text:
        return EncoderEvidence(key, _latest[metric][1], metric)
    comparer, blocks = Comparer(encoder, shards.vocabularies), list[Arrays]()
    all_blocks = _block_maker(shards, comparer, most_pairs, device)
    counts = [(len(pairs), size) for pairs, size in all_blocks()]
    own = [number == 0 or hosts.is_own(number) for number in range(len(counts))]
    subwords = sum(size for (_, size), is_own in zip(counts, own, strict=True) if is_own)
    with progress(f"Encoding {sum(lines for lines, _ in counts):,} distinct pairs", subwords) as advance:
        for (pairs, size), is_own in zip(all_blocks(), own, strict=True):
            if is_own:
                block = _block(comparer, pairs, size, key, metric, advance, device)
                metric = metric or Metric.from_arrays(section("metric", block))
                if warns and not blocks:
                    _warn_if_untrusted(block, encoder.name)
                blocks.append(block)
    blocks = _gather_blocks(blocks)
    if metric is not None:
        _latest[metric] = text, blocks
    return EncoderEvidence(key, blocks, metric)


def _block_maker(
    shards: Shards, comparer: Comparer, most_pairs: int | None, device: Device
) -> Callable[[], Iterator[tuple[Bitext, int]]]:
    """A function that yields the pairs to encode in blocks, each with its number of subwords."""
    chosen = [] if most_pairs is None else list(distinct_pairs(shards, most_pairs))
    words = sum(int(lengths.sum()) for lengths in [pairs.lengths for pairs in chosen] or shards.lengths())
    most = max(device.scaled(_BLOCK), int(words * _LEAST_SHARE_A_BLOCK))

    def blocks() -> Iterator[tuple[Bitext, int]]:
        for number, pairs in enumerate(chosen or distinct_pairs(shards, None)):
            sizes = comparer.sizes(pairs)
            first = int(np.searchsorted(offsets_of(sizes)[:-1], _FIRST_BLOCK)) * (number == 0)
            rest = [slice(first + run.start, first + run.stop) for run in runs_of(sizes[first:], most)]
            for lines in [slice(0, first), *rest] if first else rest:
                yield pairs.sliced(lines), int(sizes[lines].sum())

    return blocks


def _block(
    comparer: Comparer,
    pairs: Bitext,
    size: int,
    key: str,
    metric: Metric | None,
    advance: Callable[[int], None],
    device: Device,
) -> Arrays:
    """Encode one block of pairs, or load it from its checkpoint.

    The arrays include the metric if it was learned here. Where runs can be resumed, they are mapped from the
    disk.
    """
    hashes = pair_hashes(pairs)
    checkpoint = Checkpoint("evidence", key, hashes)
    if finished := checkpoint.load():
        advance(size)
        return finished.arrays
    partners, learned = with_smaller_batches(partial(comparer.partners, pairs, metric, advance), device)
    offsets = [side.sentences.offsets for side in pairs.sides]
    arrays = dict(zip(_ARRAYS, [hashes, *partners, *offsets], strict=True))
    arrays |= {} if metric else nested("metric", learned.to_arrays())
    checkpoint.save(Stored({}, arrays))
    return (checkpoint.load() or Stored({}, arrays)).arrays


def _gather_blocks(own: list[Arrays]) -> list[Arrays]:
    """The blocks of all hosts. Every host has the first already, and the others are exchanged one by one."""
    counts = [int(count) for (count,) in hosts.gathered([np.array(len(own))])]
    if len(counts) == 1:
        return own
    blocks = own[:1]
    for turn in range(1, max(counts)):
        sent = [block[name] for block in own[turn : turn + 1] for name in _ARRAYS]
        blocks += [dict(zip(_ARRAYS, arrays, strict=True)) for arrays in hosts.gathered(sent) if arrays]
    return blocks


def _warn_if_untrusted(block: Arrays, name: str) -> None:
    for side in _SIDES:
        trust = unpacked_partners(block[side][:, 0])[2]
        if len(trust) >= _LEAST_WORDS_TO_JUDGE and trust.mean() < _LEAST_TRUST:
            log.warning(
                f"{name} finds few translations in this text, so the lexicon decides most links. It may not "
                "know a language or a script: try another encoder, or none."
            )
            return
