"""Train a small network under each loss, and compare held-out partial AUCs, paired over seeds.

python benchmarks/training.py           the default temperature, and the table of docs/gradients.md
python benchmarks/training.py choose    other shares of the spread, on the tasks it was chosen on

It needs the `bench` extra. The data ship with scikit-learn and statsmodels.
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from common import markdown, rewrite
from sklearn import datasets
from statsmodels.datasets import fair, randhie

import jwauc

BAND, POINT = jwauc.PartialAUC(0, 0.1), jwauc.Sensitivity(0.1)
SEEDS, STEPS, HIDDEN = 10, 1000, 32
Data = tuple[np.ndarray, np.ndarray]


def standardised(features: np.ndarray) -> np.ndarray:
    return (features - features.mean(axis=0)) / features.std(axis=0)


def digits(*diseased: int) -> Data:
    images, digit = datasets.load_digits(return_X_y=True)
    return images / 16, np.isin(digit, diseased)


def cancer() -> Data:
    """Only the ten weakest features, since the others separate the classes."""
    features, benign = datasets.load_breast_cancer(return_X_y=True)
    return standardised(features[:, 10:20]), benign == 0


def survey(module, column: str, least: float) -> Data:
    frame = module.load_pandas().data
    outcome = frame.pop(column).to_numpy() >= least
    return standardised(frame.to_numpy()), outcome


def simulated() -> Data:
    """Two kinds of disease, and a tenth of the healthy who may look like one of them."""
    rng = np.random.default_rng(0)
    labels, kind, mimic = rng.random((3, 12_000)) < np.array([[0.3], [0.5], [0.1]])
    features = rng.normal(size=(12_000, 12))
    features[:, 0] += 2 * np.where(labels, kind, mimic & (features[:, 3] > 0))
    features[:, 1] += labels & ~kind
    features[:, 2] *= 1 + labels
    return standardised(features), labels


CHOSEN_ON = [
    ("digit 3", partial(digits, 3), 0.02, 64),
    ("digits 5 and 9", partial(digits, 5, 9), 0.04, 32),
    ("digit 1", partial(digits, 1), 0.015, 256),
    ("Fair's survey", partial(survey, fair, "affairs", 1e-9), 0.03, 128),
    ("simulated", simulated, 0.02, 64),
    ("breast cancer", cancer, 0.04, 64),
]
REPORTED_ON = [
    ("digit 8", partial(digits, 8), 0.01, 256),
    ("digit 8", partial(digits, 8), 0.03, 64),
    ("digits 2 and 7", partial(digits, 2, 7), 0.02, 32),
    ("RAND, 20 visits or more", partial(survey, randhie, "mdvis", 20), 0.01, 256),
    ("RAND, 15 visits or more", partial(survey, randhie, "mdvis", 15), 0.02, 64),
    ("RAND, 10 visits or more", partial(survey, randhie, "mdvis", 10), 0.05, 32),
]


def halves(data: Data, share: float, seed: int) -> tuple:
    """A training half, thinned to so many diseased and repeated to one size, and the other half."""
    features, labels = data[0].astype(np.float32), data[1]
    train, test = np.array_split(np.random.default_rng(seed).permutation(len(labels)), 2)
    diseased, healthy = train[labels[train]], train[~labels[train]]
    kept = np.concatenate([diseased[: round(len(healthy) * share / (1 - share))], healthy])
    rows = np.resize(kept, len(train))
    return features[rows], labels[rows], len(kept), features[test], labels[test]


def network(weights: list, features: jax.Array) -> jax.Array:
    return jax.nn.relu(features @ weights[0] + weights[1]) @ weights[2] + weights[3]


def objective(loss: str, share, prevalence, scores: jax.Array, labels: jax.Array) -> jax.Array:
    entropy = optax.sigmoid_binary_cross_entropy(scores, labels.astype(scores.dtype))
    if loss == "weighted":
        return jnp.mean(entropy * 0.5 / jnp.where(labels, prevalence, 1 - prevalence))
    diseased, healthy = (own / jnp.maximum(own.sum(), 1) for own in (labels, ~labels))
    mass = 0.999 * healthy + 0.001 * diseased
    temperature = None if share is None else share * jnp.sqrt(mass @ (scores - mass @ scores) ** 2)
    smooth = partial(jwauc.smooth_loss, scores, labels, temperature=temperature)
    if loss == "point":
        return smooth(POINT)
    return entropy.mean() + (smooth(BAND) if loss == "band" else 0)


@partial(jax.jit, static_argnums=(0, 1))
def trained(loss: str, batch: int, share, key, features, labels, count, held_out, truth):
    """The held-out partial AUC and AUC."""
    first, second, order = jax.random.split(key, 3)
    width, optimiser = features.shape[1], optax.adam(3e-3)
    weights = [
        jax.random.normal(first, (width, HIDDEN)) / width**0.5,
        jnp.zeros(HIDDEN),
        jax.random.normal(second, (HIDDEN,)) / HIDDEN**0.5,
        jnp.zeros(()),
    ]
    of_batch = partial(objective, loss, share, labels.mean(where=jnp.arange(len(labels)) < count))

    def step(state: tuple, key: jax.Array) -> tuple:
        rows = jax.random.randint(key, (batch,), 0, count)
        slope = jax.grad(lambda w: of_batch(network(w, features[rows]), labels[rows]))(state[0])
        updates, moments = optimiser.update(slope, state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    start = weights, optimiser.init(weights)
    weights = jax.lax.scan(step, start, jax.random.split(order, STEPS))[0][0]
    scores = network(weights, held_out)
    return [jwauc.evaluate(scores, truth, metric).value for metric in (BAND, jwauc.AUC())]


def table(tasks: list, columns: dict[str, tuple]) -> str:
    lines = []
    for name, load, diseased, batch in tasks:
        data = load()
        splits = [(jax.random.key(seed), *halves(data, diseased, seed)) for seed in range(SEEDS)]
        base, *others = (
            np.array([trained(loss, batch, share, *split) for split in splits])
            for loss, share in [("plain", None), *columns.values()]
        )
        line = {"Task": name, "Diseased": f"{100 * diseased:g}%", "Batch": batch}
        line["Cross-entropy"] = "{:.3f} ({:.3f})".format(*base.mean(axis=0))
        for title, found in zip(columns, others, strict=True):
            (gain, whole), error = (found - base).mean(axis=0), (found - base).std(axis=0, ddof=1)
            line[title] = f"{gain:+.3f} ± {error[0] / SEEDS**0.5:.3f} ({whole:+z.3f})"
        print(*line.values(), sep="\t", flush=True)
        lines.append(line)
    return markdown(pd.DataFrame(lines))


if __name__ == "__main__":
    if sys.argv[1:] == ["choose"]:
        shares = 0.15, 0.3, 0.6, 1.2
        print(table(CHOSEN_ON, {f"{k} {s}": (k, s) for k in ("band", "point") for s in shares}))
    else:
        losses = {
            "Class-weighted": ("weighted", None),
            "Plus partial AUC loss": ("band", None),
            "Sensitivity loss alone": ("point", None),
        }
        rewrite("gradients.md", table(REPORTED_ON, losses))
