"""The array layer run for tables: in float64, whatever JAX's global setting."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np
from jax import Array

from jwauc.core.measure import Metric
from jwauc.core.metrics import AUC
from jwauc.core.placement import Placements
from jwauc.core.ranks import Ranks
from jwauc.core.result import Estimate
from jwauc.core.sample import Sample
from jwauc.errors import InputError
from jwauc.inference.estimate import Options, estimate_ranked
from jwauc.inference.intervals import Interval, intervals_of
from jwauc.study.cells import Cells
from jwauc.study.messages import option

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
    quick: dict[str, Any] = {"xla_backend_optimization_level": 0}
    if jax.__version_info__ < (0, 11):
        quick["xla_cpu_use_fusion_emitters"] = False
    return jax.jit(function, static_argnames=static, compiler_options=None if optimise else quick)


def run(function: Callable[..., R], *arrays: Any, work: float = 0, **static: Any) -> R:
    """Call a pure function as one compiled program. Keywords are static, and results NumPy."""
    return jax.device_get(
        _jitted(function, tuple(static), work > _WORTH_OPTIMISING)(*arrays, **static)
    )


class Fit(NamedTuple):
    estimate: Estimate
    interval: Interval
    auc: Any
    """Whatever the metric, to tell whether a marker points the wrong way."""


def _fit(
    ranks: Ranks,
    sample: Sample,
    metric: Metric,
    seed: Array,
    level: Array,
    options: Options,
    interval: str,
) -> Fit:
    key = jax.random.key(seed) if options.covariance == "bootstrap" else None
    estimate = estimate_ranked(ranks, sample, metric, options, key)
    ends = intervals_of(estimate, level, interval)
    return Fit(estimate, ends, Placements(ranks, sample, AUC(), "half").value[:, 0])


@dataclass(frozen=True)
class Settings:
    """How a table is estimated."""

    metric: Metric
    options: Options
    seed: int
    confidence_level: float


def fit(cells: Cells, settings: Settings, interval: str) -> Fit:
    covariance, metric = settings.options.covariance, settings.metric
    if covariance == "unbiased" and cells.shared:
        raise InputError(
            "The unbiased covariance is undefined when a subject has both diseased and healthy "
            f"units. Choose another with {option('covariance')}."
        )
    ranks, sample = cells.arrays(covariance != "influence", covariance in ("jackknife", "unbiased"))
    passes = {"bootstrap": settings.options.n_resamples, "unbiased": sample.x.subjects}.get(
        covariance, 1
    )
    if covariance == "jackknife" and not isinstance(metric, AUC):
        single = not (sample.shared or sample.x.clustered or sample.y.clustered)
        passes = 1 if single and sample.x.weight is None else sample.subjects
    work = passes * (ranks.x.size + ranks.y.size)
    if work > _MOST_QUADRATIC:
        raise InputError(
            f"The {covariance} covariance would take hours on a table this large, where it agrees "
            f"with the default. Use {option('covariance', 'influence')}."
        )
    arrays = ranks, sample, metric, settings.seed, settings.confidence_level
    return run(_fit, *arrays, work=work, options=settings.options, interval=interval)


def without_subjects(estimate: Estimate) -> Estimate:
    """What a test from the covariance alone needs, so that it compiles once for every size."""
    return replace(estimate, _influence=None, _resamples=None)


def by_subject(cells: Cells, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The subjects that have a score, and their influence on each cell: (cells, subjects)."""
    influence = estimate._influence
    assert influence is not None
    total = np.zeros((len(cells.labels), len(cells.has_diseased)))
    for members, part in zip(cells.subjects(), (influence.x, influence.y), strict=True):
        total[:, members] += part[:, : len(members)]
    present = np.flatnonzero(cells.has_diseased | cells.has_healthy)
    return present, total[:, present]
