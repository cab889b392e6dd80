"""Operating points: the sensitivity and specificity of calls, with their intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jwauc.common.options import EstimateOptions
from jwauc.core.metrics import Rate
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.curves import Curves, RankedSide
from jwauc.tables.analysis.prepared.thresholds import Operating, are_calls, scores_of
from jwauc.tables.analysis.results.records import Choices, Mean, Value
from jwauc.tables.analysis.values import means_of_arms, values_of

_OF_INTERVALS = ("confidence_level", "covariance", "interval", "n_resamples", "seed")


class OperatingPoint(NamedTuple):
    sensitivity: Value | Mean
    specificity: Value | Mean


def yes_or_no(curves: Curves, places: Sequence[int]) -> bool:
    """Whether some curves hold calls and not scores: 0 and 1, or just two values in all."""
    table = curves.table
    if table.strata or not table.outcome.one_row_a_read:
        return False
    if any(curves.scale(at) > 2 for at in places):
        return False
    scores = np.unique(np.concatenate([scores_of(curves, at) for at in places]))
    return len(scores) == 2 or are_calls(scores)


def _as_calls(curves: Curves) -> Curves:
    """The more suspicious of two values is the positive call."""
    scores = np.unique(np.concatenate([scores_of(curves, at) for at in range(len(curves.labels))]))
    values = (0.0, 1.0) if are_calls(scores) else scores
    positive = values[0 if curves.table.direction_of(curves.labels[0].marker) == "lower" else 1]

    def called(sides: list[RankedSide]) -> list[RankedSide]:
        return [side._replace(called=curves.table.score[side.rows] == positive) for side in sides]

    return replace(curves, diseased=called(curves.diseased), healthy=called(curves.healthy))


@engine.host_call
def operating_point(curves: Curves, choices: Choices) -> OperatingPoint:
    """Of one curve, or the mean over the readers of one marker.

    The intervals are the result's own if that is of a rate, and otherwise the default ones.
    """
    if curves.thresholds:
        options = EstimateOptions(**{name: getattr(choices, name) for name in _OF_INTERVALS})
    else:
        curves = _as_calls(curves)
        options = EstimateOptions(confidence_level=choices.confidence_level)

    def rate(metric: Rate) -> Value | Mean:
        fit = engine.fit(curves, metric, options)
        if len(curves.labels) == 1:
            return values_of(curves, fit)[0]
        return means_of_arms(curves, fit.estimate, replace(choices, interval=fit.interval.method))[
            0
        ]

    return OperatingPoint(rate(Rate("sensitivity")), rate(Rate("specificity")))


def point_at(curves: Curves, at: int, threshold: float) -> tuple[float, float]:
    """One curve's FPR and sensitivity at a threshold."""
    points = Operating.of(curves, at)
    lower = curves.table.direction_of(curves.labels[at].marker) == "lower"
    called = points.scores <= threshold if lower else points.scores >= threshold
    sensitivity, specificity = points.rates[:, np.argmax(called) if called.any() else -1]
    return float(1 - specificity), float(sensitivity)


def called_point(curves: Curves, at: int) -> tuple[float, float]:
    """The FPR and sensitivity of one curve's calls."""
    part = curves.part([at])
    part = part if part.thresholds else _as_calls(part)
    fpr, tpr = (
        float(np.average(np.asarray(side.called), weights=side.mass))
        for side in (*part.healthy, *part.diseased)
    )
    return fpr, tpr
