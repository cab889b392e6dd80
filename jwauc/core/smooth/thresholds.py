"""Thresholds that trace one marker's blurred ROC curve: close together near scores, few elsewhere.

Scores are first rounded to a grid whose step is a power of two, so the thresholds stay put as
scores and temperature move a little, and need no gradient.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.smooth.lattice import finest_step, floor_to
from jwauc.core.smooth.noise import REACH

_SPARE, _FEWEST = 64, 256
"""Thresholds beyond one for each score, and in all."""
_CELL = 4
"""The grid's step, in finest steps."""
_NEAR = 12
"""Thresholds thin out beyond so many finest steps from a score."""
_FAR = 4 * REACH + _CELL
"""No noise reaches so many finest steps."""


def _in_order(values: Array) -> Array:
    """A CPU sorts integers several times faster than floats."""
    signed = jnp.dtype(f"int{jnp.finfo(values.dtype).bits}")

    def flipped(bits: Array) -> Array:
        return lax.select(bits < 0, bits ^ jnp.iinfo(signed).max, bits)

    keys = lax.sort(flipped(lax.bitcast_convert_type(values, signed)), is_stable=False)
    return lax.bitcast_convert_type(flipped(keys), values.dtype)


def thresholds(scores: Array, temperature: Array, seen: Array) -> tuple[Array, Array]:
    """Rising thresholds from -inf to inf, each as a rounded score and an offset from it.

    Their sum could lose the offset. Each gap between rounded scores has an odd number of
    thresholds, so one is in its middle, which makes the limit at a low temperature exact.
    """
    step = finest_step(temperature)
    size = max(len(scores) + _SPARE, _FEWEST)
    # Not quite half a step, so that round numbers such as ratings are not where rounding flips.
    nearest = floor_to(scores + 0.47 * _CELL * step, _CELL * step)
    rounded = _in_order(jnp.where(seen, nearest, jnp.inf))
    far = np.asarray(np.inf, scores.dtype)
    low, high = lax.pad(rounded, -far, [(1, 0, 0)]), lax.pad(rounded, far, [(0, 1, 0)])
    is_gap = high > low
    half = jnp.where(is_gap, jnp.minimum((high - low) / (2 * step), _FAR), 0)
    length = half / (half + _NEAR)

    # A gap's pairs of thresholds are a share of the spare ones, in few enough sizes to be steady.
    spacing = 2 * jnp.sum(length) / (size - jnp.sum(is_gap, dtype=half.dtype))
    spacing = jnp.exp2(jnp.ceil(2 * jnp.log2(jnp.maximum(spacing, 2**-6))) / 2)
    counts = jnp.where(is_gap, 2 * jnp.floor(length / spacing) + 1, 0)
    stops = lax.cumsum(counts)

    number = lax.iota(half.dtype, size)
    gap = jnp.sum(stops[None, :-1] <= number[:, None], axis=1, dtype=jnp.int32)
    low, high, length, counts, stops = (
        v.at[gap].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for v in (low, high, length, counts, stops)
    )
    place = jnp.minimum(2 + (2 * (number - stops) + 1) / jnp.maximum(counts, 1), 2)
    warped = length * jnp.minimum(place, 2 - place)
    offset = step * _NEAR * warped / (1 - warped)
    return jnp.where(place <= 1, low, high), jnp.where(place <= 1, offset, -offset)
