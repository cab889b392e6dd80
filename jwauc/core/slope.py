"""The slope of the ROC curve at a point, from ranks alone."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.metrics import PointMass
from jwauc.core.sample import Sample
from jwauc.core.special import beta_density, gauss_legendre, ratio

_NODES = 48
_LOG_TAIL = 28
"""The density is integrated where Bernstein's bound on its tails exceeds exp(-this)."""


def _mean_density(a: Array, b: Array, tied: Array, p: Array, q: Array) -> Array:
    """The mean of the Beta(p, q) density from `a` to `b`, where `tied`."""
    total = p + q
    reach = (jnp.sqrt(2 * _LOG_TAIL * p * q / total) + 2 * _LOG_TAIL / 3) / total
    start, end = (jnp.clip(u, p / total - reach, p / total + reach) for u in (a, b))
    nodes, weights = (jnp.asarray(v, a.dtype) for v in gauss_legendre(_NODES))

    def add(state: tuple[Array, Array]) -> tuple[Array, Array]:
        i, mean = state
        return i + 1, mean + weights[i] * beta_density(start + nodes[i] * (end - start), p, q)

    # A loop, unlike a `cond`, is still skipped under `vmap` when no replicate has a tie.
    steps = jnp.where(jnp.any(tied), _NODES, 0)
    _, mean = lax.while_loop(lambda state: state[0] < steps, add, (jnp.int32(0), jnp.zeros_like(a)))
    return jnp.where((start == a) & (end == b), mean, mean * ratio(end - start, b - a))


def roc_slope(point: PointMass, gt: Array, ge: Array, sample: Sample) -> Array:
    """The mean over placements of the density of the threshold's rank, as a column.

    With k healthy scores above it, the threshold's true FPR is Beta(k + 1, n - k).
    """
    x, y = sample.x, sample.y
    a, b, size, rate = lax.stop_gradient(
        (gt / y.divisor(), ge / y.divisor(), y.effective_size(), point._point(y.dtype))
    )
    nearest = jnp.round(rate * size)
    k = jnp.where(lax.stop_gradient(point._past(nearest, size)) > 0, nearest - 1, nearest)
    k = jnp.clip(k, 0, size - 1)
    p, q = k + 1, size - k
    at_end = ((a <= 0) & (p == 1)) | ((a >= 1) & (q == 1))
    untied = jnp.where(at_end, size, beta_density(a, p, q))
    tied = x.weigh(ge - gt) > 0
    return x.mean(jnp.where(tied, _mean_density(a, b, tied, p, q), untied))
