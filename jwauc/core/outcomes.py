"""Follow-up, marks and strata as users give them, laid out as the two groups of a sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jwauc.common.checks import require_at_most
from jwauc.core.intake import Given, as_given, for_jax, intake, joined, narrowing_for
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.labelled import numbered
from jwauc.core.metrics import Metric
from jwauc.core.sample import Traits, checked_mask, require_fit
from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.pytrees import is_traced, on_host, pytree

MOST_AT_HORIZONS = 50_000_000
"""Scores times horizons, since each horizon has a copy of the scores."""


@pytree
class FollowUp:
    """A censored outcome. Give it to `estimate` in place of `y`, with all the scores as `x`.

    Parameters
    ----------
    time : (subjects,) or (subjects, units) array
        Until the event or the last contact. All markers share it.
    event : array like `time`
        1 for the event, 0 for censored, and any other code for a competing event.
    horizon : float or sequence of float
        Cases had the event by then. With several, results run over each marker's horizons in turn.

    Notes
    -----
    Censoring is taken to be independent of the scores and of the time of the event. Subjects who
    are censored exactly at a horizon are controls if they outnumber those followed beyond it.

    Examples
    --------
    >>> from jwauc import wauc
    >>> outcome = FollowUp(time=[1, 2, 3, 5, 6], event=[1, 0, 1, 0, 1], horizon=4)
    >>> print(f"{wauc([9, 5, 2, 3, 1], outcome):.3f}")
    0.714
    """

    time: ArrayLike
    event: ArrayLike
    horizon: ArrayLike | Sequence[float]


@pytree
class FreeResponse:
    """The false marks of a free-response study. Give it to `estimate` in place of `y`.

    Then `x` is (markers, cases, lesions), with ``-inf`` for a lesion that was not marked, and
    `x_mask` says which lesions exist. The AUC is then the wAFROC area. See also `Froc`.

    Parameters
    ----------
    false_marks : (markers, cases, marks) array
        Padded with ``-inf``, or masked by `y_mask`.
    lesion_weight : (cases, lesions) array, optional
        Each case's weights are scaled to sum to 1. By default they are equal.

    Examples
    --------
    >>> from jwauc import Froc, wauc
    >>> none = -float("inf")
    >>> lesions, exist = [[[5, none], [3, 0], [0, 0]]], [[[True, True], [True, False], [False] * 2]]
    >>> marks = FreeResponse([[[4], [none], [2]]])
    >>> print(wauc(lesions, marks, x_mask=exist), wauc(lesions, marks, Froc(0.2), x_mask=exist))
    [0.75] [0.33333334]
    """

    false_marks: ArrayLike
    lesion_weight: ArrayLike | None = None


class Arrays(NamedTuple):
    """What a user gave to `estimate`."""

    x: Any
    y: Any
    x_mask: Any = None
    y_mask: Any = None
    sample_weight: Any = None
    strata: Any = None
    shared_subjects: bool = False
    as_given: bool = True


class _Side(NamedTuple):
    scores: Given
    mask: Given
    weight: Given
    traits: Traits = Traits()


def _library(*values: Any) -> Any:
    """NumPy where it can be, since JAX would narrow 64-bit numbers before they are compared."""
    return jnp if is_traced(values) else np


def _by_unit(name: str, values: Given, scores: Given, shared: bool = True) -> Given:
    """An array over subjects, or subjects and units, with the axes of the scores."""
    values = on_host(values)
    if 0 < values.ndim < scores.ndim:
        values = values.reshape(1, *values.shape, *[1] * (scores.ndim - values.ndim - 1))
    require_fit(name, values, scores)
    if shared and scores.ndim > 1 and len(values) > 1:
        raise ValueError(f"The markers share one {name}. Give it without their axis.")
    return values


def _ranks(values: Given, valid: Given) -> Given:
    """Whole numbers in the order of the values and below their count, or -1 where not valid."""
    if is_traced(values):
        return jnp.where(valid, ranks_of(values.reshape(1, -1)).reshape(values.shape), -1)
    ranks = np.unique(values, return_inverse=True)[1].astype(np.int32)
    return np.where(valid, ranks.reshape(values.shape), -1)


def _stratified(sides: Sequence[_Side], strata: Sequence[Any]) -> list[_Side]:
    """Number the strata of all sides together. Concrete ones may be labels of any kind."""
    xp = _library(*strata)
    given = [xp.asarray(each) if xp is jnp else np.ma.asarray(each) for each in strata]
    flat = (jnp if xp is jnp else np.ma).concatenate([each.ravel() for each in given])
    codes = _ranks(flat, flat == flat) if xp is jnp else numbered(flat, "strata")
    parts, found = xp.split(codes, np.cumsum([each.size for each in given])[:-1].tolist()), []
    for side, own, each in zip(sides, parts, given, strict=True):
        stratum = _by_unit("strata", own.reshape(each.shape), side.scores)
        traits = replace(
            side.traits, stratum=stratum, levels=max(side.traits.levels, flat.size + 1)
        )
        found.append(side._replace(traits=traits))
    return found


def _everyone(given: Arrays) -> _Side:
    """The scores of all subjects, with their one array of weights and of strata."""
    for name in ("sample_weight", "strata"):
        own = getattr(given, name)
        if isinstance(own, tuple) and len(own) == 2 and not all(map(np.isscalar, own)):
            raise TypeError(f"With {type(given.y).__name__}, {name} is one array, not a pair.")
    (scores, seen), (weight, weighed) = as_given("x", given.x), as_given("A weight", given[4])
    if scores is None or not 1 <= scores.ndim <= 3:
        raise ValueError(
            "x must be (subjects,), (markers, subjects) or (markers, subjects, units). Batch "
            "replicates with jax.vmap."
        )
    if weight is not None:
        weight = _by_unit("sample_weight", weight, scores, shared=False)
        weight = weight * (1.0 if weighed is None else 1.0 * weighed.reshape(weight.shape))
    mask = on_host(joined("x_mask", given.x_mask, scores, seen))
    side = _Side(scores, None if mask is None else checked_mask("x_mask", mask, scores), weight)
    return side if given.strata is None else _stratified([side], [given.strata])[0]


def _require_follow_up(time: Given, event: Given, horizon: Given, mask: Given) -> None:
    if is_traced(time, event, horizon, mask):
        return
    time, event, mask = np.broadcast_arrays(time, event, True if mask is None else mask)
    bad = time[mask & ~(time >= 0)]
    if bad.size:
        raise ValueError(
            f"A time of follow-up must be 0 or more, not {bad[0]}. Correct or mask it."
        )
    if np.any(mask & (event != event)):
        raise ValueError("An event is NaN. Give 0 for a censored subject, or mask it.")
    last = time.max(where=mask, initial=0)
    bad = horizon[~((horizon >= 0) & (horizon <= last))]
    if bad.size:
        raise ValueError(
            f"The horizon {bad[0]:g} lies outside the follow-up, which ends at {last:g}. Choose "
            "one no later than that."
        )


def _require_few_horizons(scores: Given, horizons: int) -> None:
    if horizons > 1:
        what, remedy = "Scores times horizons come to {}", "Give fewer horizons at a time."
        require_at_most(MOST_AT_HORIZONS, scores.size * horizons, what, remedy)


def _repeated(values: Given, *, markers: int, times: int) -> Given:
    """Each marker's row so many times. One row for all markers stays so."""
    values = values if values.ndim > 1 else values[None]
    return values.repeat(times, axis=0) if len(values) == markers else values


_repeated_on_device = step(_repeated)


def _outnumber(some: Given, others: Given, shape: tuple[int, ...]) -> Given:
    """For each row of scores of this shape, whether more units are among `some` than `others`."""
    xp, units = _library(some, others), tuple(range(len(shape) > 1, len(shape)))
    first, second = (xp.broadcast_to(v, shape).sum(units, keepdims=True) for v in (some, others))
    return first > second


def _at_horizons(given: Arrays) -> list[_Side]:
    """Each group holds all the scores under a mask, with a row for each marker and horizon."""
    if given.y_mask is not None:
        raise TypeError("With FollowUp, x_mask says which scores are observed. Leave out y_mask.")
    scores, mask, weight, traits = _everyone(given)
    (time, timed), (event, known), (horizon, _) = (
        as_given(*each) for each in vars(given.y).items()
    )
    time, event = _by_unit("time", time, scores), _by_unit("event", event, scores)
    hidden = (None if own is None else _by_unit("time", own, scores) for own in (timed, known))
    mask = joined("x_mask", mask, scores, *hidden)
    horizon = on_host(horizon)
    if horizon.ndim > 1 or not horizon.size:
        raise ValueError(
            f"horizon must be a number or a list of them, not of shape {horizon.shape}."
        )
    if time.dtype.kind == "f":
        # In the times' own precision, a horizon of 1.1 is the same number as a time of 1.1.
        horizon = horizon.astype(time.dtype)
    _require_few_horizons(scores, horizon.size)
    _require_follow_up(time, event, np.ravel(horizon) if _library(horizon) is np else horizon, mask)

    xp, markers = _library(time, event, horizon), len(scores) if scores.ndim > 1 else 1
    time, event, horizon = map(xp.asarray, (time, event, horizon))
    exit, levels = _ranks(time, time >= 0), max(traits.levels, time.size + 1)
    if horizon.ndim:

        def repeated(values: Given) -> Given:
            if values is None:
                return None
            repeat = _repeated if isinstance(values, np.ndarray) else _repeated_on_device
            return repeat(values, markers=markers, times=len(horizon))

        scores, mask, weight = map(repeated, (scores, mask, weight))
        traits = replace(traits, stratum=repeated(traits.stratum))
        horizon = xp.tile(horizon, markers).reshape(-1, *[1] * (scores.ndim - 1))
    valid, ended = (exit >= 0) & (event == event) & (horizon >= 0), time <= horizon
    exit, case = xp.where(valid, exit, -1), ended & (event == 1)
    traits, seen = replace(traits, exit=exit, levels=levels), True if mask is None else mask
    counted = seen if weight is None else seen & (weight > 0)
    last_seen = (time == horizon) & (event == 0)
    closed = _outnumber(last_seen & counted, ~ended & counted, scores.shape)
    # Where the study closed at the horizon, those who were seen until then are its controls.
    lost = ended & (event == 0) & ~(last_seen & closed)
    others = replace(traits, censored=lost)
    return [_Side(scores, seen & case, weight, traits), _Side(scores, seen & ~case, weight, others)]


def _from_marks(given: Arrays, points: bool) -> list[_Side]:
    """Lesions against all false marks for `points`, else against healthy cases' highest marks."""
    lesions, exist, weight, traits = _everyone(given)
    marks, seen = as_given("false_marks", given.y.false_marks)
    if lesions.ndim != 3 or marks.ndim != 3 or marks.shape[:2] != lesions.shape[:2]:
        raise ValueError(
            f"x has shape {lesions.shape} and false_marks {marks.shape}, but they must be "
            "(markers, cases, lesions) and (markers, cases, marks)."
        )
    if any(each is not None and each.shape[2] > 1 for each in (weight, traits.stratum)):
        raise ValueError("With FreeResponse, sample_weight and strata have one entry a case.")
    seen = joined("y_mask", given.y_mask, marks, seen)
    shares = as_given("lesion_weight", given.y.lesion_weight)[0]
    xp = _library(lesions, exist, weight, marks, seen, shares)
    marks = xp.where(True if seen is None else checked_mask("y_mask", seen, marks), marks, -np.inf)
    marks = xp.pad(marks, ((0, 0), (0, 0), (1, 0)), constant_values=-np.inf)
    if points:
        is_case = (np.arange(marks.shape[2]) == 0)[None, None]
        x = _Side(lesions, exist, weight, replace(traits, unmarked=on_host(lesions) == -np.inf))
        return [x, _Side(marks, is_case | (marks != -np.inf), weight, Traits(unmarked=is_case))]
    exist = xp.ones((1, *lesions.shape[1:]), bool) & (True if exist is None else exist)
    shares = 1.0 if shares is None else _by_unit("lesion_weight", shares, lesions, shared=False)
    shares = xp.where(exist, shares, 0.0)
    shares = xp.where(xp.all(shares == 0, axis=2, keepdims=True), exist, shares)
    total = xp.sum(xp.abs(shares), axis=2, keepdims=True)
    shares = shares / xp.where(total == 0, 1, total) * (1 if weight is None else weight)
    highest, healthy = marks.max(axis=2, keepdims=True), ~exist.any(axis=2, keepdims=True)
    return [_Side(lesions, exist, shares, traits), _Side(highest, healthy, weight, traits)]


def laid_out(given: Arrays, metric: Metric) -> tuple[list[Given], bool]:
    """The arguments of `prepare`, and whether the two groups share their subjects."""
    narrow, shared = narrowing_for(metric), bool(given.shared_subjects)
    if isinstance(given.y, FollowUp):
        (x, y), shared = _at_horizons(given), True
    elif isinstance(given.y, FreeResponse):
        shared = metric.needs_marks
        x, y = _from_marks(given, shared)
    else:
        arrays = intake(*given[:5], narrow=narrow, trusted=given.as_given)  # type: ignore[misc]
        if given.strata is None:
            return arrays, shared
        if not isinstance(given.strata, tuple | list) or len(given.strata) != 2:
            raise TypeError("strata must be a pair: (strata of x, strata of y).")
        x, y = _stratified([_Side(*arrays[0::2]), _Side(*arrays[1::2])], given.strata)
        return [*arrays, (x.traits, y.traits)], shared
    scores = for_jax(x.scores, y.scores, x.mask, y.mask, narrow)
    return [*scores, x.mask, y.mask, x.weight, y.weight, (x.traits, y.traits)], shared
