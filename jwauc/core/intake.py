"""A user's scores on their way to JAX: from lists, masked arrays or any library's arrays."""

from dataclasses import is_dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.mistakes import require_markers_first, require_scores
from jwauc.core.narrowing import Narrowing, for_jax
from jwauc.core.sides import Given, Side, Sides, checked_mask
from jwauc.core.tracing.pytrees import array_library, is_traced, on_host

SampleWeight = tuple[ArrayLike | None, ArrayLike | None]


class Arrays(NamedTuple):
    """What a user gave to `estimate`, under its names."""

    x: Any
    y: Any
    x_mask: Any = None
    y_mask: Any = None
    sample_weight: Any = None
    strata: Any = None
    shared_subjects: bool = False
    as_given: bool = True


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
        array = array_library(values).asarray(values)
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


def numbered(subject: Any, name: str = "subject") -> Given:
    """Whole numbers for ids of any kind."""
    if subject is None:
        return None
    if is_traced(subject):
        subject = jnp.asarray(subject)
        if subject.dtype.kind not in "biu":
            raise TypeError(f"Under jit, {name} must hold integers, not {subject.dtype}.")
        return subject
    ids = np.asarray(subject)
    try:
        names, numbers = np.unique(ids, return_inverse=True)
        whole = not (np.ma.is_masked(subject) or any(n is None or n != n for n in names))
    except TypeError:
        whole = False
    if not whole:
        raise ValueError(f"{name} has missing ids, or ids of mixed types. Give each score an id.")
    return numbers.reshape(ids.shape).astype(np.int32)


def as_weight(weight: Given) -> Given:
    return weight.astype(float) if isinstance(weight, np.ndarray) else weight


def _side(name: str, scores: Any, mask: Any, weight: Any) -> Side:
    scores, scored = as_given(name, scores)
    weight, weighed = as_given("A weight", weight)
    if scores is None:
        raise TypeError(f"{name} must hold scores, not None.")
    return Side(scores, joined(f"{name}_mask", mask, scores, scored, weighed), as_weight(weight))


def two_classes(given: Arrays, narrow: Narrowing) -> Sides:
    """Diseased and healthy scores. Unless `as_given`, what looks like a mistake is refused."""
    if is_dataclass(given.y):
        raise TypeError(f"y must hold the healthy scores here, not {type(given.y).__name__}.")
    weights = (None, None) if given.sample_weight is None else given.sample_weight
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise TypeError("sample_weight must be a pair: (weights for x, weights for y).")
    x_weight, y_weight = weights
    x = _side("x", given.x, given.x_mask, x_weight)
    y = _side("y", given.y, given.y_mask, y_weight)
    if not given.as_given:
        require_markers_first(x.scores, y.scores)
        if x.mask is None and y.mask is None:
            require_scores(x.scores, y.scores)
    return for_jax(Sides(x, y, shared=bool(given.shared_subjects)), narrow)
