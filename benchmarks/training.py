"""Train a model under each loss, and compare held-out partial AUCs, paired over seeds.

python benchmarks/training.py    rewrites the table of docs/gradients.md, in about five minutes

Each loss has the same tuning: two learning rates, three values of a setting of its own, and ten
places to stop. The best on the validation subjects is tested. It needs the `bench` extra.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from common import markdown, rewrite
from jax import Array, lax
from training_tasks import TASKS, Data, Task

import jwauc

BAND = jwauc.PartialAUC(0, 0.1)
SEEDS, STOPS, STEPS_A_STOP = 10, 10, 100


def cross_entropy(scores: Array, labels: Array, weight: Array | float = 1.0) -> Array:
    """`weight` is that of a diseased subject."""
    each = optax.sigmoid_binary_cross_entropy(scores, labels.astype(scores.dtype))
    return jnp.average(each, weights=jnp.where(labels, weight, 1))


def _hinges(scores: Array, others: Array, margin: Array | float) -> Array:
    """Squared, for each pair, and between probabilities, as Zhu et al. have them."""
    gaps = jax.nn.sigmoid(scores)[:, None] - jax.nn.sigmoid(others)[None, :]
    return jax.nn.relu(margin - gaps) ** 2


def _over_diseased(each: Array, labels: Array) -> Array:
    return jnp.sum(each, where=labels) / jnp.maximum(labels.sum(), 1)


def top_k_hinge(scores: Array, labels: Array, margin: Array) -> Array:
    """Against the highest tenth of the batch's healthy scores."""
    highest = lax.top_k(jnp.where(labels, -jnp.inf, scores), len(scores) // 10)[0]
    return _over_diseased(_hinges(scores, highest, margin).mean(axis=1), labels)


def kl_weighted(scores: Array, labels: Array, softness: Array) -> Array:
    """Zhu et al. (ICML 2022): each diseased score's hinges are pooled by a soft maximum."""
    shares = (~labels / jnp.sum(~labels))[None, :]
    pooled = jax.nn.logsumexp(_hinges(scores, scores, 1.0) / softness, axis=1, b=shares)
    return _over_diseased(softness * pooled, labels)


def alone(scores: Array, labels: Array, highest_fpr: Array) -> Array:
    return jwauc.smooth_loss(scores, labels, jwauc.PartialAUC(0, highest_fpr))


def added(scores: Array, labels: Array, weight: Array) -> Array:
    return cross_entropy(scores, labels) + weight * jwauc.smooth_loss(scores, labels, BAND)


LOSSES: dict[str, tuple[Callable, tuple[float, ...]]] = {
    "Cross-entropy": (cross_entropy, (1.0, 5.0, 25.0)),
    "Top-k hinge": (top_k_hinge, (0.1, 0.5, 1.0)),
    "KL-weighted": (kl_weighted, (0.1, 1.0, 10.0)),
    "jwauc": (alone, (0.05, 0.1, 0.2)),
    "jwauc plus cross-entropy": (added, (0.3, 1.0, 3.0)),
}


class Split(NamedTuple):
    train: Data
    count: int
    """Of the training subjects, who are repeated to one size for every seed."""
    validation: Data
    test: Data

    @classmethod
    def of(cls, data: Data, prevalence: float, seed: int) -> "Split":
        features, labels = data[0].astype(np.float32), data[1]
        order = np.random.default_rng(seed).permutation(len(labels))
        train, *held_out = np.split(order, [len(order) // 2, len(order) * 7 // 10])
        diseased, healthy = train[labels[train]], train[~labels[train]]
        wanted = round(len(healthy) * prevalence / (1 - prevalence))
        kept = np.concatenate([diseased[:wanted], healthy])
        parts = [(features[own], labels[own]) for own in (np.resize(kept, len(train)), *held_out)]
        return cls(parts[0], len(kept), *parts[1:])


def start(key: Array, width: int, hidden: int) -> list[tuple[Array, Array]]:
    shapes = [(width, hidden), (hidden, 1)] if hidden else [(width, 1)]
    keys = jax.random.split(key, len(shapes))
    return [
        (jax.random.normal(own, shape) / shape[0] ** 0.5, jnp.zeros(shape[1]))
        for own, shape in zip(keys, shapes, strict=True)
    ]


def model(layers: list[tuple[Array, Array]], features: Array) -> Array:
    for weights, bias in layers[:-1]:
        features = jax.nn.relu(features @ weights + bias)
    return (features @ layers[-1][0] + layers[-1][1])[:, 0]


@partial(jax.jit, static_argnums=(0, 1))
def trial(task: Task, loss: Callable, setting: float, rate: float, key: Array, split: Split):
    """The partial AUCs in validation and in the test, at each place to stop."""
    (features, labels), optimiser = split.train, optax.adam(rate)

    def step(state: tuple, key: Array) -> tuple:
        rows = jax.random.randint(key, (task.batch,), 0, split.count)
        slope = jax.grad(lambda own: loss(model(own, features[rows]), labels[rows], setting))
        updates, moments = optimiser.update(slope(state[0]), state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    def to_next_stop(state: tuple, keys: Array) -> tuple:
        state = lax.scan(step, state, keys)[0]
        held_out = split.validation, split.test
        return state, [jwauc.evaluate(model(state[0], x), y, BAND).value for x, y in held_out]

    first, order = jax.random.split(key)
    layers = start(first, features.shape[1], task.hidden)
    keys = jax.random.split(order, (STOPS, STEPS_A_STOP))
    return lax.scan(to_next_stop, (layers, optimiser.init(layers)), keys)[1]


def tuned(task: Task, name: str, split: Split, seed: int) -> float:
    loss, settings = LOSSES[name]
    rates = (3e-3, 1e-2) if task.hidden else (1e-2, 5e-2)
    key = jax.random.key(seed)
    validation, test = np.hstack(
        [trial(task, loss, *own, key, split) for own in product(settings, rates)]
    )
    return test[np.nanargmax(validation)]


def line_of(task: Task) -> dict[str, str]:
    data = task.load()
    splits = [Split.of(data, task.prevalence, seed) for seed in range(SEEDS)]
    found = {
        name: np.array([tuned(task, name, split, seed) for seed, split in enumerate(splits)])
        for name in LOSSES
    }
    base = found.pop("Cross-entropy")
    line = {"Task": task.name, "Cross-entropy": f"{base.mean():.3f}"}
    for name, values in found.items():
        gains = values - base
        line[name] = f"{gains.mean():+z.3f} ± {gains.std(ddof=1) / SEEDS**0.5:.3f}"
    print(*line.values(), sep="\t", flush=True)
    return line


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        rewrite("gradients.md", markdown(pd.DataFrame(pool.map(line_of, TASKS))))
