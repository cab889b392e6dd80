"""Running the array layer on a table's curves, in float64 whatever JAX's global setting."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.options import CompareOptions, EstimateOptions, Estimation
from jwauc.common.waiting import waiting
from jwauc.core.influence import Influence
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import AUC, Metric
from jwauc.core.result import Estimate, linear
from jwauc.core.sample import Sample
from jwauc.core.tracing.compiling import compiled
from jwauc.errors import InputError, option
from jwauc.inference.compare import with_fixed_readers
from jwauc.inference.covariance.choice import require_standard_errors, with_covariance
from jwauc.inference.estimate import Observations
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.interval_choice import choose_interval, named_interval
from jwauc.inference.interval_kinds import IntervalKind
from jwauc.inference.intervals import Aim, Interval, intervals_of
from jwauc.inference.joint import FTest, joint_test
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.classical import Wald
from jwauc.inference.procedure import Procedure
from jwauc.inference.studentised import Resampling, with_resamples
from jwauc.inference.weighted import WeightedPairs
from jwauc.tables.analysis.arrays import POSITIVE, Padding, padded, to_arrays
from jwauc.tables.analysis.prepared.curves import Curves

P = ParamSpec("P")
R = TypeVar("R")

_WORTH_OPTIMISING = 200_000
"""Below this many operations on units, compiling takes longer than running unoptimised."""
_MOST_QUADRATIC = 2e11
"""Units times subjects, for the covariances that have no linear form."""
_ENTRIES_AT_ONCE = 2**20
"""Curves times units or subjects in one call. Each takes some 200 bytes while the call runs."""


def host_call(function: Callable[P, R]) -> Callable[P, R]:
    """Run in float64 with signs of life, and report the array layer's refusals as bad input."""

    @wraps(function)
    def wrapper(*args: P.args, **options: P.kwargs) -> R:
        try:
            with jax.enable_x64(True), waiting("Analysing"):
                return function(*args, **options)
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            raise InputError(str(error)) from error

    return wrapper


def run(function: Callable[..., R], *arrays: Any, work: float = 0, **static: Hashable) -> R:
    """Call a pure function as one compiled program. Keywords are static, and results NumPy."""
    program = compiled(function, optimise=work > _WORTH_OPTIMISING)
    return jax.device_get(program(*arrays, **static))


class Fit(NamedTuple):
    estimate: Estimate
    interval: Interval
    auc: Array
    """Whatever the metric, to tell whether a marker points the wrong way."""


def _resamples(kind: IntervalKind | None, aim: Aim | None) -> bool:
    """Whether an interval, or the one that is inverted for a goal, resamples."""
    return any(each.resamples for each in (kind, aim and aim.kind) if each)


def _fit(
    ranks: Ranks,
    sample: Sample,
    metric: Metric,
    seed: Array,
    level: Array,
    aim: Aim | None,
    options: Estimation,
    asked: IntervalKind | None,
    for_weights: bool,
) -> Fit:
    estimator = metric.estimator(ranks, sample, options.ties)
    key = jax.random.key(seed) if options.covariance == "bootstrap" else None
    estimate = with_covariance(estimator, options, key, for_weights)
    if _resamples(asked, aim):
        estimate = with_resamples(estimator, estimate, jax.random.key(seed), options.n_resamples)
    kind = choose_interval(asked, estimate)
    return Fit(
        estimate=estimate,
        interval=intervals_of(estimate, level, aim, kind=kind),
        auc=AUC().estimator(ranks, sample, "half").value[:, 0],
    )


def _on_ranks(metric: Metric) -> Metric:
    """Calls reach an estimator as ranks."""
    return metric.with_threshold(POSITIVE) if metric.needs_threshold else metric


def _require_quick(work: float, what: str) -> None:
    if work > _MOST_QUADRATIC:
        raise InputError(
            f"The {what} would take hours on a table this large. Lower {option('n_resamples')}, "
            "or use the default."
        )


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that starts at a multiple of 64 bytes, so that XLA takes it without a copy."""
    size = math.prod(shape) * dtype.itemsize
    room = np.empty(size + 64, np.uint8)
    start = -room.ctypes.data % 64
    return room[start : start + size].view(dtype).reshape(shape)


def _covariance(influence: Influence, variance: Array) -> Array:
    """With zero or NaN for each curve whose own `variance` was found to be so."""
    kept = jnp.where(variance > 0, 1, variance)
    return influence.covariance() * jnp.outer(kept, kept)


def _in_blocks(fit_of: Callable[[Curves], Fit], curves: Curves, size: int) -> Fit:
    """Fit `size` curves at a time, and find their covariance from all the influences."""
    count = len(curves.labels)
    by_curve: Any = None
    for start in range(0, count, size):
        # The last block overlaps the one before, so that one program serves them all.
        at = np.arange(size) + min(start, count - size)
        block = fit_of(curves.part(at.tolist()))
        rows = block.estimate.rows(), block.interval, block.auc
        if by_curve is None:
            by_curve = jax.tree.map(lambda v: _aligned((count, *v.shape[1:]), v.dtype), rows)
        for whole, part in zip(jax.tree.leaves(by_curve), jax.tree.leaves(rows), strict=True):
            whole[at] = part
    own, ends, auc = by_curve
    influence = replace(own.influence, masses=None)
    cov = run(_covariance, influence, own.variance, work=influence.x.size)
    return Fit(block.estimate.with_rows(own, cov), ends, auc)


def _passes(
    curves: Curves, metric: Metric, covariance: str, padding: Padding, subjects: int
) -> int | None:
    """How often a covariance goes over the units, unless that is once for each resample."""
    if covariance == "unbiased":
        return padding.subjects[0]
    if covariance != "jackknife":
        return None
    if curves.lost or curves.table.strata:
        return subjects
    closed_form = metric.whole_curve or metric.needs_threshold
    return subjects if (curves.shared or curves.uneven) and not closed_form else 1


def fit(
    curves: Curves,
    metric: Metric,
    options: EstimateOptions,
    for_weights: bool = False,
    aim: Aim | None = None,
) -> Fit:
    """With `for_weights`, a bootstrap keeps what optimal weights need."""
    covariance = options.covariance
    if covariance == "unbiased" and curves.shared and curves.lost is None:
        raise InputError(
            "The unbiased covariance is undefined when a subject has both diseased and healthy "
            f"units or findings. Choose another with {option('covariance')}."
        )
    asked = named_interval(options.interval)
    resampled = covariance == "bootstrap" or _resamples(asked, aim)
    plain = covariance == "influence" and not resampled
    padding = Padding.of(curves, not plain, exact_clusters=covariance in ("jackknife", "unbiased"))

    subjects = padding.subjects[0] if curves.shared else sum(padding.subjects)
    passes = _passes(curves, metric, covariance, padding, subjects)
    passes = passes or (1 if plain else options.n_resamples)
    work = passes * len(curves.labels) * sum(padding.units)
    if covariance == "influence":
        _require_quick(work, "bootstrap-t interval")
    elif work > _MOST_QUADRATIC:
        raise InputError(
            f"The {covariance} covariance would take hours on a table this large, where it agrees "
            f"with the default. Use {option('covariance', 'influence')}."
        )

    def of(part: Curves) -> Fit:
        return run(
            _fit,
            *padded(part, padding, calls=metric.needs_threshold),
            _on_ranks(metric).unified(resampled),
            options.seed,
            options.confidence_level,
            aim,
            work=work,
            options=Estimation(**options.keywords(Estimation)),
            asked=asked,
            for_weights=for_weights and covariance == "bootstrap",
        )

    at_once = max(_ENTRIES_AT_ONCE // max(sum(padding.units), subjects), 1)
    in_blocks = plain and len(curves.labels) > 2 * at_once
    found = _in_blocks(of, curves, at_once) if in_blocks else of(curves)
    require_standard_errors(found.estimate, options.ties)
    return found


def needed_by(estimate: Estimate, *methods: Procedure) -> Estimate:
    """Without the subjects unless a method needs them, so that one program serves any size."""
    return estimate if any(method.needs_subjects for method in methods) else estimate.plain()


def with_scale(estimate: Estimate, **changes: Any) -> Estimate:
    assert estimate.scale is not None
    return replace(estimate, scale=replace(estimate.scale, **changes))


def weighted(
    test: Test, estimate: Estimate, pairs: WeightedPairs, hypothesis: Hypothesis
) -> Comparison:
    """A test with fixed readers that does not resample."""
    estimate = needed_by(estimate, test)
    work = 0 if estimate.influence is None else estimate.influence.x.size
    if estimate.resamples is not None:
        work += estimate.resamples.value.size * pairs.sides.shape[1] ** 2
    return run(with_fixed_readers, estimate, test.prepared(pairs), hypothesis, work=work, test=test)


def resample(
    test: Test,
    curves: Curves,
    metric: Metric,
    pairs: WeightedPairs,
    hypothesis: Hypothesis,
    options: CompareOptions,
) -> Comparison:
    """A test that resamples, on those of the curves that take part in `pairs`."""
    used = np.flatnonzero(pairs.sides.any(axis=(0, 1)))
    ranks, sample = to_arrays(curves.part(used.tolist()), snug=True, calls=metric.needs_threshold)
    work = options.n_resamples * (ranks.x.size + ranks.y.size)
    _require_quick(work, f"{test.name} test")
    observed = Observations(ranks.x, ranks.y, sample, _on_ranks(metric), options.ties)
    scores = Resampling(observed, jax.random.key(options.seed), options.n_resamples)
    pairs = test.prepared(replace(pairs, sides=pairs.sides[..., used]))
    return run(with_fixed_readers, scores, pairs, hypothesis, work=work, test=test)


def _joint(estimate: Estimate, rows: Array, calibrated: bool) -> FTest:
    return joint_test(linear(estimate, rows), calibrated)


def joint(estimate: Estimate, rows: np.ndarray, asked: Test | None) -> FTest:
    """That every row's combination is zero. Asking for the z test gives the chi-squared one."""
    calibrated = asked != Wald()
    estimate = replace(estimate, resamples=None) if calibrated else estimate.plain()
    work = 0 if estimate.influence is None else estimate.influence.x.size
    return run(_joint, estimate, rows, work=work, calibrated=calibrated)
