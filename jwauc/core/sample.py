"""The front door: checked, flattened scores, and how their units belong to subjects."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.kernels.batching import take, totals
from jwauc.core.special import power_of_two
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import pytree, static

SampleWeight = tuple[ArrayLike | None, ArrayLike | None]


@pytree
class Traits:
    """What a design knows of each unit besides its class. None where it has no such thing."""

    stratum: Array | None = None
    exit: Array | None = None
    """The rank of its follow-up. The censorings of lower rank came before it."""
    censored: Array | None = None
    """Whether a unit among the healthy was lost before the horizon, and so is no control."""
    unmarked: Array | None = None
    """A lesion with no mark, or among false marks a unit that stands for the case itself."""
    levels: int = static(0)
    """Strata and ranks are below this. A negative one marks bad input."""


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
    whole: bool = static(False)
    """Whether the weights are known to be whole numbers."""
    uniform: bool = static(False)
    """Whether every marker is known to have the same masses."""
    traits: Traits = Traits()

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

    def summed(self, add: Callable[[Array | None], Array]) -> Array:
        """Sums of the weights that are rounded once, in whatever order `add` takes them.

        An FPR of exactly one half must come out so. The leading bits of the weights add up without
        error, and the error in the sum of the rest is negligible.
        """
        if self.weight is None or self.whole:
            return add(self.weight).astype(self.dtype)
        fixed = lax.stop_gradient(self.weight)
        step = power_of_two(jnp.sum(fixed, axis=-1, keepdims=True)) * jnp.finfo(self.dtype).eps
        leading = jnp.round(fixed / step) * step
        return add(leading) + add(self.weight - leading)

    def total(self) -> Array:
        """Each marker's mass, as a column."""
        if self.weight is not None:
            return self.summed(partial(jnp.sum, axis=-1, keepdims=True))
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
        total = self.divisor()
        scale = power_of_two(lax.stop_gradient(total))
        squares = replace(self, weight=(self.weight / scale) ** 2, whole=False).total()
        return (total / scale) ** 2 / jnp.where(squares > 0, squares, (total / scale) ** 2)

    def times(self, factors: Array) -> "Group":
        """The group with each unit's mass multiplied."""
        weight = self.weigh(factors.astype(self.dtype))
        return replace(self, weight=weight, whole=False, uniform=False)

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

    def unit_mass(self) -> Array:
        return self.weigh(jnp.ones(self.shape, self.dtype))

    def subject_mass(self) -> Array:
        return self.by_subject(self.unit_mass())

    def present(self) -> Array | None:
        """Which subjects each marker has, or None where it has all."""
        return None if self.mass is None else self.subject_mass() > 0

    def rescaled(self) -> "Group":
        """With weights near 1, so that products of their totals cannot overflow."""
        if self.weight is None:
            return self
        largest = lax.stop_gradient(jnp.max(self.weight, axis=-1, keepdims=True))
        # A product, since XLA turns two divisions into one, whose divisor may underflow.
        return replace(self, weight=self.weight * (1 / power_of_two(largest)), whole=False)

    def repeated(self, times: Array) -> "Group":
        """The group with each subject counted so many times."""
        weight = self.weigh(self.by_unit(times.astype(self.dtype)))
        return replace(self, weight=weight, whole=self.whole or self.weight is None)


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

    def rescaled(self) -> "Sample":
        return replace(self, x=self.x.rescaled(), y=self.y.rescaled())

    def flagged(self, status: Array) -> "Sample":
        return replace(self, status=self.status | status)

    @property
    def has_strata(self) -> bool:
        return self.x.traits.stratum is not None

    @property
    def has_follow_up(self) -> bool:
        return self.x.traits.exit is not None

    def emptiness(self) -> Array:
        """The flag of each marker that lacks a class."""
        return flag(((self.x.total() <= 0) | (self.y.total() <= 0))[:, 0], Status.EMPTY_GROUP)

    def split(self, values: Array) -> tuple[Array, Array]:
        """The two groups' parts of an array over all subjects."""
        if self.shared:
            return values, values
        return values[..., : self.x.subjects], values[..., self.x.subjects :]

    def repeated(self, times: Array) -> "Sample":
        """The sample with each subject counted so many times."""
        x_times, y_times = self.split(times)
        return replace(self, x=self.x.repeated(x_times), y=self.y.repeated(y_times))

    def joined(self, parts: tuple[Array, Array]) -> Array:
        """The reverse of `split`, which adds up a shared subject's two parts."""
        return parts[0] + parts[1] if self.shared else jnp.concatenate(parts, axis=-1)

    @property
    def uneven(self) -> bool:
        """Whether subjects may differ in mass, through clusters or sampling weights."""
        return any(group.clustered or group.weight is not None for group in (self.x, self.y))

    @property
    def subjects(self) -> int:
        return self.x.subjects if self.shared else self.x.subjects + self.y.subjects


Prepared = tuple[Array, Array, Sample]


def require_fit(name: str, extra: Array, scores: Array) -> None:
    fits = extra.ndim == scores.ndim and all(
        size in (1, full) for size, full in zip(extra.shape, scores.shape, strict=True)
    )
    if not fits:
        raise ValueError(
            f"{name} has shape {extra.shape}, but its scores have {scores.shape}. It needs the "
            "same number of axes, each of the same size or of size 1."
        )


def checked_mask(name: str, mask: Array, scores: Array) -> Array:
    if mask.dtype != bool:
        raise TypeError(f"{name} must be boolean, True where observed, not {mask.dtype}.")
    require_fit(name, mask, scores)
    return mask


def _flatten(
    name: str,
    scores: Array,
    mask: Array | None,
    weight: Array | None,
    traits: Traits,
    types: tuple[np.dtype, np.dtype],
) -> tuple[Array, Group, Array]:
    common, dtype = types
    if not 1 <= scores.ndim <= 3:
        raise ValueError(
            f"{name} has shape {scores.shape}, but must be (subjects,), (markers, subjects) or "
            "(markers, subjects, units). Batch replicates with jax.vmap."
        )
    uniform = all(v is None or v.ndim <= 1 or len(v) == 1 for v in (mask, weight))
    if mask is not None:
        mask = jnp.broadcast_to(checked_mask(f"{name}_mask", mask, scores), scores.shape)
    if weight is not None:
        require_fit(f"The sample_weight of {name}", weight, scores)
        weight = jnp.broadcast_to(weight, scores.shape).astype(dtype)
    markers, subjects = (1, *scores.shape) if scores.ndim == 1 else scores.shape[:2]
    if markers == 0:
        raise ValueError(f"{name} has shape {scores.shape}, with no markers. It needs one or more.")
    if scores.size == 0:
        subjects = max(subjects, 1)
        scores, weight = jnp.zeros((markers, subjects), scores.dtype), None
        mask = jnp.zeros(scores.shape, bool)
        traits = jax.tree.map(lambda v: jnp.zeros((), v.dtype), traits)

    traits = jax.tree.map(lambda v: jnp.broadcast_to(v, scores.shape).reshape(markers, -1), traits)
    scores = scores.reshape(markers, -1)
    mask = None if mask is None else mask.reshape(scores.shape)
    seen = True if mask is None else mask
    status = flag(jnp.any(jnp.isnan(scores) & seen, axis=-1), Status.NAN_SCORE)
    given, scores = scores, scores.astype(common)
    if given.dtype != common and given.dtype.kind in "iu":
        # XLA may drop a conversion there and back, and one that wraps round returns unharmed.
        limit = 2 ** (jnp.finfo(common).nmant + 1) if common.kind == "f" else jnp.iinfo(common).max
        if limit < jnp.iinfo(given.dtype).max:
            low, high = np.array([max(-limit, jnp.iinfo(given.dtype).min), limit], given.dtype)
            status |= flag(jnp.any(((given < low) | (given > high)) & seen, -1), Status.MIXED_TYPES)
    if weight is not None:
        weight = jnp.where(seen, weight.reshape(scores.shape), 0)
        valid = jnp.isfinite(weight) & (weight >= 0)
        status |= flag(~jnp.all(valid, axis=-1), Status.BAD_PARAMETER)
        weight = jnp.where(valid, weight, 0)
    for codes in (traits.stratum, traits.exit):
        if codes is not None:
            status |= flag(jnp.any((codes < 0) & seen, axis=-1), Status.BAD_PARAMETER)
    traits = jax.tree.map(jnp.abs, traits)
    shape = (markers, scores.shape[1])
    group = Group(mask, weight, None, shape, subjects, shape[1] > subjects, dtype, uniform=uniform)
    return scores, replace(group, traits=traits), status


def score_types(x: Array, y: Array) -> tuple[np.dtype, np.dtype]:
    """The type in which JAX compares these scores, and the precision of results."""
    with jax.numpy_dtype_promotion("standard"):
        common = jnp.result_type(*(float if v.dtype == np.longdouble else v for v in (x, y)))
    if jnp.issubdtype(common, jnp.complexfloating):
        raise TypeError(f"Scores must be real numbers, not {common}.")
    if not jnp.issubdtype(common, jnp.floating):
        return common, jnp.result_type(float)
    common = jnp.dtype(jnp.float64 if common == jnp.float64 else jnp.float32)
    return common, common


def prepare(
    x: Array,
    y: Array,
    x_mask: Array | None = None,
    y_mask: Array | None = None,
    x_weight: Array | None = None,
    y_weight: Array | None = None,
    traits: tuple[Traits, Traits] = (Traits(), Traits()),
    shared: bool = False,
) -> Prepared:
    """Check shapes, and flatten the scores to (markers, units) in one dtype."""
    types = score_types(x, y)
    x_flat, x_group, x_status = _flatten("x", x, x_mask, x_weight, traits[0], types)
    y_flat, y_group, y_status = _flatten("y", y, y_mask, y_weight, traits[1], types)
    if (x.ndim == 1) != (y.ndim == 1) or len(x_flat) != len(y_flat):
        raise ValueError(
            f"x has shape {x.shape} and y {y.shape}, but they need the same markers on their "
            "first axis. Flatten a column with .ravel(), or transpose (subjects, markers) arrays."
        )
    if shared and x_group.subjects != y_group.subjects:
        raise ValueError(
            f"With shared_subjects, x and y need the same subjects, but have {x_group.subjects} "
            f"and {y_group.subjects}. Give each subject a row in both, and mask what it lacks."
        )
    return x_flat, y_flat, Sample(x_group, y_group, x_status | y_status, shared)
