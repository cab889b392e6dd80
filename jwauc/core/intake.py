"""A user's scores on their way to JAX, which would drop NumPy's masks and narrow 64-bit numbers."""

from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.core.estimators.calls import places
from jwauc.core.metrics import Metric
from jwauc.core.mistakes import require_markers_first, require_scores
from jwauc.core.sample import SampleWeight, checked_mask, score_types
from jwauc.core.tracing.pytrees import is_traced, on_host

Given = Any
"""A JAX array, a NumPy one that JAX has not seen yet, or None."""
Narrowing = Callable[[Given, Given, Given, Given], tuple[np.ndarray, np.ndarray]]
"""From both classes' concrete scores and their masks to scores that JAX can hold."""
_FAR = 1024
"""Scores this many times their range from zero keep fewer than 14 bits of it in float32."""


def _unmasked(values: Any) -> tuple[Any, Any]:
    """Nested lists or an array with zero where NumPy's masks hide, and those masks, or None."""
    if isinstance(values, np.ma.MaskedArray):
        return values.filled(0), np.ma.getmaskarray(values)
    if not isinstance(values, list | tuple) or set(map(type, values)) <= {int, float, bool}:
        return values, None
    parts = [_unmasked(part) for part in values]
    if all(hidden is None for _, hidden in parts):
        return values, None
    hidden = [np.zeros(np.shape(part), bool) if own is None else own for part, own in parts]
    return [part for part, _ in parts], hidden


def as_given(name: str, values: Any) -> tuple[Given, np.ndarray | None]:
    """One array, since `jit` would trace a list number by number, and where it is not masked."""
    if values is None or isinstance(values, Array):
        return values, None
    try:
        values, hidden = _unmasked(values)
        array = jnp.asarray(values) if is_traced(values) else np.asarray(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} has rows of unequal length. Pad them with jwauc.pad.") from error
    if array.dtype.kind not in "biufcV":
        raise TypeError(
            f"{name} must hold numbers, not {array.dtype}. For lists with None, use jwauc.pad."
        )
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder())
    return array, None if hidden is None else ~np.asarray(hidden)


def joined(name: str, mask: Any, scores: Given, *unmasked: np.ndarray | None) -> Given:
    """The mask that was given, less what masked arrays hide."""
    mask = as_given(name, mask)[0]
    for own in unmasked:
        if own is not None:
            mask = own if mask is None else on_host(checked_mask(name, mask, scores)) & own
    return mask


def _exactly(x: Given, y: Given) -> np.ndarray:
    """Both classes' scores end to end, in a type that holds them all."""
    large = any(side.dtype.kind in "iu" and side.dtype.itemsize == 8 for side in (x, y))
    large |= np.longdouble in (x.dtype, y.dtype)
    kind = x.dtype if x.dtype == y.dtype else np.longdouble if large else np.float64
    return np.concatenate([np.asarray(side, kind).ravel() for side in (x, y)])


def ranked(x: Given, y: Given, *_: Given) -> tuple[np.ndarray, np.ndarray]:
    """The scores in JAX's type, or their ranks if that would tie them or change their order."""
    (common, precision), values = score_types(x, y), _exactly(x, y)
    wide = np.sort(values)
    with np.errstate(over="ignore", invalid="ignore"):
        keys, narrow = values.astype(common), wide.astype(common)
    if not np.array_equal(narrow[1:] > narrow[:-1], wide[1:] > wide[:-1]):
        ranks = np.unique(values, return_inverse=True)[1]
        # Positive floats are in the order of their bits, so float32 has room for every rank.
        keys = (ranks + 2**23).astype(np.int32).view(np.float32).astype(precision)
        keys[np.isnan(values)] = np.nan
    return keys[: x.size].reshape(x.shape), keys[x.size :].reshape(y.shape)


def rounded(x: Given, y: Given, *_: Given) -> tuple[np.ndarray, np.ndarray]:
    """The scores as floats."""
    precision = score_types(x, y)[1]
    with np.errstate(over="ignore"):
        return np.asarray(x, precision), np.asarray(y, precision)


def narrowing_for(metric: Metric) -> Narrowing:
    """Ranks, or for a rate the scores as floats, each on its own side of the threshold."""
    if not metric.needs_threshold:
        return ranked

    def narrow(x: Given, y: Given, *_: Given) -> tuple[np.ndarray, np.ndarray]:
        if metric.threshold is None or is_traced(metric) or isinstance(metric.threshold, Array):
            return rounded(x, y)
        sides = []
        for given, kept in zip((x, y), rounded(x, y), strict=True):
            cut = np.ravel(metric.threshold)[
                places(metric.threshold, len(given) if given.ndim > 1 else 1)
            ]
            cut = cut.reshape(-1, *[1] * (given.ndim - 1))
            below = np.nextafter(cut.astype(kept.dtype), kept.dtype.type(-np.inf))
            sides.append(np.where(np.asarray(given) < cut, np.minimum(kept, below), kept))
        return sides[0], sides[1]

    return narrow


def centred(x: Given, y: Given, x_mask: Given, y_mask: Given) -> tuple[np.ndarray, np.ndarray]:
    """The scores as floats. A marker far from zero is moved there, which keeps its differences."""
    precision = score_types(x, y)[1]
    sides: list[Given] = [np.atleast_1d(np.asarray(side, np.longdouble)) for side in (x, y)]
    markers = len(x) if x.ndim > 1 else 1
    if x.size and y.size and markers == (len(y) if y.ndim > 1 else 1):
        rows, seen = [], []
        for name, side, mask in zip(("x_mask", "y_mask"), sides, (x_mask, y_mask), strict=True):
            known = True if mask is None or is_traced(mask) else checked_mask(name, mask, side)
            seen.append((np.isfinite(side) & known).reshape(markers, -1))
            rows.append(side.reshape(markers, -1))
        both, used = np.hstack(rows), np.hstack(seen)
        low = both.min(axis=1, keepdims=True, where=used, initial=np.inf)
        high = both.max(axis=1, keepdims=True, where=used, initial=-np.inf)
        origin = np.where((low <= high) & (np.abs(low) > _FAR * (high - low)), low, 0)
        sides = [row - origin for row in rows]
    with np.errstate(over="ignore"):
        kept = [side.astype(precision) for side in sides]
    return kept[0].reshape(x.shape), kept[1].reshape(y.shape)


def for_jax(x: Given, y: Given, x_mask: Given, y_mask: Given, narrow: Narrowing) -> list[Given]:
    """Scores that lose nothing when JAX takes them."""
    if x.dtype == y.dtype == jax.dtypes.canonicalize_dtype(x.dtype) != np.longdouble:
        return [x, y]
    if not is_traced(x, y):
        return list(narrow(x, y, x_mask, y_mask))
    for side in (x, y):
        kept = jax.dtypes.canonicalize_dtype(side.dtype)
        if side.dtype != kept and kept.kind in "iu" and np.any(side.astype(kept) != side):
            raise ValueError(
                f"Scores of type {side.dtype} do not fit in {kept}, and cannot be ranked beside "
                "traced ones. Rank them first, or turn on jax_enable_x64."
            )
    return [x, y]


def intake(
    x: Any,
    y: Any,
    x_mask: Any,
    y_mask: Any,
    sample_weight: SampleWeight | None = None,
    narrow: Narrowing = ranked,
    trusted: bool = False,
) -> list[Given]:
    """The arguments of `prepare`, from lists, masked arrays or arrays of any library.

    Unless they are `trusted`, arrays that look like a mistake are refused.
    """
    if is_dataclass(y):
        raise TypeError(
            f"y must hold the healthy scores here. Only estimate and wauc take {type(y).__name__}."
        )
    sample_weight = (None, None) if sample_weight is None else sample_weight
    if not isinstance(sample_weight, tuple | list) or len(sample_weight) != 2:
        raise TypeError("sample_weight must be a pair: (weights for x, weights for y).")
    scores, masks, weights = [], [], []
    for name, *given in zip("xy", (x, y), (x_mask, y_mask), sample_weight, strict=True):
        (side, unmasked), (weight, weighed) = (
            as_given(name, given[0]),
            as_given("A weight", given[2]),
        )
        if side is None:
            raise TypeError(f"{name} must hold scores, not None.")
        scores.append(side)
        masks.append(joined(f"{name}_mask", given[1], side, unmasked, weighed))
        weights.append(weight.astype(float) if isinstance(weight, np.ndarray) else weight)
    if not trusted:
        require_markers_first(*scores)
        if masks[0] is None and masks[1] is None:
            require_scores(*scores)
    return [*for_jax(scores[0], scores[1], masks[0], masks[1], narrow), *masks, *weights]
