"""The test of a weighted mean of differences, with readers fixed."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice, require_short
from jwauc.common.options import CORRECTED, SCHEMES
from jwauc.core.matrices import diagonal, dot
from jwauc.core.result import Estimate, linear
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import is_traced
from jwauc.core.weights import Optimum, optimal_weights
from jwauc.inference.calibrated import calibrate
from jwauc.inference.covariance.bootstrap import MOST_KEPT, MOST_REWEIGHTED, resampled_covariance
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot
from jwauc.inference.mcnemar import mcnemar
from jwauc.inference.methods import ESTIMATED
from jwauc.inference.profile import Profile
from jwauc.inference.small_sample import (
    MOST_LEVERAGE,
    corrected,
    cross_validated,
    degrees,
    influence_of,
    leverage_on_weights,
)

Weights = str | ArrayLike | Sequence[float]


def _given(given: Weights, pairs: int) -> np.ndarray | Array:
    require_short("weights", given)
    traced = is_traced(given)
    weights = jnp.asarray(given) if traced else np.asarray(given, float)
    if weights.shape != (pairs,):
        raise ValueError(f"weights has shape {weights.shape}. Give one for each of {pairs} pairs.")
    if not traced and not (np.all(np.isfinite(weights)) and weights.sum() > 0):
        raise ValueError("weights must be finite and have a sum above zero.")
    return weights


def weighting(weights: Weights, pairs: int) -> tuple[str, np.ndarray | Array | None]:
    """The name of the scheme, and the numbers if they were given."""
    if not isinstance(weights, str):
        return "given", _given(weights, pairs)
    require_choice("weights", weights, SCHEMES)
    return weights, None


def _resampled_variance(pairs: Estimate, constrained: bool) -> Array:
    """The bootstrap variance with the weights estimated again in each resample."""
    assert pairs.resamples is not None
    if len(pairs.value) == 1:
        return pairs.cov[0, 0]
    if pairs.resamples.cov is None:
        raise ValueError(
            f"Optimal weights are estimated in each resample for 3 to {MOST_REWEIGHTED} markers, "
            f"and up to {MOST_KEPT:,} resamples times markers squared. Estimate fewer markers at "
            "once, or use the influence covariance."
        )
    weights = jax.vmap(partial(optimal_weights, constrained=constrained))(pairs.resamples.cov)[0]
    values = jnp.sum(weights * pairs.resamples.value, axis=1, keepdims=True)
    return resampled_covariance(values)[0, 0]


def weights_of(estimate: Estimate, rows: Array, given: Array | None, scheme: str) -> Optimum:
    dtype, size = estimate.cov.dtype, len(rows)
    equal = jnp.full(size, 1 / size, dtype)
    if scheme in ESTIMATED:
        cov = linear(estimate, rows).cov
        weights, status = optimal_weights(cov, constrained=scheme == "optimal")
        # A pair with no variance to weigh makes the result undefined; it is not dropped.
        undefined = jnp.any(jnp.isnan(diagonal(cov)))
        return Optimum(jnp.where(undefined, equal, weights), jnp.where(undefined, 0, status))
    if given is None:
        return Optimum(equal, jnp.int32(0))
    total = jnp.sum(given.astype(dtype))
    return Optimum(given.astype(dtype) / jnp.where(total > 0, total, jnp.nan), jnp.int32(0))


def _with_leverage(pairs: Estimate, weights: Array, status: Array) -> tuple[Array, Array, Array]:
    """Optimal weights and `leverage_on_weights`, or equal weights if one all but fixes them."""
    used = (weights != 0) & (status & Status.EQUAL_FALLBACK.value == 0)
    leverage = leverage_on_weights(pairs, used)
    failed = jnp.max(leverage[0]) > MOST_LEVERAGE
    status = jnp.where(failed, flag(True, Status.EQUAL_FALLBACK), status)
    return jnp.where(failed, 1 / len(weights), weights), status, jnp.where(failed, 0, leverage)


def weighted_test(
    estimate: Estimate,
    sides: Array,
    given: Array | None,
    hypothesis: Hypothesis,
    scheme: str,
    method: str,
) -> Comparison:
    """Test a weighted mean of `(sides[0] - sides[1]) @ value`. The estimate is `as_vector`."""
    rows, estimated = sides[0] - sides[1], scheme in ESTIMATED
    weights, status = weights_of(estimate, rows, given, scheme)
    estimate = corrected(estimate) if method in CORRECTED else estimate
    pairs = linear(estimate, rows) if estimated or method == "calibrated" else None
    leverage = None
    if pairs and estimated and method in ("calibrated", *CORRECTED):
        weights, status, leverage = _with_leverage(pairs, weights, status)
    mean = linear(pairs, weights[None, :]) if pairs else linear(estimate, rows, weights[None, :])
    difference, variance, status = mean.value[0], mean.cov[0, 0], status | mean.status[0]

    pivot = Pivot(difference, variance, None)
    if pairs and method == "bootstrap":
        resampled = _resampled_variance(pairs, scheme == "optimal")
        pivot = Pivot(difference, jnp.where(variance > 0, resampled, variance), None)
    elif pairs and method == "calibrated":
        none = jnp.zeros_like(influence_of(mean).scaled()[0])
        fit = calibrate(pairs, weights, none if leverage is None else leverage[0])
        pivot = Pivot(difference, variance * fit.inflation, fit.df)
    elif leverage is not None:
        fit = cross_validated(mean, *leverage)
        pivot = Pivot(difference + fit.shift, variance * fit.inflation, fit.df)
    elif method in CORRECTED:
        pivot = Pivot(difference, variance, degrees(mean)[0])
    if method == "profile":
        pivot = Profile.of(estimate, jnp.stack([dot(weights, side) for side in sides]), pivot)
        status |= flag(
            jnp.any(jnp.isnan(pivot.shares)) & ~jnp.isnan(difference), Status.BAD_PARAMETER
        )
    test = hypothesis.test(difference, pivot, weights, status, method)
    return mcnemar(estimate, rows, test, hypothesis) if method == "mcnemar" else test
