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
    estimator: Estimator, options: Estimation, key: Array | None = None, reweighted: bool = True
) -> Estimate:
    """With `reweighted`, a bootstrap keeps what optimal weights need."""
    markers = len(estimator.status)
    if markers > MOST_MARKERS:
        raise ValueError(
            f"Too many markers: {markers:,}, where the limit is {MOST_MARKERS:,}. Check that "
            "markers are on the first axis, or estimate them apart with jax.vmap."
        )
    low, high = estimator.bounds
    influence = estimator.summed()
    kx, ky, _ = influence.counts()
    status = flag_values(estimator.reported(), estimator.status | estimator.cautions())
    status |= flag((jnp.minimum(kx, ky) == 1) & (estimator.status == 0), Status.ONE_SUBJECT)

    resamples, eps = None, float(jnp.finfo(influence.x.dtype).eps)
    noise = (8 * eps * (high - low)) ** 2 / jnp.maximum(jnp.minimum(kx, ky), 1)
    if options.covariance == "influence":
        # Apart, so that a test of one contrast never has to form the whole matrix.
        cov, variance = influence.covariance(), influence.variances()
    else:
        if options.covariance == "bootstrap":
            cov, flags, resamples = bootstrap(estimator, key, options.n_resamples, reweighted)
            status &= ~Status.STRICT_TIES.value
        elif options.covariance == "jackknife":
            cov, flags = jackknife(estimator)
        else:
            cov, flags = estimator.unbiased()
        status, variance = status | flags, diagonal(cov)
        noise = (8 * eps * (high - low)) ** 2 * jnp.ones_like(kx)
    cov, status = flag_variances(cov, variance, status, noise)
    influence = replace(influence, spread=spread_of(jnp.where(variance > noise, variance, 0)))
    return Estimate(
        estimator.reported(),
        cov,
        status,
        influence=influence.swapped() if estimator.swapped else influence,
        resamples=resamples,
        bounds=(low, high),
        covariance=options.covariance,
        at_point=estimator.at_point,
        shares=jnp.nan_to_num(estimator.value[:, 0]),
        trials=estimator.trials(),
        reweighted=estimator.reweighted,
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
