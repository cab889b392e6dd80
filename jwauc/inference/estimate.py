"""The weighted AUC and its covariance, from padded arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.core.chunks import in_chunks
from jwauc.core.influence import Influence
from jwauc.core.measure import Metric, require_metric
from jwauc.core.metrics import AUC, PointMass, WeightedAUC
from jwauc.core.placement import Placements, oriented
from jwauc.core.ranking import KERNELS, Kernel, Ranking, replicates_in_cache, with_ranking
from jwauc.core.result import Estimate, as_scalar, settled
from jwauc.core.sample import (
    TIES,
    Sample,
    SampleWeight,
    Ties,
    as_arrays,
    prepare,
    require_choice,
    weight_pair,
)
from jwauc.core.status import Status, flag
from jwauc.inference.bootstrap import bootstrap
from jwauc.inference.jackknife import jackknife
from jwauc.inference.unbiased import unbiased

Covariance = Literal["influence", "jackknife", "unbiased", "bootstrap"]
COVARIANCES = ("influence", "jackknife", "unbiased", "bootstrap")
MOST_MARKERS_REWEIGHTED = 100
"""Each resample's own covariance is kept, for optimal weights, up to this many markers."""


@dataclass(frozen=True)
class Options:
    """The choices that shape the compiled program."""

    ties: Ties = "half"
    covariance: Covariance = "influence"
    n_resamples: int = 2000
    reweighted: bool = True
    """Whether a bootstrap should allow for optimal weights."""

    def __post_init__(self) -> None:
        require_choice("ties", self.ties, TIES)
        require_choice("covariance", self.covariance, COVARIANCES)
        if not isinstance(self.n_resamples, Integral) or self.n_resamples < 2:
            raise ValueError(f"n_resamples must be 2 or more, not {self.n_resamples!r}.")


def estimate_ranked(
    ranking: Ranking, sample: Sample, metric: Metric, options: Options, key: Array | None = None
) -> Estimate:
    """The one estimator, behind arrays, tables and sweeps."""
    placed = Placements(*oriented(ranking, sample, metric), metric, options.ties)
    low, high = placed.bounds
    phi, psi = placed.influence()
    influence = Influence.of((high - low) * phi, (high - low) * psi, placed.sample)
    kx, ky, _ = influence.counts()
    status = placed.status | placed.cautions()
    status |= flag((jnp.minimum(kx, ky) == 1) & (placed.status == 0), Status.ONE_SUBJECT)

    resamples, eps = None, float(jnp.finfo(phi.dtype).eps)
    noise = (8 * eps * (high - low)) ** 2 / jnp.maximum(jnp.minimum(kx, ky), 1)
    if options.covariance == "influence":
        cov = influence.covariance()
    else:
        if options.covariance == "bootstrap":
            keep = options.reweighted and 2 < len(phi) <= MOST_MARKERS_REWEIGHTED
            cov, flags, resamples = bootstrap(placed, key, options.n_resamples, keep)
        else:
            cov, flags = (jackknife if options.covariance == "jackknife" else unbiased)(placed)
        status |= flags
        noise = (8 * eps * (high - low)) ** 2 * jnp.ones_like(kx)
    cov, status = settled(cov, status, jax.lax.stop_gradient(noise))
    influence = influence.swapped() if metric._on_tpr else influence
    return Estimate(
        placed.reported(),
        cov,
        status,
        _influence=influence,
        _resamples=resamples,
        _bounds=(low, high),
        covariance=options.covariance,
        _at_point=isinstance(metric, PointMass),
        _shares=jnp.nan_to_num(placed.value[:, 0]),
    )


def _value(arrays: list, metric: Metric, ties: Ties, kernel: Kernel) -> Array:
    x, y, sample = prepare(*arrays)

    def use(ranking: Ranking) -> Array:
        return Placements(*oriented(ranking, sample, metric), metric, ties).reported()

    value = with_ranking(use, x, y, sample.x.observed, sample.y.observed, kernel)
    return value[0] if arrays[0].ndim == 1 else value


def _estimate(
    arrays: list, metric: Metric, key: Array | None, options: Options, shared: bool, kernel: Kernel
) -> Estimate:
    x, y, sample = prepare(*arrays, shared=shared)  # type: ignore[misc]
    use = partial(estimate_ranked, sample=sample, metric=metric, options=options, key=key)
    result = with_ranking(use, x, y, sample.x.observed, sample.y.observed, kernel)
    return as_scalar(result) if arrays[0].ndim == 1 else result


@partial(jax.jit, static_argnums=(0, 1))
def _compiled(function: Callable, choices: tuple, arrays: list, metric: Metric, *rest: Any) -> Any:
    def run(*traced: Any) -> Any:
        return function(*traced, *choices)

    # A user's distribution function may close over traced values.
    if any(isinstance(part, WeightedAUC) for _, part in metric._parts()):
        return run(arrays, metric, *rest)
    return in_chunks(run, replicates_in_cache(*arrays[:2]))(arrays, metric, *rest)


def wauc(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    ties: Ties = "half",
    sample_weight: SampleWeight | None = None,
    kernel: Kernel = "auto",
) -> Float[Array, "..."]:
    """The weighted AUC of each marker: the integral of its empirical ROC curve against W.

    The arguments are those of `estimate`. A marker with an empty group or an unmasked NaN gives
    NaN.

    Examples
    --------
    >>> float(wauc([3.0, 2.0], [2.0]))
    0.75
    """
    require_metric(metric)
    require_choice("ties", ties, TIES)
    require_choice("kernel", kernel, KERNELS)
    arrays = as_arrays(x, y, x_mask, y_mask) + weight_pair(sample_weight)
    return _compiled(_value, (ties, kernel), arrays, metric)


def estimate(
    x: ArrayLike,
    y: ArrayLike,
    metric: Metric = AUC(),
    *,
    x_mask: ArrayLike | None = None,
    y_mask: ArrayLike | None = None,
    ties: Ties = "half",
    shared_subjects: bool = False,
    sample_weight: SampleWeight | None = None,
    covariance: Covariance = "influence",
    key: Array | None = None,
    n_resamples: int = 2000,
    kernel: Kernel = "auto",
) -> Estimate:
    """The weighted AUC of each marker, with the covariance across markers.

    Parameters
    ----------
    x, y : arrays
        Diseased and healthy scores, as (markers, subjects, units), (markers, subjects) or
        (subjects,). Higher means diseased. Results have the scores' precision.
    metric : metric
    x_mask, y_mask : boolean arrays, optional
        True where observed, with the rank of their scores. Axes of size 1 broadcast.
    ties : {"half", "strict"}
        The credit that a tie gets: a half, or none.
    shared_subjects : bool
        Whether row i of `x` and row i of `y` are one subject.
    sample_weight : pair of arrays, optional
        Sampling weights for `x` and for `y`, shaped like masks. Either may be None.
    covariance : {"influence", "jackknife", "unbiased", "bootstrap"}
        "influence" is the covariance of DeLong et al. (1988) and of Obuchowski (1997), for any
        metric. "unbiased" is for the AUC alone.
    key : random key, optional
        Needed by the bootstrap.
    n_resamples : int
    kernel : {"auto", "pairwise", "sort", "histogram"}
        How scores are counted. It changes the speed alone.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> result = estimate([3.0, 5.0, 2.0], [1.0, 2.0, 4.0])
    >>> print(f"{result.value:.3f} {result.se:.3f}")
    0.722 0.248
    """
    require_metric(metric)
    require_choice("kernel", kernel, KERNELS)
    options = Options(ties, covariance, n_resamples)
    if kernel == "auto" and covariance != "influence":
        kernel = "sort"  # Sort once, and each reweighting is then linear.
    arrays = as_arrays(x, y, x_mask, y_mask) + weight_pair(sample_weight)
    return _compiled(_estimate, (options, bool(shared_subjects), kernel), arrays, metric, key)
