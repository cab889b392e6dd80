"""The covariate-adjusted weighted AUC: each diseased score is placed in its own stratum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.options import Ties
from jwauc.core.estimators.placement import FprWeight, Placements, at_most
from jwauc.core.estimators.point import Point
from jwauc.core.kernels.batching import take
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.kernels.ranks import Ranks, Within, histogram
from jwauc.core.sample import Group, Sample
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def _strata(group: Group) -> Array:
    return jnp.asarray(group.traits.stratum)


def _sums(group: Group, values: Array) -> Array:
    """(markers, strata)."""
    return histogram(values, _strata(group), group.traits.levels)


def _healthy_totals(y: Group) -> Array:
    if y.weight is None:
        return _sums(y, y.weigh(jnp.ones(y.shape, jnp.int32))).astype(y.dtype)
    return y.summed(partial(_sums, y))


def healthy_beside(sample: Sample) -> Array:
    """For each diseased unit, the healthy mass in its stratum."""
    return take(_healthy_totals(sample.y), _strata(sample.x))


def within_strata(ranking: Ranking, sample: Sample) -> Within:
    strata = Ranks(_strata(sample.x), _strata(sample.y), sample.x.traits.levels)
    return Within.of(ranking.x, ranking.y, strata)


@dataclass(frozen=True)
class Adjusted(Placements):
    """Its ranking is `Within` strata. Placements are shares of a stratum, so `n` is 1.

    A resample may leave a stratum with no healthy unit. Its diseased units then take no part.
    """

    @classmethod
    def of(cls, ranking: Ranking, sample: Sample, metric: FprWeight, ties: Ties) -> Self:
        x, y = sample.x, sample.y
        placed = super().of(ranking, sample, metric, ties)
        alone = jnp.any((placed.sizes[0] <= 0) & (x.unit_mass() > 0), axis=1)
        status = flag(alone & (y.total()[:, 0] > 0), Status.EMPTY_STRATUM)
        return replace(placed, sample=placed.sample.flagged(status))

    @cached_property
    def n(self) -> Array:
        return jnp.ones_like(self.sample.y.total())

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """For each diseased and each healthy unit, the healthy mass in its stratum."""
        x, y = self.sample.x, self.sample.y
        totals = _healthy_totals(y)
        return take(totals, _strata(x)), take(totals, _strata(y))

    @cached_property
    def diseased(self) -> Group:
        return self.sample.x.times(self.sizes[0] > 0)

    def _share(self, above: Callable[..., Array], size: Array, ties: bool) -> Array:
        y = self.sample.y
        count = y.summed(partial(above, ties=ties))
        if y.weight is not None:
            # A count is a difference of two sums, whose rounding is all that is left of a zero.
            none = count < y.total() * jnp.finfo(y.dtype).eps ** 1.5
            count = at_most(count - lax.stop_gradient(jnp.where(none, count, 0)), size)
        return ratio(count, size)

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        share = partial(self._share, self.ranking.above, self.sizes[0])
        ge = share(ties=True)
        gt = ge if self.ties == "strict" else share(ties=False)
        return gt, ge

    @cached_property
    def value(self) -> Array:
        return self.diseased.mean(self.credit)

    def influence(self) -> tuple[Array, Array]:
        x, y = self.diseased, self.sample.y
        size = self.sizes[1]
        harm = jnp.zeros(y.shape, y.dtype)
        for proportion, part in self.metric.parts():
            if part.mass_point is not None:
                own = self._harm_at(part.mass_point)
            else:
                own = self.under(*map(x.weigh, part.slopes(*self.counts, self.n)))
            harm += jnp.asarray(proportion, y.dtype) * own / x.divisor()
        mean = ratio(take(_sums(y, y.weigh(harm)), _strata(y)), size)
        return x.weigh(self.credit - self.value) / x.divisor(), ratio(y.weigh(mean - harm), size)

    @cached_property
    def effective(self) -> Array:
        """For each diseased unit, Kish's number of healthy ones in its stratum."""
        x, y = self.sample.x, self.sample.y
        squares = self.sizes[0]
        if y.weight is not None:
            squares = take(_sums(y, y.per_subject(y.weight**2)), _strata(x))
        return jnp.maximum(ratio(self.sizes[0] ** 2, squares), 1)

    @cached_property
    def _too_thin(self) -> Array:
        """Whether most diseased units have no healthy one to expect within twice W's mean FPR."""
        mean_fpr = 1 - self.metric.mean_cdf(0 * self.n, self.n, self.n)
        thin = 2 * mean_fpr * self.effective < 0.999
        return self.diseased.mean(thin.astype(self.n.dtype)) > 0.5

    def bias(self) -> Array:
        """It goes with the size of a stratum, so more strata do not lessen it."""
        bias = self.diseased.mean(self.metric.bias(*self.counts, self.effective))
        return jnp.where(self._too_thin, jnp.nan, bias)

    def cautions(self) -> Array:
        return super().cautions() | flag(self._too_thin[:, 0], Status.THIN_STRATA)

    def _harm_at(self, point: Point) -> Array:
        """Each stratum has its own threshold, and its own slope there."""
        x, y = self.diseased, self.sample.y
        a, b = self.counts
        slopes = _sums(x, x.weigh(point.densities(a, b, x.weigh(b - a) > 0, self.effective)))
        own = self.ranking.above_healthy
        gt, ge = (self._share(own, self.sizes[1], ties) for ties in (False, True))
        return take(slopes, _strata(y)) * (1 - point.mean_cdf(gt, ge, self.n))

    def shifts(self) -> None:
        return None
