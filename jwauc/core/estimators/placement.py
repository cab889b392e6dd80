"""From counts to the weighted AUC and the influence of each unit."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol, Self

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jwauc.common.options import Ties
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.estimators.point import Point, past
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.result import Scale
from jwauc.core.sample import Group, Sample
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag

THIN_TAIL = 5


def at_most(count: Array, total: Array) -> Array:
    """A weighted count, made equal to the total where only rounding parts them."""
    at_end = past(count, 1, total) >= 0
    return count - lax.stop_gradient(jnp.where(at_end, count - total, 0))


class FprWeight(Protocol):
    """What the estimators use of a `Weighting`, which describes each of these."""

    @property
    def on_tpr(self) -> bool: ...
    @property
    def mass_point(self) -> Point | None: ...
    @property
    def has_edges(self) -> bool: ...
    def reach(self, dtype: DTypeLike) -> Array: ...
    def bias(self, a: Array, b: Array, size: Array) -> Array: ...
    def parts(self) -> Sequence[tuple[ArrayLike, "FprWeight"]]: ...
    def bounds(self, dtype: DTypeLike) -> tuple[Array, Array]: ...
    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array: ...
    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]: ...
    def exact_harm(self, placed: "Placements") -> Array | None: ...


@dataclass(frozen=True)
class Placed(Estimator):
    """A mean over the diseased scores of a credit for where each falls among the healthy ones."""

    ranking: Ranking
    ties: Ties

    @property
    @abstractmethod
    def credit(self) -> Array:
        """Each diseased score's part in the value."""

    @cached_property
    def value(self) -> Array:
        return self.sample.x.mean(self.credit)

    @cached_property
    def status(self) -> Array:
        return super().status

    @cached_property
    def n(self) -> Array:
        return self.sample.y.divisor()

    def _counts(self, ranking: Ranking, other: Group) -> tuple[Array, Array]:
        def above(ties: bool) -> Array:
            if other.weight is None:
                return ranking.above(ties=ties).astype(other.dtype)
            # W may have an edge, or be steep at the end, where rounding would matter.
            return at_most(other.summed(partial(ranking.above, ties=ties)), other.total())

        ge = above(ties=True)
        gt = ge if self.ties == "strict" else above(ties=False)
        return gt, ge

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The healthy mass above each diseased score, and at or above it."""
        return self._counts(self.ranking, self.sample.y)

    def counts_below(self) -> tuple[Array, Array]:
        """The diseased mass below each healthy score, and at or below it."""
        return self._counts(self.ranking.swapped(), self.sample.x)

    def under(self, gt_mass: Array, ge_mass: Array) -> Array:
        """For each healthy score, the sum of `gt_mass` below it and of `ge_mass` at or below."""
        back = self.ranking.swapped()
        if self.ties == "strict":
            return back.above(gt_mass + ge_mass, ties=True)
        return back.above(gt_mass) + back.above(ge_mass, ties=True)

    def in_tail(self, point: Point) -> Array:
        """The share of each healthy score's tie block that lies above the threshold."""
        y = self.sample.y
        gt = y.summed(self.ranking.above_healthy)
        gap = point.past(gt, self.n)
        # The threshold cuts the last block that starts before it.
        counted = (gap < 0) if y.mass is None else (gap < 0) & (y.mass > 0)
        start = jnp.max(jnp.where(counted, gt, -1), axis=-1, keepdims=True)
        cut = gt == start
        size = y.mean(cut.astype(y.dtype)) * self.n
        return jnp.where(cut, jnp.clip(ratio(-gap, size), 0, 1), (gt < start).astype(y.dtype))

    def tied(self) -> Array:
        """1 for each diseased score that ties with a healthy one."""
        weight = self.sample.y.weight
        counted = None if weight is None else (weight > 0).astype(jnp.int32)
        tied = self.ranking.above(counted, ties=True) > self.ranking.above(counted)
        return tied.astype(self.sample.x.dtype)


@dataclass(frozen=True)
class Placements(Placed):
    """The weighted AUC."""

    metric: FprWeight

    @classmethod
    def of(cls, ranking: Ranking, sample: Sample, metric: FprWeight, ties: Ties) -> Self:
        """For a metric on the sensitivity the classes change roles, so that W is on the FPR."""
        sample = sample.rescaled()
        if metric.on_tpr:
            return cls(sample.swapped(), ranking.swapped(), ties, metric)
        return cls(sample, ranking, ties, metric)

    @cached_property
    def credit(self) -> Array:
        return 1 - self.metric.mean_cdf(*self.counts, self.n)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        return self.metric.bounds(self.sample.x.dtype)

    @property
    def swapped(self) -> bool:
        return self.metric.on_tpr

    def scale(self) -> Scale:
        return Scale(*self.bounds, at_point=self.metric.mass_point is not None)

    def influence(self) -> tuple[Array, Array]:
        x, y = self.sample.x, self.sample.y
        harm = self.harm()
        phi = x.weigh(self.credit - self.value) / x.divisor()
        return phi, y.weigh(y.mean(harm) - harm) / self.n

    def harm(self) -> Array:
        """How fast the value falls as each healthy score gains a share of the healthy mass."""
        x, y = self.sample.x, self.sample.y
        harm = jnp.zeros(y.shape, y.dtype)
        slopes = []
        for proportion, part in self.metric.parts():
            share = jnp.asarray(proportion, x.dtype)
            point = part.mass_point
            exact = part.exact_harm(self)
            if point is not None:
                harm += share * point.roc_slope(*self.counts, self.sample) * self.in_tail(point)
            elif exact is not None:
                harm += share * exact
            else:
                slopes.append([share * slope for slope in part.slopes(*self.counts, self.n)])
        if slopes:
            da, db = (x.weigh(sum(side[1:], side[0])) for side in zip(*slopes, strict=True))
            harm += self.under(da, db) / x.divisor()
        return harm

    def bias(self) -> Array:
        """Under a smooth W it is slight, and not worth its cost."""
        x = self.sample.x
        a, b = (count / self.n for count in self.counts)
        size = self.sample.y.effective_size()
        bias = super().bias()
        for proportion, part in self.metric.parts():
            if part.has_edges:
                bias += jnp.asarray(proportion, x.dtype) * x.mean(part.bias(a, b, size))
        return bias

    def reach(self) -> tuple[ArrayLike, ArrayLike]:
        return 1, self.metric.reach(self.sample.x.dtype)

    def shifts(self) -> Array | None:
        """Without one healthy score, a placement has three possible values, whichever it is."""
        x, y = self.sample.x, self.sample.y
        if self.sample.shared or y.clustered or y.weight is not None:
            return None
        n = jnp.maximum(self.n - 1, 1)
        gt, ge = self.counts

        def change(gt: Array, ge: Array) -> Array:
            ge = jnp.clip(ge, 0, n)
            return x.weigh(1 - self.metric.mean_cdf(jnp.clip(gt, 0, ge), ge, n) - self.credit)

        below = change(gt, ge)
        tied = change(gt, ge - 1)
        above = change(gt - 1, ge - 1)
        healthy = jnp.sum(below, axis=1, keepdims=True) + self.under(above - tied, tied - below)
        diseased = x.by_subject(x.weigh(self.value - self.credit))
        of_diseased = ratio(diseased, x.total() - x.subject_mass())
        return jnp.concatenate([of_diseased, y.by_subject(y.weigh(healthy)) / x.divisor()], axis=1)

    def _tied_share(self) -> Array:
        return self.sample.x.mean(self.tied())[:, 0]

    def _points(self) -> list[Point]:
        return [part.mass_point for _, part in self.metric.parts() if part.mass_point is not None]

    def jumps(self) -> bool | Array:
        return bool(self._points()) and self._tied_share() < 0.5

    def cautions(self) -> Array:
        """Where a point mass makes the standard error undefined or too small."""
        y = self.sample.y
        size = y.effective_size()
        status = jnp.zeros_like(self.sample.status)
        for point in self._points():
            rate = point.fpr(y.dtype)
            thin = point.past(jnp.full_like(size, THIN_TAIL), size)[:, 0] > 0
            status |= flag(rate == 0, Status.NO_STANDARD_ERROR)
            status |= flag(thin & (rate > 0) & (rate < 1), Status.THIN_TAIL)
            if self.ties == "strict":
                status |= flag(self._tied_share() > 0, Status.STRICT_TIES)
        return status
