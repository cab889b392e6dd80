"""Scores with their labels, as a model gives them, made into the two groups of a sample."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.array_utils import normalize_axis_tuple

from jwauc.core.intake import as_given, as_weight, joined, numbered
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.mistakes import label_advice
from jwauc.core.narrowing import Narrowing, for_jax
from jwauc.core.sample import Group, Prepared, Sample
from jwauc.core.sides import Given, Side, Sides, checked_mask, score_types
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.pytrees import is_traced, pytree, static

Axis = int | Sequence[int] | None


@pytree
class Batch:
    """Each array is (tasks, batch), or has one row for all tasks."""

    scores: Array
    labels: Array
    mask: Array | None = None
    weight: Array | None = None
    subject: Array | None = None
    tasks: tuple[int, ...] = static(())
    """The shape of the tasks as they were given."""

    def prepared(self) -> Prepared:
        """Each class holds all the scores, under a mask. The status covers a missing class too."""
        common, dtype = score_types(self.scores, self.scores)
        scores = self.scores.astype(common)
        shape = scores.shape
        tasks, size = shape
        labels = jnp.broadcast_to(self.labels, shape)
        seen = jnp.ones(shape, bool) if self.mask is None else jnp.broadcast_to(self.mask, shape)
        masks = [seen & (labels == np.asarray(value, labels.dtype)) for value in (1, 0)]
        bad = seen != masks[0] | masks[1]
        present = masks
        weights: Sequence[Array | None] = None, None
        if self.weight is not None:
            weight = self.weight.astype(dtype)
            valid = jnp.isfinite(weight) & (weight >= 0)
            weights = [jnp.where(mask & valid, weight, 0) for mask in masks]
            bad |= seen & ~valid
            present = [mask & valid & (weight > 0) for mask in masks]
        # One reduction for all four, since each is a kernel to compile and to launch.
        marks = jnp.stack([seen & (scores != scores), bad, *present])
        nan, bad, diseased, healthy = jnp.unstack(jnp.any(marks, axis=-1))
        status = flag(nan, Status.NAN_SCORE) | flag(bad, Status.BAD_PARAMETER)
        status |= flag(~(diseased & healthy), Status.EMPTY_GROUP)

        if self.subject is None:
            everyone = Group(shape=(tasks, size), subjects=size, clustered=False, dtype=dtype)
        else:
            # An id's rank among the ids is a place of its own, whatever its size.
            everyone = Group.numbered(jnp.broadcast_to(ranks_of(self.subject), shape), size, dtype)
        x, y = (
            replace(everyone, observed=mask, weight=weight)
            for mask, weight in zip(masks, weights, strict=True)
        )
        return Prepared(scores, scores, Sample(x, y, status, shared=True))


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
    if given is None:
        return None
    tasks = [axis for axis in range(len(shape)) if axis not in batch]
    arrange = _arranged if isinstance(given, np.ndarray) else _arranged_on_device
    if tasks and list(given.shape) == [shape[axis] for axis in batch]:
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


def _observed(values: Given, seen: Given) -> np.ndarray:
    """The concrete values that count, as far as is known."""
    if values is None or is_traced(values, seen):
        return np.zeros(0)
    values, seen = np.broadcast_arrays(np.asarray(values), True if seen is None else seen)
    return values[seen]


def _require_labels(labels: Given, mask: Given, scores: Given) -> None:
    used = _observed(labels, mask)
    other = used[(used != 0) & (used != 1)]
    if other.size:
        raise ValueError(
            f"labels must be 1 for diseased and 0 for healthy, not {other[0]}. "
            + label_advice(used, scores)
        )


def _require_weights(weight: Given, mask: Given) -> None:
    used = _observed(weight, mask)
    other = used[~(np.isfinite(used) & (used >= 0))]
    if other.size:
        raise ValueError(f"sample_weight must be finite and not negative, not {other[0]}.")


def labelled(
    scores: Any,
    labels: Any,
    *,
    narrow: Narrowing,
    mask: Any,
    axis: Axis,
    sample_weight: Any,
    subject: Any = None,
) -> Batch:
    """Check what a user gave, and lay it out by task."""
    if scores is None or labels is None:
        raise TypeError("scores and labels must be arrays, not None.")
    named = {"scores": scores, "labels": labels, "mask": mask, "sample_weight": sample_weight}
    arrays: dict[str, Given] = {}
    unmasked: dict[str, Given] = {}
    for name, values in named.items():
        arrays[name], unmasked[name] = as_given(name, values)
    shape = arrays["scores"].shape
    batch = _batch_axes(axis, shape)
    tasks = tuple(size for at, size in enumerate(shape) if at not in batch)
    if 0 in tasks:
        raise ValueError(f"scores has shape {shape}, with no tasks. It needs one or more.")

    as_rows = partial(_as_rows, shape=shape, batch=batch)
    scores, labels, mask, weight = (as_rows(name, arrays[name]) for name in named)
    mask = None if mask is None else checked_mask("mask", mask, scores)
    mask = joined("mask", mask, scores, *(as_rows(name, unmasked[name]) for name in named))
    _require_labels(labels, mask, scores)
    _require_weights(weight, mask)
    subject = as_rows("subject", numbered(subject))
    if subject is not None and len(subject) > 1:
        raise ValueError(
            f"The tasks share their subjects. Give subject the shape of the batch, "
            f"{tuple(shape[a] for a in batch)}."
        )
    if not scores.size:
        nothing: Given = np.zeros((len(scores), 1), bool)
        return Batch(scores=nothing.astype(scores.dtype), labels=nothing, mask=nothing, tasks=tasks)
    everyone = Side(scores, mask)
    return Batch(
        scores=for_jax(Sides(everyone, everyone), narrow).x.scores,
        labels=labels,
        mask=mask,
        weight=as_weight(weight),
        subject=subject,
        tasks=tasks,
    )
