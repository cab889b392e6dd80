"""The temperature: checked if it is given, and otherwise taken from the scores."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.metrics import Weighting
from jwauc.core.tracing.pytrees import as_array, is_traced

_SHARE_A_RATE, _LEAST_SHARE, _MOST_SHARE = 12, 0.005, 0.6
"""Of the scores' spread. `benchmarks/training.py choose` shows how they were chosen."""
_DISEASED = 0.001
"""Their part in the spread, so that there is one even where the healthy scores are all equal."""


def checked_temperature(temperature: ArrayLike | None) -> Array | None:
    if temperature is None:
        return None
    if not is_traced(temperature):
        given = np.asarray(temperature)
        if given.dtype.kind not in "fiuV" or not np.all(np.isfinite(given) & (given > 0)):
            raise ValueError(
                f"temperature must be a finite number above zero, not {temperature!r}. Leave it "
                "out to have it follow the scores, or use jwauc.wauc for the exact value."
            )
    return as_array(temperature)


def _share(metric: Weighting, dtype: np.dtype) -> Array:
    """Near an end of the ROC curve the noise must be small, or its tail would set the threshold."""
    zero, one = jnp.zeros((1, 1), dtype), jnp.ones((1, 1), dtype)
    mean_rate = 1 - metric.mean_cdf(zero, one, one)
    from_end = jnp.minimum(mean_rate, 1 - mean_rate)
    return jnp.clip(_SHARE_A_RATE * from_end, _LEAST_SHARE, _MOST_SHARE)


def in_default_temperatures(
    scores: Array, diseased: Array, healthy: Array, metric: Weighting
) -> Array:
    """Each marker's scores over a share of the healthy ones' deviation, which has a gradient.

    The two other arrays are the masses of the classes.
    """
    # Beyond this, and below its inverse, a derivative would overflow.
    limit = float(jnp.finfo(scores.dtype).max) ** 0.3
    used = (diseased + healthy > 0) & (lax.abs(scores) < limit)

    def summed(mass: Array, values: Array) -> Array:
        return jnp.vecdot(mass, values, precision=lax.Precision.HIGHEST)[:, None]

    def shares(mass: Array) -> Array:
        return mass * (1 / jnp.maximum(summed(mass, used.astype(mass.dtype)), 1 / limit))

    mass = jnp.where(used, (1 - _DISEASED) * shares(healthy) + _DISEASED * shares(diseased), 0)
    # From the highest score, so that equal scores have no deviation even after rounding.
    top = jnp.max(jnp.where(used, lax.stop_gradient(scores), -jnp.inf), axis=-1, keepdims=True)
    moved = jnp.where(used, scores - top, 0)
    moved -= summed(mass, moved)
    variance = summed(mass, moved * moved)
    factor = lax.rsqrt(jnp.where(variance > limit**-2, variance, 1)) / _share(metric, scores.dtype)
    return jnp.where(used, moved * factor, lax.stop_gradient(scores))
