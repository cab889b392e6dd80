"""The exact weighted AUC and its covariance, from scores and their labels."""

from typing import Any

from jax import Array
from jax.typing import ArrayLike

from jwauc.common.options import Covariance, Estimation, Ties
from jwauc.core.axes import Axis
from jwauc.core.kernels.ranking import Kernel
from jwauc.core.labelled import UNCOUNTED, Batch, LabelledScores, labelled
from jwauc.core.lengths import at_any_length
from jwauc.core.metrics import AUC, Metric
from jwauc.core.narrowing import narrowing_for
from jwauc.core.outcomes import FollowUp
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.inference.covariance.choice import require_standard_errors
from jwauc.inference.estimate import checked_kernel, estimates_of, with_observations


@on_any_mesh
def _evaluate(
    batch: Batch, metric: Metric, key: Array | None, *, asked: Estimation, kernel: Kernel
) -> Estimate:
    (result,) = estimates_of(batch.prepared(), [metric], key, asked, kernel)
    return result if batch.tasks else as_scalar(result)


def evaluate(
    scores: ArrayLike,
    labels: ArrayLike | FollowUp,
    metric: Metric = AUC(),
    *,
    mask: ArrayLike | None = None,
    axis: Axis = None,
    multiclass: bool = False,
    sample_weight: ArrayLike | None = None,
    strata: Any = None,
    subject: ArrayLike | None = None,
    count: ArrayLike | None = None,
    ties: Ties = "half",
    covariance: Covariance = "influence",
    key: Array | None = None,
    n_resamples: int = 2000,
    kernel: Kernel = "auto",
) -> Estimate:
    """`estimate` for labelled scores. No shape depends on the labels, so it is fit for ``jax.jit``.

    Parameters
    ----------
    scores, labels, mask, multiclass, sample_weight, strata
        As in `smooth_loss`.
    axis : int or tuple of int, optional
        The batch's axis. The other axes are tasks, such as findings or models, which get a value
        each, flattened in order, with their covariance. It must be given if several axes are
        longer than 1. To pool them, give them all, as in ``axis=(0, 1)``.
    subject : array, optional
        Each score's patient, in the shape of the batch. The standard error then allows for the
        correlation of a patient's scores. Under ``jax.jit`` the ids must be integers. By default
        each place in the batch is a subject.
    count : array of whole numbers, optional
        How many subjects each place in the batch stands for, as in a histogram. Results are those
        of repeating it so often. It does not go with `subject`, `sample_weight`, a `FollowUp`,
        another `covariance` or resampling.
    metric, ties, covariance, key, n_resamples, kernel
        As in `estimate`.

    Returns
    -------
    Estimate
        NaN, with a status, for a task that lacks a class.

    Examples
    --------
    >>> result = evaluate([3.0, 1.0, 5.0, 2.0, 2.0, 4.0], [1, 0, 1, 0, 1, 0])
    >>> print(f"{result.value:.3f} {result.se:.3f}")
    0.722 0.248
    """
    asked = Estimation(ties=ties, covariance=covariance, n_resamples=n_resamples)
    kernel = checked_kernel([metric], asked, kernel)
    if count is not None and covariance != "influence":
        raise ValueError(f"The {covariance} covariance needs a score for each subject. {UNCOUNTED}")
    given = LabelledScores(
        scores,
        labels,
        mask=mask,
        axis=axis,
        multiclass=multiclass,
        sample_weight=sample_weight,
        strata=strata,
        subject=subject,
        count=count,
    )
    batch = labelled(given.on_host(), narrowing_for(metric))
    result = at_any_length(_evaluate, batch, metric, key, asked=asked, kernel=kernel)
    require_standard_errors(result, ties)
    return with_observations(result, batch, metric, ties)
