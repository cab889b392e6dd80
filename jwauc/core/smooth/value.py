"""The differentiable weighted AUC of padded arrays, and as the loss of a labelled batch."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.intake import Given, as_given, centred, for_jax, intake, joined
from jwauc.core.meshes import on_any_mesh
from jwauc.core.metrics import AUC, Metric
from jwauc.core.mistakes import label_advice
from jwauc.core.pytrees import is_traced
from jwauc.core.sample import checked_mask, prepare
from jwauc.core.smooth.blurred import Blurred, SmoothKernel, checked_temperature, nan_where
from jwauc.core.status import Status


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
@on_any_mesh
def _smooth_wauc(
    arrays: list, metric: Metric, temperature: Array, straight_through: bool, kernel: SmoothKernel
) -> Array:
    value = Blurred.of(prepare(*arrays), metric, temperature, kernel).smooth(straight_through)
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
    arrays = intake(x, y, x_mask, y_mask, narrow=centred)
    return _smooth_wauc(
        arrays, metric, temperature, straight_through=bool(straight_through), kernel=kernel
    )


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
@on_any_mesh
def _smooth_loss(
    arrays: list, metric: Metric, temperature: Array, straight_through: bool, kernel: SmoothKernel
) -> Array:
    scores, labels, mask = arrays
    seen = jnp.ones(scores.shape, bool) if mask is None else mask
    diseased, healthy = (seen & (labels == jnp.asarray(v, labels.dtype)) for v in (1, 0))
    blurred = Blurred.of(prepare(scores, scores, diseased, healthy), metric, temperature, kernel)
    one_class = blurred.status[0] == Status.EMPTY_GROUP.value
    loss = jnp.where(one_class, 0, 1 - blurred.smooth(straight_through)[0])
    return loss + nan_where(jnp.any(seen != diseased | healthy), scores.astype(loss.dtype), seen)


def _batch(scores: ArrayLike, labels: ArrayLike, mask: ArrayLike | None) -> list[Given]:
    (values, scored), (truth, labelled) = as_given("scores", scores), as_given("labels", labels)
    for name, extra in (("labels", truth), ("mask", as_given("mask", mask)[0])):
        if extra is not None and extra.shape != values.shape:
            raise ValueError(
                f"{name} has shape {extra.shape}, but scores has {values.shape}. Give one entry "
                "for each score, and squeeze a model's last axis."
            )
    seen = joined("mask", mask, values, scored, labelled)
    seen = None if seen is None else checked_mask("mask", seen, values).ravel()
    values, truth = values.ravel(), truth.ravel()
    if not is_traced(truth, seen):
        used = np.asarray(truth)[... if seen is None else np.asarray(seen)]
        if (other := used[(used != 0) & (used != 1)]).size:
            raise ValueError(
                f"labels must be 1 for diseased and 0 for healthy, not {other[0]}. "
                + label_advice(used, values)
            )
    return [for_jax(values, values, seen, seen, centred)[0], truth, seen]


def smooth_loss(
    scores: ArrayLike,
    labels: ArrayLike,
    metric: Metric = AUC(),
    *,
    temperature: ArrayLike,
    mask: ArrayLike | None = None,
    straight_through: bool = False,
    kernel: SmoothKernel = "auto",
) -> Float[Array, ""]:
    """One minus `smooth_wauc` of a batch of labelled scores.

    Parameters
    ----------
    scores : array
        Of any shape. All its entries are pooled; for one loss a task, use ``jax.vmap``.
    labels : array
        Shaped like `scores`: 1 or True for diseased, and 0 or False for healthy. Any other
        unmasked label is an error, or under ``jax.jit`` gives NaN with a NaN gradient.
    metric, temperature, straight_through, kernel
        As in `smooth_wauc`.
    mask : boolean array, optional
        Shaped like `scores`, and True where observed.

    Returns
    -------
    scalar array
        Zero, with a gradient of zero, for a batch that lacks a class.

    Examples
    --------
    >>> print(f"{smooth_loss([3.0, 2.0, 2.0], [1, 1, 0], temperature=0.001):.3f}")
    0.250
    """
    temperature = checked_temperature(metric, temperature, kernel)
    arrays = _batch(scores, labels, mask)
    return _smooth_loss(
        arrays, metric, temperature, straight_through=bool(straight_through), kernel=kernel
    )
