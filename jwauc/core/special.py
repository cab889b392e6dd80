"""The beta distribution, accurate for large parameters and differentiable in them."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

MAX_BETA_PARAMETER = 1000
"""`beta_cdf` has converged to float64 precision if the smaller parameter is at most this."""
_FRACTION_STEPS = 64
_STIRLING = 1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156


@cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def ratio(top: Array, bottom: Array) -> Array:
    """`top / bottom`, and zero with a finite gradient where `bottom` is not positive."""
    positive = bottom > 0
    return jnp.where(positive, top / jnp.where(positive, bottom, 1), 0)


def power_of_two(size: Array) -> Array:
    """The least power of two above a size, by which it can be divided without rounding."""
    limits = jnp.finfo(size.dtype)
    size = jnp.clip(size, limits.tiny / limits.eps, limits.max * limits.eps)
    # From the bits, since XLA would merge a quotient here with the division that follows.
    bits = lax.bitcast_convert_type(size, f"int{limits.bits}") >> limits.nmant
    return lax.bitcast_convert_type((bits + 1) << limits.nmant, size.dtype)


@jax.jit
def stirling_excess(p: Array, q: Array) -> Array:
    """What Stirling's formula leaves out of -log B(p, q).

    `gammaln` would take far longer to compile, and its three terms would cancel.
    """
    z = jnp.stack(jnp.broadcast_arrays(p + q, p, q))
    small = jnp.minimum(z, 8)
    r = 1 / jnp.where(z < 8, z + 8, z)
    series = jnp.zeros_like(r)
    for coefficient in _STIRLING[::-1]:
        series = series * r**2 + coefficient
    # Eight steps of the recurrence, with the factors paired from both ends.
    pair = small * (small + 7)
    top = small + 8
    rising = pair * (pair + 6) * (pair + 10) * (pair + 12) / top**8
    steps = (small - 0.5) * jnp.log1p(8 / small) - jnp.log(rising) - 8
    total, first, second = jnp.unstack(r * series + jnp.where(z < 8, steps, 0))
    return total - first - second


@jax.jit
def beta_density(u: Array, p: Array, q: Array) -> Array:
    """The density inside (0, 1), and zero at the ends.

    It is expanded about the mean, since log-gamma terms cancel in float32 at large p and q.
    """
    total = p + q
    mean = p / total
    inside = (u > 0) & (u < 1)
    u = jnp.where(inside, u, mean)
    peak = jnp.sqrt(total / (2 * np.pi * mean * (q / total))) * jnp.exp(stirling_excess(p, q))
    shape = (p - 1) * _log_ratio(u, mean, u - mean)
    shape += (q - 1) * _log_ratio(1 - u, 1 - mean, mean - u)
    return jnp.where(inside, peak * jnp.exp(shape), 0)


def _log_ratio(top: Array, bottom: Array, gap: Array) -> Array:
    """log(top / bottom), through their exact gap where they are close."""
    close = jnp.abs(gap) < bottom / 2
    return jnp.where(close, jnp.log1p(jnp.where(close, gap, 0) / bottom), jnp.log(top / bottom))


def _continued_fraction(u: Array, p: Array, q: Array) -> Array:
    """The incomplete beta function by DLMF 8.17.22, summed from its tail."""
    upper = u > (p + 1) / (p + q + 2)
    z = jnp.where(upper, 1 - u, u)
    a, b = jnp.where(upper, q, p), jnp.where(upper, p, q)

    def step(tail: Array, k: Array) -> tuple[Array, None]:
        even = (k + 1) * (b - k - 1) * z / ((a + 2 * k + 1) * (a + 2 * k + 2))
        odd = -(a + k) * (a + b + k) * z / ((a + 2 * k) * (a + 2 * k + 1))
        return 1 + odd / (1 + even / tail), None

    steps = jnp.arange(_FRACTION_STEPS, dtype=z.dtype)
    fraction, _ = lax.scan(step, jnp.ones_like(z), steps, reverse=True)
    part = beta_density(u, p, q) * u * (1 - u) / (a * fraction)
    return jnp.where(upper, 1 - part, part)


@jax.custom_jvp
def beta_cdf(u: Array, p: Array, q: Array) -> Array:
    """The distribution function. JAX's `betainc` is slower, and has no derivative in p and q."""
    return _continued_fraction(u, p, q)


def _beta_cdf_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # Forward-mode partials, so that the backward pass stores no step of the fraction.
    u, p, q = primals
    partials = (
        lambda: beta_density(u, p, q),
        lambda: jax.jvp(lambda p: _continued_fraction(u, p, q), (p,), (jnp.ones_like(p),))[1],
        lambda: jax.jvp(lambda q: _continued_fraction(u, p, q), (q,), (jnp.ones_like(q),))[1],
    )
    value = beta_cdf(u, p, q)
    moving = (
        partial() * tangent
        for partial, tangent in zip(partials, tangents, strict=True)
        if not isinstance(tangent, SymbolicZero)
    )
    return value, sum(moving, jnp.zeros_like(value))


beta_cdf.defjvp(_beta_cdf_jvp, symbolic_zeros=True)
