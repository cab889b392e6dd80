"""Designs with follow-up, marks or a covariate, drawn at random for the validation."""

from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from validation_space import FEWEST, Family, draw_auc, log_uniform

import jwauc
from jwauc.simulate import CustomDesign, Draw, ReaderStudy

HORIZON, COMPETING = 0.45, 0.3
"""The event's hazard is 1, so about a third have had it by the horizon."""
SITES, LOWEST = 6, 0.8
"""The places on a case that could draw a false mark, and the least score that is marked."""
SHARED = 0.3
"""The share of a unit's variance that it has in common with the rest of its subject."""
TILT = 0.5
"""How far the diseased lean to the last stratum, and the healthy to the first."""
CUTS = np.linspace(14, -8, 2201)[:, None]


def _correlated(key, markers, shape, correlation):
    """Standard normal (markers, subjects, units), correlated within units and within subjects."""
    own, common = (
        jax.random.normal(each, (markers + 1, shape[0], units))
        for each, units in zip(jax.random.split(key), (shape[1], 1), strict=True)
    )
    noise = SHARED**0.5 * common + (1 - SHARED) ** 0.5 * own
    return correlation**0.5 * noise[:1] + (1 - correlation) ** 0.5 * noise[1:]


def _shifts(first, second, readers=1):
    return 2**0.5 * jax.scipy.special.ndtri(jnp.repeat(jnp.array([first, second]), readers))


def _area(metric, fpr, tpr):
    if isinstance(metric, jwauc.Sensitivity):
        return np.interp(metric.fpr, fpr, tpr)
    edges = np.linspace(0, getattr(metric, "hi", 1), 20_001)
    return np.interp((edges[1:] + edges[:-1]) / 2, fpr, tpr).mean()


def followed(key, first, second, correlation, subjects, units, lost):
    """A subject's units are censored together, and `lost` of them would be by the horizon."""
    keys, shape = jax.random.split(key, 4), (subjects, units)
    risk = _correlated(keys[0], 1, shape, 0.0)
    event, competing = -log_ndtr(risk[0]), jax.random.exponential(keys[1], shape) / COMPETING
    censoring = jax.random.exponential(keys[2], (subjects, 1)) * HORIZON / -jnp.log1p(-lost)
    ends = jnp.stack([jnp.broadcast_to(censoring, shape), event, competing])
    scores = _shifts(first, second)[:, None, None] * risk * 0.7
    outcome = jwauc.FollowUp(ends.min(axis=0), ends.argmin(axis=0), HORIZON)
    return Draw(scores + _correlated(keys[3], 2, shape, correlation), outcome)


def followed_value(metric, ties, first, second, **_):
    edge, values = ndtri(np.exp(-HORIZON)), []
    risk = edge + (np.arange(-350, 300) + 0.5) * 0.02
    density = np.exp(-(risk**2) / 2)
    cases = density * (risk > edge) * ndtr(risk) ** COMPETING
    for auc in (first, second):
        above = ndtr(0.7 * 2**0.5 * ndtri(auc) * risk - CUTS)
        values.append(_area(metric, *(above @ w / w.sum() for w in (density - cases, cases))))
    return values


def stratified(key, first, second, correlation, diseased, healthy, units, strata):
    """Scores and the risk of disease both rise with the stratum."""
    keys, sides, levels = jax.random.split(key, 4), [], jnp.linspace(0, 1, strata)
    for at, (count, tilt) in enumerate(((diseased, TILT), (healthy, -TILT))):
        stratum = jax.random.categorical(keys[at], tilt * levels, shape=(count,))
        scores = _correlated(keys[2 + at], 2, (count, units), correlation)
        sides.append((scores + 2 * levels[stratum][None, :, None], stratum))
    (x, of_x), (y, of_y) = sides
    return Draw(x + _shifts(first, second)[:, None, None], y, strata=(of_x, of_y))


def stratified_value(metric, ties, first, second, **_):
    return ReaderStudy(readers=1, auc=(first, second)).true_value(metric, ties)


def marked(key, first, second, correlation, diseased, healthy, readers, reader_variance):
    """Diseased cases have one to three lesions. False marks fall on all cases."""
    keys, cases = jax.random.split(key, 3), diseased + healthy
    noise = _correlated(keys[0], 2 * readers, (cases, 3 + SITES), correlation)
    skill = reader_variance**0.5 * jax.random.normal(keys[1], (2 * readers,))
    lesions = noise[..., :3] + (1.2 + _shifts(first, second, readers) + skill)[:, None, None]
    count = jax.random.randint(keys[2], (cases,), 1, 4) * (jnp.arange(cases) < diseased)
    x, marks = (jnp.where(each > LOWEST, each, -jnp.inf) for each in (lesions, noise[..., 3:]))
    exist = jnp.arange(3)[None, None] < count[None, :, None]
    outcome = jwauc.FreeResponse(marks)
    return Draw(x, outcome, x_mask=exist, readers=readers, random_readers=readers > 1)


def marked_value(metric, ties, first, second, readers, reader_variance, **_):
    cuts, (effect, weights) = (
        CUTS[CUTS[:, 0] >= LOWEST - 1e-9],
        np.polynomial.hermite_e.hermegauss(60),
    )
    clear = ndtr((cuts - SHARED**0.5 * effect) / (1 - SHARED) ** 0.5) ** SITES
    fpr, values = np.append(1 - clear @ weights / weights.sum(), 1), []
    for auc in (first, second):
        mean, spread = 1.2 + 2**0.5 * ndtri(auc), (1 + reader_variance) ** 0.5
        if isinstance(metric, jwauc.Froc):
            values.append(ndtr((mean + ndtri(float(metric.false_marks) / SITES)) / spread))
        else:
            values.append(_area(metric, fpr, np.append(ndtr((mean - cuts) / spread), 1)))
    return np.repeat(values, readers)


@dataclass(frozen=True)
class OutcomeScenario:
    """`auc` sets how far apart the classes are, and is not itself the true value."""

    family: Family
    auc: float
    case: float
    """The correlation of a unit's scores."""
    lost: float
    reader_variance: float

    def _design(self, first: float) -> CustomDesign:
        family = self.family
        given = {"first": first, "second": self.auc, "correlation": self.case}
        sizes = {"diseased": family.diseased_room, "healthy": family.healthy_room}
        if family.outcome == "marks":
            given |= {"readers": family.readers, "reader_variance": self.reader_variance}
            return CustomDesign(marked, given | sizes, marked_value)
        given["units"] = family.units
        if family.outcome == "strata":
            sizes["strata"] = family.strata
            return CustomDesign(stratified, given | sizes, stratified_value)
        given |= {"subjects": sum(sizes.values()), "lost": self.lost}
        return CustomDesign(followed, given, followed_value)

    def _values(self, first: float) -> np.ndarray:
        design = self._design(first)
        return np.ravel(design.truth(self.family.measure, "half", **design.parameters))

    @cached_property
    def true_value(self) -> float:
        return float(self._values(self.auc)[-1])

    def design(self, difference: float) -> CustomDesign | None:
        """With this true difference, or None where the metric cannot reach it."""

        def gap(first: float) -> float:
            return self._values(first)[0] - self.true_value - difference

        if difference == 0:
            return self._design(self.auc)
        return self._design(brentq(gap, 0.2, self.auc, xtol=1e-6)) if gap(0.2) < 0 else None

    def effective(self) -> tuple[float, float]:
        """Roughly. With follow-up, those who are expected to stay uncensored."""
        kept = 1 - self.lost
        return self.family.diseased_room * kept, self.family.healthy_room * kept


def _family(rng: np.random.Generator, outcome: str) -> Family:
    metrics = ["AUC", "AUC", "partial AUC to 0.2", "partial AUC to 0.2", "sensitivity at FPR 0.2"]
    metric = str(
        rng.choice(metrics + ["sensitivity at 0.5 false marks a case"] * (outcome == "marks"))
    )
    diseased = round(log_uniform(rng, 25, 150))
    healthy = round(diseased * log_uniform(rng, 1, 3))
    readers, units, strata = 1, int(rng.choice([1, 1, 2])), 0
    if outcome == "marks":
        readers, units = int(rng.choice([1, 1, 3])), 3
    if outcome == "follow-up":
        diseased, healthy = 2 * diseased, 4 * diseased
    if outcome == "strata":
        healthy = 2 * healthy
        strata = max(round(healthy / log_uniform(rng, 9, 80)), 2)
    groups = int(readers > 1)
    return Family(metric, readers, groups, diseased, healthy, units, outcome=outcome, strata=strata)


def outcome_scenarios(rng: np.random.Generator, outcome: str, count: int) -> list[OutcomeScenario]:
    """Those of one family."""
    family = _family(rng, outcome)
    most_lost = min(1 - FEWEST / family.diseased_room, 0.85)
    return [
        OutcomeScenario(
            family,
            auc=draw_auc(rng),
            case=rng.uniform(0.1, 0.9),
            lost=rng.uniform(0.05, most_lost) if outcome == "follow-up" else 0.0,
            reader_variance=log_uniform(rng, 0.003, 0.1) if family.groups else 0.0,
        )
        for _ in range(count)
    ]
