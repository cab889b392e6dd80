"""Any estimator at a horizon, with Kaplan-Meier weights for censoring."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.estimators.estimator import Both, Estimator
from jwauc.core.influence import Influence, Leeway
from jwauc.core.kernels.batching import take
from jwauc.core.kernels.ranks import histogram
from jwauc.core.result import Scale
from jwauc.core.sample import Sample
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def _later(values: Array) -> Array:
    """At each time, the sum over the times after it."""
    return jnp.pad(lax.cumsum(values, axis=1, reverse=True)[:, 1:], ((0, 0), (0, 1)))


def _earlier(values: Array) -> Array:
    return jnp.pad(lax.cumsum(values, axis=1)[:, :-1], ((0, 0), (1, 0)))


@dataclass(frozen=True)
class KaplanMeier:
    """The course of censoring in a sample. Events leave before censorings at the same time."""

    sample: Sample

    @property
    def exits(self) -> Both:
        x, y = self.sample.x.traits.exit, self.sample.y.traits.exit
        assert x is not None
        assert y is not None
        return x, y

    @property
    def censored(self) -> Array:
        return jnp.asarray(self.sample.y.traits.censored)

    def _by_time(self, values: Array, side: int) -> Array:
        return histogram(values, self.exits[side], self.sample.y.traits.levels)

    def _after(self, values: Both) -> Array:
        return _later(self._by_time(values[0], 0) + self._by_time(values[1], 1))

    @cached_property
    def lost(self) -> Array:
        """The mass that is censored at each time."""
        return self._by_time(jnp.where(self.censored, self.sample.y.unit_mass(), 0), 1)

    @cached_property
    def staying(self) -> Array:
        """The mass that is followed beyond each time."""
        return self._after((self.sample.x.unit_mass(), self.sample.y.unit_mass()))

    def weighted(self) -> Sample:
        """Cases and controls, each over its chance of having stayed uncensored."""
        inverse = jnp.exp(_earlier(jnp.log1p(ratio(self.lost, self.staying))))
        x, y = (take(inverse, exit) for exit in self.exits)
        sample = self.sample
        return replace(sample, x=sample.x.times(x), y=sample.y.times(y * ~self.censored))

    def through_weights(self, influence: Both) -> Both:
        """What each unit adds to its influence by moving the weights of the others."""
        pull = ratio(self._after(influence), self.staying + self.lost)
        at_risk = _earlier(pull * ratio(self.lost, self.staying))
        x, y = (-take(at_risk, exit) for exit in self.exits)
        y += jnp.where(self.censored, take(pull, self.exits[1]), 0)
        return self.sample.x.weigh(x), self.sample.y.weigh(y)


@dataclass(frozen=True)
class Censored(Estimator):
    """The cumulative/dynamic form of an estimator. `sample.y` holds the censored units too."""

    make: Callable[[Sample], Estimator]

    @cached_property
    def course(self) -> KaplanMeier:
        return KaplanMeier(self.sample)

    @cached_property
    def known(self) -> Estimator:
        """The estimator that takes the weights as known."""
        return self.make(self.course.weighted())

    def _in_order(self, pair: tuple) -> tuple:
        return pair[::-1] if self.known.swapped else pair

    @property
    def value(self) -> Array:
        return self.known.value

    def influence(self) -> Both:
        phi, psi = direct = self._in_order(self.known.influence())
        x, y = self.course.through_weights(direct)
        return phi + x, psi + y

    def present(self) -> tuple[Array | None, Array | None]:
        return self._in_order(self.known.present())

    def masses(self) -> Both:
        return self._in_order(self.known.masses())

    @property
    def pooled(self) -> bool:
        return self.known.pooled

    @cached_property
    def status(self) -> Array:
        ended = jnp.any((self.course.lost > 0) & (self.course.staying <= 0), axis=1)
        return self.known.status | flag(ended, Status.EMPTY_GROUP)

    def cautions(self) -> Array:
        return self.known.cautions()

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.known.bounds

    def scale(self) -> Scale:
        return self.known.scale()

    def jumps(self) -> bool | Array:
        return self.known.jumps()

    def leeway(self) -> Leeway:
        leeway = self.known.leeway()
        return leeway.swapped() if self.known.swapped else leeway

    def summed(self) -> Influence:
        sample = self.sample
        everyone = sample.joined((sample.x.subject_mass(), sample.y.subject_mass())) > 0
        return replace(super().summed(), masses=self.masses(), sampled=everyone, uniform=False)
