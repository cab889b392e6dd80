"""The differentiable weighted AUC of padded arrays, and as the loss of a labelled batch."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.intake import Arrays, SampleWeight, two_classes
from jwauc.core.labelled import Axis, Batch, labelled
from jwauc.core.metrics import AUC, Weighting
from jwauc.core.narrowing import centred
from jwauc.core.sides import Sides
from jwauc.core.smooth.blurred import Blurred, SmoothKernel, require_options
from jwauc.core.smooth.temperature import checked_temperature
from jwauc.core.status import Status
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh


@compiled
@on_any_mesh
def _smooth_wauc(
    sides: Sides,
    metric: Weighting,
    temperature: Array | None,
    *,
    straight_through: bool,
    kernel: SmoothKernel,
) -> Array:
    value = Blurred.of(sides, metric, temperature, kernel).smooth(straight_through)
    return value[0] if sides.flat else value


def smooth_wauc(
    x: ArrayLike,
    y: ArrayLike,
    metric: Weighting = AUC(),
    *,
    temperature: ArrayLike | None = None,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    sample_weight: SampleWeight | None = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
    as_given: bool = False,
) -> Array:
    """The weighted AUC of each marker after noise is added to every score.

    The noise is integrated out, not drawn. The value is differentiable in the scores, the
    temperature and the metric's parameters, and tends to `wauc` as the temperature falls.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask, sample_weight, as_given
        As in `estimate`. What lies under a mask gets a gradient of exactly zero.
    temperature : float or (markers,) array, optional
        The scale of the noise, in the units of the scores. By default it follows the healthy
        ones' spread, and is lower for a metric at a low rate. Scores more than 128 temperatures
        apart do not act on each other.
    straight_through : bool
        Give the exact value, with the derivatives of the smooth one.
    kernel : {"auto", "pairwise", "binned"}
        "pairwise" takes quadratic time and "binned" near-linear time. They discretise the same
        integral in different ways. "auto" is pairwise up to about 512 scores.

    Returns
    -------
    (markers,) array
        NaN for a marker with an empty group or an unmasked NaN.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> x, y = jnp.array([3.0, 2.0]), jnp.array([2.0])
    >>> value, gradient = jax.value_and_grad(smooth_wauc)(x, y, temperature=0.01)
    >>> print(f"{value:.3f}", gradient > 0)
    0.750 [ True  True]
    """
    require_options(metric, kernel)
    sides = two_classes(Arrays(x, y, x_mask, y_mask, sample_weight, as_given=as_given), centred)
    temperature = checked_temperature(temperature)
    return _smooth_wauc(
        sides, metric, temperature, straight_through=bool(straight_through), kernel=kernel
    )


@compiled
@on_any_mesh
def _smooth_loss(
    batch: Batch,
    metric: Weighting,
    temperature: Array | None,
    *,
    straight_through: bool,
    kernel: SmoothKernel,
) -> Array:
    if temperature is not None and temperature.shape == batch.tasks != ():
        temperature = temperature.ravel()
    blurred = Blurred.of(batch, metric, temperature, kernel)
    counted = blurred.status != Status.EMPTY_GROUP.value
    value = blurred.smooth(straight_through)
    total = jnp.sum(jnp.where(counted, 1 - value, 0))
    return total / jnp.maximum(jnp.sum(counted, dtype=value.dtype), 1)


def smooth_loss(
    scores: ArrayLike,
    labels: ArrayLike,
    metric: Weighting = AUC(),
    *,
    temperature: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    axis: Axis = None,
    sample_weight: ArrayLike | None = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
) -> Array:
    """One minus `smooth_wauc` of a batch of labelled scores.

    Parameters
    ----------
    scores : array
        Of any shape.
    labels : array
        Shaped like `scores`: 1 or True for diseased, and 0 or False for healthy. Any other
        unmasked label is an error, or under ``jax.jit`` gives NaN with a NaN gradient.
    metric, straight_through, kernel
        As in `smooth_wauc`.
    temperature : float or array, optional
        As in `smooth_wauc`: one number, or one for each task.
    mask : boolean array, optional
        Shaped like `scores`, and True where observed.
    axis : int or tuple of int, optional
        The batch's axis. The other axes are tasks, such as findings, and the loss is the mean over
        those that have both classes. Labels, masks and weights may then be one row for all tasks.
        It must be given if several axes are longer than 1. To pool them as one task, give them all,
        as in ``axis=(0, 1)``.
    sample_weight : array, optional
        Shaped like `scores`. One over a patient's number of scores makes patients count equally.

    Returns
    -------
    scalar array
        Zero, with a gradient of zero, if no task has both classes.

    Examples
    --------
    >>> print(f"{smooth_loss([3.0, 2.0, 2.0], [1, 1, 0], temperature=0.001):.3f}")
    0.250
    """
    require_options(metric, kernel)
    batch = labelled(
        scores, labels, narrow=centred, mask=mask, axis=axis, sample_weight=sample_weight
    )
    temperature = checked_temperature(temperature)
    return _smooth_loss(
        batch, metric, temperature, straight_through=bool(straight_through), kernel=kernel
    )
