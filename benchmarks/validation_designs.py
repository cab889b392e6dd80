"""Simulated studies for the validation, in three sets with their own layouts and settings.

Methods were chosen on "choice", and are reported on "report". The warnings' bounds were drawn on
both of those and on "check".
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import log_ndtr
from scipy.optimize import brentq

import jwauc
from jwauc.simulate import CustomDesign, Draw, Longitudinal, ReaderStudy, RoeMetz

MARGIN = 0.05
METRICS = {
    "AUC": jwauc.AUC(),
    "partial AUC": jwauc.PartialAUC(0.0, 0.2),
    "sensitivity at FPR 0.2": jwauc.Sensitivity(0.2),
    "sensitivity at a threshold": jwauc.Rate("sensitivity", 0.8),
    "PPV": jwauc.Rate("ppv", 0.8),
    "sensitivity at 0.5 false marks a case": jwauc.Froc(0.5),
}
CLUSTERS = {
    "none": {},
    "1 to 3": {"units": [1, 2, 3]},
    "mixed": {"units": [1, 1, 1, 2, 5], "mixed": 20},
    "1 in 5 has 6": {"units": [1] * 4 + [6], "healthy_units": 1},
    "1 in 10 has 12": {"units": [1] * 9 + [12], "healthy_units": 1},
    "1 in 10 has 20": {"units": [1] * 9 + [20], "healthy_units": 1},
}
CUTS = -0.2, 0.5, 1.2, 2.0


@dataclass(frozen=True)
class Cell:
    """Two modalities. The second has this AUC, and the first's mean is set to give a difference."""

    readers: int
    diseased: int
    healthy: int
    scores: str = "normal"
    clusters: str = "none"
    tilt: float = 0.0
    """Of the sampling, which weights undo. They leave exp(-tilt²) of the subjects."""
    groups: int = 0
    """Of random readers: 1 is crossed, and more are a split plot. 0 is for fixed readers."""
    metric: str = "AUC"
    auc: float = 0.8
    correlation: float = 0.5
    first_variance: float = 1.0
    """Of the diseased scores, where the healthy have 1."""
    second_variance: float = 1.0
    reader_variance: float = 0.0

    @property
    def measure(self):
        """The metric. On ratings a call is positive from 3 up."""
        metric = METRICS[self.metric]
        rated = self.scores == "5-point" and isinstance(metric, jwauc.Rate)
        return replace(metric, threshold=3.0) if rated else metric

    def effective(self) -> tuple[float, float]:
        """Kish's numbers of diseased and of healthy subjects."""
        settings = CLUSTERS[self.clusters]
        units = settings.get("units", 1)
        sizes = (np.ravel(each) for each in (units, settings.get("healthy_units", units)))
        kept = (each.mean() ** 2 / np.mean(each**2) * np.exp(-(self.tilt**2)) for each in sizes)
        counts = (n + settings.get("mixed", 0) for n in (self.diseased, self.healthy))
        return tuple(round(n * share, 1) for n, share in zip(counts, kept, strict=True))

    def design(self, difference: float):
        """With this true difference, or None where the metric cannot reach it."""

        def gap(first: float) -> float:
            values = self._design(first).true_value(self.measure)
            return values[0] - values[-1] - difference

        if gap(0.501) * gap(0.9999) > 0:
            return None
        return self._design(brentq(gap, 0.501, 0.9999, xtol=1e-10))

    def _design(self, first: float):
        sizes = {"readers": self.readers, "diseased": self.diseased, "healthy": self.healthy}
        if self.tilt or self.scores == "exponential":
            numbers = {"first": first, "second": self.auc, "correlation": self.correlation}
            if self.tilt:
                return CustomDesign(tilted, sizes | numbers | {"tilt": self.tilt}, binormal_value)
            return CustomDesign(exponential, sizes | numbers, exponential_value)
        shared = sizes | CLUSTERS[self.clusters] | {"auc": (first, self.auc)}
        shared |= {"thresholds": CUTS if self.scores == "5-point" else None}
        shared |= {"cluster_correlation": 0.5 * (self.clusters != "none")}
        if not self.groups:
            variance = self.first_variance, self.second_variance
            return ReaderStudy(
                variance=variance, healthy_variance=1, correlation=self.correlation, **shared
            )
        effects = dict.fromkeys(("reader", "modality_reader"), self.reader_variance)
        effects |= dict.fromkeys(("case", "modality_case"), self.correlation / 2)
        effects |= dict.fromkeys(("reader_case", "error"), (1 - self.correlation) / 2)
        variances = {f"{name}_variance": value for name, value in effects.items()}
        return RoeMetz(groups=self.groups, **variances, **shared)


def _normals(key, readers, diseased, healthy, correlation, tilt=0.0):
    """Correlated scores of each class, and the subjects' own effects, drawn about ±tilt."""
    noise = jax.random.normal(key, (2 * readers + 1, diseased + healthy))
    effect = noise[:1] + jnp.where(jnp.arange(diseased + healthy) < diseased, -tilt, tilt)[None]
    scores = correlation**0.5 * effect + (1 - correlation) ** 0.5 * noise[1:]
    return jnp.split(scores, [diseased], axis=1), jnp.split(effect, [diseased], axis=1)


def tilted(key, readers, first, second, tilt, **others):
    """A survey that oversamples hard cases."""
    (x, y), effects = _normals(key, readers, tilt=tilt, **others)
    shift = 2**0.5 * jax.scipy.special.ndtri(jnp.repeat(jnp.array([first, second]), readers))
    weights = jnp.exp(tilt * effects[0]), jnp.exp(-tilt * effects[1])
    return Draw(x=x + shift[:, None], y=y, sample_weight=weights)


def binormal_value(metric, ties, readers, first, second, diseased, healthy, **_):
    design = ReaderStudy(readers=readers, auc=(first, second), diseased=diseased, healthy=healthy)
    return design.true_value(metric, ties)


def exponential(key, readers, first, second, **others):
    """Skewed scores that no transformation makes binormal: the ROC curve is a power of the FPR."""
    x, y = (-log_ndtr(-each) for each in _normals(key, readers, **others)[0])
    auc = jnp.repeat(jnp.array([first, second]), readers)[:, None]
    return Draw(x=x * auc / (1 - auc), y=y)


def exponential_value(metric, ties, readers, first, second, **_):
    power = 1 / np.repeat([first, second], readers) - 1
    if isinstance(metric, jwauc.Sensitivity):
        return metric.fpr**power
    return (metric.hi if isinstance(metric, jwauc.PartialAUC) else 1) ** power / (power + 1)


LAYOUTS = {
    "choice": [
        *(Cell(1, m, n) for m, n in ((35, 35), (32, 320), (80, 240), (250, 40))),
        *(Cell(4, m, n) for m, n in ((60, 60), (36, 280))),
        Cell(8, 45, 90),
        Cell(12, 45, 45),
        Cell(3, 70, 140, "5-point"),
        Cell(4, 40, 160, "exponential"),
        Cell(1, 50, 100, clusters="1 in 10 has 12"),
        Cell(3, 80, 80, clusters="1 in 5 has 6"),
        Cell(2, 40, 40, clusters="mixed"),
        Cell(2, 70, 140, tilt=0.7),
        *(Cell(r, m, n, groups=1) for r, m, n in ((2, 80, 80), (3, 40, 160), (7, 36, 36))),
        Cell(4, 60, 60, clusters="1 in 5 has 6", groups=1),
        Cell(8, 60, 120, groups=2),
    ],
    "report": [
        *(Cell(1, m, n) for m, n in ((20, 20), (50, 50), (30, 300), (100, 1000), (300, 30))),
        *(Cell(5, m, n) for m, n in ((50, 50), (30, 300), (100, 300))),
        Cell(2, 200, 200),
        Cell(10, 25, 25),
        Cell(20, 60, 60),
        Cell(5, 50, 150, "5-point"),
        Cell(1, 60, 240, "exponential"),
        Cell(3, 50, 50, "exponential"),
        Cell(1, 40, 200, clusters="1 in 10 has 20"),
        Cell(1, 150, 150, clusters="1 in 10 has 12"),
        Cell(3, 42, 42, clusters="1 to 3"),
        Cell(2, 70, 100, clusters="1 in 5 has 6"),
        Cell(4, 30, 60, clusters="mixed"),
        Cell(1, 50, 50, tilt=0.6),
        Cell(3, 120, 240, tilt=0.9),
        *(Cell(r, m, n, groups=1) for r, m, n in ((2, 50, 50), (5, 30, 300), (10, 100, 100))),
        Cell(3, 200, 200, "5-point", groups=1),
        Cell(5, 45, 45, clusters="1 to 3", groups=1),
        Cell(12, 90, 90, groups=3),
    ],
    "check": [
        *(Cell(1, m, n) for m, n in ((40, 70), (60, 500), (180, 55))),
        Cell(6, 70, 70),
        Cell(15, 40, 110),
        Cell(2, 90, 120, clusters="1 in 5 has 6"),
        Cell(4, 55, 110, groups=1),
    ],
}
SEEDS = {"choice": 1, "report": 2, "check": 3}
AUCS = {"choice": (0.7, 0.85, 0.93, 0.96), "report": (0.65, 0.8, 0.9, 0.97)}
AUCS["check"] = 0.75, 0.88, 0.92, 0.95
VARIANCES = {
    "choice": [(1, 1), (1, 1), (1, 3), (3, 1), (2, 2)],
    "report": [(1, 1), (1, 1), (1, 4), (4, 1), (2, 1), (0.5, 1)],
    "check": [(1, 1), (1, 1), (1, 4), (3, 1), (2, 3)],
}


def cells(which: str) -> Iterator[Cell]:
    """Each layout under each metric and AUC, with its other settings drawn at random."""
    rng = np.random.default_rng(SEEDS[which])
    for layout in LAYOUTS[which]:
        metrics = list(METRICS)[: 3 if layout.scores == "exponential" else 4]
        metrics += ["PPV"] * (layout.readers == 2)
        shaped = layout.scores != "exponential" and not (layout.tilt or layout.groups)
        for metric in metrics:
            for auc in AUCS[which]:
                first, second = rng.choice(VARIANCES[which]) if shaped else (1, 1)
                yield replace(
                    layout,
                    metric=metric,
                    auc=auc,
                    correlation=round(rng.uniform(0.1, 0.8), 2),
                    first_variance=float(first),
                    second_variance=float(second),
                    reader_variance=rng.choice([0.0055, 0.011, 0.03, 0.056]) * bool(layout.groups),
                )


HARD = [
    *(Cell(r, m, n, auc=0.97) for r in (1, 5) for m, n in ((50, 50), (30, 300))),
    Cell(1, 40, 200, clusters="1 in 10 has 20"),
    Cell(5, 30, 300, auc=0.9, second_variance=4.0),
    Cell(1, 30, 300, auc=0.9, second_variance=4.0),
    *(Cell(1, 300, 30, metric=metric, auc=0.9) for metric in list(METRICS)[1:3]),
    Cell(1, 30, 300, metric="sensitivity at a threshold"),
    Cell(1, 50, 50, tilt=0.6),
]
"""Designs on which the z test is liable to fail. They are also resampled."""


def plain_roe_metz() -> Iterator[RoeMetz]:
    """With its default variances, and from 2 to 20 readers."""
    clusters = {"units": [1, 2, 3], "cluster_correlation": 0.5}
    for readers, subjects, others in (
        (2, 50, {}),
        (3, 200, {"categories": 5}),
        (5, 20, clusters),
        (5, 50, {"categories": 5}),
        (10, 100, {}),
        (20, 20, clusters | {"categories": 5}),
    ):
        for auc in (0.6, 0.8, 0.95):
            yield RoeMetz(readers=readers, diseased=subjects, auc=auc, **others)


def joint_designs() -> Iterator[ReaderStudy | Longitudinal]:
    """Several equal markers, and two markers whose difference is constant over time."""
    clusters = {"units": [1, 2, 3], "cluster_correlation": 0.5}
    visits = {"by_time": True, "autocorrelation": 0.5, "missing": 0.2}
    markers = partial(ReaderStudy, readers=1)
    for build in (
        partial(markers, modalities=3, diseased=100, correlation=0.5),
        partial(markers, modalities=3, diseased=30, healthy=300, correlation=0.5),
        partial(
            markers, modalities=4, diseased=20, mixed=20, categories=5, correlation=0.5, **clusters
        ),
        partial(markers, modalities=8, diseased=40),
        partial(markers, modalities=15, diseased=80, correlation=0.5, **clusters),
        partial(Longitudinal, times=4, diseased=120, correlation=0.5, **visits),
        partial(Longitudinal, times=10, diseased=50, correlation=0.2, **visits),
    ):
        yield from (build(auc=auc) for auc in (0.6, 0.8, 0.95))


def fda_designs() -> list[RoeMetz]:
    """The FDA's 144 designs. JWAUC_REFERENCE names the folder that holds them."""
    table = pd.read_csv(Path(os.environ["JWAUC_REFERENCE"], "expected", "roe_metz_fda.csv"))
    results = ["design", "auc", "variance_of_auc", "variance_of_difference"]
    return [RoeMetz(**each) for each in table.drop(columns=results).to_dict("records")]
