"""The covariate-adjusted weighted AUC: each diseased score is placed in its own stratum."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.options import Ties
from jwauc.core.estimators.placement import Placements, at_most
from jwauc.core.kernels.batching import take
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.kernels.ranks import histogram
from jwauc.core.metrics import Metric, PointMass
from jwauc.core.sample import Group, Sample
from jwauc.core.slope import densities
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def _strata(group: Group) -> Array:
    return jnp.asarray(group.traits.stratum)


def _sums(group: Group, values: Array) -> Array:
    """(markers, strata)."""
    return histogram(values, _strata(group), group.traits.levels)


@dataclass(frozen=True)
class Adjusted(Placements):
    """Its ranking is `Within` strata. Placements are shares of a stratum, so `n` is 1.

    A resample may leave a stratum with no healthy unit. Its diseased units then take no part.
    """

    @classmethod
    def of(cls, ranking: Ranking, sample: Sample, metric: Metric, ties: Ties) -> Self:
        x, y = sample.x, sample.y
        placed = super().of(ranking, sample, metric, ties)
        alone = jnp.any((placed.sizes[0] <= 0) & (x.unit_mass() > 0), axis=1)
        status = sample.status | flag(alone & (y.total()[:, 0] > 0), Status.EMPTY_STRATUM)
        return replace(placed, sample=replace(placed.sample, status=status))

    @cached_property
    def n(self) -> Array:
        return jnp.ones_like(self.sample.y.total())

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """For each diseased and each healthy unit, the healthy mass in its stratum."""
        x, y = self.sample.x, self.sample.y
        if y.weight is None:
            totals = _sums(y, y.weigh(jnp.ones(y.shape, jnp.int32))).astype(y.dtype)
        else:
            totals = y.summed(partial(_sums, y))
        return take(totals, _strata(x)), take(totals, _strata(y))

    @cached_property
    def diseased(self) -> Group:
        return self.sample.x.times(self.sizes[0] > 0)

    def _share(self, ranking: Ranking, size: Array, ties: bool) -> Array:
        y = self.sample.y
        count = y.summed(partial(ranking.above, ties=ties))
        if y.weight is not None:
            # A count is a difference of two sums, whose rounding is all that is left of a zero.
            none = count < y.total() * jnp.finfo(y.dtype).eps ** 1.5
            count = at_most(count - lax.stop_gradient(jnp.where(none, count, 0)), size)
        return ratio(count, size)

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        ge = self._share(self.ranking, self.sizes[0], True)
        return ge if self.ties == "strict" else self._share(self.ranking, self.sizes[0], False), ge

    @cached_property
    def credit(self) -> Array:
        return 1 - self.metric.mean_cdf(*self.counts, self.n)

    @cached_property
    def value(self) -> Array:
        return self.diseased.mean(self.credit)

    def influence(self) -> tuple[Array, Array]:
        x, y, size = self.diseased, self.sample.y, self.sizes[1]
        harm = jnp.zeros(y.shape, y.dtype)
        for proportion, part in self.metric.parts():
            if isinstance(part, PointMass):
                own = self._harm_at(part)
            else:
                own = self.under(*map(x.weigh, part.slopes(*self.counts, self.n)))
            harm += jnp.asarray(proportion, y.dtype) * own / x.divisor()
        mean = ratio(take(_sums(y, y.weigh(harm)), _strata(y)), size)
        return x.weigh(self.credit - self.value) / x.divisor(), ratio(y.weigh(mean - harm), size)

    def _harm_at(self, point: PointMass) -> Array:
        """Each stratum has its own threshold, and its own slope there."""
        x, y, (a, b) = self.diseased, self.sample.y, self.counts
        squares = self.sizes[0] if y.weight is None else take(_sums(y, y.weight**2), _strata(x))
        effective = jnp.maximum(ratio(self.sizes[0] ** 2, squares), 1)
        slopes = _sums(x, x.weigh(densities(point, a, b, x.weigh(b - a) > 0, effective)))
        own = self.ranking.among_healthy()
        placed = (self._share(own, self.sizes[1], ties) for ties in (False, True))
        return take(slopes, _strata(y)) * (1 - point.mean_cdf(*placed, self.n))  # type: ignore[call-arg]
