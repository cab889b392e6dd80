"""Confidence intervals for single values, which stay within the metric's range."""

from collections.abc import Callable
from functools import cache
from typing import get_args

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.common.checks import real, require_choice
from jwauc.common.options import Directed, IntervalMethod
from jwauc.core.result import Estimate, Scale, as_vector, keeps_float64
from jwauc.core.special import ratio
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import like, on_any_mesh
from jwauc.core.tracing.pytrees import is_traced, pytree, static
from jwauc.errors import InputError, option
from jwauc.inference.hypothesis import require_level
from jwauc.inference.interval_choice import choose_interval, named_interval
from jwauc.inference.interval_kinds import Ends, IntervalKind, Shares, Values
from jwauc.inference.studentised import ready_for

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

    low: Array
    high: Array
    method: str = static("wald")
    statistic: Array | None = None
    pvalue: Array | None = None


@pytree
class Aim:
    """A goal to test values against, by inverting an interval: by default the one that is shown."""

    goal: ArrayLike
    alternative: Directed = static("two-sided")
    kind: IntervalKind | None = static(None)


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
    return Aim(goal, alternative, named_interval(method))


def _shares(values: Values, scale: Scale) -> Shares:
    share = jnp.clip(scale.share(values.value), 0, 1)
    return Shares(share, values.se / (scale.high - scale.low), values, scale)


def _ends(values: Values, scale: Scale | None, quantile: Array, kind: IntervalKind) -> Ends:
    if scale is None:
        return values.value - quantile * values.se, values.value + quantile * values.se
    low, high = kind.ends(_shares(values, scale), quantile)

    def in_range(end: Array) -> Array:
        share = jnp.where(values.variance >= 0, jnp.clip(end, 0, 1), jnp.nan)
        return scale.low + (scale.high - scale.low) * share

    return in_range(low), in_range(high)


def _deviate(values: Values, scale: Scale | None, goal: Array, kind: IntervalKind) -> Array:
    """The quantile at which the interval reaches the goal, so that test and interval agree."""
    value = values.value
    closed = None if scale is None else kind.deviate(_shares(values, scale), scale.share(goal))
    if closed is not None:
        return closed

    def short(log: Array) -> Array:
        low, high = _ends(values, scale, jnp.exp(log), kind)
        return jnp.where(value > goal, low - goal, goal - high)

    def bisect(short: Callable[[Array], Array], start: Array) -> Array:
        def halve(log: Array, step: Array) -> tuple[Array, None]:
            gap = short(log)
            stride = _LOG_RANGE / 2 * 0.5 ** step.astype(log.dtype)
            moved = log + jnp.where(gap <= 0, -stride, stride)
            return jnp.where(jnp.isnan(gap), jnp.nan, moved), None

        return lax.scan(halve, start, jnp.arange(jnp.finfo(value.dtype).nmant + 4))[0]

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        """Bisection has no gradient, so it comes from the slope of the end, which may be flat."""
        fall = -linear(jnp.ones_like(change))
        return -change * ratio(jnp.ones_like(fall), fall)

    log = lax.custom_root(short, like(jnp.zeros_like(value), values, scale, goal), bisect, divide)
    if values.statistics is not None:
        # The end jumps from one resample to the next, so it has no slope to go by.
        log = lax.stop_gradient(log)
    return jnp.sign(value - goal) * jnp.exp(log)


def _against(
    values: Values, scale: Scale | None, aim: Aim, kind: IntervalKind
) -> tuple[Array, Array]:
    """The statistic and its p-value."""
    deviate = _deviate(values, scale, jnp.asarray(aim.goal, values.value.dtype), kind)
    statistic, tail = kind.reference.shown(deviate, values.df), kind.reference.tail
    if aim.alternative == "two-sided":
        return statistic, 2 * tail(jnp.abs(deviate), values.df)
    return statistic, tail(deviate if aim.alternative == "greater" else -deviate, values.df)


def bounded(
    values_for: Callable[[IntervalKind], Values],
    scale: Scale | None,
    level: ArrayLike,
    kind: IntervalKind,
    aim: Aim | None = None,
) -> Interval:
    """Intervals for values on a scale, and tests against any goal."""
    values = values_for(kind)
    tail = jnp.broadcast_to((1 - jnp.asarray(level, values.value.dtype)) / 2, values.value.shape)
    tail = jnp.where((tail >= 0) & (tail < 0.5), tail, jnp.nan)
    low, high = _ends(values, scale, kind.reference.quantile(tail, values.df), kind)
    if aim is None:
        return Interval(low, high, kind.name)
    inverted = aim.kind or kind
    statistic, pvalue = _against(values_for(inverted), scale, aim, inverted)
    return Interval(low, high, kind.name, statistic=statistic, pvalue=pvalue)


@compiled
@on_any_mesh
def intervals_of(
    estimate: Estimate, level: ArrayLike, aim: Aim | None = None, *, kind: IntervalKind
) -> Interval:
    """The intervals of an estimate that is `as_vector`."""
    return bounded(cache(lambda each: each.values(estimate)), estimate.scale, level, kind, aim)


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
    method : {"guarded", "adjusted", "small-sample", "bootstrap-t", "profile", "logit", "wald"}
        "guarded", the default, allows for the hard or easy subjects that a sample may lack.
        "adjusted" is a t interval on the probit scale for a wAUC, and Wilson's on the effective
        sample size for a rate. "small-sample" corrects that for subjects of unequal weight. "logit"
        is the usual logit interval, and "profile" a corrected one. "bootstrap-t" resamples the
        subjects. "wald" is value ± z·se, cut to the metric's range, and is the default for
        published figures.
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
    0.11 1.00
    """
    require_level(confidence_level)
    vector = as_vector(estimate)
    bounds = None if vector.scale is None else (vector.scale.low, vector.scale.high)
    aim = aim_at(goal, alternative, bounds)
    kind = choose_interval(named_interval(method), vector)
    vector = ready_for(kind, vector, key, n_resamples)
    ends = intervals_of(vector, confidence_level, aim, kind=kind)
    return jax.tree.map(lambda end: end.reshape(jnp.shape(estimate.value)), ends)
