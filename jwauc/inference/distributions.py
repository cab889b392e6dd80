"""Tails and quantiles of t and F, which JAX lacks. Infinite degrees of freedom are allowed."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.special import beta_cdf, beta_density


def normal_tail(z: Array) -> Array:
    """P(Z > z). The primitives compile several times faster than `ndtr` and `ndtri`."""
    return lax.erfc(z / 2**0.5) / 2


def _large(dtype: jnp.dtype) -> float:
    """Degrees of freedom from which an expansion is more accurate than `beta_cdf`."""
    return 5e3 if dtype == jnp.float64 else 60.0


def _small_tail(t: Array, df: Array) -> Array:
    """P(T > t) for t >= 0."""
    near = t**2 < 1
    a, b = jnp.where(near, 0.5, df / 2), jnp.where(near, df / 2, 0.5)
    part = beta_cdf(jnp.where(near, t**2, df) / (df + t**2), a, b)
    return jnp.where(near, 1 - part, part) / 2


def t_tail(t: Array, df: Array | None) -> Array:
    """P(T > t), or with no `df` the normal tail."""
    if df is None:
        return normal_tail(t)
    # Off zero by less than rounding, since the square root of t² has no derivative there.
    size, large = jnp.where(t < 0, -t, t) + jnp.finfo(t.dtype).eps / 16, _large(t.dtype)
    # Hill's (1970) transformation to a normal deviate.
    many = jnp.clip(df, large, 1e15)
    y = jnp.sqrt((many - 0.5) * jnp.log1p(size**2 / many))
    expansion = normal_tail(y + (y**3 + 3 * y) / (48 * (many - 0.5) ** 2))
    tail = jnp.where(df >= large, expansion, _small_tail(size, jnp.minimum(df, large)))
    return jnp.where(t < 0, 1 - tail, tail)


def near_t(z: Array, df: Array) -> Array:
    """The t with the tail of the normal deviate `z`, by Hill's transformation turned round.

    At the 2.5% point it is within 1% from 2 degrees of freedom, and 16% too large at 1.
    """
    y = z / (1 + (z**2 + 3) / (48 * (df - 0.5) ** 2 + 6 * z**2))
    return jnp.sqrt(df * jnp.expm1(jnp.minimum(y**2 / (df - 0.5), 30)))


def normal_quantile(tail: Array) -> Array:
    """The z with P(Z > z) = `tail`."""
    return 2**0.5 * lax.erf_inv(1 - 2 * tail)


def t_quantile(tail: Array, df: Array | None) -> Array:
    """The t with P(T > t) = `tail`, for `df` of 1 or more."""
    if df is None:
        return normal_quantile(tail)
    small = jnp.clip(jnp.minimum(tail, 1 - tail), 0, 0.5 - 1e-7)
    df, large = jnp.minimum(df, 1e15), _large(tail.dtype)
    start = near_t(normal_quantile(small), df)
    few = jnp.minimum(df, large)

    def newton(_: int, t: Array) -> Array:
        # On log scales the tail is nearly straight, even for the Cauchy distribution.
        mass, u = _small_tail(t, few), few / (few + t**2)
        slope = beta_density(u, few / 2, jnp.full_like(few, 0.5)) * u * t**2 / (few + t**2)
        return t * jnp.exp(jnp.where(slope > 0, jnp.log(mass / small) * mass / slope, 0))

    t = lax.fori_loop(0, 4 if tail.dtype == jnp.float64 else 2, newton, start)
    return jnp.sign(0.5 - tail) * jnp.where(df >= large, start, t)


def f_tail(f: Array, df1: Array, df2: Array | None) -> Array:
    """P(F > f). With `df2` infinite or None, `f * df1` is chi-squared."""
    if df2 is None:
        return lax.igammac(df1 / 2, f * df1 / 2)
    f, df1, df2 = jnp.broadcast_arrays(f, df1, df2)
    large = 1e7 if f.dtype == jnp.float64 else 2e3
    few, many = jnp.minimum(df2, large), jnp.clip(df2, large, 1e15)
    exact = beta_cdf(few / (few + df1 * f), few / 2, df1 / 2)
    chi2 = (many + df1 / 2 - 1) * jnp.log1p(df1 * f / many)
    return jnp.where(df2 >= large, lax.igammac(df1 / 2, chi2 / 2), exact)
