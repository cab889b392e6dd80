"""The differentiable weighted AUC of padded arrays, and as the loss of a labelled batch."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.metrics import AUC, Metric
from jwauc.core.sample import as_arrays, prepare
from jwauc.core.smooth.blurred import Blurred, SmoothKernel, checked_temperature
from jwauc.core.status import Status


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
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
    arrays = as_arrays(x, y, x_mask, y_mask)
    return _smooth_wauc(arrays, metric, temperature, bool(straight_through), kernel)


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
def _smooth_loss(
    arrays: list, metric: Metric, temperature: Array, straight_through: bool, kernel: SmoothKernel
) -> Array:
    scores, labels, mask = (None if a is None else a.ravel() for a in arrays)
    assert scores is not None
    assert labels is not None
    seen = jnp.ones(scores.shape, bool) if mask is None else mask
    diseased, healthy = (seen & (labels == jnp.asarray(v, labels.dtype)) for v in (1, 0))
    blurred = Blurred.of(prepare(scores, scores, diseased, healthy), metric, temperature, kernel)
    one_class = blurred.status[0] == Status.EMPTY_GROUP.value
    loss = jnp.where(one_class, 0, 1 - blurred.smooth(straight_through)[0])
    return jnp.where(jnp.all(seen == diseased | healthy), loss, jnp.nan)


def _require_batch(scores: Array, labels: Array, mask: Array | None) -> None:
    for name, extra in (("labels", labels), ("mask", mask)):
        if extra is not None and extra.shape != scores.shape:
            raise ValueError(
                f"{name} has shape {extra.shape}, but scores has {scores.shape}. Give one entry "
                "for each score, and squeeze a model's last axis."
            )
    if mask is not None and mask.dtype != bool:
        raise TypeError(f"mask must be boolean, True where observed, not {mask.dtype}.")
    if not isinstance(labels, jax.core.Tracer) and not isinstance(mask, jax.core.Tracer):
        used = np.asarray(labels)[... if mask is None else np.asarray(mask)]
        if (other := used[(used != 0) & (used != 1)]).size:
            raise ValueError(
                f"labels must be 1 for diseased and 0 for healthy, not {other[0]}. Convert them, "
                "as with labels > 0, or mask the scores that have no label."
            )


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
        unmasked label is an error, or under ``jax.jit`` gives NaN.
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
    arrays = as_arrays(scores, labels, mask)
    _require_batch(*arrays)
    return _smooth_loss(arrays, metric, temperature, bool(straight_through), kernel)
