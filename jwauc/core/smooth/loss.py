"""The differentiable weighted AUC as the loss of a batch."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.metrics.base import Metric
from jwauc.core.metrics.weighted import AUC
from jwauc.core.sample import as_arrays, prepare
from jwauc.core.smooth.problem import Problem, SmoothKernel, checked_temperature
from jwauc.core.status import NO_VALUE, Status


@partial(jax.jit, static_argnames=("straight_through", "kernel"))
def _smooth_loss(
    arrays: list, metric: Metric, temperature: Array, straight_through: bool, kernel: SmoothKernel
) -> Array:
    scores, labels, mask = (None if a is None else a.ravel() for a in arrays)
    assert scores is not None
    assert labels is not None
    seen = jnp.ones(scores.shape, bool) if mask is None else mask
    diseased, healthy = (seen & (labels == jnp.asarray(v, labels.dtype)) for v in (1, 0))
    problem = Problem.of(*prepare(scores, scores, diseased, healthy), metric, temperature, kernel)
    one_class = problem.status[0] & NO_VALUE.value == Status.EMPTY_GROUP.value
    loss = jnp.where(one_class, 0, 1 - problem.reported(straight_through)[0])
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
