"""The differentiable weighted AUC with its covariance."""

from dataclasses import replace
from functools import partial
from typing import Any

from jax import lax
from jax.typing import ArrayLike

from jwauc.common.options import Estimation
from jwauc.core.intake import Arrays, SampleWeight
from jwauc.core.metrics import AUC, Metric
from jwauc.core.outcomes import FollowUp
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.sides import Sides
from jwauc.core.smooth.blurred import SmoothKernel
from jwauc.core.smooth.smoothing import Smoothed, Smoothing
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.gradients import with_gradient_of
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.small_sample import influence_of


def _straight_through(exact: Estimate, smooth: Estimate) -> Estimate:
    """The exact estimate, with the smooth derivatives in all that a test is made of."""
    exact = lax.stop_gradient(exact)
    own, other = influence_of(exact), influence_of(smooth)
    influence = replace(
        own,
        x=with_gradient_of(own.x, other.x),
        y=with_gradient_of(own.y, other.y),
        leeway=replace(own.leeway, share=with_gradient_of(own.leeway.share, other.leeway.share)),
    )
    value, cov = (
        with_gradient_of(exact.value, smooth.value),
        with_gradient_of(exact.cov, smooth.cov),
    )
    return exact.revised(value=value, cov=cov, influence=influence)


@compiled
@on_any_mesh
def _smooth_estimate(sides: Sides, asked: Smoothing) -> Estimate:
    smoothed, estimated = Smoothed(sides, asked), partial(with_covariance, options=Estimation())
    result = estimated(smoothed.estimator)
    if asked.straight_through:
        result = _straight_through(smoothed.exact(estimated), result)
    result = result.revised(value=smoothed.spoilt(result.value))
    return as_scalar(result) if sides.flat else result


def smooth_estimate(
    x: ArrayLike,
    y: ArrayLike | FollowUp,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike | None = None,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    shared_subjects: bool = False,
    sample_weight: SampleWeight | ArrayLike | None = None,
    strata: Any = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
    as_given: bool = False,
) -> Estimate:
    """`smooth_wauc` with its covariance, so that a z statistic can be differentiated.

    The covariance is that of the smooth value. It is for optimising: to report a result, use
    `estimate` on subjects that took no part in the fit.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask, shared_subjects, sample_weight, strata, as_given
        As in `estimate`, but not for free response.
    temperature, kernel
        As in `smooth_wauc`.
    straight_through : bool
        Give the exact value and covariance, with the derivatives of the smooth ones. A test of the
        result is then the exact test.

    Notes
    -----
    For a metric with a density, the covariance tends to that of `estimate` as the temperature
    falls. At a fixed rate, the temperature is also the bandwidth for the slope of the ROC curve, so
    several scores of each class must lie within a few temperatures of the threshold.

    Examples
    --------
    >>> result = smooth_estimate([3.0, 5.0, 2.0], [1.0, 2.0, 4.0], temperature=0.001)
    >>> print(f"{result.value:.3f} {result.se:.3f}")
    0.722 0.248
    """
    asked = Smoothing.checked(metric, temperature, straight_through, kernel)
    given = Arrays(x, y, x_mask, y_mask, sample_weight, strata, shared_subjects, as_given)
    return _smooth_estimate(asked.sides(given), asked)
