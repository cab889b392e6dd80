"""Studentised resamples: their statistics, and those of a bootstrap of subjects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.checks import require_at_most
from jwauc.common.options import Estimation
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.result import Estimate, Resamples, safe_sqrt
from jwauc.core.sample import Sample
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.inference.covariance.bootstrap import (
    MOST_KEPT,
    for_each_reweighting,
    of_copies,
    resampler,
)
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import Observations
from jwauc.inference.hypothesis import Pivot
from jwauc.inference.procedure import Procedure
from jwauc.inference.small_sample import influence_of

R = TypeVar("R")
Redraw = Callable[[Array], Estimate]
"""From a key to an estimate for which the null hypothesis holds."""


def studentised(gap: Array, variance: Array) -> Array:
    none = (variance <= 0) & (jnp.abs(gap) <= 4 * jnp.finfo(gap.dtype).eps)
    return jnp.where(none, 0, gap / safe_sqrt(jnp.maximum(variance, 0)))


def _count(statistics: Array) -> Array:
    """The observed sample counts as one more, so that a p-value is never zero."""
    return jnp.sum(~jnp.isnan(statistics), axis=0).astype(statistics.dtype) + 1


def exceeded(statistics: Array) -> Callable[[Array], Array]:
    """From a level to the critical value, for each column. NaN marks a resample that is lost."""
    falling = -jnp.sort(jnp.where(jnp.isnan(statistics), jnp.inf, -statistics), axis=0)

    def critical(alpha: Array) -> Array:
        rank = jnp.floor(alpha * _count(statistics) * (1 + 1e-5)).astype(jnp.int32)
        value = jnp.take_along_axis(falling, jnp.maximum(rank - 1, 0)[None], axis=0)[0]
        return jnp.where(jnp.isnan(alpha), jnp.nan, jnp.where(rank > 0, value, jnp.inf))

    return critical


@dataclass(frozen=True)
class ResampledPivot(Pivot):
    statistics: Array

    def pvalue(self, statistic: Array, side: int) -> Array:
        own, others = (side * v if side else jnp.abs(v) for v in (statistic, self.statistics))
        rounding = jnp.finfo(own.dtype).eps ** 0.5
        beyond = jnp.sum(others >= own - rounding).astype(own.dtype)
        return jnp.where(jnp.isnan(own), jnp.nan, (beyond + 1) / _count(self.statistics))

    def critical(self, alpha: Array, both: bool) -> tuple[Array, Array]:
        if both:
            reach = exceeded(jnp.abs(self.statistics))(alpha)
            return reach, reach
        return exceeded(self.statistics)(alpha), exceeded(-self.statistics)(alpha)


def repeatedly(function: Callable[[Array], R], sample: Sample, key: Array, count: int) -> R:
    return lax.stop_gradient(for_each_reweighting(function, sample, jax.random.split(key, count)))


def bootstrapped(estimator: Estimator, estimate: Estimate) -> Redraw:
    """Values are less those of `estimate`. The covariance must be taken from the influence."""
    original = influence_of(estimate)
    draw = resampler(estimator.sample, estimator.stratified)

    def redraw(key: Array) -> Estimate:
        times = draw(key)
        again = estimator.repeated(times)
        found = with_covariance(again, Estimation())
        copies = of_copies(again, times)
        copies = copies.swapped() if again.swapped else copies
        # A resample has as many subjects as the sample, though fewer that are distinct.
        influence = replace(original, x=copies.x, y=copies.y, spread=influence_of(found).spread)
        return found.revised(value=found.value - estimate.value, influence=influence)

    return redraw


def with_resamples(estimator: Estimator, estimate: Estimate, key: Array, count: int) -> Estimate:
    """With the values and covariances of bootstrap samples, for the bootstrap-t interval."""
    if estimate.scale and estimate.scale.at_point:
        raise ValueError(
            "The bootstrap-t interval misses its level at a single point of the ROC curve. Use "
            "the default interval, or a partial AUC."
        )
    if estimate.covariance != "influence":
        raise ValueError("The bootstrap-t interval has the influence covariance. Ask for no other.")
    kept = count * len(estimate.value) ** 2
    what = "Resamples times markers squared come to {}"
    require_at_most(MOST_KEPT, kept, what, remedy="Lower n_resamples.")
    redraw = bootstrapped(estimator, estimate)

    def resample(key: Array) -> Resamples:
        again = redraw(key)
        return Resamples(again.value + estimate.value, influence_of(again).covariance())

    return replace(estimate, resamples=repeatedly(resample, estimator.sample, key, count))


@pytree
class Resampling:
    """The scores, and how to resample them."""

    observed: Observations
    key: Array
    count: int = static(2000)

    @classmethod
    def of(cls, estimate: Estimate, method: Procedure, key: Array | None, count: int) -> Self:
        if estimate.observations is None:
            raise ValueError(
                f"The {method.name} test needs the scores. An estimate lacks them once it has left "
                "jax.jit or jax.vmap, been changed or been stored. Estimate and test in one "
                "function, or for a table give the method to Study.compare or Study.estimate."
            )
        return cls(
            observed=estimate.observations(),
            key=jax.random.key(0) if key is None else key,
            count=Estimation(n_resamples=count).n_resamples,
        )


@compiled
@on_any_mesh
def _from_scores(scores: Resampling, estimate: Estimate) -> Estimate:
    estimator = scores.observed.estimator(scores.observed.ranking())
    # The estimate may be of padded scores, and the resamples are not.
    own = with_covariance(estimator, Estimation()).influence
    return with_resamples(estimator, replace(estimate, influence=own), scores.key, scores.count)


def ready_for(
    kind: Procedure, estimate: Estimate, key: Array | None = None, count: int = 2000
) -> Estimate:
    """An estimate that is `as_vector`, with any resamples that a kind of interval needs."""
    if not kind.resamples:
        return estimate
    return _from_scores(Resampling.of(estimate, kind, key, count), estimate)
