"""Confidence intervals for single values, which stay within the metric's range."""

from functools import partial
from typing import get_args

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.common.checks import require_choice
from jwauc.common.options import IntervalMethod
from jwauc.core.matrices import diagonal
from jwauc.core.meshes import on_any_mesh
from jwauc.core.pytrees import pytree, static
from jwauc.core.result import Estimate, as_vector, keeps_float64, safe_sqrt
from jwauc.core.special import ratio
from jwauc.inference.distributions import near_t, normal_quantile, normal_tail, t_quantile
from jwauc.inference.hypothesis import require_level


@pytree
class Interval:
    """The ends of confidence intervals, and the method that gave them."""

    low: Float[Array, "..."]
    high: Float[Array, "..."]
    method: str = static("wald")


def _wilson(share: Array, size: Array, quantile: Array) -> tuple[Array, Array]:
    extra = quantile**2 / size
    reach = jnp.sqrt(extra * share * (1 - share) + extra**2 / 4)
    return (share + extra / 2 - reach) / (1 + extra), (share + extra / 2 + reach) / (1 + extra)


def bounded(
    value: Array,
    variance: Array,
    source: Estimate,
    subjects: Array | None,
    level: ArrayLike,
    df: Array | None,
    method: str,
) -> Interval:
    """Intervals for values in the range of `source`, given the size of their smaller class."""
    tail = jnp.broadcast_to((1 - jnp.asarray(level, value.dtype)) / 2, value.shape)
    tail = jnp.where((tail >= 0) & (tail < 0.5), tail, jnp.nan)
    quantile, se = t_quantile(tail, df), jnp.where(variance == 0, jnp.nan, safe_sqrt(variance))
    if source.bounds is None:
        return Interval(value - quantile * se, value + quantile * se, method)
    least, width = source.bounds[0], source.bounds[1] - source.bounds[0]
    share, se = jnp.clip((value - least) / width, 0, 1), se / width
    ends = share - quantile * se, share + quantile * se
    if method != "wald":
        assert subjects is not None
        trials = _wilson(share, jnp.maximum(subjects, 1), quantile)
        if method == "logit":
            step = ratio(quantile * se, share * (1 - share))
            odds = jnp.log(share / (1 - share))
            ends = lax.logistic(odds - step), lax.logistic(odds + step)
        else:
            # The variance at a single point already errs on the large side.
            wider = df is None and not source.at_point
            t = near_t(quantile, jnp.maximum(subjects - 1, 1)) if wider else quantile
            z = normal_quantile(share)
            step = t * se * (2 * jnp.pi) ** 0.5 * jnp.exp(z**2 / 2)
            # Very near an end the probit scale would stretch a small error over the whole range.
            ends = (
                jnp.maximum(normal_tail(z + step), trials[0] - t * se),
                jnp.minimum(normal_tail(z - step), trials[1] + t * se),
            )
        # With no spread to go by, a subject of the smaller class is worth one binary trial.
        flat = (variance == 0) | (share * (1 - share) <= 4 * float(jnp.finfo(share.dtype).eps))
        ends = jnp.where(flat, trials[0], ends[0]), jnp.where(flat, trials[1], ends[1])
    low, high = (jnp.where(variance >= 0, jnp.clip(end, 0, 1), jnp.nan) for end in ends)
    return Interval(least + width * low, least + width * high, method)


def smaller_class(estimate: Estimate) -> Array | None:
    """For each value, the subjects in its smaller class, where the values are wAUCs."""
    influence = estimate.influence
    if influence is None or estimate.bounds is None:
        return None
    return jnp.minimum(*influence.counts()[:2])


def choose_interval(method: str | None, estimate: Estimate) -> str:
    if method is None:
        return "wald" if estimate.bounds is None else "adjusted"
    require_choice("The interval", method, get_args(IntervalMethod))
    if method != "wald" and estimate.bounds is None:
        raise ValueError(
            f"The {method} interval needs the range of a wAUC, which a function of wAUCs lacks. "
            "Use method='wald'."
        )
    return method


@partial(jax.jit, static_argnames="method")
@on_any_mesh
def intervals_of(estimate: Estimate, level: ArrayLike, method: str) -> Interval:
    """The intervals of an estimate that is `as_vector`."""
    variance, subjects = diagonal(estimate.cov), smaller_class(estimate)
    return bounded(estimate.value, variance, estimate, subjects, level, None, method)


@keeps_float64
def interval(
    estimate: Estimate, confidence_level: ArrayLike = 0.95, *, method: IntervalMethod | None = None
) -> Interval:
    """A confidence interval for each value.

    Parameters
    ----------
    estimate : Estimate
    confidence_level : float
    method : {"adjusted", "logit", "wald"}, optional
        "adjusted", the default for wAUCs, is a t interval on the probit scale. "logit" is the
        usual logit interval. "wald" is value ± z·se, cut to the metric's range, and is the default
        for the results of `delta`.

    Returns
    -------
    Interval
        With `low`, `high` and `method`.

    Examples
    --------
    >>> from jwauc import estimate
    >>> ends = interval(estimate([3.0, 4.0], [1.0, 2.0]))
    >>> print(f"{ends.low:.2f} {ends.high:.2f}")
    0.34 1.00
    """
    require_level(confidence_level)
    vector = as_vector(estimate)
    ends = intervals_of(vector, confidence_level, method=choose_interval(method, vector))
    return jax.tree.map(lambda end: end.reshape(jnp.shape(estimate.value)), ends)
