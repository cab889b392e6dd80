"""The weighted AUC and its covariance, from padded arrays."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, get_args

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.common.options import Covariance, Estimation, Ties
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.intake import Arrays, SampleWeight
from jwauc.core.kernels.batching import in_chunks
from jwauc.core.kernels.ranking import Kernel, Ranking, replicates_in_cache, with_ranking
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.labelled import UNCOUNTED, Batch
from jwauc.core.lengths import at_any_length
from jwauc.core.metrics import AUC, Metric, require_metric
from jwauc.core.narrowing import narrowing_for
from jwauc.core.outcomes import FollowUp, FreeResponse, outcome_of
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.sample import Prepared, Sample
from jwauc.core.sides import Sides
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.inference.covariance.choice import require_standard_errors, with_covariance

R = TypeVar("R")


@pytree
class Observations:
    """Prepared scores and what is measured on them, for the tests that resample."""

    x: Array
    y: Array
    sample: Sample
    metric: Metric
    ties: Ties = static("half")

    def ranking(self) -> Ranking:
        if self.metric.needs_threshold:
            return Ranks(self.x, self.y)
        masks = self.sample.x.observed, self.sample.y.observed
        return with_ranking(lambda ranking: ranking, self.x, self.y, *masks, "sort")

    def estimator(self, ranking: Ranking) -> Estimator:
        return self.metric.estimator(ranking, self.sample, self.ties)


@compiled
@on_any_mesh
def _prepared(given: Sides | Batch) -> Prepared:
    return given.prepared()


def with_observations(
    result: Estimate, given: Sides | Batch, metric: Metric, ties: Ties
) -> Estimate:
    """Let an estimate find its scores again. NumPy's arrays are copied, since they may change."""
    kept = jax.tree.map(lambda each: each.copy() if isinstance(each, np.ndarray) else each, given)

    def observations() -> Observations:
        x, y, sample = _prepared(kept)
        if sample.x.count is not None:
            raise ValueError(f"Resampling needs a score for each subject. {UNCOUNTED}")
        return Observations(x, y, sample, metric, ties)

    return replace(result, observations=observations)


def _each(
    use: Callable[[Estimator], R],
    prepared: Prepared,
    metrics: Sequence[Metric],
    ties: Ties,
    kernel: Kernel,
) -> list[R]:
    """Call `use` on each metric's estimator. The scores are ranked at most once."""
    x, y, sample = prepared

    def run(ranking: Ranking) -> list[R]:
        return [
            use(metric.estimator(Ranks(x, y) if metric.needs_threshold else ranking, sample, ties))
            for metric in metrics
        ]

    if all(metric.needs_threshold for metric in metrics):
        return run(Ranks(x, y))
    return with_ranking(run, x, y, sample.x.observed, sample.y.observed, kernel=kernel)


def estimates_of(
    prepared: Prepared,
    metrics: Sequence[Metric],
    key: Array | None,
    asked: Estimation,
    kernel: Kernel,
) -> list[Estimate]:
    use = partial(with_covariance, options=asked, key=key)
    return _each(use, prepared, metrics, asked.ties, kernel)


def checked_kernel(metrics: Sequence[Metric], asked: Estimation, kernel: Kernel) -> Kernel:
    for metric in metrics:
        require_metric(metric)
    require_choice("kernel", kernel, get_args(Kernel))
    # Sort once, and each reweighting is then linear.
    return "sort" if kernel == "auto" and asked.covariance != "influence" else kernel


def _chunked(function: Callable[..., R], sides: Sides, metrics: list[Metric], *rest: Any) -> R:
    """Call `function` so that `vmap` feeds a CPU in pieces that fit its cache."""
    # A user's function may close over traced values.
    if not any(metric.own_parts() for metric in metrics):
        function = in_chunks(function, replicates_in_cache(sides.x.scores, sides.y.scores))
    return function(sides, metrics, *rest)


@on_any_mesh
def _wauc(sides: Sides, metric: Metric, *, ties: Ties, kernel: Kernel) -> Array:
    def run(sides: Sides, metrics: list[Metric]) -> Array:
        (value,) = _each(Estimator.reported, sides.prepared(), metrics, ties, kernel)
        return value[0] if sides.flat else value

    return _chunked(run, sides, [metric])


@on_any_mesh
def _estimate(
    sides: Sides, metrics: list[Metric], key: Array | None, *, asked: Estimation, kernel: Kernel
) -> list[Estimate]:
    def run(sides: Sides, metrics: list[Metric], key: Array | None) -> list[Estimate]:
        results = estimates_of(sides.prepared(), metrics, key, asked, kernel)
        return list(map(as_scalar, results)) if sides.flat else results

    return _chunked(run, sides, metrics, key)


def estimate_each(
    metrics: Sequence[Metric],
    given: Arrays,
    key: Array | None,
    kernel: Kernel = "auto",
    **options: Any,
) -> list[Estimate]:
    """`estimate` for several metrics from one ranking. If one `needs_marks`, all must."""
    asked = Estimation(**options)
    kernel = checked_kernel(metrics, asked, kernel)
    sides = outcome_of(given.y).sides(given, metrics[0], narrowing_for(metrics[0]))
    results = at_any_length(_estimate, sides, list(metrics), key, asked=asked, kernel=kernel)
    return [
        with_observations(result, sides, metric, asked.ties)
        for result, metric in zip(results, metrics, strict=True)
    ]


def wauc(
    x: ArrayLike,
    y: ArrayLike | FollowUp | FreeResponse,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    ties: Ties = "half",
    sample_weight: SampleWeight | ArrayLike | None = None,
    strata: Any = None,
    kernel: Kernel = "auto",
    as_given: bool = False,
) -> Array:
    """The AUC, or another metric, of each marker, without a standard error.

    The arguments are those of `estimate`.

    Returns
    -------
    (markers,) array
        NaN for a marker with an empty group or an unmasked NaN.

    Examples
    --------
    >>> float(wauc([3.0, 2.0], [2.0]))
    0.75
    """
    require_metric(metric)
    require_choice("ties", ties, get_args(Ties))
    require_choice("kernel", kernel, get_args(Kernel))
    given = Arrays(
        x, y, x_mask, y_mask, sample_weight=sample_weight, strata=strata, as_given=as_given
    )
    sides = outcome_of(y).sides(given, metric, narrowing_for(metric))
    return at_any_length(_wauc, sides, metric, ties=ties, kernel=kernel)


def estimate(
    x: ArrayLike,
    y: ArrayLike | FollowUp | FreeResponse,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    ties: Ties = "half",
    shared_subjects: bool = False,
    sample_weight: SampleWeight | ArrayLike | None = None,
    strata: Any = None,
    covariance: Covariance = "influence",
    key: Array | None = None,
    n_resamples: int = 2000,
    kernel: Kernel = "auto",
    as_given: bool = False,
) -> Estimate:
    """The weighted AUC of each marker, with the covariance across markers.

    Parameters
    ----------
    x, y : arrays
        Diseased and healthy scores, as (markers, subjects, units), (markers, subjects) or
        (subjects,). Higher means diseased. Results have the scores' precision. The masks of NumPy's
        masked arrays count. For a censored outcome `y` is a `FollowUp`, and for a free-response
        study a `FreeResponse`.
    metric : metric
        A weighting of the ROC curve, a `Rate` at a threshold, or with free response a `Froc`.
    x_mask, y_mask : boolean arrays, optional
        True where observed, with as many axes as their scores. Axes of size 1 broadcast.
    ties : {"half", "strict"}
        The credit that a tie gets: a half, or none.
    shared_subjects : bool
        Whether subject i of `x` and subject i of `y` are the same patient, as when a patient has
        both diseased and healthy lesions.
    sample_weight : pair of arrays, optional
        Sampling weights for `x` and for `y`, shaped like masks. Either may be None. With
        `FollowUp` or `FreeResponse` it is one array, over the subjects.
    strata : pair of arrays, optional
        Each diseased and each healthy subject's or unit's stratum, the same for all markers. The
        value is then adjusted for that covariate (Janes and Pepe). With `FollowUp` or
        `FreeResponse` it is one array.
    covariance : {"influence", "jackknife", "unbiased", "bootstrap"}
        "influence" is the covariance of DeLong et al. (1988) and of Obuchowski (1997), for any
        metric. "unbiased" is for the AUC alone.
    key : random key, optional
        Needed by the bootstrap.
    n_resamples : int
        The number of bootstrap resamples.
    kernel : {"auto", "pairwise", "sort", "histogram"}
        How scores are counted. It changes the speed alone.
    as_given : bool
        Take `x` and `y` as described above, even if one looks like the other's labels, or they
        look like (subjects, markers). Such arrays are otherwise refused.

    Returns
    -------
    Estimate
        Pass it to `interval`, `compare`, `anova`, `contrast` or `delta`.

    Examples
    --------
    >>> result = estimate([3.0, 5.0, 2.0], [1.0, 2.0, 4.0])
    >>> print(f"{result.value:.3f} {result.se:.3f}")
    0.722 0.248
    """
    given = Arrays(
        x,
        y,
        x_mask=x_mask,
        y_mask=y_mask,
        sample_weight=sample_weight,
        strata=strata,
        shared_subjects=shared_subjects,
        as_given=as_given,
    )
    (result,) = estimate_each(
        [metric], given, key, kernel, ties=ties, covariance=covariance, n_resamples=n_resamples
    )
    require_standard_errors(result, ties)
    return result
