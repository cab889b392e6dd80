"""The front door: checked, flattened scores, and how their units belong to subjects."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.kernels.batching import take, totals
from jwauc.core.pytrees import pytree, static
from jwauc.core.status import Status, flag

SampleWeight = tuple[ArrayLike | None, ArrayLike | None]


@pytree
class Group:
    """The diseased or the healthy units. Every array is (markers, units)."""

    observed: Array | None = None
    """None where everything is."""
    weight: Array | None = None
    """Sampling weights, zero where nothing is observed."""
    subject: Array | None = None
    """Each unit's subject. None where subjects hold equal runs of consecutive units."""
    shape: tuple[int, int] = static((0, 0))
    subjects: int = static(0)
    clustered: bool = static(True)
    """False only if no subject has two units under one marker."""
    dtype: np.dtype = static(None)
    """The precision of results."""

    @property
    def mass(self) -> Array | None:
        """Each unit's mass, or None where all are 1."""
        if self.weight is None and self.observed is not None:
            return self.observed.astype(self.dtype)
        return self.weight

    def weigh(self, values: Array) -> Array:
        """Values times masses, and zero under the mask whatever lies there."""
        values = values if self.observed is None else jnp.where(self.observed, values, 0)
        return values if self.weight is None else values * self.weight

    def total(self) -> Array:
        """Each marker's mass, as a column."""
        if self.weight is not None:
            return jnp.sum(self.weight, axis=-1, keepdims=True)
        if self.observed is not None:
            return jnp.sum(self.observed, -1, jnp.int32, keepdims=True).astype(self.dtype)
        return jnp.full((self.shape[0], 1), self.shape[1], self.dtype)

    def divisor(self) -> Array:
        """`total`, or 1 where that is zero."""
        total = self.total()
        return jnp.where(total > 0, total, 1)

    def effective_size(self) -> Array:
        """Kish's number of equal units that the weighted ones are worth, as a column."""
        if self.weight is None:
            return self.divisor()
        squares = jnp.sum((self.weight / self.divisor()) ** 2, axis=-1, keepdims=True)
        return 1 / jnp.where(squares > 0, squares, 1)

    def mean(self, values: Array) -> Array:
        """Each marker's mass-weighted mean, as a column."""
        return jnp.sum(self.weigh(values), axis=-1, keepdims=True) / self.divisor()

    def by_subject(self, values: Array) -> Array:
        """Sum (markers, units) into (markers, subjects)."""
        if self.subject is not None:
            return totals(values, self.subject, self.subjects)
        return values.reshape(self.shape[0], self.subjects, -1).sum(axis=-1)

    def by_unit(self, values: Array) -> Array:
        """Give each unit its subject's entry of (subjects,)."""
        rows = jnp.broadcast_to(values, (self.shape[0], self.subjects))
        if self.subject is not None:
            return take(rows, self.subject)
        return jnp.repeat(rows, self.shape[1] // self.subjects, axis=-1)

    def subject_mass(self) -> Array:
        return self.by_subject(self.weigh(jnp.ones(self.shape, self.dtype)))

    def present(self) -> Array | None:
        """Which subjects each marker has, or None where it has all."""
        return None if self.mass is None else self.subject_mass() > 0

    def repeated(self, times: Array) -> "Group":
        """The group with each subject counted so many times."""
        return replace(self, weight=self.weigh(self.by_unit(times.astype(self.dtype))))


@pytree
class Sample:
    """Both groups, and what is wrong with each marker's input."""

    x: Group
    y: Group
    status: Array
    shared: bool = static(False)
    """Whether subject i of `x` and subject i of `y` are one subject."""

    def swapped(self) -> "Sample":
        return replace(self, x=self.y, y=self.x)

    def emptiness(self) -> Array:
        """The flag of each marker that lacks a class."""
        return flag(((self.x.total() <= 0) | (self.y.total() <= 0))[:, 0], Status.EMPTY_GROUP)

    def split(self, values: Array) -> tuple[Array, Array]:
        """The two groups' parts of an array over all subjects."""
        if self.shared:
            return values, values
        return values[..., : self.x.subjects], values[..., self.x.subjects :]

    @property
    def subjects(self) -> int:
        return self.x.subjects if self.shared else self.x.subjects + self.y.subjects


Prepared = tuple[Array, Array, Sample]


def as_arrays(*values: Any) -> list[Any]:
    """Turn lists into arrays, which `jit` would otherwise trace number by number."""
    return [v if v is None or isinstance(v, jax.Array) else jnp.asarray(v) for v in values]


def weight_pair(sample_weight: SampleWeight | None) -> list[Array | None]:
    if sample_weight is None:
        return [None, None]
    if not isinstance(sample_weight, tuple | list) or len(sample_weight) != 2:
        raise TypeError("sample_weight must be a pair: (weights for x, weights for y).")
    return as_arrays(*sample_weight)


def _fitted(extra: Array, scores: Array, name: str) -> Array:
    fits = extra.ndim == scores.ndim and all(
        size in (1, full) for size, full in zip(extra.shape, scores.shape, strict=True)
    )
    if not fits:
        raise ValueError(
            f"{name} has shape {extra.shape}, but its scores have {scores.shape}. It needs the "
            "same number of axes, each of the same size or of size 1."
        )
    return jnp.broadcast_to(extra, scores.shape)


def _flatten(
    name: str, scores: Array, mask: Array | None, weight: Array | None, dtype: np.dtype
) -> tuple[Array, Group, Array]:
    if not 1 <= scores.ndim <= 3:
        raise ValueError(
            f"{name} has shape {scores.shape}, but must be (subjects,), (markers, subjects) or "
            "(markers, subjects, units). Batch replicates with jax.vmap."
        )
    if mask is not None:
        if mask.dtype != bool:
            raise TypeError(f"{name}_mask must be boolean, True where observed, not {mask.dtype}.")
        mask = _fitted(mask, scores, f"{name}_mask")
    if weight is not None:
        weight = _fitted(weight, scores, f"The sample_weight of {name}").astype(dtype)
    markers, subjects = (1, *scores.shape) if scores.ndim == 1 else scores.shape[:2]
    if markers == 0:
        raise ValueError(f"{name} has shape {scores.shape}, with no markers. It needs one or more.")
    if scores.size == 0:
        subjects = max(subjects, 1)
        scores, weight = jnp.zeros((markers, subjects), scores.dtype), None
        mask = jnp.zeros(scores.shape, bool)

    scores = scores.reshape(markers, -1)
    mask = None if mask is None else mask.reshape(scores.shape)
    seen = True if mask is None else mask
    status = flag(jnp.any(jnp.isnan(scores) & seen, axis=-1), Status.NAN_SCORE)
    if weight is not None:
        weight = jnp.where(seen, weight.reshape(scores.shape), 0)
        valid = jnp.isfinite(weight) & (weight >= 0)
        status |= flag(~jnp.all(valid, axis=-1), Status.BAD_PARAMETER)
        weight = jnp.where(valid, weight, 0)
    shape = (markers, scores.shape[1])
    return scores, Group(mask, weight, None, shape, subjects, shape[1] > subjects, dtype), status


def prepare(
    x: Array,
    y: Array,
    x_mask: Array | None = None,
    y_mask: Array | None = None,
    x_weight: Array | None = None,
    y_weight: Array | None = None,
    shared: bool = False,
) -> Prepared:
    """Check shapes, and flatten the scores to (markers, units) in one dtype."""
    with jax.numpy_dtype_promotion("standard"):
        common = jnp.result_type(x, y)
    if jnp.issubdtype(common, jnp.complexfloating):
        raise TypeError(f"Scores must be real numbers, not {common}.")
    if jnp.issubdtype(common, jnp.floating):
        common = dtype = jnp.dtype(jnp.float64 if common == jnp.float64 else jnp.float32)
    else:
        dtype = jnp.result_type(float)
    x_flat, x_group, x_status = _flatten("x", x.astype(common), x_mask, x_weight, dtype)
    y_flat, y_group, y_status = _flatten("y", y.astype(common), y_mask, y_weight, dtype)
    if (x.ndim == 1) != (y.ndim == 1) or len(x_flat) != len(y_flat):
        raise ValueError(
            f"x has shape {x.shape} and y {y.shape}, but they need the same markers on their "
            "first axis. Transpose (subjects, markers) arrays."
        )
    if shared and x_group.subjects != y_group.subjects:
        raise ValueError(
            f"With shared_subjects, x and y need the same subjects, but have {x_group.subjects} "
            f"and {y_group.subjects}. Give each subject a row in both, and mask what it lacks."
        )
    return x_flat, y_flat, Sample(x_group, y_group, x_status | y_status, shared)
