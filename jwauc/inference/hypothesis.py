"""From a difference and its standard error to a p-value and an interval."""

from typing import get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, Int

from jwauc.common.checks import level, real, require_choice
from jwauc.common.options import Alternative, require_margin
from jwauc.core.pytrees import pytree, static
from jwauc.core.result import safe_sqrt
from jwauc.core.status import NO_VARIANCE, Status, flag, has
from jwauc.inference.distributions import t_quantile, t_tail


@pytree
class Comparison:
    """A difference with its test and interval.

    Attributes
    ----------
    difference, se, statistic, pvalue : arrays
    df : array
        Degrees of freedom, infinite for a z test.
    low, high : arrays
        The confidence interval that agrees with the test.
    weights : array
        Over the readers or times, summing to 1.
    status : integer array
        Flags of `Status`.
    method : str
        The test that was used.
    discordant : (2,) array or None
        For McNemar's test, the subjects that only the first marker got right, and only the second.
    """

    difference: Float[Array, "..."]
    se: Float[Array, "..."]
    statistic: Float[Array, "..."]
    df: Float[Array, "..."]
    pvalue: Float[Array, "..."]
    low: Float[Array, "..."]
    high: Float[Array, "..."]
    weights: Float[Array, "..."]
    status: Int[Array, "..."]
    method: str = static("wald")
    discordant: Array | None = None


def require_level(confidence_level: ArrayLike) -> None:
    if not isinstance(confidence_level, jax.core.Tracer):
        level("confidence_level", confidence_level)


@pytree
class Hypothesis:
    """What is tested, and at which level."""

    margin: ArrayLike = 0.0
    confidence_level: ArrayLike = 0.95
    alternative: Alternative = static("two-sided")

    @classmethod
    def checked(
        cls, alternative: Alternative, margin: ArrayLike, confidence_level: ArrayLike
    ) -> "Hypothesis":
        require_choice("alternative", alternative, get_args(Alternative))
        require_level(confidence_level)
        if not isinstance(margin, jax.core.Tracer):
            require_margin(alternative, real(0, closed=True)("margin", margin))
        return cls(margin, confidence_level, alternative)

    def test(
        self,
        difference: Array,
        variance: Array,
        df: Array | None,
        weights: Array,
        status: Array,
        method: str,
    ) -> Comparison:
        """A t test, or with no `df` a z test."""
        dtype, se = difference.dtype, safe_sqrt(variance)
        margin = jnp.asarray(self.margin, dtype)
        alpha = 1 - jnp.asarray(self.confidence_level, dtype)
        zero = variance == 0
        status |= flag(zero, Status.ZERO_VARIANCE) | flag(variance < 0, Status.NEGATIVE_VARIANCE)
        valid = jnp.isfinite(margin) & (margin >= 0) & (alpha >= 0) & (alpha < 1)
        status |= flag(~valid, Status.BAD_PARAMETER)
        status |= flag(jnp.isnan(variance) & ~has(status, NO_VARIANCE), Status.NO_STANDARD_ERROR)
        margin, alpha = jnp.where(valid, margin, jnp.nan), jnp.where(valid, alpha, jnp.nan)

        # Equivalence is shown by the weaker of two one-sided tests: against the nearer margin.
        rising = self.alternative == "greater" or (
            self.alternative == "equivalence" and difference < 0
        )
        gap = difference + jnp.where(rising, margin, -margin)
        # With no variance, only markers that agree exactly have a p-value.
        agree = valid & (jnp.abs(difference) <= 4 * float(jnp.finfo(dtype).eps))
        statistic = jnp.where(zero, jnp.where(agree, 0, jnp.nan), gap / jnp.where(zero, 1, se))
        if self.alternative == "two-sided":
            pvalue, alpha = 2 * t_tail(jnp.abs(statistic), df), alpha / 2
        else:
            pvalue = t_tail(jnp.where(rising, statistic, -statistic), df)
        pvalue = jnp.where(zero & agree, 1, pvalue)

        reach = jnp.where(zero, jnp.nan, t_quantile(jnp.broadcast_to(alpha, se.shape), df)) * se
        low = difference - (jnp.inf if self.alternative == "less" else reach)
        high = difference + (jnp.inf if self.alternative == "greater" else reach)
        df = jnp.full_like(se, jnp.inf) if df is None else df
        return Comparison(difference, se, statistic, df, pvalue, low, high, weights, status, method)
