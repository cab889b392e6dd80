"""Means of a smooth distribution function over placements, free of cancellation."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.special import beta_cdf, beta_density, gauss_legendre, ratio

Cdf = Callable[[Array], Array]
_NODES = 8
_PIECES = 2048


def _average(f: Cdf, start: Array, width: Array, power: int = 0) -> Array:
    """The integral of `f(start + t * width) * t**power` for t from 0 to 1."""
    nodes, weights = gauss_legendre(_NODES)
    shape = (-1,) + (1,) * start.ndim
    t, w = (jnp.asarray(v, start.dtype).reshape(shape) for v in (nodes, weights * nodes**power))
    return jnp.sum(w * f(start[None] + t * width[None]), axis=0)


def beta_terms(
    gt: Array, ge: Array, n: Array, p: ArrayLike, q: ArrayLike
) -> tuple[Array, Array, Array]:
    """The mean of the beta distribution function over a placement, and its two slopes."""
    p, q = jnp.asarray(p, gt.dtype), jnp.asarray(q, gt.dtype)
    # Measure from the nearer end of [0, 1], where floats are dense.
    upper = gt + ge > n
    a, b = jnp.where(upper, n - ge, gt) / n, jnp.where(upper, n - gt, ge) / n
    p, q = jnp.where(upper, q, p), jnp.where(upper, p, q)
    width = (ge - gt) / n

    def density(u: Array) -> Array:
        return beta_density(u, *(jnp.expand_dims(v, range(u.ndim - v.ndim)) for v in (p, q)))

    def cdf_and_integral(u: Array) -> tuple[Array, Array]:
        # Both from the distribution with p + 1 (DLMF 8.17.20), so that nothing cancels near 0.
        rest = beta_cdf(u, p + 1, q)
        step = u * (1 - u) * density(u) / p
        return rest + step, (u - p / (p + q)) * rest + u * step

    at_a, to_a = cdf_and_integral(a)
    at_b, to_b = cdf_and_integral(b)
    mean = ratio(to_b - to_a, width)
    da, db = ratio(mean - at_a, width), ratio(at_b - mean, width)

    # That difference cancels on a short interval, where the density is nearly a polynomial.
    short = width * jnp.maximum(2, jnp.sqrt(p)) <= a / 2
    short = (short & (width * jnp.sqrt(p + q) <= 1)) | (width <= 0)
    far = _average(density, a, width, power=1)
    near = _average(density, a, width) - far
    mean = jnp.where(short, at_a + width * near, mean)
    da, db = jnp.where(short, near, da), jnp.where(short, far, db)
    return jnp.where(upper, 1 - mean, mean), jnp.where(upper, db, da), jnp.where(upper, da, db)


def _rate(count: Array, n: Array) -> Array:
    """XLA may multiply by 1 / n, and then n of n can fall short of 1."""
    return jnp.where(count >= n, 1, count / n)


def _in_dtype(cdf: Cdf) -> Cdf:
    """`cdf` in the precision of its rates, and kept from the ends, where it may have no slope."""

    def within(u: Array) -> Array:
        inside = (u > 0) & (u < 1)
        values = jnp.asarray(cdf(jnp.where(inside, u, 0.5))).astype(u.dtype)
        return jnp.where(inside, values, u >= 1)

    return within


def mean_of(cdf: Cdf, gt: Array, ge: Array, n: Array) -> Array:
    """The mean of a user's distribution function over a placement."""
    cdf = _in_dtype(cdf)
    a, b = _rate(gt, n), _rate(ge, n)
    width = (ge - gt) / n
    edges = jnp.arange(_PIECES, dtype=a.dtype) / _PIECES
    pieces = _average(cdf, edges, jnp.full_like(edges, 1 / _PIECES)) / _PIECES
    table = jnp.concatenate([jnp.zeros(1, a.dtype), jnp.cumsum(pieces)])

    first, last = jnp.ceil(a * _PIECES), jnp.floor(b * _PIECES)
    head, tail = first / _PIECES - a, b - last / _PIECES
    whole = table[last.astype(jnp.int32)] - table[first.astype(jnp.int32)]
    integral = head * _average(cdf, a, head) + whole + tail * _average(cdf, b - tail, tail)
    # The table's rounding, divided by the width, must stay small.
    short = width < max(1 / _PIECES, float(jnp.finfo(a.dtype).eps) ** (1 / 3))
    return jnp.where(a >= 1, 1, jnp.where(short, _average(cdf, a, width), ratio(integral, width)))


def slopes_of(cdf: Cdf, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
    """The derivatives of `mean_of` in the two ends of the placement."""
    cdf = _in_dtype(cdf)
    mean = mean_of(cdf, gt, ge, n)
    width = (ge - gt) / n
    middle = _rate(gt + ge, 2 * n)
    # At 0 and 1 every healthy score is on one side, so the slope has no effect.
    _, density = jax.jvp(cdf, (middle,), (jnp.ones_like(middle),))
    short = width < float(jnp.finfo(gt.dtype).eps) ** 0.5
    da, db = ratio(mean - cdf(_rate(gt, n)), width), ratio(cdf(_rate(ge, n)) - mean, width)
    return jnp.where(short, density / 2, da), jnp.where(short, density / 2, db)


def is_continuous_cdf(cdf: Cdf) -> Array:
    """Whether a function rises from 0 to 1 with no jump that a fine grid can see."""
    values = jnp.asarray(cdf(jnp.linspace(0.0, 1.0, 2**14 + 1)), float)
    steps = jnp.diff(values)
    ends = (jnp.abs(values[0]) < 1e-5) & (jnp.abs(values[-1] - 1) < 1e-5)
    # A jump towers over both neighbours. The end steps are exempt: a density may be infinite.
    jumps = steps[1:-1] > 1e-3 + 4 * (steps[:-2] + steps[2:])
    return ends & jnp.all(steps > -1e-5) & ~jnp.any(jumps)
