"""The Obuchowski-Rockette analysis of reader studies, with Hillis's degrees of freedom.

The variance of a difference of means has a reader part, seen in the spread between readers, and a
case part that the readers share, which that spread cannot show and the covariance supplies. Written
so, one formula covers crossed, nested and incomplete layouts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jwauc.common.checks import require_at_most, require_choice
from jwauc.common.options import Alternative, Effect, IntervalMethod
from jwauc.core.matrices import diagonal, dot
from jwauc.core.meshes import on_any_mesh
from jwauc.core.pytrees import pytree
from jwauc.core.result import Estimate, Labels, as_vector, flag_values, keeps_float64, safe_sqrt
from jwauc.core.special import ratio
from jwauc.core.status import NO_VALUE, NO_VARIANCE, Status, flag, merged
from jwauc.inference.components import Components, components
from jwauc.inference.contrasts import Contrasts, holm, joint_status
from jwauc.inference.distributions import f_tail
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.intervals import Aim, Values, bounded, choose_interval, sizes_of
from jwauc.inference.layouts import compared, layout_of, refusal

_INHERITED = ~(Status.ZERO_VARIANCE | Status.NEGATIVE_VARIANCE).value
_MOST_TERMS = 200_000_000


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
        The F test. With fixed readers `df2` is infinite, and ``statistic * df1`` is chi-squared.
    differences : Comparison
        An entry for each pair of modalities: 0 minus 1, 0 minus 2, ..., 1 minus 2, ...
    adjusted_pvalue : array
        By Holm's method.
    status : integer array
        The flags of the F test.
    means : Means
    components : Components
    """

    means: Means
    components: Components


def require_effects(readers: str, cases: str, fewest_readers: int) -> None:
    require_choice("readers", readers, get_args(Effect))
    require_choice("cases", cases, get_args(Effect))
    if readers == cases == "fixed":
        raise ValueError("With readers and cases both fixed nothing is random. Make one random.")
    if readers == "random" and fewest_readers < 2:
        raise ValueError(
            "Random readers need two or more readers for each modality. Use fixed readers."
        )


@dataclass(frozen=True)
class ReaderModel:
    """Markers laid out as modalities by readers, and what is random. `jit` takes it as static."""

    markers: tuple[tuple[int, ...], ...]
    readers: Effect
    cases: Effect

    @classmethod
    def of(cls, layout: np.ndarray, readers: Effect, cases: Effect) -> "ReaderModel":
        require_effects(readers, cases, (layout >= 0).sum(axis=1).min())
        return cls(tuple(map(tuple, layout.tolist())), readers, cases)

    @property
    def layout(self) -> np.ndarray:
        return np.array(self.markers)

    @property
    def counts(self) -> np.ndarray:
        return (self.layout >= 0).sum(axis=1)

    def parts(self, estimate: Estimate, rows: np.ndarray) -> tuple[Array, Array, Array, Array]:
        """For combinations of modality means: the value, its reader and case parts, its flags."""
        value, cov = (jnp.where(jnp.isfinite(v), v, 0) for v in (estimate.value, estimate.cov))
        counts, read = self.counts[:, None, None], (self.layout >= 0)[..., None]
        # (modalities, readers, markers): 1 for the marker of each modality and reader.
        indicators = (self.layout[..., None] == np.arange(len(value))) * 1.0
        means = indicators.sum(axis=1, keepdims=True) / counts
        residuals = (indicators - means) * read / np.sqrt(counts * np.maximum(counts - 1, 1))
        mean, spread = (
            jnp.asarray(np.tensordot(rows, v, 1), cov.dtype) for v in (means[:, 0], residuals)
        )
        involved = np.abs(rows) @ means[:, 0] > 0
        status = merged(flag_values(estimate.value, estimate.status)[None] & _INHERITED, involved)

        def nan_if_involved(result: Array, by: Array) -> Array:
            return jnp.where(
                jnp.any(~jnp.isfinite(by)[None, :] & involved, axis=1), jnp.nan, result
            )

        shared = jnp.sum(dot(mean, cov) * mean, axis=-1)
        if self.readers == "fixed":
            between = jnp.zeros_like(shared)
        else:
            between = _denoised(jnp.sum(dot(spread, value) ** 2, axis=-1), 1.0, 2)
            shared -= jnp.sum(dot(spread, cov) * spread, axis=(-2, -1))
        shared = _denoised(shared, jnp.max(jnp.abs(cov)), 1)
        if self.cases == "fixed":
            shared = jnp.zeros_like(shared)
            status &= ~(NO_VARIANCE & ~NO_VALUE).value
        else:
            shared = nan_if_involved(shared, _worst(estimate.cov))
        combined, between = (
            nan_if_involved(v, estimate.value) for v in (dot(mean, value), between)
        )
        return combined, between, shared, status

    def total(self, between: Array, shared: Array, df: ArrayLike) -> tuple[Array, Array | None]:
        """The variance and its degrees of freedom, given those of the reader part."""
        if self.readers == "fixed":
            return shared, None
        variance = between + jnp.maximum(shared, 0)
        df = jnp.asarray(df, variance.dtype)
        return variance, jnp.where(between == 0, jnp.inf, df * ratio(variance, between) ** 2)


def _worst(cov: Array) -> Array:
    """For each marker, NaN if it lacks a variance, or a covariance with a marker that has one."""
    variance = diagonal(cov)
    return variance + jnp.sum(cov, axis=1, where=jnp.isfinite(variance)[None, :])


def _denoised(variance: Array, scale: ArrayLike, power: int) -> Array:
    """Zero for a variance that is only rounding."""
    noise = (8 * float(jnp.finfo(variance.dtype).eps)) ** power * scale
    return jnp.where(jnp.abs(variance) <= noise, 0, variance)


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
    layout = model.layout
    value, between, shared, _ = model.parts(estimate, np.eye(len(layout)))
    variance, df = model.total(between, shared, model.counts - 1)
    if sizes is not None:
        fewest = jnp.min(sizes[0][layout], axis=1, where=layout >= 0, initial=jnp.inf)
        sizes = jnp.stack([fewest, jnp.sum(sizes[1][layout], axis=1, where=layout >= 0)])
    ends = bounded(Values(value, variance, sizes, df), estimate, level, method, aim)
    df = jnp.full_like(value, jnp.inf) if df is None else df
    return Means(value, safe_sqrt(variance), df, ends.low, ends.high, ends.statistic, ends.pvalue)


def analyse(
    estimate: Estimate, hypothesis: Hypothesis, model: ReaderModel, interval: str | None = None
) -> Anova:
    """`anova` for an estimate that is `as_vector`. Without an `interval` it has no `means`."""
    layout, size, dtype = model.layout, len(model.markers), estimate.cov.dtype
    pairs = [list(pair) for pair in combinations(range(size), 2)]
    rows = np.subtract(*np.eye(size)[np.transpose(pairs)])
    difference, between, shared, status = model.parts(estimate, rows)
    own = model.parts(estimate, np.eye(size))[1]
    pooled = jnp.mean(between), jnp.mean(shared), _reader_df(model, own, list(range(size)))
    if np.all(layout >= 0):
        between, shared, df = (jnp.broadcast_to(v, difference.shape) for v in pooled)
    else:
        df = jnp.stack([jnp.asarray(_reader_df(model, own, pair), dtype) for pair in pairs])

    variances = components(estimate, layout)
    if model.readers == model.cases == "random":
        status |= flag(shared < 0, Status.FLOORED)
        negative = (variances.reader < 0) | (variances.interaction < 0)
        status |= flag(negative, Status.NEGATIVE_COMPONENT)
    weights = jnp.asarray([(layout[i] >= 0) / model.counts[i] for i, _ in pairs], dtype)
    method = "hillis" if model.readers == "random" else "wald"
    each = hypothesis.test(difference, *model.total(between, shared, df), weights, status, method)

    variance, df2 = model.total(*pooled)
    square, df1 = _denoised(jnp.mean(difference**2), 1.0, 2), jnp.asarray(size - 1, dtype)
    statistic = jnp.where(variance > 0, ratio(square, variance), jnp.nan)
    statistic = jnp.where((variance == 0) & (square == 0), 0, statistic)
    level = hypothesis.confidence_level
    sizes = sizes_of(estimate)
    means: Any = interval and means_of(estimate, sizes, level, model=model, method=interval)
    pvalue, df2 = f_tail(statistic, df1, df2), jnp.full_like(df1, jnp.inf) if df2 is None else df2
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


_anova = jax.jit(on_any_mesh(analyse), static_argnames=("model", "interval"))


@keeps_float64
def anova(
    estimate: Estimate,
    layout: int | Sequence[Sequence[int]] | np.ndarray = _HALVES,
    *,
    readers: Effect = "random",
    cases: Effect = "random",
    alternative: Alternative = "two-sided",
    margin: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
    interval: IntervalMethod | None = None,
) -> Anova:
    """Compare modalities by the method of Obuchowski and Rockette (1995) and Hillis (2007).

    Parameters
    ----------
    estimate : Estimate
    layout : int or (modalities, readers) integers, never traced
        The marker of each modality and reader, or -1 where there are no reads. A number splits
        the markers into that many modalities, each with the same readers in the same order. The
        result of `Study.estimate` is laid out by its labels.
    readers, cases : {"random", "fixed"}
    alternative, margin, confidence_level
        As in `compare`, for the pairwise differences.
    interval : {"adjusted", "logit", "wald"}, optional
        For the means, as in `interval`.

    Returns
    -------
    Anova
        Where every reader has every modality, the pairs share one pooled standard error.

    Examples
    --------
    >>> values = jnp.array([0.90, 0.85, 0.80, 0.80, 0.80, 0.77])
    >>> result = anova(Estimate(values, jnp.eye(6) * 0.001))
    >>> print(f"F = {result.statistic:.2f} on {result.df1:.0f} and {result.df2:.0f} df")
    F = 8.31 on 1 and 2 df
    """
    estimate, labels = as_vector(estimate), estimate.labels
    if labels and isinstance(layout, int):
        layout = _from_labels(labels, layout, readers)
    model = ReaderModel.of(_checked(layout, len(estimate.value)), readers, cases)
    what, (rows, columns) = "Pairs times readers times markers come to {}", model.layout.shape
    terms = math.comb(rows, 2) * columns * len(estimate.value)
    require_at_most(_MOST_TERMS, terms, what, "Compare fewer modalities at a time.")
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    return _anova(estimate, hypothesis, model=model, interval=choose_interval(interval, estimate))
