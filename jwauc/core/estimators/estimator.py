"""What inference needs of an estimator: a value, influences, and a run under other masses."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.influence import Influence, Leeway
from jwauc.core.result import Scale
from jwauc.core.sample import Sample
from jwauc.core.status import NO_VALUE, has

Both = tuple[Array, Array]
"""For the diseased, and for the others."""


def on_scale(value: Array, bounds: tuple[Array, Array], status: Array) -> Array:
    """Values from 0 to 1 on the scale that is reported, and NaN where they are undefined."""
    low, high = bounds
    return jnp.where(has(status, NO_VALUE), jnp.nan, low + (high - low) * value)


@dataclass(frozen=True)
class Estimator(ABC):
    """One statistic of each marker of a sample, from 0 to 1. It lives within one trace."""

    sample: Sample
    _: KW_ONLY
    stratified: bool = True
    """Whether the value is of each class apart, so that a bootstrap may fix their sizes."""

    @property
    @abstractmethod
    def value(self) -> Array:
        """As a column, and finite whatever the `status`."""

    @abstractmethod
    def influence(self) -> tuple[Array, Array]:
        """For `sample.x` and `sample.y`: each unit's mass times the value's derivative in it."""

    def present(self) -> tuple[Array | None, Array | None]:
        """The subjects that count in each group, or None where all do."""
        return self.sample.x.present(), self.sample.y.present()

    def masses(self) -> tuple[Array, Array]:
        """How much each subject counts in each group."""
        return self.sample.x.subject_mass(), self.sample.y.subject_mass()

    @property
    def pooled(self) -> bool:
        """Whether the subjects of both groups count as one sample, as for a proportion."""
        return False

    def repeated(self, times: Array) -> Self:
        """The estimator with each subject counted so many times."""
        return replace(self, sample=self.sample.repeated(times))

    @property
    def status(self) -> Array:
        """The flags that make a marker's value undefined."""
        return self.sample.status | self.sample.emptiness()

    def cautions(self) -> Array:
        """The flags that concern its standard error."""
        return jnp.zeros_like(self.sample.status)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """What 0 and 1 become on the scale that is reported."""
        return jnp.zeros((), self.sample.x.dtype), jnp.ones((), self.sample.x.dtype)

    def scale(self) -> Scale:
        return Scale(*self.bounds)

    @property
    def swapped(self) -> bool:
        """Whether `sample.x` holds the healthy units."""
        return False

    def jumps(self) -> bool | Array:
        """Whether each marker's value moves in jumps, which misleads the jackknife."""
        return False

    def bias(self) -> Array:
        """An estimate of each value's bias, as a column."""
        return jnp.zeros_like(self.value)

    def reach(self) -> tuple[ArrayLike, ArrayLike]:
        """The share of each group's subjects that decide the value. A narrow band has few."""
        return 1, 1

    def leeway(self) -> Leeway:
        share = self.value[:, 0]
        low, high = self.bounds
        trials = self.scale().trials
        x_reach, y_reach = (jnp.full_like(share, each) for each in self.reach())
        return Leeway(
            share=share,
            width=jnp.full_like(share, high - low),
            bias=self.bias()[:, 0],
            x_reach=x_reach,
            y_reach=y_reach,
            trials=None if trials is None else trials[1],
        )

    def shifts(self) -> Array | None:
        """How the value moves without each subject, if that is known without running again."""
        return None

    def unbiased(self) -> tuple[Array, Array]:
        """The unbiased covariance and its flags."""
        raise ValueError(
            "The unbiased covariance exists for the AUC alone, with no censoring or strata. Use "
            "the influence, jackknife or bootstrap covariance."
        )

    def summed(self) -> Influence:
        """The influences by subject, on the scale that is reported."""
        x, y = self.sample.x, self.sample.y
        low, high = self.bounds
        x_present, y_present = self.present()
        phi, psi = ((high - low) * part for part in self.influence())
        return Influence(
            x=x.per_subject(x.by_subject(phi)),
            y=y.per_subject(y.by_subject(psi)),
            x_present=x_present,
            y_present=y_present,
            leeway=self.leeway(),
            shared=self.sample.shared,
            uniform=x.uniform and y.uniform,
            pooled=self.pooled,
            masses=self.masses() if self.sample.uneven else None,
            uneven=self.sample.uneven,
            adjusted=self.sample.has_strata,
            count=None if x.count is None else x.count[0],
        )

    def reported(self) -> Array:
        return on_scale(self.value[:, 0], self.bounds, self.status)
