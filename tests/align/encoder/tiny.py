"""Small encoders with random weights, in folders as `transformers` writes them."""

import json

import numpy as np
from safetensors.numpy import save_file

from jaxmt.text.files.writer import write_lines
from tests.align.generated import spelled, tree_corpus

FEATURES, INNER, HEADS, LAYERS, POSITIONS, WORDS = 64, 96, 4, 3, 24, 1500
MARKS = ["[PAD]", "[UNK]", "[CLS]", "[SEP]"]
# Unlike those of `tree_corpus`, these words have no stems that would give their translations away.
SIDES = [
    ["".join(letters) for letters in np.random.default_rng(side).choice(list(alphabet), (WORDS, 7))]
    for side, alphabet in enumerate(["abcdefghijkl", "mnopqrstuvwy"])
]
PIECES = [*MARKS, *SIDES[0], *SIDES[1], "##x", "'"]


def tensors(spread):
    """Words have nearly the embeddings of their translations."""
    random = np.random.default_rng(0)
    found = {
        f"embeddings.{kind}_embeddings.weight": random.normal(size=(rows, FEATURES)) * size
        for kind, rows, size in (
            ("word", len(PIECES), 1),
            ("position", POSITIONS, 0.2),
            ("token_type", 2, 0.2),
        )
    }
    words = found["embeddings.word_embeddings.weight"][len(MARKS) :]
    words[WORDS : 2 * WORDS] = words[:WORDS] + words[WORDS : 2 * WORDS] / 2
    dense = dict.fromkeys(
        ["attention.self.query", "attention.self.key", "attention.self.value", "attention.output.dense"],
        (FEATURES, FEATURES),
    ) | {"intermediate.dense": (INNER, FEATURES), "output.dense": (FEATURES, INNER)}
    shapes = {"embeddings.LayerNorm": (FEATURES,)}
    for layer in range(LAYERS):
        norms = dict.fromkeys(["attention.output.LayerNorm", "output.LayerNorm"], (FEATURES,))
        shapes |= {f"encoder.layer.{layer}.{name}": shape for name, shape in (dense | norms).items()}
    for name, shape in shapes.items():
        found[f"{name}.weight"] = random.normal(size=shape) * spread + name.endswith("Norm")
        found[f"{name}.bias"] = random.normal(size=shape[0]) * spread
    return {name: values.astype(np.float32) for name, values in found.items()}


def written_encoder(folder, spread=0.03, **changes):
    """With a small `spread`, the layers change little, and the encoder knows both languages."""
    folder.mkdir()
    sizes = {"hidden_size": FEATURES, "intermediate_size": INNER, "num_attention_heads": HEADS}
    config = {"model_type": "bert", "num_hidden_layers": LAYERS, **sizes, **changes}
    (folder / "config.json").write_text(json.dumps(config))
    write_lines(folder / "vocab.txt", PIECES)
    save_file(tensors(spread), folder / "model.safetensors")
    return folder


def written_corpus(folder):
    """The paths of both sides, and the true links. Most words are too rare for a lexicon to learn."""
    *sides, links, _ = tree_corpus(0, lines=150, words=WORDS, inversions=0.5)
    paths = [folder / "source", folder / "target"]
    for path, lines, words, letters in zip(paths, sides, SIDES, ("bcdfghjk", "lmnpqrst"), strict=True):
        respelled = {spelled(number, letters): word for number, word in enumerate(words)}
        write_lines(path, (" ".join(map(respelled.get, line.split())) for line in lines))
    return paths, links
