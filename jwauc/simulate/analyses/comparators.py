"""The parametric and the semiparametric estimator that Tang et al. compare theirs with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from jwauc.common.checks import switch, text
from jwauc.common.options import Confidence, Estimation, Ties
from jwauc.common.settings import same_as, setting
from jwauc.core.intake import Arrays, SampleWeight, two_classes
from jwauc.core.metrics import AUC, Metric, Weighting, require_weighting
from jwauc.core.narrowing import Narrowing, centred, rounded
from jwauc.core.sample import Group, Sample
from jwauc.core.sides import Side, Sides
from jwauc.core.status import NO_VALUE, Status, flag, has, merged
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import like, on_any_mesh
from jwauc.inference.compare import compare
from jwauc.inference.estimate import wauc
from jwauc.simulate.analyses.base import Analysis, Paired, SharedEstimate, Truths, mean_over_markers
from jwauc.simulate.draw import Draw, Outcome, is_one_group, markers_of
from jwauc.simulate.limits import require_analysable

_MOST_POWER = 4.0
"""The Box-Cox power is sought within this, over the standard deviation of the log scores."""
_NEWTON_STEPS = 30


def _masked(group: Group, scores: Array, fill: int) -> Array:
    seen = group.observed
    return (scores if seen is None else jnp.where(seen, scores, fill)).astype(group.dtype)


def _flat(draw: Draw) -> tuple[Array, Array, Sample, Array]:
    """(markers, units) scores with 1 under the masks, their groups, and each marker's status."""
    if is_one_group(draw) or draw.strata is not None:
        raise ValueError(
            "The parametric and semiparametric estimators need two classes of scores, with no "
            "follow-up, marks or strata. Use Marker or Compare."
        )
    x_weight, y_weight = draw.sample_weight or (None, None)
    sides = Sides(Side(draw.x, draw.x_mask, x_weight), Side(draw.y, draw.y_mask, y_weight))
    x, y, sample = sides.prepared()
    x, y = _masked(sample.x, x, 1), _masked(sample.y, y, 1)
    return x, y, sample, sample.status | sample.emptiness()


def _pooled_mean(sample: Sample, x: Array, y: Array) -> Array:
    m, n = sample.x.divisor(), sample.y.divisor()
    return (m * sample.x.mean(x) + n * sample.y.mean(y)) / (m + n)


def _standardised(sample: Sample, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """Both groups in pooled standard units, with the centre and the unit."""
    centre = _pooled_mean(sample, x, y)
    unit = jnp.sqrt(_pooled_mean(sample, (x - centre) ** 2, (y - centre) ** 2))
    unit = jnp.where(unit > 0, unit, 1)
    return (x - centre) / unit, (y - centre) / unit, centre, unit


def _variance(group: Group, values: Array) -> Array:
    return group.mean((values - group.mean(values)) ** 2)


def _power_transform(logs: Array, power: Array) -> Array:
    t = power * logs
    small = jnp.abs(t) < 0.02
    series = 1 + t / 2 * (1 + t / 3 * (1 + t / 4 * (1 + t / 5 * (1 + t / 6))))
    return logs * jnp.where(small, series, jnp.expm1(t) / jnp.where(small, 1, t))


def _box_cox(sample: Sample, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Transform both groups by the one power of greatest likelihood, marker by marker."""
    positive = jnp.all(x > 0, axis=-1) & jnp.all(y > 0, axis=-1)
    # With centred logs the Jacobian is 1, which leaves a convex function of the power.
    x, y, _, _ = _standardised(sample, jnp.log(x), jnp.log(y))
    x, y = _masked(sample.x, x, 0), _masked(sample.y, y, 0)

    def deviance(power: Array) -> Array:
        parts = [
            group.divisor() * jnp.log(_variance(group, _power_transform(logs, power)))
            for group, logs in ((sample.x, x), (sample.y, y))
        ]
        return parts[0] + parts[1]

    def slope(power: Array) -> Array:
        return jax.jvp(deviance, (power,), (jnp.ones_like(power),))[1]

    def bisect(slope: Callable[[Array], Array], start: Array) -> Array:
        def halve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            power, step = state
            here = slope(power)
            # An overflow gives NaN, and means that the power is too far from zero.
            return power - step * jnp.sign(jnp.where(jnp.isnan(here), power, here)), step / 2

        steps = 30 if x.dtype == np.float64 else 18
        return lax.fori_loop(0, steps, halve, (start, jnp.asarray(_MOST_POWER / 2, x.dtype)))[0]

    start = jnp.zeros_like(x[:, :1])
    power = lax.custom_root(slope, start, bisect, lambda g, v: v / g(jnp.ones_like(v)))
    status = flag(~positive, Status.BAD_PARAMETER)
    status |= flag(jnp.abs(power[:, 0]) > 0.999 * _MOST_POWER, Status.NOT_CONVERGED)
    return _power_transform(x, power), _power_transform(y, power), status


def _fitted_area(metric: Weighting, a: Array, b: Array) -> Array:
    """`Weighting.binormal` for columns. A W that needs a grid is tabulated once for all draws."""
    if metric.BINORMAL_BINS == 1:
        return jax.vmap(metric.binormal)(a[:, 0], b[:, 0])
    edges = jnp.linspace(-8, 8, 1025, dtype=a.dtype)
    u = ndtr(edges[1:-1])
    cdf = jnp.pad(metric.mean_cdf(u, u, jnp.ones_like(u)), 1, constant_values=(0, 1))
    z = (edges[1:] + edges[:-1]) / 2
    mass = jnp.diff(cdf)
    return jnp.sum(ndtr(a + b * z[None, :]) * mass[None, :], axis=-1) / jnp.sum(mass)


@compiled
@on_any_mesh
def fit_binormal(draw: Draw, metric: Weighting, *, box_cox: bool) -> tuple[Array, Array]:
    """Each marker's binormal wAUC and status."""
    x, y, sample, status = _flat(draw)
    if box_cox:
        x, y, flags = _box_cox(sample, x, y)
        status |= flags
    gap = sample.x.mean(x) - sample.y.mean(y)
    status |= flag((status == 0) & ~jnp.isfinite(gap[:, 0]), Status.BAD_PARAMETER)
    fitted = ~has(status, NO_VALUE)
    sds = []
    for group, values in ((sample.x, x), (sample.y, y)):
        size = group.effective_size()
        sds.append(jnp.sqrt(_variance(group, values) * size / (size - 1)))
        status |= flag(fitted & (size[:, 0] <= 1), Status.ONE_SUBJECT)
        status |= flag(fitted & (sds[-1][:, 0] == 0), Status.ZERO_VARIANCE)
    placed, other = sds[::-1] if metric.on_tpr else sds
    parts = (
        jnp.asarray(share, x.dtype) * _fitted_area(part, gap / placed, other / placed)
        for share, part in metric.parts()
    )
    low, high = metric.bounds(x.dtype)
    value = low + (high - low) * sum(parts)
    status |= flag(jnp.logical_not(metric.is_valid()), Status.BAD_PARAMETER)
    return jnp.where(has(status, NO_VALUE), jnp.nan, value), status


class _Newton(NamedTuple):
    intercept: Array
    slope: Array
    converged: Array
    steps: Array


@compiled
@on_any_mesh
def fit_logistic(draw: Draw) -> tuple[Array, Array, Array]:
    """Each marker's intercept, slope and status in logit P(diseased) = b0 + b1 score."""
    x, y, sample, _ = _flat(draw)
    x, y, centre, unit = _standardised(sample, x, y)
    tolerance = float(jnp.finfo(x.dtype).eps) ** 0.5

    def newton(state: _Newton) -> _Newton:
        b0, b1 = state.intercept, state.slope
        miss_x, miss_y = jax.nn.sigmoid(-b0 - b1 * x), jax.nn.sigmoid(b0 + b1 * y)
        wx, wy = miss_x * (1 - miss_x), miss_y * (1 - miss_y)
        weight = _pooled_mean(sample, wx, wy)
        # About the weighted mean score, the two equations come apart.
        pivot = _pooled_mean(sample, wx * x, wy * y) / weight
        dx, dy = x - pivot, y - pivot
        d1 = _pooled_mean(sample, miss_x * dx, -miss_y * dy)
        d1 /= _pooled_mean(sample, wx * dx**2, wy * dy**2)
        d0 = _pooled_mean(sample, miss_x, -miss_y) / weight - pivot * d1
        size = jnp.abs(d0) + jnp.abs(d1)
        b0, b1 = (jnp.where(jnp.isfinite(size), b + d, b) for b, d in ((b0, d0), (b1, d1)))
        return _Newton(
            b0, b1, converged=size <= tolerance * (1 + jnp.abs(b1)), steps=state.steps + 1
        )

    zero = jnp.zeros_like(centre)
    start = _Newton(zero, zero, converged=jnp.zeros(zero.shape, bool), steps=jnp.int32(0))
    b0, b1, converged, _ = lax.while_loop(
        lambda state: ~jnp.all(state.converged) & (state.steps < _NEWTON_STEPS),
        newton,
        like(start, x),
    )
    status = flag(~converged[:, 0], Status.NOT_CONVERGED)
    return (b0 - b1 * centre / unit)[:, 0], (b1 / unit)[:, 0], status


def logistic_scores(draw: Draw) -> tuple[Draw, Array]:
    """The draw with each score replaced by its fitted log odds, and each marker's status."""
    # Only the order of the fitted scores is used, which has no gradient.
    b0, b1, status = fit_logistic(lax.stop_gradient(draw))

    def fitted(scores: Array) -> Array:
        shape = (-1,) + (1,) * (scores.ndim - 1)
        return b0.reshape(shape) + b1.reshape(shape) * scores.astype(b1.dtype)

    return replace(draw, x=fitted(draw.x), y=fitted(draw.y)), status


def _as_draw(given: Arrays, narrow: Narrowing) -> Draw:
    sides = two_classes(given, narrow)
    x, y = sides.x, sides.y
    return Draw(x.scores, y.scores, x.mask, y.mask, sample_weight=(x.weight, y.weight))


def binormal_wauc(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    sample_weight: SampleWeight | None = None,
    box_cox: bool = False,
    as_given: bool = False,
) -> Array:
    """The wAUC of two normal distributions with the sample means and variances.

    With `box_cox`, both classes are first transformed by the power of greatest likelihood; a
    marker with a score that is not positive then gives NaN. The rest is as in `jwauc.wauc`.

    Examples
    --------
    >>> print(f"{binormal_wauc([1.0, 3.0], [-1.0, 1.0]):.4f}")
    0.8413
    """
    metric = require_weighting(metric)
    given = Arrays(x, y, x_mask, y_mask, sample_weight, as_given=as_given)
    draw = _as_draw(given, rounded if box_cox else centred)
    value, _ = fit_binormal(draw, metric, box_cox=bool(box_cox))
    return value[0] if draw.x.ndim == 1 else value


def logistic_wauc(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    ties: Ties = "half",
    sample_weight: SampleWeight | None = None,
    as_given: bool = False,
) -> Array:
    """The empirical wAUC of the log odds that a logistic regression on each marker fits.

    It differs from `jwauc.wauc`, whose arguments it takes, only where the slope is not positive.
    """
    require_weighting(metric)
    given = Arrays(x, y, x_mask, y_mask, sample_weight, as_given=as_given)
    draw, _ = logistic_scores(_as_draw(given, centred))
    return wauc(
        draw.x,
        draw.y,
        metric,
        x_mask=draw.x_mask,
        y_mask=draw.y_mask,
        sample_weight=draw.sample_weight,
        ties=ties,
        as_given=True,
    )


@dataclass(frozen=True, kw_only=True)
class Binormal(Paired, Analysis):
    """The mean difference, `first` minus `second`, of `binormal_wauc`. It has no test."""

    box_cox: bool = setting(False, switch)
    name: str | None = setting(None, text)

    KIND = "binormal"

    def effort(self, metric: Metric, subjects: int) -> float | None:
        return 10 if self.box_cox else 1

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        value, status = fit_binormal(draw, require_weighting(metric), box_cox=self.box_cox)
        pairs = self._pairs(len(value))
        used = np.any(pairs != 0, axis=0)
        terms = jnp.where(used, value, 0) * jnp.asarray(pairs.mean(axis=0), value.dtype)
        return Outcome(jnp.sum(terms), status=merged(status, used))

    def target(self, truths: Truths) -> np.ndarray:
        return mean_over_markers(self._differences(truths.values("half")))


@dataclass(frozen=True, kw_only=True)
class LogisticScore(Confidence, Paired, Analysis):
    """The mean difference, `first` minus `second`, of `logistic_wauc`, with the z test."""

    ties: str = same_as(Estimation, "ties")
    name: str | None = setting(None, text)

    KIND = "logistic-score"

    def effort(self, metric: Metric, subjects: int) -> float | None:
        return 5

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        require_analysable(markers_of(draw))
        require_weighting(metric)
        fitted, status = logistic_scores(draw)
        options = self.keywords(Paired, Confidence)
        result = compare(fitted.estimate(metric, ties=self.ties), method="wald", **options)
        used = np.any(self._pairs(len(status)) != 0, axis=0)
        return replace(Outcome.of(result), status=result.status | merged(status, used))

    def target(self, truths: Truths) -> np.ndarray:
        return mean_over_markers(self._differences(truths.values(self.ties)))
