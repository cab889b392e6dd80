"""The smooth value as an estimator: checked scores and a temperature, for either kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.core.estimator import Estimator, on_scale
from jwauc.core.kernels.ranking import Kernel, Ranking, with_ranking
from jwauc.core.metrics import Metric, require_metric
from jwauc.core.placement import Placements
from jwauc.core.pytrees import is_traced
from jwauc.core.sample import Group, Prepared
from jwauc.core.smooth.binned import binned
from jwauc.core.smooth.pairwise import pairwise
from jwauc.core.status import NO_VALUE, Status, flag, has

SmoothKernel = Literal["auto", "pairwise", "binned"]
_MOST_PAIRS = 4096
"""The number of pairs up to which they are taken one by one."""


def checked_temperature(metric: Metric, temperature: ArrayLike, kernel: SmoothKernel) -> Array:
    """Refuse bad options, and give the temperature as an array."""
    require_metric(metric)
    require_choice("kernel", kernel, get_args(SmoothKernel))
    if not is_traced(temperature):
        given = np.asarray(temperature)
        if given.dtype.kind not in "fiuV" or not np.all(np.isfinite(given) & (given > 0)):
            raise ValueError(
                f"temperature must be a finite number above zero, not {temperature!r}. Try a tenth "
                "of the scores' standard deviation, or jwauc.wauc for the exact value."
            )
    return jnp.asarray(temperature)


def _finite(scores: Array, group: Group) -> Array:
    """Scores that are safe to subtract. What is replaced gets no gradient."""
    scores = scores.astype(group.dtype)
    scores = scores if group.observed is None else jnp.where(group.observed, scores, 0)
    largest = jnp.finfo(group.dtype).max
    stand_in = jnp.where(scores > 0, largest, jnp.where(scores < 0, -largest, 0))
    return jnp.where(jnp.isfinite(scores), scores, stand_in)


def nan_where(bad: Array, scores: Array, observed: Array | None) -> Array:
    """Zero, or for a `bad` row NaN with a NaN gradient. With a zero one, training would stall."""
    spoilt = bad[..., None] & (True if observed is None else observed)
    return jnp.where(bad, jnp.array(jnp.nan, scores.dtype), 0) * jnp.sum(
        jnp.where(spoilt, scores, 0), axis=-1
    )


@dataclass(frozen=True)
class Blurred(Estimator):
    """The two groups, in the roles that put the metric on the false-positive rate."""

    x: Array
    y: Array
    metric: Metric
    temperature: Array
    kernel: SmoothKernel
    flags: Array
    exact: Callable[[], Array]
    """Gives the value without noise."""
    trouble: Array
    """Zero for each marker, or NaN where its input is at fault."""

    @classmethod
    def of(
        cls, prepared: Prepared, metric: Metric, temperature: Array, kernel: SmoothKernel
    ) -> "Blurred":
        x, y, sample = prepared
        markers, dtype = len(x), sample.x.dtype
        if temperature.shape not in ((), (markers,)):
            raise ValueError(
                f"temperature has shape {temperature.shape}. Give one number, or one for each of "
                f"{markers} markers."
            )

        def unblurred(read: Callable[[Placements], Array], counting: Kernel) -> Array:
            def use(ranking: Ranking) -> Array:
                return read(Placements.of(ranking, sample, metric, "half"))

            masks = sample.x.observed, sample.y.observed
            return with_ranking(use, x, y, *masks, counting)

        # The flags need no counts, so nothing is counted for them.
        status = unblurred(lambda placed: placed.status | placed.cautions(), "pairwise")
        exact = partial(unblurred, Placements.reported, "auto")
        temperature = jnp.broadcast_to(temperature.astype(dtype), (markers,))
        valid = jnp.isfinite(temperature) & (temperature > 0)
        status |= flag(~valid, Status.BAD_PARAMETER)
        # The grid's step must not be a subnormal number.
        temperature = jnp.maximum(jnp.where(valid, temperature, 1), 16 * jnp.finfo(dtype).tiny)
        high, low = _finite(x, sample.x), _finite(y, sample.y)
        groups = (sample.swapped(), -low, -high) if metric.on_tpr else (sample, high, low)
        bad = has(status, NO_VALUE & ~Status.EMPTY_GROUP)
        trouble = nan_where(bad, x.astype(dtype), sample.x.observed)
        trouble += nan_where(bad, y.astype(dtype), sample.y.observed)
        return cls(*groups, metric, temperature[:, None], kernel, status, exact, trouble)

    def _masses(self) -> tuple[Array, Array]:
        x, y = self.sample.x, self.sample.y
        return x.weigh(jnp.ones_like(self.x)), y.weigh(jnp.ones_like(self.y))

    def _under(self, x_mass: Array, y_mass: Array) -> Array:
        """Each marker's value on the mean scale."""
        few = self.x.shape[-1] * self.y.shape[-1] <= _MOST_PAIRS
        run = pairwise if self.kernel == "pairwise" or (self.kernel == "auto" and few) else binned
        return run(self.x, self.y, x_mass, y_mass, self.temperature, self.metric)

    @cached_property
    def _linearised(self) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        return jax.vjp(self._under, *self._masses())

    @property
    def value(self) -> Array:
        return self._linearised[0][:, None]

    def influence(self) -> tuple[Array, Array]:
        value, backward = self._linearised
        phi, psi = backward(jnp.ones_like(value))
        return self.sample.x.weigh(phi), self.sample.y.weigh(psi)

    @property
    def status(self) -> Array:
        return self.flags & NO_VALUE.value

    def cautions(self) -> Array:
        return self.flags

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.metric.bounds(self.sample.x.dtype)

    @property
    def swapped(self) -> bool:
        return self.metric.on_tpr

    def reported(self) -> Array:
        return super().reported() + self.trouble

    def smooth(self, straight_through: bool) -> Array:
        """What `reported` gives, without the work that the influences need."""
        value = on_scale(self._under(*self._masses()), self.bounds, self.status) + self.trouble
        if straight_through:
            return jax.lax.stop_gradient(self.exact()) + (value - jax.lax.stop_gradient(value))
        return value
