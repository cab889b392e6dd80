"""From yes/no calls to a rate and the influence of each unit."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.estimators.estimator import Both, Estimator
from jwauc.core.result import Scale
from jwauc.core.sample import Sample
from jwauc.core.special import power_of_two, ratio
from jwauc.core.status import Status, flag


def places(threshold: ArrayLike, markers: int) -> np.ndarray:
    """For each marker, its place among the thresholds."""
    shape = np.shape(threshold)
    count = max(shape, default=1)
    if len(shape) > 1 or count == 0 or markers % count:
        raise ValueError(
            f"threshold has shape {shape}. Give one number, or one for each of {markers} "
            "markers. For a grid of thresholds use jax.vmap, and for one a score pass the "
            "calls as boolean scores."
        )
    return np.arange(markers) // (markers // count)


def as_column(threshold: ArrayLike, markers: int) -> Array:
    given = jnp.ravel(threshold)
    return jnp.repeat(given, len(places(threshold, markers)) // len(given))[:, None]


def called(scores: Array, threshold: ArrayLike | None, dtype: np.dtype) -> Array:
    """Which of (markers, units) are positive. Without a threshold they are calls already."""
    if threshold is None:
        return scores
    column = as_column(threshold, len(scores))
    if scores.dtype.kind == column.dtype.kind == "i":
        dtype = max(scores.dtype, column.dtype, key=lambda each: each.itemsize)
    return scores.astype(dtype) >= column.astype(dtype)


def for_calls(sample: Sample) -> Sample:
    """The sample as `Calls` needs it."""
    # A rate may do without a class, so only its own denominator says whether it is empty.
    sample = replace(sample, status=sample.status & ~Status.EMPTY_GROUP.value)
    if sample.x.weight is None and sample.y.weight is None:
        return sample
    # One scale for both classes, so that squared totals cannot overflow.
    x_mass, y_mass = sample.x.unit_mass(), sample.y.unit_mass()
    largest = jnp.maximum(*(jnp.max(mass, axis=-1, keepdims=True) for mass in (x_mass, y_mass)))
    scale = 1 / power_of_two(lax.stop_gradient(largest))
    return replace(
        sample,
        x=replace(sample.x, weight=x_mass * scale, whole=False),
        y=replace(sample.y, weight=y_mass * scale, whole=False),
    )


def _total(values: Both) -> Array:
    x, y = (jnp.sum(each, axis=-1, keepdims=True) for each in values)
    return x + y


@dataclass(frozen=True)
class Calls(Estimator):
    """A ratio of sums over units. Its subjects are those with a unit in the denominator."""

    called: Both
    """Whether each unit is called positive, or the chance that it is."""
    cells: Array
    """What a TP, an FN, an FP and a TN add to the numerator and to the denominator: (2, 4)."""

    def _masses(self, row: int) -> Both:
        """What each unit adds to the numerator (row 0) or the denominator."""
        x, y = (called.astype(self.cells.dtype) for called in self.called)
        tp, fn, fp, tn = self.cells[row]
        return self.sample.x.weigh(fn + (tp - fn) * x), self.sample.y.weigh(tn + (fp - tn) * y)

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

    @property
    def pooled(self) -> bool:
        return True

    def scale(self) -> Scale:
        below = self._masses(1)
        x, y = self._by_subject(below)
        of_subjects = (x * (x + y), y * (x + y)) if self.sample.shared else (x * x, y * y)
        of_units = self.sample.x.weigh(below[0]), self.sample.y.weigh(below[1])
        share = self.sample.x.per_subject
        sums = [_total((share(first), share(second))) for first, second in (of_subjects, of_units)]
        squares = jnp.concatenate(sums, axis=1)
        return Scale(*self.bounds, trials=ratio(self.denominator**2, squares).T)

    def shifts(self) -> Array:
        own = self.sample.joined(self._by_subject(self.influence()))
        below = self.sample.joined(self._by_subject(self._masses(1)))
        return ratio(-own * self.denominator, self.denominator - below)
