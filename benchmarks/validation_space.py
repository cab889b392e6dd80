"""Designs drawn at random from a wide space, for the validation.

A family fixes what a compiled program depends on. Its designs differ in everything else.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import jwauc
from jwauc.core.metrics import Metric
from jwauc.simulate import CustomDesign, Draw

FEWEST = 20
"""Effective subjects in a class."""
MOST_SCORES = 2_400
"""Under one modality, which bounds the time that a family takes."""
THRESHOLD, PREVALENCE = 0.8, 0.2
RATINGS = -0.2, 0.8, 1.4, 2.2
"""The cuts of a five-point scale."""
METRICS = {
    "AUC": jwauc.AUC(),
    "partial AUC to 0.1": jwauc.PartialAUC(0.0, 0.1),
    "partial AUC to 0.2": jwauc.PartialAUC(0.0, 0.2),
    "sensitivity at FPR 0.1": jwauc.Sensitivity(0.1),
    "sensitivity at FPR 0.2": jwauc.Sensitivity(0.2),
    "sensitivity at a threshold": jwauc.Rate("sensitivity", THRESHOLD),
    "PPV at a prevalence": jwauc.Rate("ppv", THRESHOLD).at_prevalence(PREVALENCE),
    "sensitivity at 0.5 false marks a case": jwauc.Froc(0.5),
}
_OF_METRICS = 0.42, 0.07, 0.16, 0.05, 0.12, 0.14, 0.04, 0.0
_CUTS = np.linspace(6, -6, 1201)
_READERS, _OF_READERS = np.polynomial.hermite_e.hermegauss(16)


@dataclass(frozen=True)
class Family:
    metric: str
    readers: int
    groups: int
    """Of random readers: 1 is crossed, and 2 a split plot. 0 is for fixed readers."""
    diseased_room: int
    healthy_room: int
    units: int = 1
    """Of a large cluster."""
    mixed: bool = False
    """Whether diseased subjects have a healthy unit too."""
    weighted: bool = False
    outcome: str = "plain"
    """Or "follow-up", "marks" or "strata"."""
    strata: int = 0

    @property
    def measure(self) -> Metric:
        return METRICS[self.metric]

    @property
    def uneven(self) -> bool:
        return self.units > 1 or self.weighted


@dataclass(frozen=True)
class Shape:
    """Of a modality's diseased scores, where the healthy are standard normal."""

    spread: float
    skew: float

    def above(self, cuts: np.ndarray, mean: float, reader_variance: float) -> np.ndarray:
        """The share above each cut, over all readers."""
        scaled = (cuts[:, None] - mean - reader_variance**0.5 * _READERS) / self.spread
        return ndtr(-np.sinh(np.arcsinh(scaled) - self.skew)) @ _OF_READERS / _OF_READERS.sum()


@dataclass(frozen=True)
class Scenario:
    """Two modalities. The second has this AUC, and the first's mean is set to give a difference."""

    family: Family
    diseased: int
    healthy: int
    auc: float
    first: Shape
    second: Shape
    rated: bool
    case: float
    """The share of a score's variance that all its readings have in common."""
    modality_case: float
    """The share of the rest that a modality's readers have in common."""
    reader_case: float
    """The share of the rest that a reader's two readings have in common."""
    reader_variance: float
    interaction_variance: float
    large: float
    """The share of diseased subjects that are large clusters."""
    within: float
    """The correlation of a subject's units."""
    tilt: float
    """Of the sampling, which weights undo. They leave exp(-tilt²) of the subjects."""

    def effective(self) -> tuple[float, float]:
        """Kish's numbers of diseased and of healthy subjects."""
        sizes = np.where(
            np.arange(self.diseased) < self.large * self.diseased, self.family.units, 1
        )
        kept = np.exp(-(self.tilt**2))
        return kept * sizes.sum() ** 2 / np.sum(sizes**2), kept * self.healthy

    def value(self, shape: Shape, mean: float, metric: Metric) -> float:
        variance = self.reader_variance + self.interaction_variance
        if metric.needs_threshold:
            (tpr,) = shape.above(np.array([THRESHOLD]), mean, variance)
            false = (1 - PREVALENCE) * ndtr(-THRESHOLD)
            return tpr if metric.kind == "sensitivity" else 1 / (1 + false / (PREVALENCE * tpr))
        low, high = metric.support
        if self.rated:
            cuts = np.array(RATINGS[::-1])
        else:
            cuts = np.sort(np.append(_CUTS, -ndtri(min(high, 0.5))))[::-1]
        fpr = np.concatenate([[0], ndtr(-cuts), [1]])
        tpr = np.concatenate([[0], shape.above(cuts, mean, variance), [1]])
        if metric.at_point:
            return np.interp(high, fpr, tpr)
        fpr_within = np.append(fpr[fpr < high], high)
        return np.trapezoid(np.interp(fpr_within, fpr, tpr), fpr_within) / (high - low)

    def _mean_for(self, shape: Shape, value: float, metric: Metric) -> float | None:
        def gap(mean: float) -> float:
            return self.value(shape, mean, metric) - value

        return brentq(gap, -3, 12, xtol=1e-8) if gap(-3) < 0 < gap(12) else None

    @cached_property
    def _second_mean(self) -> float:
        return replace(self, rated=False)._mean_for(self.second, self.auc, jwauc.AUC())

    @cached_property
    def true_value(self) -> float:
        return self.value(self.second, self._second_mean, self.family.measure)

    def design(self, difference: float) -> CustomDesign | None:
        """With this true difference, or None where the metric cannot reach it."""
        first = self.true_value + difference
        mean = self._mean_for(self.first, first, self.family.measure)
        if mean is None:
            return None
        shapes = self.first, self.second
        numbers = {name: float(value) for name, value in vars(self).items() if np.isscalar(value)}
        pairs = {
            "means": (mean, self._second_mean),
            "spreads": [shape.spread for shape in shapes],
            "skews": [shape.skew for shape in shapes],
            "values": (first, self.true_value),
        }
        pairs = {name: np.array(pair) for name, pair in pairs.items()}
        layout = {name: own for name, own in vars(self.family).items() if name != "metric"}
        return CustomDesign(study, layout | numbers | pairs, true_values)


def _correlated(key, readers, shape, case, modality_case, reader_case):
    """Standard normal (2, readers, *shape), and the effect that they all share."""
    if readers == 1:
        common, *own = jax.random.normal(key, (3, 1, *shape))
        return case**0.5 * common[None] + (1 - case) ** 0.5 * jnp.stack(own), common[0]
    noise = jax.random.normal(key, (3, readers + 1, *shape))
    rest = reader_case**0.5 * noise[:1, 1:] + (1 - reader_case) ** 0.5 * noise[1:, 1:]
    rest = modality_case**0.5 * noise[1:, :1] + (1 - modality_case) ** 0.5 * rest
    return case**0.5 * noise[:1, :1] + (1 - case) ** 0.5 * rest, noise[0, 0]


def study(key, readers, groups, diseased_room, healthy_room, units, mixed, weighted, **given):
    """A Roe-Metz study whose diseased scores are skewed by the sinh-arcsinh transformation."""
    keys = jax.random.split(key, 3)
    shares = given["case"], given["modality_case"], given["reader_case"]
    room = max(diseased_room, healthy_room) if mixed else diseased_room + healthy_room
    x_room, y_room = (room, room) if mixed else (diseased_room, healthy_room)
    of_subjects, common = _correlated(keys[0], readers, (room, 1), *shares)
    x, y = of_subjects[:, :, :x_room], of_subjects[:, :, -y_room:]
    if units > 1:
        own, _ = _correlated(keys[1], readers, (x_room, units), *shares)
        x = given["within"] ** 0.5 * x + (1 - given["within"]) ** 0.5 * own

    weights = None
    if weighted:
        # A survey that oversamples hard cases.
        tilt = given["tilt"]
        x, y = x - tilt * given["case"] ** 0.5, y + tilt * given["case"] ** 0.5
        weights = jnp.exp(tilt * common[None, :x_room]), jnp.exp(-tilt * common[None, -y_room:])

    skill = jax.random.normal(keys[2], (3, readers, 1, 1))
    skill = (
        given["reader_variance"] ** 0.5 * skill[:1]
        + given["interaction_variance"] ** 0.5 * skill[1:]
    )
    mean, spread, skew = (given[name].reshape(2, 1, 1, 1) for name in ("means", "spreads", "skews"))
    x = mean + skill + spread * (x * jnp.cosh(skew) + jnp.sqrt(1 + x**2) * jnp.sinh(skew))

    def scores(latent):
        rating = sum(latent > cut for cut in RATINGS) - 1.0
        return jnp.where(given["rated"] > 0, rating, latent).reshape(2 * readers, *latent.shape[2:])

    def mask(room, count):
        subject = jnp.arange(room)[None, :, None]
        if groups < 2:
            return subject < count
        reader = jnp.tile(jnp.arange(readers), 2)[:, None, None]
        return (subject < count) & (subject % groups == reader % groups)

    large = jnp.arange(x_room)[None, :, None] < given["large"] * given["diseased"]
    exists = large | (jnp.arange(units) == 0)[None, None]
    return Draw(
        scores(x),
        scores(y),
        x_mask=mask(x_room, given["diseased"]) & exists,
        y_mask=mask(y_room, given["healthy"]),
        sample_weight=weights,
        shared_subjects=mixed,
        readers=readers,
        random_readers=groups > 0,
    )


def true_values(_metric, _ties, readers, values, **_):
    return np.repeat(values, readers)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_auc(rng: np.random.Generator) -> float:
    """Even on the probit scale, so that a third are above 0.93."""
    return float(ndtr(rng.uniform(ndtri(0.6), ndtri(0.98))))


def _family(rng: np.random.Generator) -> Family:
    metric = str(rng.choice(list(METRICS), p=_OF_METRICS))
    readers = 1 if rng.random() < 0.35 else int(log_uniform(rng, 2, 21))
    random = readers > 1 and rng.random() < 0.6 and not metric.startswith("PPV")
    groups = 2 if random and readers > 5 and rng.random() < 0.25 else int(random)
    kind = rng.choice(["plain", "clustered", "weighted"], p=[0.68, 0.22, 0.1])
    units = int(rng.choice([2, 3, 6, 12])) if kind == "clustered" else 1
    while True:
        fewer = log_uniform(rng, 30, 600) * max(groups, 1) * (1 if kind == "plain" else 1.5)
        more = fewer * (1 if rng.random() < 0.35 else log_uniform(rng, 1, 10))
        diseased, healthy = map(round, (fewer, more) if rng.random() < 0.7 else (more, fewer))
        if readers * (diseased * units + healthy) <= MOST_SCORES:
            break
        if rng.random() < 0.02:
            return _family(rng)
    mixed = units > 1 and healthy < 2 * diseased and rng.random() < 0.5
    return Family(metric, readers, groups, diseased, healthy, units, mixed, kind == "weighted")


def _shape(rng: np.random.Generator) -> Shape:
    variance = 1 if rng.random() < 0.3 else log_uniform(rng, 0.5, 4)
    return Shape(variance**0.5, rng.uniform(-0.4, 0.4) if rng.random() < 0.4 else 0.0)


def _scenario(family: Family, rng: np.random.Generator) -> Scenario:
    def reader_variance() -> float:
        return log_uniform(rng, 0.003, 0.1) if family.groups else 0.0

    while True:
        second = _shape(rng)
        scenario = Scenario(
            family,
            diseased=round(family.diseased_room * log_uniform(rng, 0.45, 1)),
            healthy=round(family.healthy_room * log_uniform(rng, 0.45, 1)),
            auc=draw_auc(rng),
            first=second if rng.random() < 0.4 else _shape(rng),
            second=second,
            rated=bool(rng.random() < 0.2),
            case=rng.uniform(0.05, 0.95 if family.readers == 1 else 0.85),
            modality_case=rng.uniform(0, 0.6),
            reader_case=rng.uniform(0, 0.6),
            reader_variance=reader_variance(),
            interaction_variance=reader_variance(),
            large=log_uniform(rng, 0.08, 0.8) if family.units > 1 else 0.0,
            within=rng.uniform(0.1, 0.8) if family.units > 1 else 0.0,
            tilt=rng.uniform(0.3, 0.9) if family.weighted else 0.0,
        )
        if min(scenario.effective()) >= FEWEST * max(family.groups, 1):
            return scenario


def scenarios(rng: np.random.Generator, count: int) -> list[Scenario]:
    """Those of one family."""
    family = _family(rng)
    return [_scenario(family, rng) for _ in range(count)]
