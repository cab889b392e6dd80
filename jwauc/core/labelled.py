"""Scores with their labels, as a model gives them, made into the two groups of a sample."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.array_utils import normalize_axis_tuple

from jwauc.core.intake import Given, Narrowing, as_given, for_jax, joined
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.mistakes import label_advice
from jwauc.core.sample import Group, Prepared, Sample, checked_mask, score_types
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.pytrees import is_traced, pytree, static

Axis = int | Sequence[int] | None


@pytree
class Batch:
    """Each array is (tasks, batch), or has one row for all tasks."""

    scores: Array
    labels: Array
    mask: Array | None
    weight: Array | None
    subject: Array | None
    tasks: tuple[int, ...] = static(())
    """The shape of the tasks as they were given."""

    def prepared(self) -> Prepared:
        """Each class holds all the scores, under a mask. The status covers a missing class too."""
        common, dtype = score_types(self.scores, self.scores)
        scores, shape = self.scores.astype(common), (len(self.scores), self.scores.shape[1])
        labels = jnp.broadcast_to(self.labels, shape)
        seen = jnp.ones(shape, bool) if self.mask is None else jnp.broadcast_to(self.mask, shape)
        masks = [seen & (labels == np.asarray(value, labels.dtype)) for value in (1, 0)]
        bad, present = seen != masks[0] | masks[1], masks
        weights: Sequence[Array | None] = None, None
        if self.weight is not None:
            weight = self.weight.astype(dtype)
            valid = jnp.isfinite(weight) & (weight >= 0)
            weights = [jnp.where(mask & valid, weight, 0) for mask in masks]
            bad, present = bad | (seen & ~valid), [mask & valid & (weight > 0) for mask in masks]
        # One reduction for all four, since each is a kernel to compile and to launch.
        marks = jnp.stack([seen & (scores != scores), bad, *present])
        nan, bad, diseased, healthy = jnp.unstack(jnp.any(marks, axis=-1))
        status = flag(nan, Status.NAN_SCORE) | flag(bad, Status.BAD_PARAMETER)
        status |= flag(~(diseased & healthy), Status.EMPTY_GROUP)
        # An id's rank among the ids is a place of its own, whatever its size.
        subject = None if self.subject is None else jnp.broadcast_to(ranks_of(self.subject), shape)
        x, y = (
            Group(mask, weight, subject, shape, shape[1], subject is not None, dtype)
            for mask, weight in zip(masks, weights, strict=True)
        )
        return scores, scores, Sample(x, y, status, shared=True)


def _batch_axes(axis: Axis, shape: tuple[int, ...]) -> list[int]:
    ndim = len(shape)
    if axis is None and sum(size > 1 for size in shape) > 1:
        raise ValueError(
            f"scores has shape {shape}, so say which axis is the batch. Give axis=0 if the first "
            "runs over subjects and the rest over findings or models, which are then ranked "
            f"apart. Give axis={tuple(range(ndim))} to pool all the scores as one task."
        )
    try:
        return sorted(range(ndim) if axis is None else normalize_axis_tuple(axis, ndim))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"axis={axis!r} is not an axis of the scores, which have {ndim}. Give the batch's axis "
            "as a plain number."
        ) from error


def _arranged(given: Given, *, shape: tuple[int, ...], tasks: tuple[int, ...]) -> Given:
    """An array that broadcasts to `shape`, with a row for each place along the tasks' axes."""
    batch = tuple(axis for axis in range(len(shape)) if axis not in tasks)
    if given.shape != shape:
        given = (np if isinstance(given, np.ndarray) else jnp).broadcast_to(given, shape)
    sizes = [math.prod(shape[axis] for axis in axes) for axes in (tasks, batch)]
    return given.transpose(tasks + batch).reshape(sizes)


_arranged_on_device = step(_arranged)


def _as_rows(name: str, given: Given, shape: tuple[int, ...], batch: list[int]) -> Given:
    """(tasks, batch), or one row if every task has the same."""
    tasks, inner = [a for a in range(len(shape)) if a not in batch], [shape[a] for a in batch]
    if given is None:
        return None
    arrange = _arranged if isinstance(given, np.ndarray) else _arranged_on_device
    if tasks and list(given.shape) == inner:
        return arrange(given, shape=given.shape, tasks=())
    # A task's axis may have size 1.
    if given.ndim != len(shape) or any(
        size != shape[a] and (size != 1 or a in batch) for a, size in enumerate(given.shape)
    ):
        raise ValueError(
            f"{name} has shape {given.shape}, but scores has {shape}. Give one entry for each "
            "score, and squeeze a model's last axis. With axis=, one row may serve all tasks."
        )
    shared = all(given.shape[a] == 1 for a in tasks)
    return arrange(given, shape=given.shape if shared else shape, tasks=tuple(tasks))


def numbered(subject: Any, name: str = "subject") -> Given:
    """Whole numbers for ids of any kind."""
    if subject is None:
        return None
    if is_traced(subject):
        subject = jnp.asarray(subject)
        if subject.dtype.kind not in "iu":
            raise TypeError(f"Under jit, subject must hold integers, not {subject.dtype}.")
        return subject
    ids = np.asarray(subject)
    try:
        names, numbers = np.unique(ids, return_inverse=True)
        whole = not (np.ma.is_masked(subject) or any(n is None or n != n for n in names))
    except TypeError:
        whole = False
    if not whole:
        raise ValueError(f"{name} has missing ids, or ids of mixed types. Give each score an id.")
    return numbers.reshape(ids.shape).astype(np.int32)


def _observed(values: Given, seen: Given) -> np.ndarray:
    """The concrete values that count, as far as is known."""
    if values is None or is_traced(values, seen):
        return np.zeros(0)
    values, seen = np.broadcast_arrays(np.asarray(values), True if seen is None else seen)
    return values[seen]


def labelled(
    scores: Any,
    labels: Any,
    mask: Any,
    axis: Axis,
    sample_weight: Any,
    subject: Any,
    narrow: Narrowing,
) -> Batch:
    """Check what a user gave, and lay it out by task."""
    named = {"scores": scores, "labels": labels, "mask": mask, "sample_weight": sample_weight}
    given = {name: as_given(name, values) for name, values in named.items()}
    if scores is None or labels is None:
        raise TypeError("scores and labels must be arrays, not None.")
    shape = given["scores"][0].shape
    batch = _batch_axes(axis, shape)
    tasks = tuple(size for at, size in enumerate(shape) if at not in batch)
    if 0 in tasks:
        raise ValueError(f"scores has shape {shape}, with no tasks. It needs one or more.")
    values, truth, seen, weight = (_as_rows(n, v, shape, batch) for n, (v, _) in given.items())
    seen = None if seen is None else checked_mask("mask", seen, values)
    unmasked = (_as_rows(name, own, shape, batch) for name, (_, own) in given.items())
    seen = joined("mask", seen, values, *unmasked)

    used = _observed(truth, seen)
    other = used[(used != 0) & (used != 1)]
    if other.size:
        raise ValueError(
            f"labels must be 1 for diseased and 0 for healthy, not {other[0]}. "
            + label_advice(used, values)
        )
    used = _observed(weight, seen)
    other = used[~(np.isfinite(used) & (used >= 0))]
    if other.size:
        raise ValueError(f"sample_weight must be finite and not negative, not {other[0]}.")
    subject = _as_rows("subject", numbered(subject), shape, batch)
    if subject is not None and len(subject) > 1:
        raise ValueError(
            f"The tasks share their subjects. Give subject the shape of the batch, "
            f"{tuple(shape[a] for a in batch)}."
        )
    if not values.size:
        nothing: Given = np.zeros((len(values), 1), bool)
        return Batch(nothing.astype(values.dtype), nothing, nothing, None, None, tasks)
    values = for_jax(values, values, seen, seen, narrow)[0]
    floats: Given = weight.astype(float) if isinstance(weight, np.ndarray) else weight
    return Batch(values, truth, seen, floats, subject, tasks)
