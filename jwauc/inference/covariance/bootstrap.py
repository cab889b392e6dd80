"""The stratified cluster bootstrap. A resample reweights subjects, so nothing is ranked again."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.estimators.estimator import Estimator
from jwauc.core.influence import Influence
from jwauc.core.matrices import gram
from jwauc.core.result import Resamples
from jwauc.core.sample import Sample
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag

R = TypeVar("R")
_BATCH_UNITS = 2**17
MOST_KEPT = 200_000_000
"""Numbers kept over all resamples: each one's values, and for optimal weights its covariance."""
MOST_REWEIGHTED = 100
"""Markers up to which that covariance is kept."""


def for_each_reweighting(function: Callable[[Array], R], sample: Sample, inputs: Array) -> R:
    """`function` of each input, in equal batches that suit the sample's size.

    The last batch is filled up with repeats, so that one body compiles for any count.
    """
    markers, m = sample.x.shape
    _, n = sample.y.shape
    count = len(inputs)
    most = max(1, _BATCH_UNITS // (markers * (m + n)))
    batches = math.ceil(count / most)
    at_once = math.ceil(count / batches)
    filled = jnp.concatenate([inputs, inputs[: batches * at_once - count]])
    results = lax.map(function, filled, batch_size=at_once)
    return jax.tree.map(lambda values: values[:count], results)


def resampler(sample: Sample, stratified: bool = True) -> Callable[[Array], Array]:
    """From a key to how often each subject is drawn."""
    x, y = (jnp.any(g.subject_mass() > 0, axis=0).astype(jnp.int32) for g in (sample.x, sample.y))
    # 0 is absent, 1 diseased, 2 healthy and 3 both.
    strata = jnp.minimum(sample.joined((x, 2 * y)), 3 if stratified else 1)
    order = jnp.argsort(strata)
    sizes = jnp.bincount(strata, length=4)
    starts = jnp.cumsum(sizes) - sizes

    def draw(key: Array) -> Array:
        drawn = jax.random.randint(key, strata.shape, 0, sizes[strata], dtype=jnp.int32)
        times = jnp.bincount(order[starts[strata] + drawn], length=len(strata))
        return times.astype(sample.x.dtype)

    return draw


def of_copies(resample: Estimator, times: Array) -> Influence:
    """A subject drawn k times is k subjects, each with 1/k of the summed influence."""
    x_root, y_root = resample.sample.split(ratio(jnp.ones_like(times), jnp.sqrt(times))[None])
    summed = resample.summed()
    return replace(summed, x=summed.x * x_root, y=summed.y * y_root)


def resampled_covariance(values: Array) -> Array:
    """The covariance of the columns of (resamples, markers), leaving out what is NaN."""
    kept = ~jnp.isnan(values)
    count = jnp.sum(kept, axis=0, keepdims=True).astype(values.dtype)
    centred = jnp.where(kept, values - jnp.nanmean(values, axis=0, keepdims=True), 0)
    return gram((centred / jnp.sqrt(jnp.maximum(count - 1, 1))).T)


def bootstrap(
    estimator: Estimator, key: Array | None, count: int, keep_covariances: bool
) -> tuple[Array, Array, Resamples]:
    """The covariance, its flags and the resamples."""
    if key is None:
        raise ValueError("The bootstrap needs a random key, such as key=jax.random.key(0).")
    markers = len(estimator.status)
    if count * markers > MOST_KEPT:
        raise ValueError(
            f"Too many resamples for {markers:,} markers: {count:,}, where the limit is "
            f"{MOST_KEPT // markers:,}. Lower n_resamples."
        )
    keep_covariances &= 2 < markers <= MOST_REWEIGHTED and count * markers**2 <= MOST_KEPT
    draw = resampler(estimator.sample, estimator.stratified)

    def resample(key: Array) -> Resamples:
        times = draw(key)
        again = estimator.repeated(times)
        if not keep_covariances:
            return Resamples(again.reported(), None)
        return Resamples(again.reported(), of_copies(again, times).covariance())

    resamples = for_each_reweighting(resample, estimator.sample, jax.random.split(key, count))
    lost = jnp.any(jnp.isnan(resamples.value), axis=0) & ~jnp.isnan(estimator.reported())
    cov = resampled_covariance(resamples.value - estimator.reported()[None])
    return cov, flag(lost, Status.LOST_RESAMPLES), resamples
