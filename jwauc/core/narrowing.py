"""Scores in a type that JAX can hold, without losing what a metric needs of them."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from jwauc.core.estimators.calls import places
from jwauc.core.metrics import Metric
from jwauc.core.sides import Given, Sides, checked_mask, score_types
from jwauc.core.tracing.pytrees import is_traced

Narrowing = Callable[[Sides], tuple[np.ndarray, np.ndarray]]
"""From concrete scores of both classes to scores that JAX can hold."""
_FAR = 1024
"""Scores this many times their range from zero keep fewer than 14 bits of it in float32."""


def _exactly(x: Given, y: Given) -> np.ndarray:
    """Both classes' scores end to end, in a type that holds them all."""
    large = any(side.dtype.kind in "iu" and side.dtype.itemsize == 8 for side in (x, y))
    large |= np.longdouble in (x.dtype, y.dtype)
    kind = x.dtype if x.dtype == y.dtype else np.longdouble if large else np.float64
    return np.concatenate([np.asarray(side, kind).ravel() for side in (x, y)])


def ranked(sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The scores in JAX's type, or their ranks if that would tie them or change their order."""
    x, y = sides.x.scores, sides.y.scores
    common, precision = score_types(x, y)
    values = _exactly(x, y)
    wide = np.sort(values)
    with np.errstate(over="ignore", invalid="ignore"):
        keys = values.astype(common)
        narrow = wide.astype(common)
    if not np.array_equal(narrow[1:] > narrow[:-1], wide[1:] > wide[:-1]):
        ranks = np.unique(values, return_inverse=True)[1]
        # Positive floats are in the order of their bits, so float32 has room for every rank.
        keys = (ranks + 2**23).astype(np.int32).view(np.float32).astype(precision)
        keys[np.isnan(values)] = np.nan
    return keys[: x.size].reshape(x.shape), keys[x.size :].reshape(y.shape)


def rounded(sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The scores as floats."""
    x, y = sides.x.scores, sides.y.scores
    _, precision = score_types(x, y)
    with np.errstate(over="ignore"):
        return np.asarray(x, precision), np.asarray(y, precision)


def _markers(scores: Given) -> int:
    return len(scores) if scores.ndim > 1 else 1


def _beside(threshold: Given, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The scores as floats, each on its own side of the threshold."""

    def kept(given: Given, floats: np.ndarray) -> np.ndarray:
        cut = np.ravel(threshold)[places(threshold, _markers(given))]
        cut = cut.reshape(-1, *[1] * (given.ndim - 1))
        below = np.nextafter(cut.astype(floats.dtype), floats.dtype.type(-np.inf))
        return np.where(np.asarray(given) < cut, np.minimum(floats, below), floats)

    x, y = rounded(sides)
    return kept(sides.x.scores, x), kept(sides.y.scores, y)


def narrowing_for(metric: Metric) -> Narrowing:
    if not metric.needs_threshold:
        return ranked
    if metric.threshold is None or is_traced(metric) or isinstance(metric.threshold, Array):
        return rounded
    return partial(_beside, metric.threshold)


def _origin(sides: Sides, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each row of the scores, its lowest if they lie far from zero, and otherwise zero."""

    def seen(name: str, mask: Given, scores: Given) -> np.ndarray:
        known = True if mask is None or is_traced(mask) else checked_mask(name, mask, scores)
        return np.isfinite(scores) & known

    def rows(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.hstack([each.reshape(_markers(each), -1) for each in (first, second)])

    both = rows(x, y)
    used = rows(seen("x_mask", sides.x.mask, x), seen("y_mask", sides.y.mask, y))
    low = both.min(axis=1, keepdims=True, where=used, initial=np.inf)
    high = both.max(axis=1, keepdims=True, where=used, initial=-np.inf)
    return np.where((low <= high) & (np.abs(low) > _FAR * (high - low)), low, 0)


def centred(sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The scores as floats. A marker far from zero is moved there, which keeps its differences."""
    _, precision = score_types(sides.x.scores, sides.y.scores)
    x, y = (np.asarray(side.scores, np.longdouble) for side in (sides.x, sides.y))
    if x.size and y.size and _markers(x) == _markers(y):
        origin = _origin(sides, x, y)
        x, y = ((each.reshape(len(origin), -1) - origin).reshape(each.shape) for each in (x, y))
    with np.errstate(over="ignore"):
        return x.astype(precision), y.astype(precision)


def for_jax(sides: Sides, narrow: Narrowing) -> Sides:
    """With scores that lose nothing when JAX takes them."""
    x, y = sides.x.scores, sides.y.scores
    if x.dtype == y.dtype == jax.dtypes.canonicalize_dtype(x.dtype) != np.longdouble:
        return sides
    if not is_traced(x, y):
        return sides.with_scores(*narrow(sides))
    for scores in (x, y):
        kept = jax.dtypes.canonicalize_dtype(scores.dtype)
        if scores.dtype != kept and kept.kind in "iu" and np.any(scores.astype(kept) != scores):
            raise ValueError(
                f"Scores of type {scores.dtype} do not fit in {kept}, and cannot be ranked beside "
                "traced ones. Rank them first, or turn on jax_enable_x64."
            )
    return sides
