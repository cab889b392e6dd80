"""The true values of normal scores, for one marker or for all those of many designs."""

from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jwauc.core.metrics import Metric, Weighting
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.pytrees import is_traced, pytree

_SHIFTS = np.linspace(-8.5, 8.5, 2**14)
"""A reader's shift in standard units. With ratings a value has kinks in it, so the grid is fine."""
_FEW_SHIFTS = _SHIFTS[32::64]
_POINTS_AT_ONCE = 2**14
_MOST_AT_ONCE = 256


@pytree
class Scores:
    """A marker's normal scores. Pairs are (diseased, healthy), and hold numbers or arrays."""

    mean: tuple[Any, Any]
    sd: tuple[Any, Any]
    reader_variance: tuple[Any, Any] | None
    """Of a random reader's shift, which is independent between the two classes."""
    thresholds: tuple[Any, ...] | None
    cut: Any = None
    """For a rate: the call is that the normal score is above this."""
    prevalence: Any = None


def _normal_weights(z: np.ndarray) -> np.ndarray:
    weights = np.exp(-(z**2) / 2)
    return weights / weights.sum()


def _deviation(variance: Any) -> Array:
    """A value has a derivative in a reader's variance even at zero, where the root has none."""
    return jnp.sqrt(
        jnp.where(variance == 0, variance + 8 * jnp.finfo(variance.dtype).eps, variance)
    )


def _of_rate(scores: Scores, metric: Metric) -> Array:
    random = scores.reader_variance is not None
    z = _FEW_SHIFTS if random else np.zeros(1)
    cells = np.asarray(metric.cells).reshape(2, 2, 2)
    terms = []
    for group, share in enumerate((scores.prevalence, 1 - scores.prevalence)):
        shift = z * _deviation(scores.reader_variance[group]) if scores.reader_variance else z
        # Clipped before the division, in which an infinite cut would have a NaN gradient.
        sd = scores.sd[group]
        cut = jnp.clip(scores.cut - shift - scores.mean[group], -30 * sd, 30 * sd)[None, :] / sd
        terms.append(share * (cells[:, group, :1] * ndtr(-cut) + cells[:, group, 1:] * ndtr(cut)))
    # Each shift of the diseased meets each shift of the healthy.
    above, below = terms[0][:, :, None] + terms[1][:, None, :]
    weights = _normal_weights(z)
    return jnp.sum(above / below * np.outer(weights, weights))


def _needs_shifts(scores: Scores, metric: Weighting) -> bool:
    """Whether the readers' shifts of the class that is not placed must be averaged over.

    A value is linear in the placed class, so its shift only widens that class. The AUC is linear
    in both. For continuous scores only the difference of the two shifts counts.
    """
    rated = scores.thresholds is not None
    return rated and scores.reader_variance is not None and not metric.whole_curve


def _of_weighting(scores: Scores, metric: Weighting, ties: str) -> Array:
    """On the mean scale, for a metric that is no mixture."""
    # On the TPR the healthy are placed among the diseased, and lower scores count as higher.
    sign = -1 if metric.on_tpr else 1
    mean, other_mean = (sign * value for value in scores.mean[::sign])
    variance, other_variance = (sd**2 for sd in scores.sd[::sign])
    shift, other_shift = (scores.reader_variance or (0, 0))[::sign]
    if scores.thresholds is None:
        sd = jnp.sqrt(variance + shift + other_shift)
        return metric.binormal((mean - other_mean) / sd, jnp.sqrt(other_variance) / sd)

    if _needs_shifts(scores, metric):
        z = _SHIFTS
        moved = other_mean + _SHIFTS * _deviation(other_shift)
    else:
        z = np.zeros(1)
        moved = jnp.reshape(other_mean, 1)
        other_variance += other_shift
    edges = sign * jnp.stack(scores.thresholds[::sign])
    below = jnp.pad(ndtr((edges - mean) / jnp.sqrt(variance + shift)), 1, constant_values=(0, 1))
    above = ndtr((moved[None, :] - edges[:, None]) / jnp.sqrt(other_variance))
    above = jnp.pad(above, [(1, 1), (0, 0)], constant_values=(1, 0))
    earned = metric.credit(above[:-1] if ties == "strict" else above[1:], above[:-1])
    return jnp.sum(earned * jnp.diff(below)[:, None] * _normal_weights(z)[None, :])


def _value(scores: Scores, metric: Metric, ties: str) -> Array:
    """One marker's value on the metric's scale, averaged over readers where they are random."""
    if metric.needs_threshold:
        return _of_rate(scores, metric)
    parts = metric.weighting().parts()
    mean = sum(share * _of_weighting(scores, part, ties) for share, part in parts)
    low, high = metric.bounds(scores.sd[0].dtype)
    return low + (high - low) * mean


def _values(scores: Scores, metric: Metric, *, ties: str) -> Array:
    return jax.vmap(lambda own: _value(own, metric, ties))(scores)


def _grid_points(scores: Scores, metric: Metric) -> int:
    """How many one marker's value is summed over, or 1 if they are too few to matter."""
    if metric.needs_threshold:
        return 1 if scores.reader_variance is None else len(_FEW_SHIFTS) ** 2
    parts = [part for _, part in metric.weighting().parts()]
    if any(_needs_shifts(scores, part) for part in parts):
        return len(_SHIFTS)
    return 1 if scores.thresholds is not None else max(part.BINORMAL_BINS for part in parts)


def on_cpu() -> AbstractContextManager:
    """Keep JAX's work off an accelerator, whose memory it would otherwise claim."""
    if jax.default_backend() != "cpu":
        with suppress(RuntimeError):  # JAX_PLATFORMS leaves the CPU out.
            return jax.default_device(jax.devices("cpu")[0])
    return nullcontext()


def _in_float64(scores: Scores, metric: Metric, ties: str) -> np.ndarray:
    """Each distinct marker is worked out once, in batches of one size for any number of them."""
    columns, structure = jax.tree.flatten(scores)
    distinct, which = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
    points = _grid_points(scores, metric)
    found = []
    at_once = min(max(_POINTS_AT_ONCE // points, 1), _MOST_AT_ONCE)
    with jax.core.eval_context(), jax.enable_x64(True), on_cpu():
        for start in range(0, len(distinct), at_once):
            rows = np.resize(distinct[start : start + at_once], (at_once, len(columns)))
            batch = jax.tree.unflatten(structure, rows.T)
            found.append(compiled(_values, optimise=points > 1)(batch, metric, ties=ties))
        return np.concatenate(found)[which.ravel()]


def true_values(scores: Scores, metric: Metric, ties: str) -> Any:
    """The values for arrays of one shape. Unless some number is traced, they are NumPy's."""
    shape = scores.sd[0].shape
    flat = jax.tree.map(lambda leaf: leaf.ravel(), scores)
    if is_traced(scores, metric):
        return _values(jax.tree.map(jnp.asarray, flat), metric, ties=ties).reshape(shape)
    return _in_float64(flat, metric, ties).reshape(shape)
