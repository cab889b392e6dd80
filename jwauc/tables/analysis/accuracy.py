"""The table of a test's accuracy at a threshold: counts, rates and likelihood ratios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jwauc.common.options import EstimateOptions
from jwauc.core.metrics import Metric, Rate
from jwauc.core.metrics.rates import CELLS
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.inference.small_sample import influence_of
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.analysed import Analysed
from jwauc.tables.analysis.doubts.notices import direction_notices, status_notices
from jwauc.tables.analysis.doubts.settling import choose_readers, is_resampled
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.results.records import Count, Mean, RateRow, Value, numbers_of
from jwauc.tables.analysis.results.tables import Accuracy
from jwauc.tables.analysis.values import means_of_arms, with_fixed_readers
from jwauc.tables.model.roles import Label

Rows = dict[Label, Value | Mean]


class _Proportion(NamedTuple):
    value: np.float64
    low: np.float64
    high: np.float64

    def complement(self) -> "_Proportion":
        return _Proportion(1 - self.value, 1 - self.high, 1 - self.low)


def _counts(curves: Curves) -> Iterator[Count]:
    assert curves.thresholds is not None
    for at, label in enumerate(curves.labels):
        diseased, healthy = curves.diseased[at], curves.healthy[at]
        hits, alarms = (int(np.count_nonzero(side.called)) for side in (diseased, healthy))  # type: ignore[arg-type]
        yield Count(
            **label.levels(),
            threshold=curves.thresholds[at],
            tp=hits,
            fn=len(diseased.rows) - hits,
            fp=alarms,
            tn=len(healthy.rows) - alarms,
        )


def _sum(first: Estimate, second: Estimate, shared: bool) -> Estimate:
    """Of sensitivity and specificity, whose variance shows how the two are correlated."""
    cov = first.cov + second.cov
    if shared:
        hits, rejections = (np.asarray(own.x + own.y) for own in map(influence_of, (first, second)))
        across = hits @ rejections.T
        cov = cov + across + across.T
    return first.revised(value=first.value + second.value, cov=cov)


def _lowest(top: _Proportion, bottom: _Proportion, correlation: float) -> float:
    """The lower limit of a ratio from those of its parts, by MOVER (Donner and Zou, 2012)."""
    a, b = top.value, bottom.value
    middle = a * b - correlation * (a - top.low) * (bottom.high - b)
    square = top.low * (2 * a - top.low)
    root = np.sqrt(np.maximum(middle**2 - square * bottom.high * (2 * b - bottom.high), 0))
    return square / (middle + root) if a != 0 else 0.0


def _likelihood_ratios(
    hit: Value | Mean, rejection: Value | Mean, total: float
) -> Iterator[tuple[str, dict[str, Any]]]:
    """`total` is the variance of the sum of the two rates."""
    sensitivity, specificity = (
        _Proportion(*np.array([rate.value, rate.low, rate.high])) for rate in (hit, rejection)
    )
    spread = 2 * hit.se * rejection.se
    # Each ratio has one rate and the other's complement, which turns the sign.
    r = np.clip((hit.se**2 + rejection.se**2 - total) / spread, -1, 1) if spread > 0 else 0.0
    for name, top, bottom in (
        ("lr_positive", sensitivity, specificity.complement()),
        ("lr_negative", sensitivity.complement(), specificity),
    ):
        with np.errstate(divide="ignore", invalid="ignore"):
            value = top.value / bottom.value
            variance = hit.se**2 + (value * rejection.se) ** 2 - r * value * spread
            numbers = {
                "value": float(value),
                "se": float(np.sqrt(variance) / bottom.value),
                "low": float(_lowest(top, bottom, r)),
                "high": float(np.divide(1, _lowest(bottom, top, r))),
            }
        yield name, numbers


def _labelled(found: Analysed, rows: Sequence[Value | Mean]) -> Rows:
    """The mean over an algorithm's one set of scores would repeat its value."""
    alone, of_findings = algorithms(found.arms), "finding" in found.curves.factors
    return {
        row.without(): row
        for row in rows
        if isinstance(row, Value) or row.marker not in alone or (of_findings and not row.finding)
    }


def _variances(found: Analysed, means: list[Mean]) -> dict[Label, float]:
    return {label: mean.se**2 for label, mean in _labelled(found, means).items()}


def _rows(tables: dict[str, Rows], variances: dict[Label, float]) -> list[RateRow]:
    """Every rate in `tables`, and the likelihood ratios. `variances` are of the sum of two."""
    rows = []
    for label, hit in tables["sensitivity"].items():
        figures = {
            kind: numbers_of(own[label], "value", "se", "low", "high")
            for kind, own in tables.items()
        }
        figures.update(_likelihood_ratios(hit, tables["specificity"][label], variances[label]))
        rows += [RateRow(**label.levels(), **own, metric=name) for name, own in figures.items()]
    return rows


@engine.host_call
def accuracy_table(dataset: Dataset, request: EstimateOptions) -> Accuracy:
    needs_both = request.prevalence is not None
    found = Analysed.of(dataset, Rate("accuracy"), request, classes=(needs_both, needs_both))
    curves, arms = found.curves, found.arms
    readers = choose_readers(request.readers, arms, is_resampled(request.interval))
    request = replace(request, readers=readers)

    notices, results = found.notices(), {}
    for kind in CELLS:
        metric: Metric = Rate(kind)  # type: ignore[arg-type]
        if metric.follows_prevalence:
            metric = metric.at_prevalence(request.prevalence)
        fit = engine.fit(curves, metric, request)
        choices = found.choices(request, fit)
        result = found.result(metric, fit, choices, means_of_arms(arms, fit.estimate, choices))
        results[kind] = replace(
            result, fixed_readers=with_fixed_readers(arms, fit.estimate, choices)
        )
        about = [f"{label.described()} ({metric.words().name})" for label in curves.labels]
        notices += status_notices(fit.estimate.status.tolist(), about, Status.ZERO_VARIANCE)
    notices += direction_notices(curves, fit, range(len(curves.labels)))

    total = _sum(results["sensitivity"].fitted, results["specificity"].fitted, curves.shared)
    variances = dict(zip(curves.labels, np.diagonal(total.cov), strict=True))
    variances |= _variances(found, means_of_arms(arms, total, choices))
    fixed_variances = _variances(found, with_fixed_readers(arms, total, choices))
    tables = {kind: _labelled(found, [*it.estimates, *it.means]) for kind, it in results.items()}
    fixed_tables = {kind: _labelled(found, it.fixed_readers) for kind, it in results.items()}
    return Accuracy(
        design=found.design,
        choices=choices,
        notices=notices,
        rows=_rows(tables, variances),
        counts=list(_counts(curves)),
        rates=(results["sensitivity"], results["specificity"]),
        predictive=(results["ppv"], results["npv"]),
        fixed_readers=_rows(fixed_tables, fixed_variances),
    )
