"""The array layer run for tables: in float64, whatever JAX's global setting."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
from jax import Array

from jwauc.analysis.arrays import to_arrays
from jwauc.analysis.curves import Curves
from jwauc.common.messages import option
from jwauc.common.options import EstimateOptions, Estimation
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics.base import Metric
from jwauc.core.metrics.weighted import AUC
from jwauc.core.result import Estimate
from jwauc.core.sample import Sample
from jwauc.errors import InputError
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import estimator_for
from jwauc.inference.intervals import Interval, intervals_of

P = ParamSpec("P")
R = TypeVar("R")

_WORTH_OPTIMISING = 200_000
"""Below this many operations on units, compiling takes longer than running unoptimised."""
_MOST_QUADRATIC = 2e11
"""Units times subjects, for the covariances that have no linear form."""


def host_call(function: Callable[P, R]) -> Callable[P, R]:
    """Run in float64, and report the array layer's refusals as bad input."""

    @wraps(function)
    def wrapper(*args: P.args, **options: P.kwargs) -> R:
        try:
            with jax.enable_x64(True):
                return function(*args, **options)
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            raise InputError(str(error)) from error

    return wrapper


@cache
def _jitted(function: Callable, static: tuple[str, ...], optimise: bool) -> Callable:
    quick: dict[str, int] = {"xla_backend_optimization_level": 0}
    if jax.__version_info__ < (0, 11):
        quick["xla_cpu_use_fusion_emitters"] = False
    return jax.jit(function, static_argnames=static, compiler_options=None if optimise else quick)


def run(function: Callable[..., R], *arrays: Any, work: float = 0, **static: Hashable) -> R:
    """Call a pure function as one compiled program. Keywords are static, and results NumPy."""
    return jax.device_get(
        _jitted(function, tuple(static), work > _WORTH_OPTIMISING)(*arrays, **static)
    )


class Fit(NamedTuple):
    estimate: Estimate
    interval: Interval
    auc: Array
    """Whatever the metric, to tell whether a marker points the wrong way."""


def _fit(
    ranks: Ranks,
    sample: Sample,
    metric: Metric,
    seed: Array,
    level: Array,
    options: Estimation,
    interval: str,
    reweighted: bool,
) -> Fit:
    key = jax.random.key(seed) if options.covariance == "bootstrap" else None
    estimator = estimator_for(ranks, sample, metric, options.ties)
    estimate = with_covariance(estimator, options, key, reweighted)
    ends = intervals_of(estimate, level, interval)
    return Fit(estimate, ends, estimator_for(ranks, sample, AUC(), "half").value[:, 0])


def fit(curves: Curves, metric: Metric, options: EstimateOptions, reweighted: bool = False) -> Fit:
    covariance = options.covariance
    if covariance == "unbiased" and curves.shared:
        raise InputError(
            "The unbiased covariance is undefined when a subject has both diseased and healthy "
            f"units. Choose another with {option('covariance')}."
        )
    ranks, sample = to_arrays(
        curves, covariance != "influence", covariance in ("jackknife", "unbiased")
    )
    passes = {"bootstrap": options.n_resamples, "unbiased": sample.x.subjects}.get(covariance, 1)
    if covariance == "jackknife" and not isinstance(metric, AUC):
        single = not (sample.shared or sample.x.clustered or sample.y.clustered)
        passes = 1 if single and sample.x.weight is None else sample.subjects
    work = passes * (ranks.x.size + ranks.y.size)
    if work > _MOST_QUADRATIC:
        raise InputError(
            f"The {covariance} covariance would take hours on a table this large, where it agrees "
            f"with the default. Use {option('covariance', 'influence')}."
        )
    arrays = ranks, sample, metric, options.seed, options.confidence_level
    estimation, interval = Estimation(**options.keywords(Estimation)), options.interval
    return run(
        _fit, *arrays, work=work, options=estimation, interval=interval, reweighted=reweighted
    )


def without_subjects(estimate: Estimate) -> Estimate:
    """What a test from the covariance alone needs, so that it compiles once for every size."""
    return replace(estimate, influence=None, resamples=None)
