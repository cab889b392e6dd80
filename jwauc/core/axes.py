"""Which axes of labelled scores are the batch, and which are tasks."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from jwauc.core.sides import Given
from jwauc.core.tracing.compiling import step

Axis = int | Sequence[int] | None
Shape = tuple[int, ...]


def _batch_axes(axis: Axis, shape: Shape) -> Shape:
    ndim = len(shape)
    if axis is None and sum(size > 1 for size in shape) > 1:
        raise ValueError(
            f"scores has shape {shape}, so say which axis is the batch. Give axis=0 if the first "
            "runs over subjects and the rest over findings or models, which are then ranked "
            f"apart. Give axis={tuple(range(ndim))} to pool all the scores as one task, or "
            "multiclass=True if the labels are class numbers."
        )
    try:
        return tuple(sorted(range(ndim) if axis is None else normalize_axis_tuple(axis, ndim)))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"axis={axis!r} is not an axis of the scores, which have {ndim}. Give the batch's axis "
            "as a plain number."
        ) from error


def _arranged(given: Given, *, own: Shape, shape: Shape, tasks: Shape) -> Given:
    """In its `own` shape and broadcast to `shape`, with a row for each place along the tasks."""
    batch = tuple(axis for axis in range(len(shape)) if axis not in tasks)
    given = given.reshape(own)
    if own != shape:
        given = (np if isinstance(given, np.ndarray) else jnp).broadcast_to(given, shape)
    sizes = [math.prod(shape[axis] for axis in axes) for axes in (tasks, batch)]
    return given.transpose(tasks + batch).reshape(sizes)


_arranged_on_device = step(_arranged)


class Axes(NamedTuple):
    shape: Shape
    """Of the scores, with any tasks that the mask adds."""
    batch: Shape

    @classmethod
    def of(cls, scores: Given, mask: Given, axis: Axis) -> Self:
        """A mask with more axes than the scores, or longer ones, makes a task of each subgroup."""
        shape = scores.shape
        if axis is None:
            own = _batch_axes(axis, shape)
            if mask is not None and mask.shape[-len(own) :] == shape:
                return cls(mask.shape, tuple(range(mask.ndim - len(own), mask.ndim)))
            return cls(shape, own)
        if mask is not None and mask.ndim > scores.ndim:
            shape = mask.shape
        elif mask is not None and mask.ndim == scores.ndim:
            with suppress(ValueError):  # `rows` says what does not fit.
                shape = np.broadcast_shapes(shape, mask.shape)
        return cls(shape, _batch_axes(axis, shape))

    @property
    def _task_axes(self) -> Shape:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.batch)

    @property
    def tasks(self) -> Shape:
        return tuple(self.shape[axis] for axis in self._task_axes)

    @property
    def batch_shape(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.batch)

    def rows(self, name: str, given: Given, shareable: bool = True) -> Given:
        """(tasks, batch), or if it is `shareable` one row where every task has the same."""
        if given is None:
            return None
        tasks = self._task_axes
        one_row = tuple(1 if axis in tasks else size for axis, size in enumerate(self.shape))
        own = one_row if given.shape == self.batch_shape else given.shape
        fits = len(own) == len(self.shape) and all(
            size in allowed for size, *allowed in zip(own, self.shape, one_row, strict=True)
        )
        if not fits:
            raise ValueError(
                f"{name} has shape {given.shape}, but scores has {self.shape}. Give one entry for "
                "each score, and squeeze a model's last axis. With axis=, one row may serve all "
                "tasks."
            )
        shape = one_row if shareable and own == one_row else self.shape
        arrange = _arranged if isinstance(given, np.ndarray) else _arranged_on_device
        return arrange(given, own=own, shape=shape, tasks=tasks)

    def one_row(self, name: str, given: Given) -> Given:
        """For what belongs to the subjects themselves."""
        rows = self.rows(name, given)
        if rows is not None and len(rows) > 1:
            raise ValueError(
                f"The tasks share their subjects. Give {name} the shape of the batch, "
                f"{self.batch_shape}, or take the tasks apart with jax.vmap."
            )
        return rows
