"""A point of the ROC curve, and the curve's slope there from ranks alone."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jwauc.core.kernels.batching import redo_rows, rowwise
from jwauc.core.sample import Sample
from jwauc.core.special import beta_density, gauss_legendre, ratio

_NODES, _FEW_NODES = 48, 4
_LOG_TAIL = 28
"""The density is integrated where Bernstein's bound on its tails exceeds exp(-this)."""


def past(count: Array, rate: ArrayLike, n: Array, complement: bool = False) -> Array:
    """`count - rate * n`, exactly zero within rounding, so that 0.29 of 100 is 29.

    With `complement` the rate is `1 - rate`, which keeps the absolute error of `rate`.
    """
    given = jnp.asarray(rate)
    eps = float(jnp.finfo(count.dtype).eps)
    if jnp.issubdtype(given.dtype, jnp.floating):
        eps = max(eps, float(jnp.finfo(given.dtype).eps))
    given = given.astype(count.dtype)
    edge = (1 - given if complement else given) * n
    gap = count - edge
    close = jnp.abs(gap) <= 4 * eps * (n if complement else edge)
    return gap - lax.stop_gradient(jnp.where(close, gap, 0))


def _over_ties(a: Array, b: Array, p: Array, q: Array, all_nodes: bool = False) -> Array:
    """The mean of the Beta(p, q) density from `a` to `b`."""
    total = p + q
    reach = (jnp.sqrt(2 * _LOG_TAIL * p * q / total) + 2 * _LOG_TAIL / 3) / total
    start, end = (jnp.clip(u, p / total - reach, p / total + reach) for u in (a, b))
    # Chance ties in a large sample are far narrower than the density, and need few nodes.
    wide = jnp.any((end - start) * total > 0.1 * jnp.sqrt(p * q / total), axis=-1, keepdims=True)
    few, many = (jnp.asarray(gauss_legendre(count), a.dtype) for count in (_FEW_NODES, _NODES))
    few = jnp.pad(few, ((0, 0), (0, _NODES - _FEW_NODES)))

    def add(i: Array, mean: Array) -> Array:
        node, weight = (jnp.where(wide, many[part, i], few[part, i]) for part in range(2))
        return mean + weight * beta_density(start + node * (end - start), p, q)

    count = _NODES if all_nodes else jnp.where(jnp.any(wide), _NODES, _FEW_NODES)
    mean = lax.fori_loop(0, count, add, jnp.zeros_like(start))
    return jnp.where((start == a) & (end == b), mean, mean * ratio(end - start, b - a))


def _at_start(a: Array, p: Array, q: Array) -> Array:
    at_end = ((a <= 0) & (p == 1)) | ((a >= 1) & (q == 1))
    return jnp.where(at_end, p + q - 1, beta_density(a, p, q))


@jax.custom_jvp
@rowwise
def _mean_density(a: Array, b: Array, tied: Array, p: Array, q: Array) -> Array:
    """The density at `a`, or its mean up to `b` where `tied`."""

    def with_ties(a: Array, b: Array, tied: Array, p: Array, q: Array, untied: Array) -> Array:
        return jnp.where(tied, _over_ties(a, b, p, q), untied)

    untied = _at_start(a, p, q)
    arrays = a, b, tied, p, q, untied
    return lax.platform_dependent(
        cpu=lambda: redo_rows(jnp.any(tied, axis=-1), with_ties, arrays, untied),
        default=lambda: with_ties(*arrays),
    )


@_mean_density.defjvp
def _mean_density_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # Only a loop of fixed length has a reverse mode.
    def plainly(a: Array, b: Array, tied: Array, p: Array, q: Array) -> Array:
        return jnp.where(tied, _over_ties(a, b, p, q, all_nodes=True), _at_start(a, p, q))

    return jax.jvp(plainly, primals, tangents)


def reach_of_point(rate: Array) -> Array:
    """A healthy score moves a point far less than it does a band up to there. Four was chosen by
    simulation.
    """
    return jnp.minimum(4 * rate, 1)


def near_edge(edge: Array, a: Array, b: Array, size: Array) -> Array:
    """Weights for placements from `a` to `b`, whose mean is the ROC curve's slope at an FPR.

    They fall to zero at one standard error of a placement there, among `size` healthy scores. A
    tie that is wider than that has none: the curve is straight across it, in the population too.
    """
    variance = edge * (1 - edge) / jnp.maximum(size - 1, 1)
    error = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    nearness = jnp.maximum(error - jnp.abs((a + b) / 2 - edge), 0)
    return jnp.where(b - a <= error, nearness, 0) * ratio(jnp.ones_like(variance), variance)


class Point(NamedTuple):
    """The false-positive rate `rate`, or with `complement` one minus it."""

    rate: ArrayLike
    complement: bool = False

    def fpr(self, dtype: DTypeLike) -> Array:
        rate = jnp.asarray(self.rate, dtype)
        return 1 - rate if self.complement else rate

    def past(self, count: Array, n: Array) -> Array:
        return past(count, self.rate, n, self.complement)

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        """The share of each placement that lies beyond the point."""
        beyond = self.past(ge, n)
        untied = (beyond > 0).astype(ge.dtype)
        return jnp.where(ge > gt, jnp.clip(ratio(beyond, ge - gt), 0, 1), untied)

    def _above(self, size: Array) -> Array:
        """How many of `size` healthy scores lie above the threshold."""
        nearest = jnp.round(self.fpr(size.dtype) * size)
        k = jnp.where(self.past(nearest, size) > 0, nearest - 1, nearest)
        return jnp.clip(k, 0, size - 1)

    def densities(self, a: Array, b: Array, tied: Array, size: Array) -> Array:
        """The mean density of the threshold's FPR over each placement, from FPR `a` to `b`.

        With k of `size` healthy scores above it, the threshold's true FPR is Beta(k + 1, size - k).
        """
        k = self._above(size)
        return _mean_density(a, b, tied, k + 1, size - k)

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        """Each placement's part in the bias: on average, that true FPR is not the one asked for."""
        rate = self.fpr(size.dtype)
        return ((self._above(size) + 1) / (size + 1) - rate) * near_edge(rate, a, b, size)

    def roc_slope(self, gt: Array, ge: Array, sample: Sample) -> Array:
        """The mean of `densities` over the diseased, as a column."""
        x, y = sample.x, sample.y
        a, b = gt / y.divisor(), ge / y.divisor()
        return x.mean(self.densities(a, b, x.weigh(ge - gt) > 0, y.effective_size()))
