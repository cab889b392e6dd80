"""The temperature: checked if it is given, and otherwise taken from the scores."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.matrices import reduced
from jwauc.core.metrics import Weighting
from jwauc.core.smooth.scored import Scored, pooled
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import as_array, is_traced

_SHARE_A_RATE, _LEAST_SHARE, _MOST_SHARE = 12, 0.005, 0.6
"""Of the scores' spread. They were chosen on other tasks than most of those in the manual."""
_TO_DEVIATION = 2.5
"""A normal score's deviation over its mean excess above its mean."""
_DISEASED = 0.01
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


@jax.custom_jvp
def _sums(*terms: Array) -> list[Array]:
    """Each as a column. They are one kernel, where each sum would be three."""
    return [total[:, None] for total in reduced(lax.add, terms)]


@_sums.defjvp
def _sums_jvp(terms: tuple, changes: tuple) -> tuple[list[Array], list[Array]]:
    return _sums(*terms), [jnp.sum(change, axis=1, keepdims=True) for change in changes]


def _at_least(values: Array, least: float) -> Array:
    """The derivative of `jnp.maximum` takes a kernel of its own."""
    return jnp.where(values > least, values, least)


def _median_over_mean(shares: Array, moved: Array, least: float) -> Array:
    """About how far a low tail has pulled the mean below the median, from scores less their mean.

    A median would take a sort, and has a noisy gradient. So each score is weighted by its excess
    over the mean, in which the low tail has no part. If the share p of the scores are normal and
    hold that weight, their median is about 3 (1 - p) weighted deviations below the weighted mean.
    """
    excess = _at_least(moved, 0)
    weight = shares * excess
    total, first, second = _sums(weight, weight * excess, weight * excess * excess)
    inverse = 1 / (total + least)
    high = first * inverse
    deviation = jnp.sqrt(_at_least(second * inverse - high * high, least**2))
    p = total / (high + least)
    return _at_least(high - 3 * deviation * (1 - p), 0)


def _spread(x: Scored, y: Scored) -> _Spread:
    """Of each marker's upper healthy scores, for classes that are `pooled`.

    For normal scores it is their deviation. It takes no squares, so heavy tails move it little.
    """
    # Below this, and beyond its inverse, a derivative would overflow.
    least = float(jnp.finfo(x.scores.dtype).max) ** -0.3
    used = x.seen & (lax.abs(x.scores) < 1 / least)
    scores, x_mass, y_mass = (jnp.where(used, own, 0) for own in (x.scores, x.mass, y.mass))

    # From the highest healthy score, so that equal scores have no spread even after rounding.
    fixed = jnp.where(y_mass > 0, lax.stop_gradient(scores), -1 / least)
    scores = jnp.where(used, scores - jnp.max(fixed, axis=1, keepdims=True), 0)

    x_total, y_total, of_scores = _sums(x_mass, y_mass, y_mass * scores)
    per_x, per_y = (1 / _at_least(total, least) for total in (x_total, y_total))
    moved = scores - of_scores * per_y
    centred = moved - _median_over_mean(y_mass * per_y, moved, least)
    above, apart = _sums(y_mass * _at_least(centred, 0), x_mass * jnp.abs(centred))
    spread = _TO_DEVIATION * above * per_y + _DISEASED * apart * per_x
    return _Spread(used, moved, 1 / jnp.where(spread > 4 * least, spread, 1))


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
