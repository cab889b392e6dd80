"""The smooth value of a weighting of the ROC curve as an estimator, for either kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.estimators.estimator import Both, Estimator
from jwauc.core.metrics import Weighting
from jwauc.core.result import Scale
from jwauc.core.smooth import strata
from jwauc.core.smooth.binned import binned
from jwauc.core.smooth.pairwise import pairwise
from jwauc.core.smooth.scored import Scored
from jwauc.core.smooth.temperature import in_default_temperatures, share_for
from jwauc.core.tracing.meshes import like

SmoothKernel = Literal["auto", "pairwise", "binned"]
_MOST_PAIRS, _MOST_SCORES = 512**2, 512
"""Up to which the pairwise kernel is the faster: for the AUC, and for the other metrics."""


@dataclass(frozen=True)
class Blurred(Estimator):
    x: Array
    y: Array
    """Finite scores. The two classes may share one array, which halves the work."""
    metric: Weighting
    temperature: Array | None
    """A column, or None for the default."""
    kernel: SmoothKernel
    exact_cautions: Callable[[], Array]

    def _kernel(self) -> Callable[[Scored, Scored, Array, Weighting], Array]:
        m, n = self.x.shape[-1], self.y.shape[-1]
        if self.metric.whole_curve:
            few = m * n <= _MOST_PAIRS
        else:
            few = (m if self.x is self.y else m + n) <= _MOST_SCORES
        return pairwise if self.kernel == "pairwise" or (self.kernel == "auto" and few) else binned

    def _within(self, masses: Both, chosen: Both | None = None) -> Array:
        """Each marker's value on the mean scale. The temperature stays that of the sample."""
        x, y = Scored.of(self.x, self.sample.x), Scored.of(self.y, self.sample.y)
        x_mass, y_mass = masses
        if chosen is not None:
            x, y = x.only(chosen[0]), y.only(chosen[1])
            x_mass, y_mass = x_mass * chosen[0], y_mass * chosen[1]
        scores, temperature = (self.x, self.y), self.temperature
        if temperature is None:
            scores = in_default_temperatures(x, y, share_for(self.metric, self.x.dtype))
            temperature = jnp.ones((len(self.x), 1), self.x.dtype)
        x, y = Scored(scores[0], x_mass, x.seen), Scored(scores[1], y_mass, y.seen)
        if self.metric.on_tpr:
            x, y = _mirrored(x, y)
        return self._kernel()(x, y, temperature, self.metric)

    def _under(self, masses: Both) -> Array:
        if not self.sample.has_strata:
            return self._within(masses)
        return strata.over_strata(lambda chosen: self._within(masses, chosen), self.sample, masses)

    @cached_property
    def _masses(self) -> Both:
        # Under `shard_map`, the derivative in a constant would be summed over the devices.
        return like((self.sample.x.unit_mass(), self.sample.y.unit_mass()), self.x)

    @cached_property
    def value(self) -> Array:
        return self._under(self._masses)[:, None]

    def influence(self) -> Both:
        phi, psi = jax.grad(lambda masses: jnp.sum(self._under(masses)))(self._masses)
        return self.sample.x.weigh(phi), self.sample.y.weigh(psi)

    @cached_property
    def status(self) -> Array:
        if self.sample.has_strata:
            return self.sample.status | strata.emptiness(self.sample)
        # A batch's own status covers a missing class, but not one that censoring took away.
        if self.x is self.y and not self.sample.has_follow_up:
            return self.sample.status
        return super().status

    def cautions(self) -> Array:
        return self.exact_cautions()

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.metric.bounds(self.sample.x.dtype)

    def scale(self) -> Scale:
        return Scale(*self.bounds, whole_curve=self.metric.whole_curve)

    def reach(self) -> tuple[ArrayLike, ArrayLike]:
        reach = self.metric.reach(self.sample.x.dtype)
        return (reach, 1) if self.metric.on_tpr else (1, reach)


def _mirrored(x: Scored, y: Scored) -> tuple[Scored, Scored]:
    """The classes in each other's roles, which puts a metric on the sensitivity on the FPR."""
    of_x = -x.scores
    of_y = of_x if y.scores is x.scores else -y.scores
    return y._replace(scores=of_y), x._replace(scores=of_x)
