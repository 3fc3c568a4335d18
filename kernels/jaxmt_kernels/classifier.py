"""A classifier with one hidden layer, and its training by Adam."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmt_kernels.semirings import EXACT
from jaxmt_kernels.xla.compiling import tuned_jit

_LEARNING_RATE, _WEIGHT_DECAY = 0.02, 0.05


class Classifier(NamedTuple):
    hidden: Float[Array, "feature unit"]
    hidden_bias: Float[Array, " unit"]
    output: Float[Array, "unit label"]
    output_bias: Float[Array, " label"]


@tuned_jit
def label_scores(classifier: Classifier, features: Float[Array, "row feature"]) -> Float[Array, "row label"]:
    """The log probability of each label."""
    units = jax.nn.relu(jnp.matmul(features, classifier.hidden, precision=EXACT) + classifier.hidden_bias)
    return jax.nn.log_softmax(jnp.matmul(units, classifier.output, precision=EXACT) + classifier.output_bias)


@tuned_jit
def train_classifier(
    start: Classifier, features: Float[Array, "step row feature"], labels: Int[Array, " row"]
) -> Classifier:
    """Take a step for each batch. All batches have the same labels, row by row."""
    rate = optax.linear_schedule(_LEARNING_RATE, 0.0, len(features))
    optimizer = optax.adamw(rate, weight_decay=_WEIGHT_DECAY)
    wanted = jax.nn.one_hot(labels, len(start.output_bias))

    def loss(classifier: Classifier, batch: Array) -> Array:
        return -(label_scores(classifier, batch) * wanted).sum(axis=1).mean()

    def step(state: tuple[Any, Any], batch: Array) -> tuple[tuple[Any, Any], None]:
        classifier, moments = state
        updates, moments = optimizer.update(jax.grad(loss)(classifier, batch), moments, classifier)
        return (optax.apply_updates(classifier, updates), moments), None

    return lax.scan(step, (start, optimizer.init(start)), features)[0][0]
