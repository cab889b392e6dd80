"""A metric's credit for one segment of a blurred ROC curve."""

import jax.numpy as jnp
from jax import Array

from jwauc.core.metrics.base import Metric

_NEGLIGIBLE = 1e-10
"""Rates and widths below this are zero: their powers in a second derivative would overflow."""


def credit(metric: Metric, high: Array, low: Array) -> Array:
    """The credit of diseased mass that is spread evenly between two false-positive rates."""
    eps = float(jnp.finfo(low.dtype).eps)
    low, high = (
        jnp.where(rate < _NEGLIGIBLE, 0, jnp.where(rate > 1 - 2 * eps, 1, rate))
        for rate in (low, high)
    )
    # A width that is only rounding error would be divided by.
    high = jnp.where(high - low > _NEGLIGIBLE + 2 * eps * high, high, low)
    return 1 - metric.mean_cdf(low, high, jnp.ones((), low.dtype))
