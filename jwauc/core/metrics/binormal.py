"""The integral of the binormal ROC curve, Φ(a + b Φ⁻¹(u)), against a metric's W."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from jwauc.core.special import gauss_legendre

BINS = 2048
_NODES, _TAIL = 48, 8.0
_RATES = -37.0, 8.3
"""On the probit scale, the rates that float64 can tell from 0 and from 1."""


def _rise(a: Array, b: Array, start: Array | float, end: Array | float) -> Array:
    """Where within a range of probit rates the curve leaves 0, and where it reaches 1."""
    tails = jnp.asarray([-_TAIL, _TAIL], a.dtype)
    return lax.stop_gradient(jnp.clip((tails - a) / b, start, end))


def over_band(band: tuple[Array, Array], a: Array, b: Array) -> Array:
    """Gauss-Legendre quadrature on the probit scale: before the rise, over it and after it."""
    start, end = map(ndtri, band)
    start = jnp.maximum(start, jnp.minimum(end, 0) - _TAIL)
    end = jnp.minimum(end, jnp.maximum(start, 0) + _TAIL)
    edges = jnp.hstack([start, _rise(a, b, start, end), end])[:, None]
    nodes, weights = (jnp.asarray(v[None], a.dtype) for v in gauss_legendre(_NODES))
    widths = jnp.diff(edges, axis=0)
    z = edges[:-1] + widths * nodes
    mass = widths * weights * jnp.exp(-(z**2) / 2)
    return jnp.sum(ndtr(a + b * z) * mass) / jnp.sum(mass)


def over_bins(credit: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    """For any W: the areas of two polygons on the curve, extrapolated to no spacing at all."""
    start, end = _rise(a, b, *_RATES)
    z = jnp.linspace(start, end, BINS + 1, dtype=a.dtype)
    starts, ends, masses = [], [], []
    for corners, share in ((z, 4 / 3), (z[::2], -1 / 3)):
        fpr = jnp.pad(ndtr(corners), 1, constant_values=(0, 1))
        tpr = jnp.pad(ndtr(a + b * corners), 1, constant_values=(0, 1))
        starts.append(fpr[:-1])
        ends.append(fpr[1:])
        masses.append(share * jnp.diff(tpr))
    return jnp.sum(credit(jnp.hstack(starts), jnp.hstack(ends)) * jnp.hstack(masses))
