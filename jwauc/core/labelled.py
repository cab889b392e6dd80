"""Scores with their labels, as a model gives them, made into the two groups of a sample."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.axes import Axes, Axis
from jwauc.core.intake import Arrays, as_given, as_weight, joined, numbered
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.lengths import is_eager, lengthened, lengths_for
from jwauc.core.matrices import reduced
from jwauc.core.metrics import AUC
from jwauc.core.mistakes import label_advice
from jwauc.core.narrowing import Narrowing, for_jax
from jwauc.core.outcomes import FollowUp
from jwauc.core.outcomes.base import stratified
from jwauc.core.sample import Group, Prepared, Sample, Traits
from jwauc.core.sides import Given, Side, Sides, checked_mask, score_types
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import array_library, is_traced, on_host, pytree, static

UNCOUNTED = "Leave count out, and repeat each score with numpy.repeat."


@pytree
class Batch:
    """Each array is (tasks, batch), or has one row for all tasks."""

    scores: Array
    labels: Array
    mask: Array | None = None
    weight: Array | None = None
    subject: Array | None = None
    traits: Traits = Traits()
    tasks: tuple[int, ...] = static(())
    """The shape of the tasks as they were given."""
    counted: bool = static(False)
    """Whether the weights are numbers of subjects."""

    def padded(self) -> "Batch":
        tasks, size = self.scores.shape
        (length,) = lengths_for([size], tasks)
        return lengthened(self, length, levels=length + 1)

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
        count = None
        if self.weight is not None:
            weight = self.weight.astype(dtype)
            valid = jnp.isfinite(weight) & (weight >= 0)
            if self.counted:
                valid &= weight == jnp.round(weight)
                count = jnp.where(valid, weight, 0)
            weights = [jnp.where(mask & valid, weight, 0) for mask in masks]
            bad |= seen & ~valid
            present = [mask & valid & (weight > 0) for mask in masks]
        for codes in (self.traits.stratum, self.traits.exit):
            if codes is not None:
                bad |= seen & (codes < 0)
        marks = seen & (scores != scores), bad, *present
        nan, bad, diseased, healthy = reduced(lax.bitwise_or, marks)
        status = flag(nan, Status.NAN_SCORE) | flag(bad, Status.BAD_PARAMETER)
        status |= flag(~(diseased & healthy), Status.EMPTY_GROUP)

        if self.subject is None:
            everyone = Group(shape=(tasks, size), subjects=size, clustered=False, dtype=dtype)
        else:
            # An id's rank among the ids is a place of its own, whatever its size.
            everyone = Group.numbered(jnp.broadcast_to(ranks_of(self.subject), shape), size, dtype)
        traits = jax.tree.map(lambda each: jnp.broadcast_to(jnp.abs(each), shape), self.traits)
        x, y = (
            replace(everyone, observed=mask, weight=weight, count=count, traits=traits)
            for mask, weight in zip(masks, weights, strict=True)
        )
        return Prepared(scores, scores, Sample(x, y, status, shared=True))


class LabelledScores(NamedTuple):
    """What a user gave to `smooth_loss`, `evaluate` or `roc_curve`, under their names."""

    scores: Any
    labels: Any
    mask: Any = None
    axis: Axis = None
    multiclass: bool = False
    sample_weight: Any = None
    strata: Any = None
    subject: Any = None
    count: Any = None
    axis_name: Hashable = None

    def on_host(self) -> "LabelledScores":
        """Outside `jit`, each step on a JAX array would compile for its length."""
        return jax.tree.map(on_host, self) if is_eager(self) else self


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


def _require_weights(name: str, weight: Given, mask: Given) -> None:
    used = _observed(weight, mask)
    other = used[~(np.isfinite(used) & (used >= 0))]
    if other.size:
        raise ValueError(f"{name} must be finite and not negative, not {other[0]}.")
    if name == "count" and np.any(used % 1):
        raise ValueError("count must hold whole numbers. For other weights, give sample_weight.")


def _class_axes(scores: Given, axis: Axis) -> Axis:
    """By default, every axis but that of the classes is the batch."""
    if scores.ndim < 2 or scores.shape[-1] < 2:
        raise ValueError(
            f"With multiclass=True the last axis of scores runs over two or more classes, but "
            f"their shape is {scores.shape}."
        )
    return tuple(range(-scores.ndim, -1)) if axis is None else axis


def _against_the_rest(labels: Given, mask: Given, axes: Axes) -> Given:
    """From rows of class numbers, each task's labels. A number that is no class gives -1."""
    classes = axes.shape[-1]
    if len(axes.shape) - 1 in axes.batch:
        raise ValueError("With multiclass=True the last axis is the classes. Leave it out of axis.")
    used = _observed(labels, mask)
    other = used[~np.isin(used, np.arange(classes))]
    if other.size:
        raise ValueError(
            f"labels must be class numbers from 0 to {classes - 1}, not {other[0]}. Mask any "
            "scores that have no label, as with mask=labels >= 0."
        )
    xp = array_library(labels)
    own = np.arange(np.prod(axes.tasks))[:, None] % classes
    valid = (labels >= 0) & (labels < classes) & (labels % 1 == 0)
    return xp.where(valid, labels == own, -1).astype(np.int8)


def _as_rows(given: LabelledScores) -> tuple[dict[str, Given], Axes]:
    """The arrays by name, as (tasks, batch) or as one row. The mask has what masked arrays hide."""
    named = {"scores": given.scores, "mask": given.mask}
    named |= {"sample_weight": given.sample_weight, "count": given.count}
    if isinstance(given.labels, FollowUp):
        named |= {"time": given.labels.time, "event": given.labels.event}
    else:
        named["labels"] = given.labels
    arrays: dict[str, Given] = {}
    unmasked: dict[str, Given] = {}
    for name, values in named.items():
        arrays[name], unmasked[name] = as_given(name, values)

    scores = arrays["scores"]
    axis = _class_axes(scores, given.axis) if given.multiclass else given.axis
    axes = Axes.of(scores, arrays["mask"], axis)
    if 0 in axes.tasks:
        raise ValueError(f"scores has shape {axes.shape}, with no tasks. It needs one or more.")
    rows = {"scores": axes.rows("scores", arrays.pop("scores"), shareable=False)}
    for name, values in arrays.items():
        of_subjects = name in ("count", "time", "event")
        rows[name] = axes.one_row(name, values) if of_subjects else axes.rows(name, values)
    mask = None if rows["mask"] is None else checked_mask("mask", rows["mask"], rows["scores"])
    hidden = (axes.rows(name, own) for name, own in unmasked.items())
    rows["mask"] = joined("mask", mask, rows["scores"], *hidden)
    rows["subject"] = axes.one_row("subject", numbered(given.subject))
    rows["strata"] = axes.one_row("strata", numbered(given.strata, "strata"))
    return rows, axes


def _gathered(rows: dict[str, Given], axis_name: Hashable) -> dict[str, Given]:
    """Every device's batch, end to end."""
    try:
        return jax.tree.map(lambda own: lax.all_gather(own, axis_name, axis=1, tiled=True), rows)
    except NameError as error:
        raise ValueError(
            f"axis_name={axis_name!r} is not an axis of a shard_map or pmap round this call. Under "
            "jax.jit alone the batch is whole already, so leave it out."
        ) from error


def _at_horizons(batch: Batch, outcome: FollowUp, strata: Given, narrow: Narrowing) -> Batch:
    """With the cases as the diseased, and a task for each horizon."""
    given = Arrays(batch.scores, outcome, batch.mask, sample_weight=batch.weight, strata=strata)
    sides = outcome.sides(given, AUC(), narrow)
    return replace(
        batch,
        scores=sides.x.scores,
        labels=sides.x.mask,
        mask=sides.x.mask | sides.y.mask,
        weight=sides.x.weight,
        traits=sides.y.traits,
        tasks=batch.tasks + as_given("horizon", outcome.horizon)[0].shape,
    )


def labelled(given: LabelledScores, narrow: Narrowing) -> Batch:
    """Check what a user gave, and lay it out by task."""
    if given.scores is None or given.labels is None:
        raise TypeError("scores and labels must be arrays, not None.")
    followed, counted = isinstance(given.labels, FollowUp), given.count is not None
    if counted and (followed or given.subject is not None or given.sample_weight is not None):
        raise ValueError(f"count does not go with subject, sample_weight or FollowUp. {UNCOUNTED}")
    if followed and given.multiclass:
        raise ValueError("With multiclass=True, labels must be class numbers and not a FollowUp.")

    rows, axes = _as_rows(given)
    if given.multiclass:
        rows["labels"] = _against_the_rest(rows["labels"], rows["mask"], axes)
    _require_labels(rows.get("labels"), rows["mask"], rows["scores"])
    weights = "count" if counted else "sample_weight"
    _require_weights(weights, rows[weights], rows["mask"])
    if given.axis_name is not None:
        rows = _gathered(rows, given.axis_name)

    scores = rows["scores"]
    if not scores.size:
        nothing: Given = np.zeros((len(scores), 1), bool)
        return Batch(nothing.astype(scores.dtype), labels=nothing, mask=nothing, tasks=axes.tasks)
    everyone = Side(scores, rows["mask"])
    batch = Batch(
        scores=for_jax(Sides(everyone, everyone), narrow).x.scores,
        labels=rows.get("labels"),  # type: ignore[arg-type]
        mask=rows["mask"],
        weight=as_weight(rows[weights]),
        subject=rows["subject"],
        tasks=axes.tasks,
        counted=counted,
    )
    if followed:
        outcome = replace(given.labels, time=rows["time"], event=rows["event"])
        return _at_horizons(batch, outcome, rows["strata"], narrow)
    if rows["strata"] is None:
        return batch
    return replace(batch, traits=stratified([everyone], [rows["strata"]])[0].traits)
