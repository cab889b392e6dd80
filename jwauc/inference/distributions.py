"""Tails and quantiles of t and F, which JAX lacks. Infinite degrees of freedom are allowed.

One quadrature serves them all. It compiles faster than JAX's special functions, and has no loop.
"""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.special import stirling_excess

_INFINITE_DF = 1e18


def normal_tail(z: Array) -> Array:
    """P(Z > z). The primitives compile several times faster than `ndtr` and `ndtri`."""
    return lax.erfc(z / 2**0.5) / 2


@cache
def _half_line(dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The double-exponential rule for an integrand that decays at least exponentially."""
    ends = (-3.5, 4.5, 128) if dtype == np.float64 else (-2.7, 3.6, 32)
    grid, step = np.linspace(*ends, retstep=True)
    nodes = np.exp(grid - np.exp(-grid))
    return nodes.astype(dtype), (step * nodes * (1 + np.exp(-grid))).astype(dtype)


@jax.jit
def _f_tail(f: Array, df1: Array, df2: Array) -> tuple[Array, Array]:
    """P(F > f), and the density of log F there. The arguments have one shape.

    That density is log-concave with its mode at zero, and is integrated away from the mode.
    """
    limits = jnp.finfo(f.dtype)
    a, b = df1[..., None] / 2, jnp.minimum(df2, _INFINITE_DF)[..., None] / 2
    start = jnp.log(jnp.clip(f, limits.tiny**0.5, limits.max**0.8))[..., None]
    share, rest = a / (a + b), b / (a + b)

    def density(w: Array) -> Array:
        held = jnp.minimum(w, 0.99 * np.log(limits.max))
        value = jnp.exp(a * held - (a + b) * jnp.log1p(share * jnp.expm1(held)))
        return jnp.where(w > held, 0, value)

    grown = jnp.exp(start)
    tilt = 1 / (rest + share * grown)
    slope, bend = a * rest * (1 - grown) * tilt, a * rest * tilt * (grown * tilt)
    scale = lax.stop_gradient(1 / (jnp.abs(slope) + jnp.sqrt(bend)))
    nodes, weights = (lax.expand_dims(v, range(f.ndim)) for v in _half_line(f.dtype))
    upper = start > 0
    area = jnp.sum(weights * density(start + jnp.where(upper, scale, -scale) * nodes), axis=-1)
    peak = jnp.sqrt(a * rest / (2 * np.pi)) * jnp.exp(stirling_excess(a, b))
    side = jnp.where(f == jnp.inf, 0, (peak * scale)[..., 0] * area)
    return jnp.where(upper[..., 0], side, 1 - side), (peak * density(start))[..., 0]


def f_tail(f: Array, df1: Array, df2: Array | None) -> Array:
    """P(F > f). With `df2` infinite or None, `f * df1` is chi-squared."""
    degrees = (jnp.asarray(df, f.dtype) for df in (df1, jnp.inf if df2 is None else df2))
    return _f_tail(*jnp.broadcast_arrays(f, *degrees))[0]


def t_tail(t: Array, df: Array | None) -> Array:
    """P(T > t), or with no `df` the normal tail."""
    if df is None:
        return normal_tail(t)
    # Off zero by less than rounding, since the square root of t² has no derivative there.
    size = jnp.where(t < 0, -t, t) + jnp.finfo(t.dtype).eps / 16
    tail = f_tail(size**2, jnp.ones_like(t), df) / 2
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


def _refined(t: Array, tail: Array, df: Array) -> Array:
    """From a positive `t` that is near it, the one with P(T > t) = `tail`."""

    def newton(_: int, t: Array) -> Array:
        # On log scales the tail is nearly straight, even for the Cauchy distribution.
        mass, slope = _f_tail(t**2, jnp.ones_like(df), df)
        step = jnp.log(mass / (2 * tail)) * mass / (2 * slope)
        return t * jnp.exp(jnp.where(slope > 0, step, 0))

    return lax.fori_loop(0, 4 if tail.dtype == jnp.float64 else 2, newton, t)


def t_quantile(tail: Array, df: Array | None) -> Array:
    """The t with P(T > t) = `tail`, for `df` of 1 or more."""
    if df is None:
        return normal_quantile(tail)
    small = jnp.clip(jnp.minimum(tail, 1 - tail), 0, 0.5 - 1e-7)
    small, df = jnp.broadcast_arrays(small, jnp.minimum(df, 1e15).astype(small.dtype))
    return jnp.sign(0.5 - tail) * _refined(near_t(normal_quantile(small), df), small, df)


class Student:
    """The distribution that a statistic is referred to: t, or with no `df` the normal."""

    tail = staticmethod(t_tail)
    quantile = staticmethod(t_quantile)

    @staticmethod
    def shown(t: Array, df: Array | None) -> Array:
        """The statistic that is reported."""
        return t


def _over_root(function: Callable[[Array], Array], x: Array) -> Array:
    """√(function(x) / x), for a function that starts as x does."""
    tiny = x < 1e-12
    safe = jnp.where(tiny, 1, x)
    return jnp.where(tiny, 1, jnp.sqrt(function(safe) / safe))


def _hill(df: Array | None, like: Array) -> tuple[Array, Array]:
    df = jnp.clip(jnp.full_like(like, jnp.inf if df is None else df), 1, 1e12)
    return df, df - 0.5


class NearStudent(Student):
    """A closed form that is close to t, so that a test costs no more than a few logarithms.

    Hill (1970) has y = a log(1 + t²/df), with a = df - 1/2. Here y is set to z² / (1 + 1/w) for the
    normal deviate z, with w = 24a²/(z² + 3) + 2a. That has his first correction and the right
    limit in the tail, and can be solved for z. At the 2.5% point its tail is within 4% of t's.
    """

    @staticmethod
    def _deviate(t: Array, df: Array | None) -> Array:
        df, a = _hill(df, t)
        t = jnp.clip(t, -1e15, 1e15)
        root = t * jnp.sqrt(a / df) * _over_root(jnp.log1p, t**2 / df)
        y, inverse = root**2, 1 / (24 * a**2)
        # z²/y is the positive root of a quadratic.
        first, last = 2 * a * inverse * y, 1 + 3 * (2 * a + 1) * inverse
        middle = 1 + (6 * a - (2 * a + 1) * y) * inverse
        return root * jnp.sqrt(2 * last / (middle + jnp.sqrt(middle**2 + 4 * first * last)))

    @classmethod
    def tail(cls, t: Array, df: Array | None) -> Array:  # type: ignore[override]
        return normal_tail(cls._deviate(t, df))

    @staticmethod
    def quantile(tail: Array, df: Array | None) -> Array:
        df, a = _hill(df, tail)
        z = normal_quantile(tail)
        root = z / jnp.sqrt(1 + 1 / (24 * a**2 / (z**2 + 3) + 2 * a))
        return root * jnp.sqrt(df / a) * _over_root(jnp.expm1, jnp.minimum(root**2 / a, 60))

    @classmethod
    def shown(cls, t: Array, df: Array | None) -> Array:  # type: ignore[override]
        """The t whose own tail is this one's, so that a p-value follows from its t and df."""
        df, _ = _hill(df, t)
        tail = cls.tail(jnp.abs(t), df)
        usable = (tail > jnp.finfo(t.dtype).tiny ** 0.8) & (tail < 0.499)
        size, tail = jnp.where(usable, jnp.abs(t), 1), jnp.where(usable, tail, 0.2)
        return jnp.where(usable, jnp.sign(t) * _refined(size, tail, df), t)
