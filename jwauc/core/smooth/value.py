"""The differentiable weighted AUC of padded arrays, and as the loss of a labelled batch."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal, get_args

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.core.axes import Axis
from jwauc.core.intake import Arrays, SampleWeight
from jwauc.core.labelled import Batch, LabelledScores, labelled
from jwauc.core.metrics import AUC, Metric
from jwauc.core.outcomes import FollowUp
from jwauc.core.sides import Sides
from jwauc.core.smooth.blurred import SmoothKernel
from jwauc.core.smooth.smoothing import Smoothed, Smoothing, require_few_strata
from jwauc.core.status import Status
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh

Reduction = Literal["mean", "none"]


@compiled
@on_any_mesh
def _smooth_wauc(sides: Sides, asked: Smoothing) -> Array:
    smoothed = Smoothed(sides, asked)
    value = smoothed.values(smoothed.estimator.status)
    return value[0] if sides.flat else value


def smooth_wauc(
    x: ArrayLike,
    y: ArrayLike | FollowUp,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike | None = None,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    sample_weight: SampleWeight | ArrayLike | None = None,
    strata: Any = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
    as_given: bool = False,
) -> Array:
    """The weighted AUC of each marker after noise is added to every score.

    The noise is integrated out, not drawn. The value is differentiable in the scores, the
    temperature and the metric's parameters, and tends to `wauc` as the temperature falls.

    Parameters
    ----------
    x, y, metric, x_mask, y_mask, sample_weight, strata, as_given
        As in `estimate`, but not for free response. What lies under a mask gets a gradient of
        exactly zero. There may be up to 100 strata, and each costs a pass over the scores.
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
    asked = Smoothing.checked(metric, temperature, straight_through, kernel)
    given = Arrays(x, y, x_mask, y_mask, sample_weight, strata, as_given=as_given)
    return _smooth_wauc(asked.sides(given), asked)


@compiled
@on_any_mesh
def _smooth_loss(batch: Batch, asked: Smoothing, *, reduction: Reduction) -> Array:
    if asked.temperature is not None and asked.temperature.shape == batch.tasks != ():
        asked = replace(asked, temperature=asked.temperature.ravel())
    smoothed = Smoothed(batch, asked)
    # In a batch, a stratum that lacks a class is left out, as a task is.
    status = smoothed.estimator.status & ~Status.EMPTY_STRATUM.value
    counted = status != Status.EMPTY_GROUP.value
    losses = jnp.where(counted, 1 - smoothed.values(status), 0)
    if reduction == "none":
        return losses.reshape(batch.tasks)
    return jnp.sum(losses) / jnp.maximum(jnp.sum(counted, dtype=losses.dtype), 1)


def smooth_loss(
    scores: ArrayLike,
    labels: ArrayLike | FollowUp,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    axis: Axis = None,
    multiclass: bool = False,
    sample_weight: ArrayLike | None = None,
    strata: Any = None,
    reduction: Reduction = "mean",
    axis_name: Hashable = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
) -> Array:
    """One minus `smooth_wauc` of a batch of labelled scores.

    Parameters
    ----------
    scores : array
        Of any shape.
    labels : array or FollowUp
        Shaped like `scores`: 1 or True for diseased, and 0 or False for healthy. Any other
        unmasked label is an error, or under ``jax.jit`` gives NaN with a NaN gradient. The times
        and events of a `FollowUp` have the shape of the batch, and each horizon is a task.
    metric, straight_through, kernel
        As in `smooth_wauc`.
    temperature : float or array, optional
        As in `smooth_wauc`: one number, or one for each task.
    mask : boolean array, optional
        Shaped like `scores`, and True where observed. If it has further axes, such as (subgroups,
        batch) for one row of scores, each subgroup is a task.
    axis : int or tuple of int, optional
        The batch's axis. The other axes are tasks, such as findings, and the loss is the mean over
        those that have both classes. Labels, masks and weights may then be one row for all tasks.
        It must be given if several axes are longer than 1. To pool them as one task, give them all,
        as in ``axis=(0, 1)``.
    multiclass : bool
        Whether the last axis of `scores` runs over classes, and `labels` holds their numbers from
        0. Each class against the rest is then a task.
    sample_weight : array, optional
        Shaped like `scores`. One over a patient's number of scores makes patients count equally.
    strata : array, optional
        Each score's stratum, such as its site, in the shape of the batch. Scores are then ranked
        within their own. Under ``jax.jit`` they must be integers.
    reduction : {"mean", "none"}
        "none" gives each task's loss, in the shape of the tasks.
    axis_name : optional
        Within ``shard_map`` or ``pmap``, the axis over which the batch is split. Every device then
        gets the loss of the whole batch. Average the devices' gradients with ``lax.pmean``.

    Returns
    -------
    array
        A task that lacks a class has a loss and a gradient of zero, and is left out of the mean.

    Examples
    --------
    >>> print(f"{smooth_loss([3.0, 2.0, 2.0], [1, 1, 0], temperature=0.001):.3f}")
    0.250
    """
    asked = Smoothing.checked(metric, temperature, straight_through, kernel)
    require_choice("reduction", reduction, get_args(Reduction))
    given = LabelledScores(
        scores,
        labels,
        mask=mask,
        axis=axis,
        multiclass=multiclass,
        sample_weight=sample_weight,
        strata=strata,
        axis_name=axis_name,
    )
    batch = labelled(given, asked.narrow)
    require_few_strata(batch.traits)
    loss = _smooth_loss(batch, asked, reduction=reduction)
    # The devices agree already. The mean tells JAX so, and shares the gradient out among them.
    return loss if axis_name is None else lax.pmean(loss, axis_name)
