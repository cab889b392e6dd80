"""The differentiable weighted AUC with its covariance."""

from jax import Array
from jax.typing import ArrayLike

from jwauc.common.options import Estimation
from jwauc.core.intake import Arrays, SampleWeight, two_classes
from jwauc.core.metrics import AUC, Weighting
from jwauc.core.narrowing import centred
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.sides import Sides
from jwauc.core.smooth.blurred import Blurred, SmoothKernel, require_options
from jwauc.core.smooth.temperature import checked_temperature
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.inference.covariance.choice import with_covariance


@compiled
@on_any_mesh
def _smooth_estimate(
    sides: Sides, metric: Weighting, temperature: Array | None, *, kernel: SmoothKernel
) -> Estimate:
    result = with_covariance(Blurred.of(sides, metric, temperature, kernel), Estimation())
    return as_scalar(result) if sides.flat else result


def smooth_estimate(
    x: ArrayLike,
    y: ArrayLike,
    metric: Weighting = AUC(),
    *,
    temperature: ArrayLike | None = None,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    shared_subjects: bool = False,
    sample_weight: SampleWeight | None = None,
    kernel: SmoothKernel = "auto",
    as_given: bool = False,
) -> Estimate:
    """`smooth_wauc` with its covariance, so that a z statistic can be differentiated.

    The covariance is that of the smooth value. It is for optimising: to report a result, use
    `estimate` on subjects that took no part in the fit.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask, shared_subjects, sample_weight, as_given
        As in `estimate`.
    temperature, kernel
        As in `smooth_wauc`.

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
    require_options(metric, kernel)
    given = Arrays(
        x, y, x_mask, y_mask, sample_weight, shared_subjects=shared_subjects, as_given=as_given
    )
    sides = two_classes(given, centred)
    return _smooth_estimate(sides, metric, checked_temperature(temperature), kernel=kernel)
