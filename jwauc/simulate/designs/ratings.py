"""The thresholds at which normal scores are cut into ratings.

Means and standard deviations are (..., 2, *grid), as NumPy's arrays or as traced ones.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jwauc.core.tracing.pytrees import array_library
from jwauc.simulate.designs.reals import special

_HALVINGS = 64
_SCORES = (-3, -2, -1)


def _span(mean: Any, sd: Any) -> tuple[Any, Any]:
    return (mean - 9 * sd).min(_SCORES)[..., None], (mean + 9 * sd).max(_SCORES)[..., None]


def _share_below(cuts: Any, mean: Any, sd: Any) -> Any:
    """Over all markers and both classes."""
    mean, sd = (values.reshape(*values.shape[:-3], 1, -1) for values in (mean, sd))
    ndtr = special(array_library(cuts, mean, sd)).ndtr
    return ndtr((cuts[..., None] - mean) / sd).mean(axis=-1)


def can_cut(mean: np.ndarray, sd: np.ndarray, categories: int) -> bool:
    """It is false where a standard deviation is lost in the rounding of its mean."""
    least, most = _share_below(np.hstack(_span(mean, sd)), mean, sd)
    return least <= 1 / categories and most >= 1 - 1 / categories


def equally_likely(mean: Any, sd: Any, categories: int) -> Any:
    """The thresholds of equally likely categories, by bisection."""
    shape = (*mean.shape[:-3], categories - 1)
    shares = np.broadcast_to(np.arange(1, categories) / categories, shape)

    def excess(cuts: Any) -> Any:
        return _share_below(cuts, mean, sd) - shares

    def halved(_: int, ends: tuple[Any, Any]) -> tuple[Any, Any]:
        low, high = ends
        middle = (low + high) / 2
        too_low = excess(middle) < 0
        return xp.where(too_low, middle, low), xp.where(too_low, high, middle)

    xp = array_library(mean, sd)
    low, high = _span(mean, sd)
    ends = xp.broadcast_to(low, shape), xp.broadcast_to(high, shape)
    if xp is np:
        for step in range(_HALVINGS):
            ends = halved(step, ends)
        return ends[1]
    return lax.custom_root(
        excess,
        ends[0],
        solve=lambda *_: lax.fori_loop(0, _HALVINGS, halved, ends)[1],
        tangent_solve=lambda slope, change: change / slope(jnp.ones_like(change)),
    )


def cuts_below(ratings: Any, cuts: Any) -> Any:
    """For each of these ratings, the normal score above which a rating is at least that."""
    xp = array_library(ratings, cuts)
    ends = [(0, 0)] * (cuts.ndim - 1) + [(1, 1)]
    edges = xp.pad(cuts, ends, constant_values=(-np.inf, np.inf))
    return edges[..., xp.searchsorted(np.arange(1, cuts.shape[-1] + 2), ratings)]
