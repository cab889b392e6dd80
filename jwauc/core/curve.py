"""The empirical ROC curve of labelled scores, in a shape that does not depend on them."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.core.axes import Axis
from jwauc.core.estimators.censoring import KaplanMeier
from jwauc.core.kernels.batching import take
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.labelled import Batch, LabelledScores, labelled
from jwauc.core.lengths import is_eager
from jwauc.core.narrowing import ranked, rounded
from jwauc.core.outcomes import FollowUp
from jwauc.core.sample import Group
from jwauc.core.status import NO_VALUE, Status, has
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh


class RocPoints(NamedTuple):
    """The points of an ROC curve. A score at or above a threshold counts as positive."""

    fpr: Array
    tpr: Array
    thresholds: Array


@on_any_mesh
def _points(batch: Batch, shown: Batch) -> RocPoints:
    """`batch` has the order of the scores, and `shown` their values."""
    scores, _, sample = batch.prepared()
    sample = KaplanMeier(sample).weighted() if sample.has_follow_up else sample.rescaled()
    size, dtype = scores.shape[1], sample.x.dtype
    seen = jnp.asarray(sample.x.observed) | jnp.asarray(sample.y.observed)

    ranks = jnp.where(seen, ranks_of(lax.stop_gradient(scores)), -1)
    falling = jnp.argsort(~ranks, axis=1, stable=False)
    # Masked scores come last, and each repeats the last point.
    last = jnp.maximum(jnp.sum(seen, axis=1, keepdims=True, dtype=jnp.int32) - 1, 0)
    order = take(falling, jnp.minimum(lax.broadcasted_iota(jnp.int32, seen.shape, 1), last))
    ranks = jnp.maximum(ranks, 0)
    at_thresholds = Ranks(take(ranks, order), ranks, size)
    bad = has(sample.status, NO_VALUE & ~Status.EMPTY_GROUP)[:, None]

    def rates(group: Group) -> Array:
        mass = group.unit_mass()
        above = replace(group, weight=mass).summed(lambda m: at_thresholds.above(m, ties=True))
        return jnp.where(bad, jnp.nan, jnp.pad(above, ((0, 0), (1, 0))) / above[:, -1:])

    thresholds = take(shown.scores.astype(dtype), order)
    thresholds = jnp.pad(thresholds, ((0, 0), (1, 0)), constant_values=np.inf)
    points = RocPoints(rates(sample.y), rates(sample.x), thresholds)
    return jax.tree.map(lambda rows: rows.reshape(*batch.tasks, -1), points)


def roc_curve(
    scores: ArrayLike,
    labels: ArrayLike | FollowUp,
    *,
    mask: ArrayLike | None = None,
    axis: Axis = None,
    multiclass: bool = False,
    sample_weight: ArrayLike | None = None,
) -> RocPoints:
    """The empirical ROC curve. Its shape follows the batch's alone, so it is fit for ``jax.jit``.

    Parameters
    ----------
    scores, labels, mask, axis, multiclass, sample_weight
        As in `evaluate`. For a histogram, give its counts as `sample_weight`.

    Returns
    -------
    fpr, tpr, thresholds : (..., batch + 1) arrays
        A named tuple, with any axes of tasks first. A score at or above a threshold is positive.
        The thresholds fall from infinity, with one for each score, so tied or masked scores repeat
        a point. The rate of a class that is missing is NaN.

    Examples
    --------
    >>> fpr, tpr, thresholds = roc_curve([3.0, 1.0, 2.0, 2.0], [1, 0, 1, 0])
    >>> print(fpr.tolist(), tpr.tolist(), thresholds.tolist())
    [0.0, 0.0, 0.5, 0.5, 1.0] [0.0, 0.5, 1.0, 1.0, 1.0] [inf, 3.0, 2.0, 2.0, 1.0]
    """
    given = LabelledScores(
        scores, labels, mask=mask, axis=axis, multiclass=multiclass, sample_weight=sample_weight
    ).on_host()
    batch, shown = labelled(given, ranked), labelled(given, rounded)
    if not is_eager(batch):
        return compiled(_points)(batch, shown)
    points = jax.device_get(compiled(_points)(batch.padded(), shown.padded()))
    return jax.device_put(jax.tree.map(lambda own: own[..., : batch.scores.shape[1] + 1], points))
