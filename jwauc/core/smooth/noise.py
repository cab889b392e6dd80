"""The noise that blurs each score, in temperatures, and a metric's credit for the blurred curve."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.metrics import Metric

REACH = 64
"""The noise never exceeds this."""
_NEGLIGIBLE = 1e-10
"""Rates and widths below this are zero: their powers in a second derivative would overflow."""


def exceeds(z: Array) -> Array:
    """The chance that the noise exceeds `z`: 1/2 - z / (2 sqrt(z² + 4 (1 - z²/REACH²)³)).

    It has the logistic function's slope at 0, but its tail falls as 1/z², so that a score far from
    a threshold still has a gradient. It is exactly 0 or 1 beyond the reach.
    """
    # Not `abs`, whose derivative at a tie would belong to neither branch.
    size = jnp.minimum(jnp.where(z > 0, z, -z), REACH)
    core = 4 * (1 - (size / REACH) ** 2) ** 3
    root = jnp.sqrt(size**2 + core)
    tail = core / (2 * root * (root + size))
    return jnp.where(z > 0, tail, 1 - tail)


def in_temperatures(distance: Array, temperature: Array) -> Array:
    """`distance / temperature`, cut off out of reach, with derivatives that do not overflow."""
    fixed = lax.stop_gradient(temperature)
    return jnp.clip(distance / fixed, -4 * REACH, 4 * REACH) / (temperature / fixed)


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
