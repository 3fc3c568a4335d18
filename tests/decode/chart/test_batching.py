"""Batches follow the input, and fill their lanes before more are opened."""

import numpy as np
import pytest

from jaxmt.decode.chart import batching
from jaxmt.runtime.devices import Device


def planned(lengths, memory=None):
    efforts = [batching.Effort(64 if length > 16 else 384, 20) for length in lengths]
    return batching.batches(np.array(lengths), efforts, Device(memory))


@pytest.mark.parametrize("threads", [1, 3, 16])
def test_each_sentence_is_in_one_batch_with_room_for_it(threads, monkeypatch):
    monkeypatch.setattr(batching, "worker_count", lambda: threads)
    lengths = np.random.default_rng(0).integers(0, 60, 900)
    found = planned(lengths)
    assert sorted(np.concatenate([batch.rows for batch in found])) == list(range(len(lengths)))
    for batch in found:
        own = lengths[batch.rows].tolist()
        assert {length > 16 for length in own} == {batch.effort.pop_limit == 64}
        assert sum(min(n - start, 20) + 1 for n in own for start in range(n)) < batch.cells


def test_idle_threads_get_a_batch_only_if_it_fills_its_lanes(monkeypatch):
    monkeypatch.setattr(batching, "worker_count", lambda: 16)
    assert [len(planned([5] * count)) for count in (1, 16, 200)] == [1, 1, 16]


def test_an_accelerators_batches_grow_with_the_input_and_ignore_threads(monkeypatch):
    monkeypatch.setattr(batching, "worker_count", lambda: 16)
    found = [planned([5] * count, 60 << 30) for count in (1, 100, 400)]
    assert [[batch.lanes for batch in own] for own in found] == [[256], [1024], [1024] * 3]
    assert all(6 * len(batch.rows) <= batch.lanes for own in found for batch in own)
