"""The covariance from leaving out one subject at a time."""

import jax.numpy as jnp
from jax import Array

from jwauc.core.estimators.estimator import Estimator
from jwauc.core.matrices import gram
from jwauc.core.status import Status, flag
from jwauc.inference.covariance.bootstrap import for_each_reweighting


def _by_reweighting(estimator: Estimator) -> Array:
    """Give each subject no mass in turn. The scores are not ranked again."""
    everyone = jnp.arange(estimator.sample.subjects)

    def without(subject: Array) -> Array:
        return (estimator.repeated(everyone != subject).value - estimator.value)[:, 0]

    return for_each_reweighting(without, estimator.sample, everyone).T


def jackknife(estimator: Estimator) -> tuple[Array, Array]:
    """The covariance and its flags.

    Like MRMCaov's, it is not stratified by class, and its factor counts every marker's subjects.
    """
    shifts = estimator.shifts()
    if shifts is None:
        shifts = _by_reweighting(estimator)
    summed = estimator.summed()
    present = summed.sampled
    if present is None:
        present = estimator.sample.joined(summed.present())
    count = jnp.maximum(jnp.sum(present, axis=1, keepdims=True), 1).astype(shifts.dtype)
    mean = jnp.sum(jnp.where(present, shifts, 0), axis=1, keepdims=True) / count
    everyone = jnp.maximum(jnp.sum(jnp.any(present, axis=0)), 1).astype(shifts.dtype)
    low, high = estimator.bounds
    rows = (high - low) * jnp.sqrt(1 - 1 / everyone) * jnp.where(present, shifts - mean, 0)
    return gram(rows), flag(estimator.jumps(), Status.JACKKNIFE_AT_POINT)
