"""A metric's integral along a blurred ROC curve, taken in blocks."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.measure import Metric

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
    return 1 - metric._mean_cdf(low, high, jnp.ones((), low.dtype))


def sum_of_blocks(term: Callable[..., Array], arrays: tuple[Array, ...], most: int) -> Array:
    """Sum `term` over blocks of columns, padded with zeros. The backward pass holds one block."""
    markers, size = arrays[0].shape
    if size <= most:
        return term(*arrays)
    count = -(-size // most)
    padded = (jnp.pad(a, ((0, 0), (0, -size % count))) for a in arrays)
    blocks = [a.reshape(markers, count, -1).swapaxes(0, 1) for a in padded]
    return jnp.sum(lax.map(jax.checkpoint(lambda block: term(*block)), blocks), axis=0)
