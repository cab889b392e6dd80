"""The tasks of `training.py`. The real data ship with scikit-learn and statsmodels."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn import datasets
from statsmodels.datasets import randhie

Data = tuple[np.ndarray, np.ndarray]
"""Features and labels."""


class Task(NamedTuple):
    name: str
    load: Callable[[], Data]
    prevalence: float
    """To which the training subjects are thinned."""
    batch: int
    hidden: int = 32
    """The network's hidden units, or 0 for a linear model."""


def standardised(features: np.ndarray) -> np.ndarray:
    return (features - features.mean(axis=0)) / features.std(axis=0)


def digits(*diseased: int) -> Data:
    images, digit = datasets.load_digits(return_X_y=True)
    return images / 16, np.isin(digit, diseased)


def cancer() -> Data:
    """Only the ten weakest features, since the others separate the classes."""
    features, benign = datasets.load_breast_cancer(return_X_y=True)
    return standardised(features[:, 10:20]), benign == 0


def visits(least: int) -> Data:
    frame = randhie.load_pandas().data
    outcome = frame.pop("mdvis").to_numpy() >= least
    return standardised(frame.to_numpy()), outcome


def simulated(kind: str) -> Data:
    """Ten normal features, of which disease shifts three. They are spoilt, and then rotated."""
    rng, size = np.random.default_rng(0), 16_000
    labels, lot = rng.random(size) < 0.2, rng.random(size)
    features = rng.normal(size=(size, 10))
    if kind == "heavy tails":
        features /= np.sqrt(rng.chisquare(2.5, (size, 1)) / 2.5)
    features[labels, :3] += [1.6, 0.9, 0.6]
    if kind == "easy negatives":
        features[~labels & (lot < 0.3), 0] -= 12
    elif kind == "outliers":
        features[lot < 0.02] *= 25
    elif kind == "bimodal healthy":
        features[~labels & (lot < 0.35), :2] += [2.5, -4]
    elif kind == "long low tail":
        features[:, 0] = -np.exp(-1.3 * features[:, 0])
    return features @ np.linalg.qr(rng.normal(size=(10, 10))).Q, labels


KINDS = "easy negatives", "heavy tails", "outliers", "bimodal healthy", "long low tail"
TASKS = [
    Task("Digit 8, 1%", partial(digits, 8), 0.01, 256),
    Task("Digits 2 and 7, 2%", partial(digits, 2, 7), 0.02, 32),
    Task("RAND, 20 visits or more, 1%", partial(visits, 20), 0.01, 256),
    Task("RAND, 10 visits or more, 5%", partial(visits, 10), 0.05, 32),
    Task("Breast cancer, 4%", cancer, 0.04, 64),
    *(
        Task(f"{kind.capitalize()}, {model}", partial(simulated, kind), 0.05, 128, hidden)
        for kind in KINDS
        for model, hidden in (("linear", 0), ("network", 32))
    ),
]
