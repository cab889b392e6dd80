"""Free response: lesions against healthy cases for wAFROC, or against all false marks for FROC."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jwauc.common.outcomes import lesion_shares
from jwauc.core.intake import Arrays, as_given, joined
from jwauc.core.metrics import Metric
from jwauc.core.narrowing import Narrowing, for_jax
from jwauc.core.outcomes.base import ArrayOutcome, by_unit, everyone
from jwauc.core.sample import Traits
from jwauc.core.sides import Given, Side, Sides, checked_mask
from jwauc.core.tracing.pytrees import array_library, on_host, pytree


@pytree
class FreeResponse(ArrayOutcome):
    """The false marks of a free-response study. Give it to `estimate` in place of `y`.

    Then `x` is (markers, cases, lesions), with ``-inf`` for a lesion that was not marked, and
    `x_mask` says which lesions exist. The AUC is then the wAFROC area. See also `Froc`.

    Parameters
    ----------
    false_marks : (markers, cases, marks) array
        Padded with ``-inf``, or masked by `y_mask`.
    lesion_weight : (cases, lesions) array, optional
        Each case's weights are scaled to sum to 1. By default they are equal.

    Notes
    -----
    Under each marker, a case with no lesion in `x_mask` is healthy. So a mask cannot say that a
    case was not read: give it a `sample_weight` of 0 under that marker.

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

    def others(self, x_size: int) -> int:
        return int(np.size(self.false_marks))

    def with_scores(self, change: Callable[[Any], Any]) -> "FreeResponse":
        return replace(self, false_marks=change(self.false_marks))

    def sides(self, given: Arrays, metric: Metric, narrow: Narrowing) -> Sides:
        lesions = everyone(given)
        marks, unmasked = as_given("false_marks", self.false_marks)
        shape = lesions.scores.shape
        if len(shape) != 3 or marks.ndim != 3 or marks.shape[:2] != shape[:2]:
            raise ValueError(
                f"x has shape {shape} and false_marks {marks.shape}, but they must be "
                "(markers, cases, lesions) and (markers, cases, marks)."
            )
        of_cases = lesions.weight, lesions.traits.stratum
        if any(each is not None and each.shape[2] > 1 for each in of_cases):
            raise ValueError("With FreeResponse, sample_weight and strata have one entry a case.")
        seen = joined("y_mask", given.y_mask, marks, unmasked)
        seen = True if seen is None else checked_mask("y_mask", seen, marks)
        weight, _ = as_given("lesion_weight", self.lesion_weight)

        xp = array_library(lesions, marks, seen, weight)
        # The first place, with no mark, stands for the case itself.
        marks = xp.where(seen, marks, -np.inf)
        marks = xp.pad(marks, ((0, 0), (0, 0), (1, 0)), constant_values=-np.inf)
        sides = _froc(lesions, marks) if metric.needs_marks else _wafroc(lesions, marks, weight, xp)
        return for_jax(sides, narrow)


def _froc(lesions: Side, marks: Given) -> Sides:
    is_case: Given = (np.arange(marks.shape[2]) == 0)[None, None]
    missed = on_host(lesions.scores) == -np.inf
    return Sides(
        replace(lesions, traits=replace(lesions.traits, unmarked=missed)),
        Side(marks, is_case | (marks != -np.inf), lesions.weight, Traits(unmarked=is_case)),
        shared=True,
    )


def _wafroc(lesions: Side, marks: Given, weight: Given, xp: Any) -> Sides:
    exist = xp.ones((1, *lesions.scores.shape[1:]), bool)
    if lesions.mask is not None:
        exist = exist & lesions.mask
    if weight is not None:
        weight = by_unit("lesion_weight", weight, lesions.scores, shared=False)
    weight = xp.where(exist, 1.0 if weight is None else weight, 0.0)
    # A negative weight stays so, and is flagged later.
    total = xp.sum(xp.abs(weight), axis=2, keepdims=True)
    count = xp.sum(exist, axis=2, keepdims=True, dtype=weight.dtype)
    shares = lesion_shares(weight, total, xp.maximum(count, 1), xp)
    if lesions.weight is not None:
        shares = shares * lesions.weight
    return Sides(
        replace(lesions, mask=exist, weight=shares),
        replace(lesions, scores=marks.max(axis=2, keepdims=True), mask=count == 0),
        # With its own lesions under each marker, a case may be diseased under only some.
        shared=len(exist) > 1,
    )
