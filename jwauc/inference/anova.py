"""The Obuchowski-Rockette analysis of reader studies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from jax.typing import ArrayLike

from jwauc.common.checks import require_at_most
from jwauc.common.options import Alternative, Effect, Effects, IntervalMethod, Method
from jwauc.core.result import Estimate, as_vector, keeps_float64
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import pytree
from jwauc.inference.components import Components, components
from jwauc.inference.contrasts import Contrasts, holm, joint_status
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.interval_choice import choose_interval, named_interval
from jwauc.inference.interval_kinds import IntervalKind, sizes_of
from jwauc.inference.layouts import Arrangement
from jwauc.inference.means import Means, means_of
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import choose_effects, choose_test, named_test
from jwauc.inference.modalities import Differences, joint_test_of
from jwauc.inference.readers import ReaderModel
from jwauc.inference.studentised import ready_for

Layout = Sequence[Sequence[int]] | np.ndarray
_MOST_TERMS = 200_000_000
_OF_ARRAYS = Effects("random", "random")
_REMEDY = "give the layout as a matrix of places in `labels`."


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


def analyse(estimate: Estimate, hypothesis: Hypothesis, model: ReaderModel, test: Test) -> Anova:
    """`anova` without the `means`, for an estimate that is `as_vector`."""
    under = cache(partial(Differences, estimate, model))

    def compared(hypothesis: Hypothesis) -> Comparison:
        rows, readers = under(test).of_markers, model.effects.readers
        return test.choosing(lambda own: under(own).compared(hypothesis), estimate, rows, readers)

    each = compared(hypothesis)
    if test.pools_joint_test:
        f_test = under(test).pooled_test()
    else:
        at_zero = each if hypothesis.alternative == "two-sided" else compared(Hypothesis())
        f_test = joint_test_of(at_zero, len(model.markers))

    variances = components(estimate, model.layout)
    if model.effects.readers == model.effects.cases == "random":
        negative = (variances.reader < 0) | (variances.interaction < 0)
        each = replace(each, status=each.status | flag(negative, Status.NEGATIVE_COMPONENT))
    return Anova(
        **f_test._asdict(),
        differences=each,
        adjusted_pvalue=holm(each.pvalue),
        status=joint_status(f_test.statistic, each.status),
        means=None,  # type: ignore[arg-type]
        components=variances,
    )


@compiled
@on_any_mesh
def _with_means(
    estimate: Estimate, hypothesis: Hypothesis, model: ReaderModel, test: Test, kind: IntervalKind
) -> Anova:
    level = hypothesis.confidence_level
    means = means_of(estimate, sizes_of(estimate), level, model=model, kind=kind)
    return replace(analyse(estimate, hypothesis, model, test), means=means)


def checked_model(layout: np.ndarray, effects: Effects, markers: int) -> ReaderModel:
    modalities, readers = layout.shape
    terms = math.comb(modalities, 2) * readers * markers
    what = "Pairs times readers times markers come to {}"
    require_at_most(_MOST_TERMS, terms, what, "Compare fewer modalities at a time.")
    return ReaderModel.of(layout, effects)


def _checked(given: int | Layout, markers: int) -> np.ndarray:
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


def _by_labels(labels: Arrangement, count: int | None, effects: Effects) -> list[np.ndarray]:
    layouts = labels.layouts(effects, _REMEDY)
    if count is None or all(len(layout) == count for layout in layouts):
        return layouts
    if labels.effects or labels.by_time or any(layout.shape[1] > 1 for layout in layouts):
        raise labels.refusal(_REMEDY)
    # Markers without readers, as the columns of a wide table are, may be split in any way.
    return [layout[_checked(count, len(layout)), 0] for layout in layouts]


@keeps_float64
def anova(
    estimate: Estimate,
    layout: int | Layout | None = None,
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
        the markers into that many modalities, each with the same readers in the same order. By
        default there are two, and the result of `Study.estimate` is laid out by its labels.
    readers, cases : {"random", "fixed"}, optional
        "random" takes them as a sample from a population. With "fixed", the conclusion is about
        these readers or cases only. Both are random by default, and the result of `Study.estimate`
        keeps its own choice. The method "wald", or one marker a modality, implies fixed readers.
    alternative, margin, confidence_level
        As in `compare`, for the pairwise differences.
    interval : str, optional
        For the means, as in `interval`.
    method : {"guarded", "hillis", "wald", "small-sample", "profile"}, optional
        For the differences, as in `compare`.

    Returns
    -------
    Anova
        By default each pair has its own standard error. With "hillis", "wald" or "small-sample"
        they share a pooled one, where every reader has every modality. For a table with subgroups,
        findings or horizons, every array has a first axis over those.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> values = jnp.array([0.90, 0.85, 0.80, 0.80, 0.80, 0.77])
    >>> result = anova(Estimate(values, jnp.eye(6) * 0.001))
    >>> print(f"F = {result.statistic:.2f} on {result.df1:.0f} and {result.df2:.0f} df")
    F = 8.31 on 1 and 2 df
    """
    vector = as_vector(estimate)
    markers = len(vector.value)
    labels: Arrangement | None = estimate.labels  # type: ignore[assignment]
    usual = labels.effects if labels and labels.effects else _OF_ARRAYS
    effects = choose_effects(readers, cases, usual, method, "equal")
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    asked = named_test(method)
    if asked and not asked.takes_layouts:
        raise ValueError(f"anova has no method {asked.name!r}. Use compare, or leave it out.")
    kind = choose_interval(named_interval(interval), vector)
    vector = ready_for(kind, vector)

    def of(layout: np.ndarray) -> Anova:
        own = effects
        if readers is None and np.all(np.sum(layout >= 0, axis=1) == 1):
            own = replace(effects, readers="fixed")
        model = checked_model(layout, own, markers)
        test = choose_test(asked, vector, own, "equal", hypothesis.has_margin, model.fewest).method
        return _with_means(vector, hypothesis, model=model, test=test, kind=kind)

    if labels and (layout is None or isinstance(layout, int)):
        return labels.stacked([of(each) for each in _by_labels(labels, layout, effects)], _REMEDY)
    return of(_checked(2 if layout is None else layout, markers))
