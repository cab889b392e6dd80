"""From any estimator to its values with the covariance that was asked for."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.options import Estimation
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, flag_values, flag_variances, spread_of
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError, option
from jwauc.inference.covariance.bootstrap import bootstrap
from jwauc.inference.covariance.jackknife import jackknife

MOST_MARKERS = 40_000
"""The covariance of so many takes 6 GB in float32."""


def with_covariance(
    estimator: Estimator, options: Estimation, key: Array | None = None, for_weights: bool = True
) -> Estimate:
    """With `for_weights`, a bootstrap keeps what optimal weights need."""
    markers = len(estimator.status)
    if markers > MOST_MARKERS:
        raise ValueError(
            f"Too many markers: {markers:,}, where the limit is {MOST_MARKERS:,}. Check that "
            "markers are on the first axis, or estimate them apart with jax.vmap."
        )
    value = estimator.reported()
    low, high = estimator.bounds
    influence = estimator.summed()
    kx, ky, _ = influence.counts()
    fewer = jnp.minimum(kx, ky)
    status = flag_values(value, estimator.status | estimator.cautions())
    status |= flag((fewer == 1) & (estimator.status == 0), Status.ONE_SUBJECT)

    resamples = None
    noise = (8 * float(jnp.finfo(influence.x.dtype).eps) * (high - low)) ** 2
    if options.covariance == "influence":
        cov = influence.covariance()
        # Apart, so that a test of one contrast never has to form the whole matrix.
        variance = influence.variances()
        noise /= jnp.maximum(fewer, 1)
    else:
        if options.covariance == "bootstrap":
            cov, flags, resamples = bootstrap(estimator, key, options.n_resamples, for_weights)
            status &= ~Status.STRICT_TIES.value
        elif options.covariance == "jackknife":
            cov, flags = jackknife(estimator)
        else:
            cov, flags = estimator.unbiased()
        status |= flags
        variance = diagonal(cov)
    cov, status = flag_variances(cov, variance, status, noise)
    influence = replace(influence, spread=spread_of(jnp.where(variance > noise, variance, 0)))
    return Estimate(
        value=value,
        cov=cov,
        status=status,
        influence=influence.swapped() if estimator.swapped else influence,
        scale=estimator.scale(),
        covariance=options.covariance,
        resamples=resamples,
    )


def require_standard_errors(estimate: Estimate, ties: str) -> None:
    """Stop where they are known to be too small. Under tracing, only the flag can say so."""
    if ties != "strict" or is_traced(estimate.status):
        return
    if np.any(np.asarray(estimate.status) & Status.STRICT_TIES.value):
        raise InputError(
            "With strict ties on tied scores, the standard error at a single point of the curve "
            f"would be too small. Give {option('ties', 'half')}, or keep them strict with "
            f"{option('covariance', 'bootstrap')}."
        )
