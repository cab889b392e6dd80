"""The temperature: checked if it is given, and otherwise taken from the scores."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.metrics import Weighting
from jwauc.core.smooth.scored import Scored, pooled
from jwauc.core.status import Status, flag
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


def for_each_marker(temperature: Array | None, scores: Array) -> tuple[Array | None, Array]:
    """A usable temperature as a column, and the flag of one that was not."""
    markers, dtype = len(scores), scores.dtype
    if temperature is None:
        return None, jnp.zeros(markers, jnp.int32)
    if temperature.shape not in ((), (markers,)):
        raise ValueError(
            f"temperature has shape {temperature.shape}. Give one number, or one for each of "
            f"{markers} markers."
        )
    temperature = jnp.broadcast_to(temperature.astype(dtype), (markers,))
    valid = jnp.isfinite(temperature) & (temperature > 0)
    # The grid's step must not be a subnormal number.
    usable = jnp.maximum(jnp.where(valid, temperature, 1), 16 * jnp.finfo(dtype).tiny)
    return usable[:, None], flag(~valid, Status.BAD_PARAMETER)


def share_for(metric: Weighting, dtype: np.dtype) -> Array:
    """Near an end of the ROC curve the noise must be small, or its tail would set the threshold."""
    zero, one = jnp.zeros((1, 1), dtype), jnp.ones((1, 1), dtype)
    mean_rate = 1 - metric.mean_cdf(zero, one, one)
    from_end = jnp.minimum(mean_rate, 1 - mean_rate)
    return jnp.clip(_SHARE_A_RATE * from_end, _LEAST_SHARE, _MOST_SHARE)


class _Spread(NamedTuple):
    used: Array
    """The scores that it is taken from."""
    moved: Array
    """Those, less their centre."""
    inverse: Array


def _spread(x: Scored, y: Scored) -> _Spread:
    """Of each marker's healthy scores, for classes that are `pooled`."""
    scores = x.scores
    # Beyond this, and below its inverse, a derivative would overflow.
    limit = float(jnp.finfo(scores.dtype).max) ** 0.3
    used = x.seen & (lax.abs(scores) < limit)

    def summed(mass: Array, values: Array) -> Array:
        return jnp.vecdot(mass, values, precision=lax.Precision.HIGHEST)[:, None]

    def shares(mass: Array) -> Array:
        return mass * (1 / jnp.maximum(summed(mass, used.astype(mass.dtype)), 1 / limit))

    mass = jnp.where(used, (1 - _DISEASED) * shares(y.mass) + _DISEASED * shares(x.mass), 0)
    # From the highest score, so that equal scores have no deviation even after rounding.
    top = jnp.max(jnp.where(mass > 0, lax.stop_gradient(scores), -limit), axis=-1, keepdims=True)
    moved = jnp.where(used, scores - top, 0)
    moved -= summed(mass, moved)
    variance = summed(mass, moved * moved)
    return _Spread(used, moved, lax.rsqrt(jnp.where(variance > limit**-2, variance, 1)))


def in_default_temperatures(x: Scored, y: Scored, share: Array) -> tuple[Array, Array]:
    """Each class's scores over a share of the healthy ones' spread, which has a gradient."""
    both = pooled(x, y)
    used, moved, inverse = _spread(*both)
    scores = jnp.where(used, moved * (inverse / share), lax.stop_gradient(both[0].scores))
    if x.scores is y.scores:
        return scores, scores
    first, second = jnp.split(scores, [x.scores.shape[-1]], axis=-1)
    return first, second


def for_calls(x: Scored, y: Scored) -> Array:
    """The default for a rate, as a column. With no healthy score, the diseased give the spread."""
    x, y = pooled(x, y)
    has_healthy = jnp.any(y.mass > 0, axis=-1, keepdims=True)
    return _MOST_SHARE / _spread(x, y._replace(mass=jnp.where(has_healthy, y.mass, x.mass))).inverse
