"""The smooth value as an estimator: checked scores and a temperature, for either kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.core.estimators.estimator import Estimator, on_scale
from jwauc.core.kernels.ranking import Kernel, Ranking, with_ranking
from jwauc.core.labelled import Batch
from jwauc.core.metrics import Weighting, require_weighting
from jwauc.core.result import Scale
from jwauc.core.sample import Group, Sample
from jwauc.core.sides import Sides
from jwauc.core.smooth.binned import binned
from jwauc.core.smooth.pairwise import end_to_end, pairwise
from jwauc.core.smooth.temperature import in_default_temperatures
from jwauc.core.status import NO_VALUE, Status, flag, has
from jwauc.core.tracing.meshes import like

SmoothKernel = Literal["auto", "pairwise", "binned"]
_MOST_PAIRS, _MOST_SCORES = 512**2, 512
"""Up to which the pairwise kernel is the faster: for the AUC, and for the other metrics."""


def require_options(metric: object, kernel: SmoothKernel) -> None:
    require_weighting(metric)
    require_choice("kernel", kernel, get_args(SmoothKernel))


def _finite(scores: Array, observed: Array | None) -> Array:
    """Scores that are safe to subtract. What is replaced gets no gradient."""
    largest = jnp.finfo(scores.dtype).max
    known = scores == scores if observed is None else observed & (scores == scores)
    stand_in = jnp.where(known, jnp.sign(lax.stop_gradient(scores)) * largest, 0)
    return jnp.where(known & jnp.isfinite(scores), scores, stand_in)


def _nan_where(bad: Array, scores: Array, observed: Array | None) -> Array:
    """Zero, or for a `bad` row NaN with a NaN gradient. With a zero one, training would stall."""
    spoilt = bad[..., None] & (True if observed is None else observed)
    return jnp.where(bad, jnp.array(jnp.nan, scores.dtype), 0) * jnp.sum(
        jnp.where(spoilt, scores, 0), axis=-1
    )


def _mass(group: Group) -> Array:
    mass = group.mass
    return jnp.ones(group.shape, group.dtype) if mass is None else mass


def _for_each_marker(temperature: Array, markers: int, dtype: np.dtype) -> tuple[Array, Array]:
    """A usable temperature, and the flag of one that was not."""
    if temperature.shape not in ((), (markers,)):
        raise ValueError(
            f"temperature has shape {temperature.shape}. Give one number, or one for each of "
            f"{markers} markers."
        )
    temperature = jnp.broadcast_to(temperature.astype(dtype), (markers,))
    valid = jnp.isfinite(temperature) & (temperature > 0)
    # The grid's step must not be a subnormal number.
    usable = jnp.maximum(jnp.where(valid, temperature, 1), 16 * jnp.finfo(dtype).tiny)
    return usable, flag(~valid, Status.BAD_PARAMETER)


def _standardised(sides: list[Array], sample: Sample, metric: Weighting) -> list[Array]:
    """The two groups' scores, or the one array that they share, in default temperatures."""
    masses = _mass(sample.x), _mass(sample.y)
    if len(sides) == 1:
        return [in_default_temperatures(sides[0], *masses, metric)]
    pooled = in_default_temperatures(*end_to_end(sides[0], sides[1], *masses), metric)
    return jnp.split(pooled, [sides[0].shape[-1]], axis=-1)


@dataclass(frozen=True)
class Blurred(Estimator):
    """The two groups, in the roles that put the metric on the false-positive rate."""

    x: Array
    y: Array
    metric: Weighting
    temperature: Array
    kernel: SmoothKernel
    flags: Array
    unblurred: Callable[[Callable[[Estimator], Array], Kernel], Array]
    """Reads something of the estimator without noise."""
    trouble: Array
    """Zero for each marker, or NaN where its input is at fault."""

    @classmethod
    def of(
        cls,
        given: Sides | Batch,
        metric: Weighting,
        temperature: Array | None,
        kernel: SmoothKernel,
    ) -> "Blurred":
        x, y, sample = given.prepared()
        dtype = sample.x.dtype

        def unblurred(read: Callable[[Estimator], Array], counting: Kernel) -> Array:
            def use(ranking: Ranking) -> Array:
                return read(metric.estimator(ranking, sample, "half"))

            return with_ranking(use, x, y, sample.x.observed, sample.y.observed, kernel=counting)

        status = sample.status | metric.status()
        if isinstance(given, Batch):
            # Both classes are one array, and its status covers a missing class.
            sides = [(x.astype(dtype), given.mask)]
        else:
            sides = [(x.astype(dtype), sample.x.observed), (y.astype(dtype), sample.y.observed)]
            status |= sample.emptiness()
        safe = [_finite(-scores if metric.on_tpr else scores, seen) for scores, seen in sides]

        scaled = sample.rescaled()
        if temperature is None:
            safe = _standardised(safe, scaled, metric)
            temperature = jnp.ones((), dtype)
        temperature, unusable = _for_each_marker(temperature, len(x), dtype)
        status |= unusable

        bad = has(status, NO_VALUE & ~Status.EMPTY_GROUP)
        first, *other = (_nan_where(bad, scores, seen) for scores, seen in sides)
        if metric.on_tpr:
            scaled = scaled.swapped()
            safe.reverse()
        return cls(
            sample=scaled,
            x=safe[0],
            y=safe[-1],
            metric=metric,
            temperature=temperature[:, None],
            kernel=kernel,
            flags=status,
            unblurred=unblurred,
            trouble=sum(other, first),
        )

    def _masses(self) -> tuple[Array, Array]:
        # Under `shard_map`, the derivative in a constant would be summed over the devices.
        return like((_mass(self.sample.x), _mass(self.sample.y)), self.x)

    def _under(self, x_mass: Array, y_mass: Array) -> Array:
        """Each marker's value on the mean scale."""
        m, n = self.x.shape[-1], self.y.shape[-1]
        if self.metric.whole_curve:
            few = m * n <= _MOST_PAIRS
        else:
            few = (m if self.x is self.y else m + n) <= _MOST_SCORES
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
        return self.flags

    def cautions(self) -> Array:
        # The flags need no counts, so nothing is counted for them.
        return self.unblurred(lambda exact: exact.cautions(), "pairwise")

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.metric.bounds(self.sample.x.dtype)

    @property
    def swapped(self) -> bool:
        return self.metric.on_tpr

    def scale(self) -> Scale:
        return Scale(*self.bounds, whole_curve=self.metric.whole_curve)

    def reach(self) -> tuple[ArrayLike, ArrayLike]:
        return 1, self.metric.reach(self.sample.x.dtype)

    def reported(self) -> Array:
        return super().reported() + self.trouble

    def smooth(self, straight_through: bool) -> Array:
        """What `reported` gives, without the work that the influences need."""
        value = on_scale(self._under(*self._masses()), self.bounds, self.status) + self.trouble
        if straight_through:
            exact = self.unblurred(Estimator.reported, "auto")
            return lax.stop_gradient(exact) + (value - lax.stop_gradient(value))
        return value
