"""From a difference and its standard error to a p-value and an interval."""

from typing import ClassVar, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import level, real, require_choice
from jwauc.common.options import Alternative, require_margin
from jwauc.core.result import safe_sqrt
from jwauc.core.status import NO_VARIANCE, Status, flag, has
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.errors import InputError
from jwauc.inference.distributions import Student


@pytree
class Comparison:
    """A difference with its test and interval.

    Attributes
    ----------
    difference, se, statistic, pvalue : arrays
    df : array
        Degrees of freedom, infinite for a z test and for one that resamples.
    low, high : arrays
        The confidence interval that agrees with the test.
    weights : array
        Over the readers or times, summing to 1.
    status : integer array
        Flags of `Status`.
    method : str
        The test that was used. It is "by-counts" where that chose differently within a batch.
    discordant : (2,) array or None
        For McNemar's test, the subjects that only the first marker got right, and only the second.
    """

    difference: Array
    se: Array
    statistic: Array
    df: Array
    pvalue: Array
    low: Array
    high: Array
    weights: Array
    status: Array
    method: str = static("wald")
    discordant: Array | None = None


def require_level(confidence_level: ArrayLike) -> None:
    if not isinstance(confidence_level, jax.core.Tracer):
        level("confidence_level", confidence_level)


def require_no_margin(test: str, margin: object) -> None:
    """A margin that is traced cannot be refused, so the test must make its result undefined."""
    if isinstance(margin, int | float) and margin != 0:
        raise InputError(f"{test} is of no difference. Leave out the margin, or the method.")


@pytree
class Pivot:
    """A statistic for any null difference, and its distribution: t, or with no `df` normal."""

    centre: Array
    variance: Array
    df: Array | None

    reference: ClassVar[type[Student]] = Student

    @property
    def degenerate(self) -> Array:
        """Whether there is nothing to measure the difference against."""
        return self.variance == 0

    def statistic(self, null: Array) -> Array:
        return (self.centre - null) / jnp.where(self.degenerate, 1, safe_sqrt(self.variance))

    def pvalue(self, statistic: Array, side: int) -> Array:
        """Of the upper tail (1), the lower (-1) or both (0)."""
        tail = self.reference.tail(side * statistic if side else jnp.abs(statistic), self.df)
        return tail if side else 2 * tail

    def critical(self, alpha: Array, both: bool) -> tuple[Array, Array]:
        """How far the statistic may rise and fall. With `both`, the two tails share `alpha`."""
        tail = jnp.broadcast_to(alpha / 2 if both else alpha, self.centre.shape)
        quantile = self.reference.quantile(tail, self.df)
        return quantile, quantile

    def end(self, reach: Array, side: int) -> Array:
        """The null difference, above the centre (1) or below it, whose statistic is so large."""
        return self.centre + side * reach * safe_sqrt(self.variance)


@pytree
class Tested:
    """A difference, with all that a test has found out about it."""

    difference: Array
    pivot: Pivot
    weights: Array
    status: Array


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

    @property
    def has_margin(self) -> bool:
        """A margin that is traced counts as one, whatever its value."""
        traced = isinstance(self.margin, jax.core.Tracer)
        return self.alternative != "two-sided" and (traced or bool(self.margin != 0))

    def _against(self, pivot: Pivot, margin: Array) -> tuple[Array, Array]:
        """The statistic and its p-value."""

        def one(side: int) -> tuple[Array, Array]:
            statistic = pivot.statistic(-margin if side > 0 else margin)
            return statistic, pivot.pvalue(statistic, side)

        if self.alternative != "equivalence":
            return one({"two-sided": 0, "greater": 1, "less": -1}[self.alternative])
        # Equivalence is shown by the weaker of two one-sided tests.
        (rising, above), (falling, below) = one(1), one(-1)
        weaker = (above > below) | ((above == below) & (rising < -falling))
        return jnp.where(weaker, rising, falling), jnp.maximum(above, below)

    def _interval(self, pivot: Pivot, alpha: Array) -> tuple[Array, Array]:
        rise, fall = pivot.critical(alpha, self.alternative == "two-sided")

        def end(reach: Array, side: int, open_for: Alternative) -> Array:
            if self.alternative == open_for:
                return jnp.full_like(pivot.centre, side * jnp.inf)
            return jnp.where(pivot.degenerate, jnp.nan, pivot.end(reach, side))

        return end(rise, -1, open_for="less"), end(fall, 1, open_for="greater")

    def test(self, tested: Tested, method: str) -> Comparison:
        pivot, dtype = tested.pivot, tested.difference.dtype
        margin = jnp.asarray(self.margin, dtype)
        alpha = 1 - jnp.asarray(self.confidence_level, dtype)
        valid = jnp.isfinite(margin) & (margin >= 0) & (alpha >= 0) & (alpha < 1)

        status = tested.status | flag(~valid, Status.BAD_PARAMETER)
        status |= flag(pivot.variance == 0, Status.ZERO_VARIANCE)
        status |= flag(pivot.variance < 0, Status.NEGATIVE_VARIANCE)
        unexplained = jnp.isnan(pivot.variance) & ~has(status, NO_VARIANCE)
        status |= flag(unexplained, Status.NO_STANDARD_ERROR)

        statistic, pvalue = self._against(pivot, jnp.where(valid, margin, jnp.nan))
        statistic = pivot.reference.shown(statistic, pivot.df)
        low, high = self._interval(pivot, jnp.where(valid, alpha, jnp.nan))
        # With no variance, only markers that agree exactly have a p-value.
        agree = valid & (jnp.abs(tested.difference) <= 4 * float(jnp.finfo(dtype).eps))
        se = safe_sqrt(pivot.variance)
        return Comparison(
            difference=tested.difference,
            se=se,
            statistic=jnp.where(pivot.degenerate, jnp.where(agree, 0, jnp.nan), statistic),
            df=jnp.full_like(se, jnp.inf) if pivot.df is None else pivot.df,
            pvalue=jnp.where(pivot.degenerate, jnp.where(agree, 1, jnp.nan), pvalue),
            low=low,
            high=high,
            weights=tested.weights,
            status=status,
            method=method,
        )
