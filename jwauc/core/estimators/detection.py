"""The sensitivity for lesions at so many false marks a case."""

from dataclasses import dataclass, replace
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.estimators.placement import THIN_TAIL, Placed
from jwauc.core.estimators.point import Point, past, reach_of_point
from jwauc.core.result import Scale
from jwauc.core.sample import Group
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


@dataclass(frozen=True)
class Detections(Placed):
    """`sample.y` holds the false marks, and below them all one unit for each case.

    A number of false marks a case is then a point of the ROC curve of lesions against those units.
    """

    false_marks: ArrayLike

    @cached_property
    def rates(self) -> Array:
        return jnp.ravel(jnp.asarray(self.false_marks, self.sample.y.dtype))

    @cached_property
    def is_case(self) -> Array:
        return jnp.asarray(self.sample.y.traits.unmarked)

    @cached_property
    def cases(self) -> Group:
        return self.sample.y.times(self.is_case)

    @cached_property
    def marks(self) -> Array:
        return self.sample.y.times(~self.is_case).total()

    @cached_property
    def marked(self) -> Array:
        return (~jnp.asarray(self.sample.x.traits.unmarked)).astype(self.sample.x.dtype)

    def _point(self, rate: Array) -> Point:
        return Point(jnp.minimum(rate * self.cases.total() / self.n, 1))

    @cached_property
    def credit(self) -> Array:
        missed = jax.vmap(lambda rate: self._point(rate).mean_cdf(*self.counts, self.n))
        return self.marked * (1 - jnp.mean(missed(self.rates), axis=0))

    def scale(self) -> Scale:
        return Scale(*self.bounds, at_point=True)

    def masses(self) -> tuple[Array, Array]:
        return self.sample.x.subject_mass(), self.cases.subject_mass()

    def influence(self) -> tuple[Array, Array]:
        x, y = self.sample.x, self.sample.y
        found = replace(self.sample, x=x.times(self.marked))

        def gain(rate: Array) -> Array:
            """A case lets in more marks, and a mark above the threshold uses one up."""
            point = self._point(rate)
            slope = point.roc_slope(*self.counts, found) * x.mean(self.marked)
            allowed = jnp.minimum(rate, ratio(self.marks, self.cases.total()))
            return slope * jnp.where(self.is_case, allowed, -self.in_tail(point))

        psi = y.weigh(jnp.mean(jax.vmap(gain)(self.rates), axis=0)) / self.n
        return x.weigh(self.credit - self.value) / x.divisor(), psi

    def bias(self) -> Array:
        a, b = (count / self.n for count in self.counts)
        size = self.sample.y.effective_size()
        each = jax.vmap(lambda rate: self._point(rate).bias(a, b, size))(self.rates)
        return self.sample.x.mean(self.marked * jnp.mean(each, axis=0))

    def reach(self) -> tuple[ArrayLike, ArrayLike]:
        return 1, reach_of_point(jnp.mean(self.rates))

    def _tied_share(self) -> Array:
        return self.sample.x.times(self.marked).mean(self.tied())[:, 0]

    def jumps(self) -> Array:
        return self._tied_share() < 0.5

    def cautions(self) -> Array:
        size = self.cases.effective_size()
        thin = past(jnp.full_like(size, THIN_TAIL), jnp.min(self.rates), size) > 0
        short = past(self.marks, jnp.max(self.rates), self.cases.total()) < 0
        status = flag(thin[:, 0], Status.THIN_TAIL) | flag(short[:, 0], Status.CURVE_ENDS)
        if self.ties == "strict":
            status |= flag(self._tied_share() > 0, Status.STRICT_TIES)
        return status
