"""From counts to the weighted AUC and the influence of each unit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.options import Ties
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.metrics import AUC, Metric, PartialAUC, PointMass
from jwauc.core.metrics.base import past
from jwauc.core.sample import Group, Sample
from jwauc.core.slope import roc_slope
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag

THIN_TAIL = 5


def at_most(count: Array, total: Array) -> Array:
    """A weighted count, made equal to the total where only rounding parts them."""
    at_end = past(count, 1, total) >= 0
    return count - lax.stop_gradient(jnp.where(at_end, count - total, 0))


@dataclass(frozen=True)
class Placements(Estimator):
    """The weighted AUC, from where each diseased score falls among the healthy ones."""

    ranking: Ranking
    metric: Metric
    ties: Ties

    @classmethod
    def of(cls, ranking: Ranking, sample: Sample, metric: Metric, ties: Ties) -> Self:
        """For a metric on the sensitivity the classes change roles, so that W is on the FPR."""
        sample = replace(sample, x=sample.x.rescaled(), y=sample.y.rescaled())
        if metric.on_tpr:
            ranking, sample = ranking.swapped(), sample.swapped()
        return cls(sample, ranking, metric, ties)

    @cached_property
    def n(self) -> Array:
        return self.sample.y.divisor()

    def _counts(self, ranking: Ranking, other: Group) -> tuple[Array, Array]:
        def above(ties: bool) -> Array:
            if other.weight is None:
                return ranking.above(ties=ties).astype(other.dtype)
            # W may have an edge, or be steep at the end, where rounding would matter.
            return at_most(other.summed(partial(ranking.above, ties=ties)), other.total())

        ge = above(True)
        return ge if self.ties == "strict" else above(False), ge

    def _mean_count(self, ranking: Ranking, other: Group) -> Array:
        """The mean of `_counts`, in one pass."""
        if self.ties == "strict":
            return ranking.above(other.weight, ties=True).astype(other.dtype)
        return ranking.halves(other.weight).astype(other.dtype) / 2

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The healthy mass above each diseased score, and at or above it."""
        return self._counts(self.ranking, self.sample.y)

    @cached_property
    def credit(self) -> Array:
        """Each diseased score's part in the value."""
        if isinstance(self.metric, AUC):
            return 1 - self._mean_count(self.ranking, self.sample.y) / self.n
        return 1 - self.metric.mean_cdf(*self.counts, self.n)

    @cached_property
    def value(self) -> Array:
        return self.sample.x.mean(self.credit)

    @cached_property
    def status(self) -> Array:
        return super().status | flag(jnp.logical_not(self.metric.is_valid()), Status.BAD_PARAMETER)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        return self.metric.bounds(self.sample.x.dtype)

    @property
    def swapped(self) -> bool:
        return self.metric.on_tpr

    @property
    def at_point(self) -> bool:
        return isinstance(self.metric, PointMass)

    def under(self, gt_mass: Array, ge_mass: Array) -> Array:
        """For each healthy score, the sum of `gt_mass` below it and of `ge_mass` at or below."""
        back = self.ranking.swapped()
        if self.ties == "strict":
            return back.above(gt_mass + ge_mass, ties=True)
        return back.above(gt_mass) + back.above(ge_mass, ties=True)

    def loss(self) -> Array:
        """For each healthy score, the diseased mass that it outranks, with the tie rule."""
        return self._mean_count(self.ranking.swapped(), self.sample.x)

    def influence(self) -> tuple[Array, Array]:
        x, y = self.sample.x, self.sample.y
        harm = self._harm()
        phi = x.weigh(self.credit - self.value) / x.divisor()
        mean = 1 - self.value if isinstance(self.metric, AUC) else y.mean(harm)
        return phi, y.weigh(mean - harm) / self.n

    def _harm(self) -> Array:
        """How fast the value falls as each healthy score gains a share of the healthy mass."""
        x, y = self.sample.x, self.sample.y
        if isinstance(self.metric, AUC):
            return self.loss() / x.divisor()
        harm, slopes = jnp.zeros(y.shape, y.dtype), []
        for proportion, part in self.metric.parts():
            share = jnp.asarray(proportion, x.dtype)
            if isinstance(part, PointMass):
                harm += share * roc_slope(part, *self.counts, self.sample) * self._in_tail(part)
            elif isinstance(part, PartialAUC):
                harm += share * self._harm_in_band(part)
            else:
                slopes.append([share * slope for slope in part.slopes(*self.counts, self.n)])
        if slopes:
            da, db = (x.weigh(sum(side[1:], side[0])) for side in zip(*slopes, strict=True))
            harm += self.under(da, db) / x.divisor()
        return harm

    def _harm_in_band(self, band: PartialAUC) -> Array:
        """The closed form for a band, which needs no weighted count.

        A healthy score costs the part of the curve's rise across the band that comes after it. If
        it is tied, that is averaged along its own step of the curve.
        """
        x, (gt, ge) = self.sample.x, self.counts
        # The curve's height at each edge, and the middle of a vertical step there.
        edges = zip(band.overlap(gt, ge, self.n), band.past_edges(gt, self.n), strict=True)
        low, high = (x.mean(jnp.where(ge > gt, at, (1 - jnp.sign(gap)) / 2)) for at, gap in edges)
        lt, le = self._counts(self.ranking.swapped(), x)
        start, end = 1 - le / x.divisor(), 1 - lt / x.divisor()
        before, within = (
            jnp.clip(ratio(edge - start, (le - lt) / x.divisor()), 0, 1) for edge in (low, high)
        )
        middle = (jnp.clip(start, low, high) + jnp.clip(end, low, high)) / 2
        tied = before * low + (within - before) * middle + (1 - within) * high
        lo, hi = band.band(x.dtype)
        return (high - jnp.where(le > lt, tied, middle)) / (hi - lo)

    def _in_tail(self, point: PointMass) -> Array:
        """The share of each healthy score's tie block that lies above the threshold."""
        y, own = self.sample.y, self.ranking.among_healthy()
        gt = y.summed(own.above)
        gap = point.past(gt, self.n)
        # The threshold cuts the last block that starts before it.
        counted = (gap < 0) if y.mass is None else (gap < 0) & (y.mass > 0)
        start = jnp.max(jnp.where(counted, gt, -1), axis=-1, keepdims=True)
        cut = gt == start
        size = y.mean(cut.astype(y.dtype)) * self.n
        return jnp.where(cut, jnp.clip(ratio(-gap, size), 0, 1), (gt < start).astype(y.dtype))

    def _tied(self) -> Array:
        weight = self.sample.y.weight
        counted = None if weight is None else (weight > 0).astype(jnp.int32)
        tied = self.ranking.above(counted, ties=True) > self.ranking.above(counted)
        return tied.astype(self.sample.x.dtype)

    def tied_share(self) -> Array:
        """For each marker, the share of the diseased mass that ties with a healthy score."""
        return self.sample.x.mean(self._tied())[:, 0]

    def jumps(self) -> bool | Array:
        return bool(self.points()) and self.tied_share() < 0.5

    def points(self) -> list[PointMass]:
        return [part for _, part in self.metric.parts() if isinstance(part, PointMass)]

    def cautions(self) -> Array:
        """Where a point mass makes the standard error undefined or too small."""
        y, status = self.sample.y, jnp.zeros_like(self.sample.status)
        size = y.effective_size()
        for point in self.points():
            rate = point.point(y.dtype)
            thin = point.past(jnp.full_like(size, THIN_TAIL), size)[:, 0] > 0
            status |= flag(rate == 0, Status.NO_STANDARD_ERROR)
            status |= flag(thin & (rate > 0) & (rate < 1), Status.THIN_TAIL)
            if self.ties == "strict":
                status |= flag(self.tied_share() > 0, Status.STRICT_TIES)
        return status
