"""Several linear combinations of the values, tested one by one and together."""

from collections.abc import Sequence
from types import ModuleType
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.common.options import Alternative, Effects
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, as_vector, keeps_float64, linear
from jwauc.core.status import NO_VARIANCE, Status, flag, has, merged
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import as_array, pytree
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot, Tested
from jwauc.inference.joint import joint_test
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import choose_test
from jwauc.inference.methods.classical import Wald
from jwauc.inference.small_sample import influence_of


@pytree
class Contrasts:
    """The F test that every contrast is zero, and each contrast's own test.

    Attributes
    ----------
    statistic, df1, df2, pvalue : arrays
        `df1` counts the contrasts that are independent. Where `df2` is infinite,
        ``statistic * df1`` is Wald's chi-squared.
    differences : Comparison
        One entry a contrast. Its `weights` are the matrix.
    adjusted_pvalue : array
        By Holm's method.
    status : integer array
        The flags of the F test.
    """

    statistic: Array
    df1: Array
    df2: Array
    pvalue: Array
    differences: Comparison
    adjusted_pvalue: Array
    status: Array


def holm(pvalues: Array | np.ndarray, xp: ModuleType = jnp) -> Array:
    """Holm's step-down adjustment. An undefined p-value stays so, and still counts as a test."""
    order = xp.argsort(pvalues)
    factors = xp.arange(len(pvalues), 0, -1).astype(pvalues.dtype)
    return xp.minimum(xp.maximum.accumulate(pvalues[order] * factors), 1)[xp.argsort(order)]


def joint_status(statistic: Array, rows: Array) -> Array:
    """The flags of every row. Rows that each vary may still combine into one that does not."""
    status = merged(rows)
    explained = has(status, NO_VARIANCE | Status.NEGATIVE_VARIANCE)
    return status | flag(jnp.isnan(statistic) & ~explained, Status.ZERO_VARIANCE)


@compiled
@on_any_mesh
def _contrast(
    estimate: Estimate, matrix: Array, hypothesis: Hypothesis, calibrated: bool, test: Test
) -> Contrasts:
    matrix = jnp.atleast_2d(matrix).astype(estimate.cov.dtype)
    joint = joint_test(linear(estimate, matrix), calibrated)

    def run(test: Test) -> Comparison:
        adjusted = test.adjusted(estimate)
        rows = linear(adjusted, matrix)
        pivot = Pivot(rows.value, diagonal(rows.cov), test.degrees(rows))
        sides = jnp.stack([matrix, jnp.zeros_like(matrix)], axis=1)
        plain = Tested(rows.value, pivot, matrix, rows.status)
        return test.of_each(adjusted, sides, plain, hypothesis)

    each = test.choosing(run, estimate, matrix, "fixed")
    return Contrasts(
        **joint._asdict(),
        differences=each,
        adjusted_pvalue=holm(each.pvalue),
        status=joint_status(joint.statistic, each.status),
    )


@keeps_float64
def contrast(
    estimate: Estimate,
    matrix: ArrayLike | Sequence[Sequence[float]] | Sequence[float],
    *,
    method: Literal["calibrated", "wald"] | None = None,
    alternative: Alternative = "two-sided",
    margin: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
) -> Contrasts:
    """Test the rows of ``matrix @ value``, with readers fixed.

    Parameters
    ----------
    estimate : Estimate, or the result of `Study.estimate`
    matrix : (contrasts, markers) array
    method : {"calibrated", "wald"}, optional
        The joint test. "calibrated", the default, allows for the noise in the covariance. "wald"
        is the chi-squared test, which rejects too often unless subjects far outnumber contrasts.
        It is the only one for published figures, which lack each subject's influence. With "wald"
        each row has the z test, and otherwise the default test of `compare`.
    alternative, margin, confidence_level
        As in `compare`, for each row's own test. The joint test is always against zero.

    Examples
    --------
    >>> three = Estimate(jnp.array([0.9, 0.8, 0.7]), jnp.eye(3) * 0.0025)
    >>> result = contrast(three, [[1, -1, 0], [0, 1, -1], [1, 0, -1]])
    >>> print(f"{result.statistic * result.df1:.1f} on {result.df1:.0f} df")
    8.0 on 2 df
    """
    estimate, matrix = as_vector(estimate), as_array(matrix)
    if matrix.ndim > 2 or (matrix.shape or (1,))[-1] != len(estimate.value) or not matrix.size:
        raise ValueError(
            f"matrix has shape {matrix.shape}. It needs a row for each contrast and a column for "
            f"each of {len(estimate.value)} markers."
        )
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    asked = Wald() if method == "wald" else None
    test = choose_test(asked, estimate, Effects(), has_margin=hypothesis.has_margin).method
    method = method or ("wald" if estimate.influence is None else "calibrated")
    require_choice("method", method, ("calibrated", "wald"))
    calibrated = method == "calibrated"
    if calibrated:
        influence_of(estimate, method)
    return _contrast(estimate, matrix, hypothesis, calibrated=calibrated, test=test)
