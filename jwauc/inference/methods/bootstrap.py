"""The z test of optimal weights, with the weights estimated again in each bootstrap resample."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jwauc.common.citations import Citations
from jwauc.common.options import ESTIMATED
from jwauc.core.result import Estimate, linear
from jwauc.core.weights import optimal_weights
from jwauc.inference.covariance.bootstrap import MOST_KEPT, MOST_REWEIGHTED, resampled_covariance
from jwauc.inference.hypothesis import Pivot, Tested
from jwauc.inference.methods.base import Test
from jwauc.inference.weighted import WeightedPairs


def _variance(each: Estimate, constrained: bool) -> Array:
    """`each` has the difference of each pair."""
    assert each.resamples is not None
    if len(each.value) == 1:
        return each.cov[0, 0]
    if each.resamples.cov is None:
        raise ValueError(
            f"Optimal weights are estimated in each resample for 3 to {MOST_REWEIGHTED} markers, "
            f"and up to {MOST_KEPT:,} resamples times markers squared. Estimate fewer markers at "
            "once, or use the influence covariance."
        )
    weights = jax.vmap(partial(optimal_weights, constrained=constrained))(each.resamples.cov)[0]
    values = jnp.sum(weights * each.resamples.value, axis=1, keepdims=True)
    return resampled_covariance(values)[0, 0]


class Reweighted(Test):
    """It uses the resamples that the bootstrap covariance kept, and draws none of its own."""

    name = "bootstrap"
    title = "z test, with the weights estimated again in each resample"

    def require_estimate(self, estimate: Estimate, scheme: str) -> None:
        if scheme not in ESTIMATED or estimate.covariance != "bootstrap":
            raise ValueError(
                "Method 'bootstrap' needs optimal weights and the bootstrap covariance. The method "
                "'bootstrap-t' needs neither."
            )

    def tested(self, estimate: Estimate, pairs: WeightedPairs) -> Tested:
        plain = super().tested(estimate, pairs)
        again = _variance(linear(estimate, pairs.rows(estimate)), pairs.scheme == "optimal")
        variance = jnp.where(plain.pivot.variance > 0, again, plain.pivot.variance)
        return replace(plain, pivot=Pivot(plain.difference, variance, None))

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        if estimated:
            return "a z test with the weights estimated again in each bootstrap resample"
        return "a z test"
