"""From yes/no calls to a rate and the influence of each unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.estimators.estimator import Estimator
from jwauc.core.metrics.rates import Rate
from jwauc.core.sample import Sample
from jwauc.core.special import power_of_two, ratio
from jwauc.core.status import Status, flag

Both = tuple[Array, Array]
"""For the diseased and the healthy."""


def _called(scores: Array, rate: Rate, dtype: np.dtype) -> Array:
    if rate.threshold is None:
        if scores.dtype != bool:
            raise ValueError(
                f"Scores of type {scores.dtype} need a threshold, as in Rate({rate.kind!r}, 0.5). "
                "Only boolean scores are calls already."
            )
        return scores
    given = jnp.ravel(rate.threshold)
    column = jnp.repeat(given, len(rate.places(len(scores))) // len(given))[:, None]
    if scores.dtype.kind == column.dtype.kind == "i":
        dtype = max(scores.dtype, column.dtype, key=lambda each: each.itemsize)
    return scores.astype(dtype) >= column.astype(dtype)


def _total(values: Both) -> Array:
    x, y = (jnp.sum(each, axis=-1, keepdims=True) for each in values)
    return x + y


@dataclass(frozen=True)
class Calls(Estimator):
    """A ratio of sums over units. Its subjects are those with a unit in the denominator."""

    called: Both
    cells: Array
    """(2, 4), as in `CELLS`."""

    @classmethod
    def of(cls, x: Array, y: Array, sample: Sample, rate: Rate) -> Self:
        dtype, both = sample.x.dtype, all(rate.classes)
        # A rate may do without a class, so only its own denominator says whether it is empty.
        status = sample.status & ~Status.EMPTY_GROUP.value
        status |= flag(jnp.logical_not(rate.is_valid()), Status.BAD_PARAMETER)
        groups = sample.x, sample.y
        if any(group.weight is not None for group in groups):
            # One scale for both classes, so that squared totals cannot overflow.
            masses = [group.unit_mass() for group in groups]
            largest = jnp.maximum(*(jnp.max(mass, axis=-1, keepdims=True) for mass in masses))
            scale = 1 / power_of_two(lax.stop_gradient(largest))
            x_group, y_group = (
                replace(group, weight=mass * scale, whole=False)
                for group, mass in zip(groups, masses, strict=True)
            )
            sample = replace(sample, x=x_group, y=y_group)
        called = _called(x, rate, dtype), _called(y, rate, dtype)
        cells = jnp.asarray(rate.cells, dtype)
        return cls(replace(sample, status=status), called, cells, stratified=not both)

    def _masses(self, row: int) -> Both:
        """What each unit adds to the numerator (row 0) or the denominator."""
        (x, y), (tp, fn, fp, tn) = self.called, self.cells[row]
        return self.sample.x.weigh(jnp.where(x, tp, fn)), self.sample.y.weigh(jnp.where(y, fp, tn))

    @cached_property
    def denominator(self) -> Array:
        return _total(self._masses(1))

    @cached_property
    def value(self) -> Array:
        return ratio(_total(self._masses(0)), self.denominator)

    @cached_property
    def status(self) -> Array:
        return self.sample.status | flag(self.denominator[:, 0] <= 0, Status.EMPTY_GROUP)

    def influence(self) -> Both:
        x, y = (
            ratio(above - self.value * below, self.denominator)
            for above, below in zip(self._masses(0), self._masses(1), strict=True)
        )
        return x, y

    def _by_subject(self, values: Both) -> Both:
        return self.sample.x.by_subject(values[0]), self.sample.y.by_subject(values[1])

    def masses(self) -> Both:
        return self._by_subject(self._masses(1))

    def present(self) -> Both:
        x, y = self.masses()
        return x > 0, y > 0

    def trials(self) -> Array:
        groups, below = (self.sample.x, self.sample.y), self._masses(1)
        x, y = self._by_subject(below)
        of_subjects = _total((x * (x + y), y * (x + y)) if self.sample.shared else (x * x, y * y))
        x, y = (group.weigh(own) for group, own in zip(groups, below, strict=True))
        squares = jnp.concatenate([of_subjects, _total((x, y))], axis=1)
        return ratio(self.denominator**2, squares).T

    def shifts(self) -> Array:
        """How the value moves without each subject."""
        parts = self.influence(), self._masses(1)
        own, below = (self.sample.joined(self._by_subject(part)) for part in parts)
        return ratio(-own * self.denominator, self.denominator - below)
