"""The Obuchowski-Rockette analysis of reader studies."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.common.checks import require_at_most, require_choice
from jwauc.common.options import CORRECTED, Alternative, Effect, Effects, IntervalMethod, Method
from jwauc.core.result import (
    Estimate,
    Labels,
    as_vector,
    averaged,
    keeps_float64,
    linear,
    safe_sqrt,
)
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import pytree
from jwauc.inference.components import Components, components
from jwauc.inference.contrasts import Contrasts, holm, joint_status
from jwauc.inference.distributions import f_tail
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot
from jwauc.inference.intervals import Aim, Values, bounded, choose_interval, sizes_of
from jwauc.inference.layouts import compared, layout_of, refusal
from jwauc.inference.methods import choose_effects, choose_method, companion
from jwauc.inference.profile import Profile
from jwauc.inference.readers import ReaderModel, Variance, denoised
from jwauc.inference.small_sample import corrected, degrees, interval_degrees
from jwauc.inference.studentised import ready_for

_MOST_TERMS = 200_000_000
_OF_ARRAYS = Effects("random", "random")


@pytree
class Means:
    """Each modality's mean over its readers, from that modality's data alone."""

    value: Float[Array, "..."]
    se: Float[Array, "..."]
    df: Float[Array, "..."]
    low: Float[Array, "..."]
    high: Float[Array, "..."]
    statistic: Array | None = None
    pvalue: Array | None = None


@pytree
class Anova(Contrasts):
    """The test that all modalities have one mean, and what lies behind it.

    Attributes
    ----------
    statistic, df1, df2, pvalue : arrays
        The F test. Where `df2` is infinite, ``statistic * df1`` is chi-squared.
    differences : Comparison
        An entry for each pair of modalities: 0 minus 1, 0 minus 2, ..., 1 minus 2, ...
    adjusted_pvalue : array
        By Holm's method.
    status : integer array
        The flags of the F test.
    means : object
        Each modality's mean over its readers, with `value`, `se`, `df`, `low` and `high`.
    components : Components
        The variance components.
    """

    means: Means
    components: Components


def _reader_df(model: ReaderModel, own: Array, modalities: list[int]) -> ArrayLike:
    """Degrees of freedom of the reader part among some modalities, whose `own` parts are given."""
    read, counts = model.layout[modalities] >= 0, model.counts[modalities]
    if read.sum(axis=0).max() > 1:
        return (len(modalities) - 1) * (counts.min() - 1)
    own = own[np.array(modalities)]
    return ratio(jnp.sum(own) ** 2, jnp.sum(own**2 / np.maximum(counts - 1, 1).astype(own.dtype)))


def means_of(
    estimate: Estimate,
    sizes: Array | None,
    level: ArrayLike,
    aim: Aim | None = None,
    *,
    model: ReaderModel,
    method: str,
) -> Means:
    """`sizes` is the estimate's `sizes_of`."""
    layout, each = model.layout, np.eye(len(model.markers))
    value, parts, _ = model.parts(estimate, each)
    variance, df = model.total(parts, model.counts - 1)
    if sizes is not None:
        fewest = jnp.min(sizes[0][layout], axis=1, where=layout >= 0, initial=jnp.inf)
        sizes = jnp.stack([fewest, jnp.sum(sizes[1][layout], axis=1, where=layout >= 0)])

    @cache
    def values(method: str) -> Values:
        rows = jnp.asarray(model.means(estimate), value.dtype)
        if method == "bootstrap-t":
            if model.readers == "random":
                raise ValueError("The bootstrap-t interval is for fixed readers. Use the default.")
            return Values.resampled(averaged(estimate, rows))
        if method not in CORRECTED:
            return Values(value, variance, sizes, df)
        means = averaged(own := corrected(estimate), rows)
        case_df = interval_degrees(means, method)
        total = model.total(model.parts(own, each)[1], model.counts - 1, case_df)
        return Values.corrected(means, *total)

    ends, used = bounded(values, estimate, level, method, aim), values(method).df
    used = jnp.full_like(value, jnp.inf) if used is None else used
    return Means(value, safe_sqrt(variance), used, ends.low, ends.high, ends.statistic, ends.pvalue)


def _f_test(difference: Array, variance: Array, df: Array | None, size: int) -> tuple[Array, ...]:
    square, df1 = denoised(jnp.mean(difference**2), 1.0, 2), jnp.asarray(size - 1, variance.dtype)
    statistic = jnp.where(variance > 0, ratio(square, variance), jnp.nan)
    statistic = jnp.where((variance == 0) & (square == 0), 0, statistic)
    df2 = jnp.full_like(df1, jnp.inf) if df is None else df
    return statistic, df1, df2, f_tail(statistic, df1, df)


def analyse(
    estimate: Estimate,
    hypothesis: Hypothesis,
    model: ReaderModel,
    method: str,
    interval: str | None = None,
) -> Anova:
    """`anova` for an estimate that is `as_vector`. Without an `interval` it has no `means`."""
    layout, size, dtype = model.layout, len(model.markers), estimate.cov.dtype
    pairs = [list(pair) for pair in combinations(range(size), 2)]
    rows = np.subtract(*np.eye(size)[np.transpose(pairs)])
    tested, case_df = estimate, None
    if method in CORRECTED:
        tested = corrected(estimate)
        case_df = degrees(linear(tested, jnp.asarray(rows @ model.means(tested), dtype)))
    difference, parts, status = model.parts(tested, rows)
    own = model.parts(tested, np.eye(size))[1].between
    mean, mean_df = Variance(*map(jnp.mean, parts)), _reader_df(model, own, list(range(size)))
    # The F test has no margin, so it is corrected only if a test without one would be.
    plain = companion(method, estimate, model.readers, model.cases) not in CORRECTED
    pooled = model.total(mean, mean_df, None if plain or case_df is None else jnp.mean(case_df))
    if np.all(layout >= 0) and method != "profile":
        shared = mean.shared
        variance, df = jax.tree.map(lambda v: jnp.broadcast_to(v, difference.shape), pooled)
    else:
        each_df = jnp.stack([jnp.asarray(_reader_df(model, own, pair), dtype) for pair in pairs])
        shared, (variance, df) = parts.shared, model.total(parts, each_df, case_df)

    variances = components(estimate, layout)
    if model.readers == model.cases == "random":
        status |= flag(shared < 0, Status.FLOORED)
        negative = (variances.reader < 0) | (variances.interaction < 0)
        status |= flag(negative, Status.NEGATIVE_COMPONENT)
    weights = jnp.asarray([(layout[i] >= 0) / model.counts[i] for i, _ in pairs], dtype)

    def test(numbers: tuple, sides: Array | None, weights: Array, status: Array) -> Comparison:
        pivot = Pivot(*numbers)
        pivot = pivot if sides is None else Profile.of(tested, sides, pivot)
        return hypothesis.test(pivot.centre, pivot, weights, status, method)

    sides = jnp.asarray(model.means(tested)[pairs], dtype) if method == "profile" else None
    each = jax.vmap(test)((difference, variance, df), sides, weights, status)
    statistic, df1, df2, pvalue = _f_test(difference, *pooled, size)
    level, sizes = hypothesis.confidence_level, sizes_of(estimate)
    means: Any = interval and means_of(estimate, sizes, level, model=model, method=interval)
    status = joint_status(statistic, each.status)
    return Anova(statistic, df1, df2, pvalue, each, holm(each.pvalue), status, means, variances)


def _checked(given: int | Sequence[Sequence[int]] | np.ndarray, markers: int) -> np.ndarray:
    if isinstance(given, int):
        if given < 2 or markers % given:
            raise ValueError(f"{markers} markers cannot be split into {given} modalities.")
        return np.arange(markers).reshape(given, -1)
    layout = np.asarray(given)
    valid = layout.ndim == 2 and layout.dtype.kind == "i" and len(layout) > 1
    if not (valid and np.all(layout < markers) and np.all(np.any(layout >= 0, axis=1))):
        raise ValueError(
            "layout needs a row for each of two or more modalities and a column for each reader, "
            f"holding markers from 0 to {markers - 1}, or -1 for no read. No row may be empty."
        )
    return layout


class _Default(int):
    """A number that the caller did not give."""


_HALVES = _Default(2)


def _from_labels(labels: Labels, count: int, readers: Effect) -> int | np.ndarray:
    remedy = "give the layout as a matrix of places in `labels`."
    if count is not _HALVES and layout_of(labels).shape[1] == 1:
        return count  # Markers without readers, as the columns of a wide table are.
    layout = compared(labels, readers, remedy)
    if len(layout) < 2 or (count is not _HALVES and count != len(layout)):
        raise refusal(labels, remedy)
    return layout


_anova = compiled(on_any_mesh(analyse))


@keeps_float64
def anova(
    estimate: Estimate,
    layout: int | Sequence[Sequence[int]] | np.ndarray = _HALVES,
    *,
    readers: Effect | None = None,
    cases: Effect | None = None,
    alternative: Alternative = "two-sided",
    margin: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
    interval: IntervalMethod | None = None,
    method: Method | None = None,
) -> Anova:
    """Compare modalities by the method of Obuchowski and Rockette (1995) and Hillis (2007).

    Parameters
    ----------
    estimate : Estimate
    layout : int or (modalities, readers) integers, never traced
        The marker of each modality and reader, or -1 where there are no reads. A number splits
        the markers into that many modalities, each with the same readers in the same order. The
        result of `Study.estimate` is laid out by its labels.
    readers, cases : {"random", "fixed"}, optional
        "random" takes them as a sample from a population. With "fixed", the conclusion is about
        these readers or cases only. Both are random by default, and the result of `Study.estimate`
        keeps its own choice. The method "wald", or one marker a modality, implies fixed readers.
    alternative, margin, confidence_level
        As in `compare`, for the pairwise differences.
    interval : str, optional
        For the means, as in `interval`.
    method : {"hillis", "wald", "small-sample", "profile"}, optional
        For the differences, as in `compare`.

    Returns
    -------
    Anova
        Where every reader has every modality, the pairs share one pooled standard error. The
        profile test gives each pair its own.

    Examples
    --------
    >>> values = jnp.array([0.90, 0.85, 0.80, 0.80, 0.80, 0.77])
    >>> result = anova(Estimate(values, jnp.eye(6) * 0.001))
    >>> print(f"F = {result.statistic:.2f} on {result.df1:.0f} and {result.df2:.0f} df")
    F = 8.31 on 1 and 2 df
    """
    estimate, labels, usual = as_vector(estimate), estimate.labels, estimate.effects or _OF_ARRAYS
    inherited = readers is None
    readers, cases = choose_effects(readers, cases, usual, method, "equal")
    if labels and isinstance(layout, int):
        layout = _from_labels(labels, layout, readers)
    layout = _checked(layout, len(estimate.value))
    if inherited and np.all(np.sum(layout >= 0, axis=1) == 1):
        readers = "fixed"
    model = ReaderModel.of(layout, readers, cases)
    what, (rows, columns) = "Pairs times readers times markers come to {}", model.layout.shape
    terms = math.comb(rows, 2) * columns * len(estimate.value)
    require_at_most(_MOST_TERMS, terms, what, "Compare fewer modalities at a time.")
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    test = choose_method(method, estimate, "equal", readers, cases, hypothesis.has_margin).method
    require_choice("method", test, ("hillis", "wald", *CORRECTED))
    ends = choose_interval(interval, estimate)
    return _anova(ready_for(ends, estimate), hypothesis, model=model, method=test, interval=ends)
