"""A sample: the diseased and the healthy units, their masses, and the subjects they belong to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jwauc.core.kernels.batching import take, totals
from jwauc.core.special import power_of_two, ratio
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import pytree, static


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
    count: Array | None = None
    """One row: how many subjects each unit stands for. The weights are then in proportion to it."""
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

    @classmethod
    def numbered(cls, subject: Array, subjects: int, dtype: DTypeLike, **fields: Any) -> "Group":
        """Units that are checked already, each with its subject's number below `subjects`."""
        markers, units = subject.shape
        shape = markers, units
        return cls(subject=subject, shape=shape, subjects=subjects, dtype=np.dtype(dtype), **fields)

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
        squares = self.per_subject((self.weight / scale) ** 2)
        squares = replace(self, weight=squares, whole=False).total()
        return (total / scale) ** 2 / jnp.where(squares > 0, squares, (total / scale) ** 2)

    def per_subject(self, values: Array) -> Array:
        """Each unit's value, shared out among the subjects that it stands for."""
        return values if self.count is None else ratio(values, self.count)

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

    @classmethod
    def of(cls, x: Group, y: Group, *, shared: bool) -> "Sample":
        """From groups in which nothing is wrong."""
        return cls(x, y, np.zeros(x.shape[0], np.int32), shared)  # type: ignore[arg-type]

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
        if self.x.count is not None:
            return False
        return any(group.clustered or group.weight is not None for group in (self.x, self.y))

    @property
    def subjects(self) -> int:
        return self.x.subjects if self.shared else self.x.subjects + self.y.subjects


class Prepared(NamedTuple):
    """Scores as (markers, units) in one type, with their sample."""

    x: Array
    y: Array
    sample: Sample
