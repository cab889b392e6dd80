"""Confidence intervals for single values, which stay within the metric's range."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.measure import static
from jwauc.core.result import Estimate, as_vector, keeps_float64, safe_sqrt
from jwauc.core.sample import require_choice
from jwauc.core.special import ratio
from jwauc.inference.distributions import t_quantile
from jwauc.inference.hypothesis import require_level

IntervalMethod = Literal["adjusted", "logit", "wald"]
INTERVALS = ("adjusted", "logit", "wald")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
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
    bounds: tuple[Array, Array] | None,
    subjects: Array | None,
    quantile: Array,
    method: str,
) -> Interval:
    """The interval for a quantile. `subjects` is the size of the smaller class."""
    reach = quantile * jnp.where(variance == 0, jnp.nan, safe_sqrt(variance))
    if bounds is None or subjects is None:
        return Interval(value - reach, value + reach, method)
    least, width = bounds[0], bounds[1] - bounds[0]
    share, reach = jnp.clip((value - least) / width, 0, 1), reach / width
    if method == "wald":
        low, high = share - reach, share + reach
    else:
        step = ratio(reach, share * (1 - share))
        low, high = expit(logit(share) - step), expit(logit(share) + step)
        # With no variance to go by, a subject of the smaller class is worth one binary trial.
        ends = _wilson(share, jnp.maximum(subjects, 1), quantile)
        low, high = jnp.where(variance == 0, ends[0], low), jnp.where(variance == 0, ends[1], high)
    ends = (jnp.where(jnp.isnan(variance), jnp.nan, jnp.clip(end, 0, 1)) for end in (low, high))
    return Interval(*(least + width * end for end in ends), method=method)  # type: ignore[misc]


def smaller_class(estimate: Estimate) -> Array | None:
    """For each value, the subjects in its smaller class, where the values are wAUCs."""
    influence = estimate._influence
    if influence is None or estimate._bounds is None:
        return None
    counts = jnp.minimum(*influence.counts()[:2])
    if influence.mixing is None:
        return counts
    return jnp.min(jnp.where(influence.mixing != 0, counts[None, :], jnp.inf), axis=1)


def choose_interval(method: str | None, estimate: Estimate) -> str:
    if method is None:
        return "wald" if estimate._bounds is None else "adjusted"
    require_choice("The interval", method, INTERVALS)
    if method != "wald" and estimate._bounds is None:
        raise ValueError(
            f"The {method} interval needs the range of a wAUC, which a function of wAUCs lacks. "
            "Use method='wald'."
        )
    return method


@partial(jax.jit, static_argnames="method")
def intervals_of(estimate: Estimate, level: ArrayLike, method: str) -> Interval:
    """The intervals of an estimate that is `as_vector`."""
    quantile = t_quantile((1 - jnp.asarray(level, estimate.cov.dtype)) / 2, None)
    variance, subjects = jnp.diagonal(estimate.cov), smaller_class(estimate)
    return bounded(estimate.value, variance, estimate._bounds, subjects, quantile, method)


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
        "adjusted", the default for wAUCs, covers best in small samples and near 1. "logit" is the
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
    ends = intervals_of(vector, confidence_level, choose_interval(method, vector))
    return jax.tree.map(lambda end: end.reshape(jnp.shape(estimate.value)), ends)
