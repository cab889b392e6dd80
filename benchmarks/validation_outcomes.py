"""Simulated studies with follow-up, marks or a covariate. No method was chosen on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from scipy.special import ndtr, ndtri, softmax
from validation_designs import METRICS, Cell, binormal_value

import jwauc
from jwauc.simulate import CustomDesign, Draw
from jwauc.tables.analysis.doubts.cautions import effective_subjects
from jwauc.tables.analysis.prepared.adjustment import healthy_needed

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
    return binormal_value(metric, ties, 1, first, second, 10, 10)


def marked(key, first, second, correlation, diseased, healthy, readers, reader_variance):
    """Diseased cases have one to three lesions. False marks fall on all cases."""
    keys, cases = jax.random.split(key, 3), diseased + healthy
    noise = _correlated(keys[0], 2 * readers, (cases, 3 + SITES), correlation)
    skill = reader_variance**0.5 * jax.random.normal(keys[1], (2 * readers,))
    lesions = noise[..., :3] + (1.2 + _shifts(first, second, readers) + skill)[:, None, None]
    count = jax.random.randint(keys[2], (cases,), 1, 4) * (jnp.arange(cases) < diseased)
    x, marks = (jnp.where(each > LOWEST, each, -jnp.inf) for each in (lesions, noise[..., 3:]))
    exist = jnp.arange(3)[None, None] < count[None, :, None]
    return Draw(x, jwauc.FreeResponse(marks), x_mask=exist, readers=readers)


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
class OutcomeCell(Cell):
    """`scores` names the kind of study, as "25% censored", "3 strata" or "marks".

    `auc` sets how far apart the classes are, and is not itself the true value.
    """

    @property
    def kind(self) -> str:
        word = self.scores.split()[-1]
        return {"strata": "adjusted", "marks": "free response"}.get(word, word)

    def _design(self, first: float, times: int = 1):
        given = {"first": first, "second": self.auc, "correlation": self.correlation}
        sizes = {"diseased": times * self.diseased, "healthy": times * self.healthy}
        if self.kind == "free response":
            given |= {"readers": self.readers, "reader_variance": self.reader_variance}
            return CustomDesign(marked, given | sizes, marked_value)
        number = int(self.scores.split()[0].rstrip("%"))
        given["units"] = 1 if self.clusters == "none" else int(self.clusters.split()[0])
        if self.kind == "adjusted":
            return CustomDesign(stratified, given | sizes | {"strata": number}, stratified_value)
        given |= {"subjects": sum(sizes.values()), "lost": number / 100}
        return CustomDesign(followed, given, followed_value)

    def effective(self) -> tuple[float, float]:
        return _effective(self)


@cache
def _effective(cell: OutcomeCell) -> tuple[float, float]:
    """From one study that is 50 times as large."""
    draw = cell._design(cell.auc, 50).sampler()(jax.random.key(0))
    return tuple(
        round(size / 50, 1) for size in effective_subjects(draw.estimate(cell.measure), [0])
    )


LAYOUTS = [
    OutcomeCell(1, 50, 100, "25% censored"),
    OutcomeCell(1, 130, 270, "50% censored"),
    OutcomeCell(1, 70, 130, "40% censored", "2 a subject"),
    OutcomeCell(1, 160, 340, "93% censored"),
    OutcomeCell(1, 60, 150, "3 strata"),
    OutcomeCell(1, 150, 400, "5 strata"),
    OutcomeCell(1, 60, 120, "3 strata", "3 a subject"),
    OutcomeCell(1, 100, 240, "25 strata"),
    OutcomeCell(1, 50, 50, "marks", "1 to 3"),
    OutcomeCell(1, 120, 180, "marks", "1 to 3"),
    OutcomeCell(5, 60, 90, "marks", "1 to 3", groups=1, reader_variance=0.03),
]
GROUPS = ("censored", "free response", "adjusted")


def own_warnings(row) -> list[str]:
    """Those that a table would draw whose counts were the expected ones."""
    if row.group != "adjusted":
        return ["few_at_risk"] * (row.scores == "93% censored")
    units = 1 if row.clusters == "none" else int(row.clusters.split()[0])
    shares = softmax(-TILT * np.linspace(0, 1, int(row.scores.split()[0])))
    fewest = row.healthy * units * shares.min()
    return ["small_strata"] * bool(fewest < healthy_needed(METRICS[row.metric]))


def outcome_cells() -> Iterator[list[OutcomeCell]]:
    """Those of one layout and metric together."""
    for layout in LAYOUTS:
        for metric in [*list(METRICS)[:3], *list(METRICS)[-1:] * (layout.scores == "marks")]:
            settings = (0.7, 0.3), (0.8, 0.7), (0.9, 0.5)
            yield [replace(layout, metric=metric, auc=a, correlation=c) for a, c in settings]
