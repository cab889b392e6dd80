"""The differentiable weighted AUC with its covariance."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.influence import Influence
from jwauc.core.measure import Metric
from jwauc.core.metrics import AUC
from jwauc.core.result import Estimate, as_scalar, settled
from jwauc.core.sample import as_arrays, prepare
from jwauc.core.smooth.problem import Kernel, Problem, checked
from jwauc.core.status import Status, flag


@partial(jax.jit, static_argnames=("shared", "kernel"))
def _smooth_estimate(
    arrays: list, metric: Metric, temperature: Array, shared: bool, kernel: Kernel
) -> Estimate:
    x, y, x_mask, y_mask = arrays
    problem = Problem.of(*prepare(x, y, x_mask, y_mask, shared=shared), metric, temperature, kernel)
    sample = problem.sample
    # A unit's influence is the derivative of the value in its mass.
    value, backward = jax.vjp(problem.value, *problem.masses())
    phi, psi = backward(jnp.ones_like(value))
    influence = Influence.of(sample.x.weigh(phi), sample.y.weigh(psi), sample)

    fewest = jnp.minimum(*influence.counts()[:2])
    low, high = metric._bounds(value.dtype)
    noise = (8 * float(jnp.finfo(value.dtype).eps) * (high - low)) ** 2 / jnp.maximum(fewest, 1)
    status = problem.status | flag(fewest == 1, Status.ONE_SUBJECT)
    cov, status = settled(influence.covariance(), status, jax.lax.stop_gradient(noise))
    influence = influence.swapped() if metric._on_tpr else influence
    result = Estimate(value, cov, status, influence, _bounds=(low, high), covariance="influence")
    return as_scalar(result) if x.ndim == 1 else result


def smooth_estimate(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    shared_subjects: bool = False,
    kernel: Kernel = "auto",
) -> Estimate:
    """`smooth_wauc` with its covariance, so that a z statistic can be differentiated.

    The covariance is that of the smooth value. It is for optimising: to report a result, use
    `estimate` on subjects that took no part in the fit.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask, shared_subjects
        As in `estimate`.
    temperature, kernel
        As in `smooth_wauc`.

    Returns
    -------
    Estimate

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
    temperature = checked(metric, temperature, kernel)
    arrays = as_arrays(x, y, x_mask, y_mask)
    return _smooth_estimate(arrays, metric, temperature, bool(shared_subjects), kernel)
