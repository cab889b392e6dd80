"""Confidence intervals for single values, which stay within the metric's range."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, get_args

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.common.checks import real, require_choice
from jwauc.common.options import CORRECTED, Directed, IntervalMethod
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, as_vector, keeps_float64, safe_sqrt
from jwauc.core.special import ratio
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import like, on_any_mesh
from jwauc.core.tracing.pytrees import is_traced, pytree, static
from jwauc.errors import InputError, option
from jwauc.inference.distributions import near_t, normal_quantile, normal_tail, t_quantile, t_tail
from jwauc.inference.hypothesis import require_level
from jwauc.inference.small_sample import corrected, effective_sizes, interval_degrees, is_uneven
from jwauc.inference.studentised import exceeded, ready_for, studentised

_LOG_RANGE = 20.0
"""A statistic is sought between e to the minus this, and e to this."""


@pytree
class Interval:
    """Confidence intervals, and any test against a goal.

    Attributes
    ----------
    low, high : arrays
        The ends of each value's interval.
    method : str
        The kind of interval that was used.
    statistic, pvalue : arrays or None
        Each value's test against the goal, if one was given.
    """

    low: Float[Array, "..."]
    high: Float[Array, "..."]
    method: str = static("wald")
    statistic: Array | None = None
    pvalue: Array | None = None


@pytree
class Aim:
    """A goal to test values against. The test's method is by default the interval's."""

    goal: ArrayLike
    alternative: Directed = static("two-sided")
    method: str | None = static(None)


def aim_at(
    goal: ArrayLike | None, alternative: Directed, bounds: tuple | None, method: str | None = None
) -> Aim | None:
    """Check a goal against the range of the metric."""
    require_choice("alternative", alternative, get_args(Directed))
    if goal is None:
        if alternative != "two-sided" or method is not None:
            raise InputError(f"There is no goal to test against. Give one with {option('goal')}.")
        return None
    if not is_traced(goal, bounds):
        real(*map(float, bounds or ()))(option("goal"), goal)
    return Aim(goal, alternative, method)


def wilson_end(share: Array, size: Array, quantile: Array) -> Array:
    """The upper end of Wilson's interval, or for a negative quantile the lower."""
    extra = quantile**2 / size
    reach = quantile * safe_sqrt((share * (1 - share) + extra / 4) / size)
    return (share + extra / 2 + reach) / (1 + extra)


def _wilson(share: Array, size: Array, quantile: Array) -> tuple[Array, Array]:
    return wilson_end(share, size, -quantile), wilson_end(share, size, quantile)


class Values(NamedTuple):
    """Values in the range of an estimate, with what their intervals rest on."""

    value: Array
    variance: Array
    sizes: Array | None
    """As `sizes_of` gives them."""
    df: Array | None = None
    statistics: Array | None = None
    """(resamples, values): for the bootstrap-t."""

    @classmethod
    def resampled(cls, estimate: Estimate) -> "Values":
        again = estimate.resamples
        assert again is not None
        assert again.cov is not None
        gaps = again.value - estimate.value[None]
        statistics = studentised(gaps, jnp.diagonal(again.cov, 0, 1, 2))
        variance = diagonal(estimate.cov)
        return cls(estimate.value, variance, effective_sizes(estimate), None, statistics)

    @classmethod
    def corrected(cls, estimate: Estimate, variance: Array, df: Array | None) -> "Values":
        """With no spread Wilson's interval estimates no variance, so its quantile is normal."""
        df = None if df is None else jnp.where(variance == 0, jnp.inf, df)
        return cls(estimate.value, variance, effective_sizes(estimate), df)


def _ends(values: Values, source: Estimate, quantile: Array, method: str) -> tuple[Array, Array]:
    value, variance, sizes, df, statistics = values
    se = jnp.where(variance == 0, jnp.nan, safe_sqrt(variance))
    if source.bounds is None:
        return value - quantile * se, value + quantile * se
    least, width = source.bounds[0], source.bounds[1] - source.bounds[0]
    share, se = jnp.clip((value - least) / width, 0, 1), se / width
    ends = share - quantile * se, share + quantile * se
    if method != "wald":
        assert sizes is not None
        subjects, units = sizes
        trials = _wilson(
            share, subjects if source.reweighted else jnp.maximum(subjects, 1), quantile
        )

        def capped(low: Array, high: Array, t: Array) -> tuple[Array, Array]:
            return jnp.maximum(low, trials[0] - t * se), jnp.minimum(high, trials[1] + t * se)

        if method in ("logit", "profile"):
            step = ratio(quantile * se, share * (1 - share))
            odds = jnp.log(share / (1 - share))
            ends = lax.logistic(odds - step), lax.logistic(odds + step)
        elif method == "bootstrap-t":
            assert statistics is not None
            rise, fall = (exceeded(sign * statistics)(normal_tail(quantile)) for sign in (1, -1))
            # Resamples with no spread have an infinite statistic.
            ends = capped(share - rise * se, share + fall * se, quantile)
        elif source.trials is not None:
            # The variance has the factor k / (k - 1), so independent units count as themselves.
            effective = share * (1 - share) / se**2 + (0 if source.reweighted else 1)
            ends = _wilson(share, jnp.minimum(effective, units), quantile)
        else:
            # The variance at a single point already errs on the large side.
            t = quantile if source.at_point else near_t(quantile, jnp.maximum(subjects - 1, 1))
            t = t if df is None else jnp.where(jnp.isinf(df), t, quantile)
            z = normal_quantile(share)
            step = t * se * (2 * jnp.pi) ** 0.5 * jnp.exp(z**2 / 2)
            # Very near an end the probit scale would stretch a small error over the whole range.
            ends = capped(normal_tail(z + step), normal_tail(z - step), t)
        # With no spread to go by, a subject of the smaller class is worth one binary trial.
        flat = (variance == 0) | (share * (1 - share) <= 4 * float(jnp.finfo(share.dtype).eps))
        ends = jnp.where(flat, trials[0], ends[0]), jnp.where(flat, trials[1], ends[1])
    low, high = (jnp.where(variance >= 0, jnp.clip(end, 0, 1), jnp.nan) for end in ends)
    return least + width * low, least + width * high


def _against(values: Values, source: Estimate, aim: Aim, method: str) -> tuple[Array, Array]:
    """The quantile at which the interval reaches the goal, so that test and interval agree."""
    value, goal = values.value, jnp.asarray(aim.goal, values.value.dtype)

    def short(log: Array) -> Array:
        low, high = _ends(values, source, jnp.exp(log), method)
        return jnp.where(value > goal, low - goal, goal - high)

    def bisect(short: Callable[[Array], Array], start: Array) -> Array:
        def halve(log: Array, step: Array) -> tuple[Array, None]:
            gap, stride = short(log), _LOG_RANGE / 2 * 0.5 ** step.astype(log.dtype)
            moved = log + jnp.where(gap <= 0, -stride, stride)
            return jnp.where(jnp.isnan(gap), jnp.nan, moved), None

        return lax.scan(halve, start, jnp.arange(jnp.finfo(value.dtype).nmant + 4))[0]

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        """Bisection has no gradient, so it comes from the slope of the end, which may be flat."""
        fall = -linear(jnp.ones_like(change))
        return -change * ratio(jnp.ones_like(fall), fall)

    log = lax.custom_root(short, like(jnp.zeros_like(value), values, source, goal), bisect, divide)
    if values.statistics is not None:
        # The end jumps from one resample to the next, so it has no slope to go by.
        log = lax.stop_gradient(log)
    statistic = jnp.sign(value - goal) * jnp.exp(log)
    if aim.alternative == "two-sided":
        return statistic, 2 * t_tail(jnp.abs(statistic), values.df)
    return statistic, t_tail(statistic if aim.alternative == "greater" else -statistic, values.df)


def bounded(
    values_of: Callable[[str], Values],
    source: Estimate,
    level: ArrayLike,
    method: str,
    aim: Aim | None = None,
) -> Interval:
    """Intervals for values in the range of `source`, and tests against any goal.

    `values_of` gives them as a method needs them.
    """
    values = values_of(method)
    tail = jnp.broadcast_to((1 - jnp.asarray(level, values.value.dtype)) / 2, values.value.shape)
    tail = jnp.where((tail >= 0) & (tail < 0.5), tail, jnp.nan)
    low, high = _ends(values, source, t_quantile(tail, values.df), method)
    if aim is None:
        return Interval(low, high, method)
    test = aim.method or method
    return Interval(low, high, method, *_against(values_of(test), source, aim, test))


def sizes_of(estimate: Estimate) -> Array | None:
    """(2, values): a rate's `trials`, and for a wAUC the subjects in its smaller class, twice."""
    influence = estimate.influence
    if estimate.trials is not None or influence is None or estimate.bounds is None:
        return estimate.trials
    return jnp.stack([jnp.minimum(*influence.counts()[:2])] * 2)


def default_interval(covariance: str, uneven: bool, goal_for_area: bool) -> IntervalMethod:
    """For values with a range. A rate and a single point of the curve are no areas."""
    if covariance != "influence":
        return "adjusted"
    return "profile" if goal_for_area else "small-sample" if uneven else "adjusted"


def choose_interval(method: str | None, estimate: Estimate, aim: Aim | None = None) -> str:
    if method is None:
        ranged, uneven = estimate.bounds is not None, is_uneven(estimate)
        area = ranged and estimate.trials is None and not estimate.at_point
        default = default_interval(estimate.covariance, uneven, area and aim is not None)
        return default if ranged or uneven else "wald"
    require_choice("The interval", method, get_args(IntervalMethod))
    if estimate.bounds is None and not (
        method == "wald" or (method == "small-sample" and estimate.influence)
    ):
        raise ValueError(
            f"The {method} interval needs the range of a wAUC, which a function of wAUCs lacks. "
            "Use method='wald'."
        )
    return method


@compiled
@on_any_mesh
def intervals_of(
    estimate: Estimate, level: ArrayLike, aim: Aim | None = None, *, method: str
) -> Interval:
    """The intervals of an estimate that is `as_vector`."""

    @cache
    def values(method: str) -> Values:
        if method == "bootstrap-t":
            return Values.resampled(estimate)
        if method not in CORRECTED:
            return Values(estimate.value, diagonal(estimate.cov), sizes_of(estimate))
        own = corrected(estimate)
        return Values.corrected(own, diagonal(own.cov), interval_degrees(own, method))

    return bounded(values, estimate, level, method, aim)


@keeps_float64
def interval(
    estimate: Estimate,
    confidence_level: ArrayLike = 0.95,
    *,
    method: IntervalMethod | None = None,
    goal: ArrayLike | None = None,
    alternative: Directed = "two-sided",
    key: Array | None = None,
    n_resamples: int = 2000,
) -> Interval:
    """A two-sided confidence interval for each value, and a test against a goal.

    Parameters
    ----------
    estimate : Estimate
    confidence_level : float
    method : {"adjusted", "small-sample", "bootstrap-t", "profile", "logit", "wald"}, optional
        "adjusted", the default, is a t interval on the probit scale for a wAUC, and Wilson's on the
        effective sample size for a rate. "small-sample" corrects that for subjects of unequal
        weight, and is the default with clusters or sampling weights. "logit" is the usual logit
        interval, and "profile" a corrected one, the default for an area with a goal. "bootstrap-t"
        resamples the subjects. "wald" is value ± z·se, cut to the metric's range, and takes the
        place of "adjusted" for the results of `delta`.
    goal : float, optional
        A value to test against. The statistic is the deviate at which the interval reaches it.
    alternative : {"two-sided", "greater", "less"}
    key, n_resamples
        For "bootstrap-t", as in `compare`.

    Returns
    -------
    Interval
        With `low`, `high` and `method`, and with a goal `statistic` and `pvalue`.

    Examples
    --------
    >>> from jwauc import estimate
    >>> ends = interval(estimate([3.0, 4.0], [1.0, 2.0]))
    >>> print(f"{ends.low:.2f} {ends.high:.2f}")
    0.34 1.00
    """
    require_level(confidence_level)
    vector, aim = as_vector(estimate), aim_at(goal, alternative, getattr(estimate, "bounds", None))
    chosen = choose_interval(method, vector, aim)
    vector = ready_for(chosen, vector, key, n_resamples)
    ends = intervals_of(vector, confidence_level, aim, method=chosen)
    return jax.tree.map(lambda end: end.reshape(jnp.shape(estimate.value)), ends)
