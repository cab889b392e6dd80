"""The differentiable weighted AUC of padded arrays."""

from functools import partial

import jax
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.metrics.base import Metric
from jwauc.core.metrics.weighted import AUC
from jwauc.core.sample import as_arrays, prepare
from jwauc.core.smooth.problem import Problem, SmoothKernel, checked_temperature


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
def _smooth_wauc(
    arrays: list, metric: Metric, temperature: Array, straight_through: bool, kernel: SmoothKernel
) -> Array:
    value = Problem.of(*prepare(*arrays), metric, temperature, kernel).reported(straight_through)
    return value[0] if arrays[0].ndim == 1 else value


def smooth_wauc(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
) -> Float[Array, "..."]:
    """The weighted AUC of each marker after noise is added to every score.

    The noise is integrated out, not drawn. The value is differentiable in the scores, the
    temperature and the metric's parameters, and tends to `wauc` as the temperature falls.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask
        As in `estimate`. What lies under a mask gets a gradient of exactly zero.
    temperature : float or (markers,) array
        The scale of the noise, in the units of the scores. A tenth of their standard deviation is
        a good start. Scores more than 128 temperatures apart do not act on each other.
    straight_through : bool
        Give the exact value, with the derivatives of the smooth one.
    kernel : {"auto", "pairwise", "binned"}
        "pairwise" takes quadratic time and "binned" near-linear time. They discretise the same
        integral in different ways. "auto" is pairwise up to 4,096 pairs.

    Returns
    -------
    (markers,) array
        NaN for a marker with an empty group or an unmasked NaN.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> x, y = jnp.array([3.0, 2.0]), jnp.array([2.0])
    >>> value, gradient = jax.value_and_grad(smooth_wauc)(x, y, temperature=0.01)
    >>> print(f"{value:.3f}", gradient > 0)
    0.750 [ True  True]
    """
    temperature = checked_temperature(metric, temperature, kernel)
    arrays = as_arrays(x, y, x_mask, y_mask)
    return _smooth_wauc(arrays, metric, temperature, bool(straight_through), kernel)
