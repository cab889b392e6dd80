"""Ranked curves through the array layer: padded, and in float64 whatever JAX's global setting."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.options import (
    CORRECTED,
    CompareOptions,
    EstimateOptions,
    Estimation,
    IntervalMethod,
    ValueOptions,
)
from jwauc.common.waiting import waiting
from jwauc.core.estimators.prevalence import PopulationRate
from jwauc.core.influence import Influence
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import AUC, Froc, Metric, PointMass, Rate
from jwauc.core.result import Estimate
from jwauc.core.sample import Group, Sample, Traits
from jwauc.core.tracing import programs
from jwauc.errors import InputError, option
from jwauc.inference.covariance.choice import require_standard_errors, with_covariance
from jwauc.inference.estimate import Observations, estimator_for
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.intervals import Aim, Interval, default_interval, intervals_of
from jwauc.inference.resampling import partners, resampled_test
from jwauc.inference.studentised import with_resamples
from jwauc.tables.analysis.prepared.curves import Curves, Side

P = ParamSpec("P")
R = TypeVar("R")

_WORTH_OPTIMISING = 200_000
"""Below this many operations on units, compiling takes longer than running unoptimised."""
_MOST_QUADRATIC = 2e11
"""Units times subjects, for the covariances that have no linear form."""
_COARSE_UP_TO = 4**7
_FEW_ENTRIES = 2**18
"""Up to so many curves times units, padding costs less than compiling for another size."""
_ENTRIES_AT_ONCE = 2**20
"""Curves times units or subjects in one call. Each takes some 200 bytes while the call runs."""
POSITIVE = 2
"""The rank of a positive call."""


def _bucket(size: int, snug: bool) -> int:
    """A power of four, or one of eight steps between powers of two."""
    if not snug and size <= _COARSE_UP_TO:
        return max(256, 4 ** (((size - 1).bit_length() + 1) // 2))
    step = max(16, 2 ** (size.bit_length() - 4))
    return -(-size // step) * step


def _stacked(rows: list[np.ndarray], width: int, pad: int) -> Any:
    stacked = np.empty((len(rows), width), rows[0].dtype)
    for target, row in zip(stacked, rows, strict=True):
        target[: len(row)], target[len(row) :] = row, pad
    return stacked


def order_of(side: Side, calls: bool) -> np.ndarray:
    """The ranks of its scores, or with `calls` those of any calls that it has."""
    return side.called + np.int32(POSITIVE - 1) if calls and side.called is not None else side.ranks


def _traits(curves: Curves, side: int, width: int) -> Traits:
    """Of the diseased (side 0) or the others."""
    table, sides = curves.table, (curves.diseased, curves.others)[side]
    columns, levels = dict[str, np.ndarray](), 0
    if table.strata:
        columns["stratum"], levels = table.strata.codes.astype(np.int32), len(table.strata.levels)
    if table.followed:
        columns["exit"] = table.followed.exits
        levels = max(levels, int(table.followed.exits.max()) + 1)
    if table.marks and table.marks.every_mark:
        columns["unmarked"] = table.unmarked()
    own = {name: _stacked([v[s.rows] for s in sides], width, 0) for name, v in columns.items()}
    if curves.lost and side:
        own["censored"] = np.arange(width) < np.array([[len(lost.rows)] for lost in curves.lost])
    return Traits(**own, levels=levels and _bucket(levels, snug=False))


class Padding(NamedTuple):
    """The shape of the arrays for some curves. Each is for the diseased, and for the others."""

    units: list[int]
    subjects: list[int]
    clustered: Sequence[bool]

    @classmethod
    def of(cls, curves: Curves, snug: bool, exact_clusters: bool) -> "Padding":
        """Unless `snug` or large, sizes are shared widely, so that few programs compile."""
        units = [max(len(side.rows) for side in own) for own in (curves.diseased, curves.others)]
        subjects = [len(group) for group in curves.subjects()]
        largest = max(units + subjects)
        snug = snug or len(curves.labels) * largest > _FEW_ENTRIES
        if not snug and largest <= _COARSE_UP_TO:
            units = subjects = [largest] * 2
        units, subjects = ([_bucket(n, snug) for n in sizes] for sizes in (units, subjects))
        return cls(units, subjects, curves.clustered if exact_clusters else [curves.uneven] * 2)


def to_arrays(
    curves: Curves, snug: bool, exact_clusters: bool, calls: bool = False
) -> tuple[Ranks, Sample]:
    return _padded(curves, Padding.of(curves, snug, exact_clusters), calls)


def _padded(curves: Curves, padding: Padding, calls: bool) -> tuple[Ranks, Sample]:
    classes, members = (curves.diseased, list(curves.others)), curves.subjects()
    units, subjects, clustered = padding
    size, ranks, groups = sum(units) + 2, [], list[Group]()
    for sides, own, width, count, pad, several in zip(
        classes, members, units, subjects, (size - 1, 0), clustered, strict=True
    ):
        place = np.zeros(len(curves.has_diseased), np.int32)
        place[own] = np.arange(len(own), dtype=np.int32)
        subject = [place[side.subjects] for side in sides]
        masses = [mass for mass in map(curves.mass_of, sides) if mass is not None]
        ranks.append(_stacked([order_of(side, calls) for side in sides], width, pad))
        group = Group(
            observed=np.arange(width) < np.array([[len(side.rows)] for side in sides]),  # type: ignore[arg-type]
            weight=_stacked(masses, width, 0) if masses else None,
            subject=_stacked(subject, width, 0),
            shape=(len(sides), width),
            subjects=count,
            clustered=several,
            dtype=np.dtype(np.float64),
            traits=_traits(curves, len(groups), width),
        )
        groups.append(group)
    status: Any = np.zeros(len(curves.labels), np.int32)
    return Ranks(ranks[0], ranks[1], size), Sample(groups[0], groups[1], status, curves.shared)


def by_subject(curves: Curves, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The names of the subjects that have a score, and their influences: (curves, subjects)."""
    influence = estimate.influence
    assert influence is not None
    total = np.zeros((len(curves.labels), len(curves.has_diseased)))
    for members, part in zip(curves.subjects(), (influence.x, influence.y), strict=True):
        total[:, members] += part[:, : len(members)]
    present = np.flatnonzero(curves.has_diseased | curves.has_healthy)
    return curves.table.subject.levels[present].astype(str), total[:, present]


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
    optimise = work > _WORTH_OPTIMISING
    return jax.device_get(programs.call(function, *arrays, optimise=optimise, **static))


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
    aim: Aim | None,
    options: Estimation,
    interval: str,
    reweighted: bool,
) -> Fit:
    resampled = "bootstrap-t" in (interval, aim and aim.method)
    key = jax.random.key(seed) if resampled or options.covariance == "bootstrap" else None
    estimator = estimator_for(ranks, sample, metric, options.ties)
    estimate = with_covariance(estimator, options, key, reweighted)
    if key is not None and resampled:
        estimate = with_resamples(estimator, estimate, key, options.n_resamples)
    ends = intervals_of(estimate, level, aim, method=interval)
    return Fit(estimate, ends, estimator_for(ranks, sample, AUC(), "half").value[:, 0])


@dataclass(frozen=True)
class _AnyRate(Rate):
    """A rate whose cells are traced, so that all kinds share a program."""

    traced: Any = None

    @property
    def cells(self) -> Any:
        return self.traced


def interval_for(curves: Curves, metric: Metric, options: EstimateOptions) -> IntervalMethod:
    """The one asked for, that of a goal's test, or the default."""
    goal = options if isinstance(options, ValueOptions) and options.goal is not None else None
    test: Any = goal and goal.method != "wald" and goal.method
    area = goal is not None and not isinstance(metric, Rate | PointMass | Froc)
    return options.interval or test or default_interval(options.covariance, curves.uneven, area)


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
        own = block.estimate
        trials = None if own.trials is None else own.trials.T
        fields = own.value, np.diagonal(own.cov), own.status, own.influence, own.shares, trials
        rows = *fields, block.interval, block.auc
        if by_curve is None:
            by_curve = jax.tree.map(lambda v: _aligned((count, *v.shape[1:]), v.dtype), rows)
        for whole, part in zip(jax.tree.leaves(by_curve), jax.tree.leaves(rows), strict=True):
            whole[at] = part
    value, variance, status, influence, shares, trials, ends, auc = by_curve
    cov = run(_covariance, replace(influence, masses=None), variance, work=influence.x.size)
    found = {"value": value, "cov": cov, "status": status, "influence": influence, "shares": shares}
    trials = None if trials is None else trials.T
    return Fit(replace(own, **found, trials=trials, origin=None), ends, auc)


def fit(
    curves: Curves,
    metric: Metric,
    options: EstimateOptions,
    reweighted: bool = False,
    aim: Aim | None = None,
) -> Fit:
    covariance, calls = options.covariance, isinstance(metric, Rate)
    interval = interval_for(curves, metric, options)
    resampled = covariance == "bootstrap" or "bootstrap-t" in (interval, aim and aim.method)
    if isinstance(metric, PopulationRate):
        metric = replace(metric, threshold=POSITIVE)
    elif isinstance(metric, Rate):
        apart = resampled and not all(metric.classes)
        metric = _AnyRate("sensitivity" if apart else "accuracy", POSITIVE, metric.cells)
    if covariance == "unbiased" and curves.shared and curves.lost is None:
        raise InputError(
            "The unbiased covariance is undefined when a subject has both diseased and healthy "
            f"units or findings. Choose another with {option('covariance')}."
        )
    snug = resampled or covariance != "influence"
    padding = Padding.of(curves, snug, covariance in ("jackknife", "unbiased"))
    subjects = padding.subjects[0] if curves.shared else sum(padding.subjects)
    passes = options.n_resamples if resampled else 1
    passes = padding.subjects[0] if covariance == "unbiased" else passes
    if covariance == "jackknife" and not isinstance(metric, AUC | Rate):
        passes = subjects if curves.shared or curves.uneven else 1
    if covariance == "jackknife" and (curves.lost or curves.table.strata):
        passes = subjects
    work = passes * len(curves.labels) * sum(padding.units)
    if covariance == "influence":
        _require_quick(work, "bootstrap-t interval")
    elif work > _MOST_QUADRATIC:
        raise InputError(
            f"The {covariance} covariance would take hours on a table this large, where it agrees "
            f"with the default. Use {option('covariance', 'influence')}."
        )
    settings = metric, options.seed, options.confidence_level, aim
    static = {
        "options": Estimation(**options.keywords(Estimation)),
        "interval": interval,
        "reweighted": reweighted and covariance == "bootstrap",
    }

    def of(part: Curves) -> Fit:
        return run(_fit, *_padded(part, padding, calls), *settings, work=work, **static)

    at_once = max(_ENTRIES_AT_ONCE // max(sum(padding.units), subjects), 1)
    whole = resampled or covariance != "influence" or len(curves.labels) <= 2 * at_once
    found = of(curves) if whole else _in_blocks(of, curves, at_once)
    require_standard_errors(found.estimate, options.ties)
    return found


def resample(
    curves: Curves,
    metric: Metric,
    sides: np.ndarray,
    given: np.ndarray | Array | None,
    hypothesis: Hypothesis,
    options: CompareOptions,
) -> Comparison:
    """The bootstrap-t or permutation test, on the curves that take part in `sides`."""
    used, calls = np.flatnonzero(sides.any(axis=(0, 1))), isinstance(metric, Rate)
    ranks, sample = to_arrays(curves.part(used.tolist()), True, False, calls)
    metric = replace(metric, threshold=POSITIVE) if isinstance(metric, Rate) else metric
    work, sides = options.n_resamples * (ranks.x.size + ranks.y.size), sides[..., used]
    _require_quick(work, f"{options.method} test")
    observed = Observations(ranks.x, ranks.y, sample, metric, options.ties)
    partner = partners(sides) if options.method == "permutation" else None
    arrays = observed, sides, partner, given, hypothesis, jax.random.key(options.seed)
    return run(resampled_test, *arrays, work=work, scheme=options.scheme, count=options.n_resamples)


def needed_by(method: str | None, estimate: Estimate) -> Estimate:
    """Without the subjects unless the method needs them, so that one program serves any size."""
    if method in (*CORRECTED, "calibrated", "bootstrap", "bootstrap-t", "mcnemar"):
        return estimate
    return replace(estimate, influence=None, resamples=None, covariance="given")
