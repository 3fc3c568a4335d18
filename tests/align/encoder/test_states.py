"""The forward pass, over packed batches and in windows, against a plain one and against `transformers`."""

import math

import numpy as np
import pytest

from jaxmt.align.encoder.model import load_encoder
from jaxmt.align.encoder.packing import packed
from jaxmt.arrays.ragged import Ragged
from jaxmt.runtime.devices import Device
from jaxmt.text.files.writer import write_lines
from tests.align.encoder import tiny


def plain_states(weights, ids, layers):
    def dense(name, x):
        return x @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

    def norm(name, x):
        x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        return x * weights[f"{name}.LayerNorm.weight"] + weights[f"{name}.LayerNorm.bias"]

    kinds = {"word": ids, "position": np.arange(len(ids)), "token_type": 0}
    x = norm("embeddings", sum(weights[f"embeddings.{k}_embeddings.weight"][at] for k, at in kinds.items()))
    for name in (f"encoder.layer.{layer}" for layer in range(layers)):
        parts = (dense(f"{name}.attention.self.{part}", x) for part in ("query", "key", "value"))
        heads = []
        for query, key, value in zip(*(np.split(part, tiny.HEADS, axis=1) for part in parts), strict=True):
            scores = np.exp((query @ key.T).astype(float) / math.sqrt(key.shape[1]))
            heads.append(scores / scores.sum(axis=1, keepdims=True) @ value)
        x = norm(f"{name}.attention.output", x + dense(f"{name}.attention.output.dense", np.hstack(heads)))
        inner = dense(f"{name}.intermediate.dense", x)
        inner *= (1 + np.vectorize(math.erf)(inner / math.sqrt(2))) / 2
        x = norm(f"{name}.output", x + dense(f"{name}.output.dense", inner))
    return x


def random_sentences(lengths):
    random = np.random.default_rng(0)
    return Ragged.from_lists([random.integers(len(tiny.MARKS), len(tiny.PIECES), size) for size in lengths])


def states_of(encoder, sentences):
    slots, places = encoder.states(sentences, Device())
    return sentences.with_values(np.asarray(slots)[places])


def test_packed_sentences_and_windows_get_the_states_that_they_have_alone(tmp_path):
    encoder, weights = load_encoder(str(tiny.written_encoder(tmp_path / "bert", 0.2))), tiny.tensors(0.2)
    sentences = random_sentences([40, *range(1, 23), *range(1, 23)])
    found = states_of(encoder, sentences)

    def alone(ids):
        return plain_states(weights, [2, *ids, 3], layers=2)[1:-1]

    for row in range(1, len(sentences)):
        np.testing.assert_allclose(found[row], alone(sentences[row]), atol=1e-4)
    first, middle, last = (alone(sentences[0][start : start + 22]) for start in (0, 11, 18))
    np.testing.assert_allclose(found[0], np.vstack([first[:16], middle[5:16], last[9:]]), atol=1e-4)


@pytest.mark.parametrize("longest", [3, 8, 130, 512])
def test_every_subword_has_a_slot_with_context_in_its_window(longest):
    sentences = random_sentences(np.random.default_rng(longest).integers(1, [10, 60, 300, 1500] * 10))
    batches, places, slots = packed(sentences, (2, 3), longest, 512)
    subwords, positions, owners = (np.concatenate([batch[n].ravel() for batch in batches]) for n in (1, 2, 3))
    assert len(subwords) == slots and (subwords[places] == sentences.values).all()
    assert positions.max() < longest
    rows = [row for batch in batches for row in batch.sentences]
    assert sum(len(set(row) - {0}) for row in rows) == owners.max()
    before, after = positions[places] - 1, np.bincount(owners)[owners[places]] - positions[places] - 2
    column, quarter = sentences.column_of_values(), (longest - 2) // 4
    assert (before >= np.minimum(column, quarter)).all()
    assert (after >= np.minimum(sentences.lengths[sentences.row_of_values()] - 1 - column, quarter)).all()


def test_little_of_a_batch_is_padding():
    sentences = random_sentences(np.random.default_rng(0).integers(3, 60, 400))
    assert packed(sentences, (2, 3), 512, 512).slots < 1.06 * (sentences.lengths + 2).sum()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Bert", "XLMRoberta"])
def test_the_states_are_those_of_transformers(family, tmp_path):
    transformers = pytest.importorskip("transformers", reason="needs the extra `transformers`")
    import torch

    torch.manual_seed(0)
    config = getattr(transformers, f"{family}Config")(
        vocab_size=len(tiny.PIECES),
        hidden_size=tiny.FEATURES,
        intermediate_size=tiny.INNER,
        num_attention_heads=tiny.HEADS,
        num_hidden_layers=tiny.LAYERS,
        max_position_embeddings=tiny.POSITIONS,
        layer_norm_eps=1e-2,
    )
    model = getattr(transformers, f"{family}ForMaskedLM")(config).eval()
    for parameter in model.parameters():
        parameter.data += torch.randn_like(parameter) * 0.2
    model.save_pretrained(tmp_path, max_shard_size="300KB" if family == "Bert" else "1GB")
    write_lines(tmp_path / "vocab.txt", tiny.PIECES)
    sentences = random_sentences([*range(1, 21), *range(1, 21)])
    for layer in (1, 3):
        found = states_of(load_encoder(str(tmp_path), layer), sentences)
        for row, ids in enumerate(sentences.tolist()):
            expected = model(torch.tensor([[2, *ids, 3]]), output_hidden_states=True).hidden_states[layer]
            np.testing.assert_allclose(found[row], expected[0, 1:-1].detach(), atol=1e-4, rtol=0)
