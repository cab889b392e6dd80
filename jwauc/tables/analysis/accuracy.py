"""The table of a test's accuracy at a threshold: counts, rates and likelihood ratios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jwauc.core.metrics import Metric, Rate
from jwauc.core.metrics.rates import CELLS
from jwauc.core.metrics.text import RATE_NAMES
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.doubts.notices import direction_notices, status_notices
from jwauc.tables.analysis.doubts.settling import choose_readers
from jwauc.tables.analysis.estimates import Analysed, choices_of, means_of_arms, with_fixed_readers
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.prepared.thresholds import at_prevalence
from jwauc.tables.analysis.requests import AccuracyRequest
from jwauc.tables.analysis.results.records import Count, Mean, RateRow, Value
from jwauc.tables.analysis.results.tables import Accuracy
from jwauc.tables.model.roles import Label

Rows = dict[Label, Value | Mean]
Ends = np.ndarray
"""A proportion, and the ends of its interval."""


def _counts(curves: Curves) -> list[Count]:
    rows = []
    for label, threshold, *sides in zip(
        curves.labels, curves.thresholds or (), curves.diseased, curves.healthy, strict=True
    ):
        cells = [int(np.count_nonzero(s.called == call)) for s in sides for call in (True, False)]
        rows.append(label.row(Count, [threshold, *cells]))
    return rows


def _sum(first: Estimate, second: Estimate, shared: bool) -> Estimate:
    """Of sensitivity and specificity, whose variance shows how the two are correlated."""
    cov = first.cov + second.cov
    if shared:
        assert first.influence is not None
        assert second.influence is not None
        hits, rejections = (
            np.asarray(own.x + own.y) for own in (first.influence, second.influence)
        )
        across = hits @ rejections.T
        cov = cov + across + across.T
    return replace(first, value=first.value + second.value, cov=cov, origin=None)


def _lowest(top: Ends, bottom: Ends, correlation: float) -> float:
    """The lower limit of a ratio from those of its parts, by MOVER (Donner and Zou, 2012)."""
    (a, low, _), (b, _, high) = top, bottom
    middle, square = a * b - correlation * (a - low) * (high - b), low * (2 * a - low)
    root = np.sqrt(np.maximum(middle**2 - square * high * (2 * b - high), 0))
    return square / (middle + root) if a != 0 else 0.0


def _likelihood_ratios(hit: Value | Mean, rejection: Value | Mean, total: float) -> dict[str, list]:
    """`total` is the variance of the sum of the two rates."""
    x, y = (np.array([rate.value, rate.low, rate.high]) for rate in (hit, rejection))
    spread, ratios = 2 * hit.se * rejection.se, {}
    # Each ratio has one rate and the other's complement, which turns the sign.
    r = np.clip((hit.se**2 + rejection.se**2 - total) / spread, -1, 1) if spread > 0 else 0.0
    for name, top, bottom in (
        ("lr_positive", x, 1 - y[[0, 2, 1]]),
        ("lr_negative", 1 - x[[0, 2, 1]], y),
    ):
        with np.errstate(divide="ignore", invalid="ignore"):
            value = top[0] / bottom[0]
            variance = hit.se**2 + (value * rejection.se) ** 2 - r * value * spread
            ends = _lowest(top, bottom, r), np.divide(1, _lowest(bottom, top, r))
            ratios[name] = [float(v) for v in (value, np.sqrt(variance) / bottom[0], *ends)]
    return ratios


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
            kind: [own[label].value, own[label].se, own[label].low, own[label].high]
            for kind, own in tables.items()
        }
        figures |= _likelihood_ratios(hit, tables["specificity"][label], variances[label])
        rows += [label.row(RateRow, [name, *numbers]) for name, numbers in figures.items()]
    return rows


@engine.host_call
def accuracy_table(dataset: Dataset, request: AccuracyRequest) -> Accuracy:
    needs_both = request.prevalence is not None
    found = Analysed.of(dataset, Rate("accuracy"), request, classes=(needs_both, needs_both))
    curves, arms, notices = found.curves, found.arms, found.notices()
    resampled = request.interval == "bootstrap-t"
    request = replace(request, readers=choose_readers(request.readers, arms, resampled))
    choices = choices_of(curves, found.metric, request)
    names, results = [label.described() for label in curves.labels], {}
    for kind in CELLS:
        metric: Metric = Rate(kind)  # type: ignore[arg-type]
        if all(metric.classes):
            metric = at_prevalence(metric, request.prevalence)
        fit = engine.fit(curves, metric, request)
        result = found.result(metric, fit, choices, means_of_arms(arms, fit.estimate, choices))
        fixed = with_fixed_readers(arms, fit.estimate, choices)
        results[kind] = replace(result, fixed_readers=fixed)
        about = [f"{name} ({RATE_NAMES[kind]})" for name in names]
        notices += status_notices(fit.estimate.status.tolist(), about, Status.ZERO_VARIANCE)
    notices += direction_notices(curves, fit, np.arange(len(names)))

    rates = results["sensitivity"], results["specificity"]
    total = _sum(rates[0].fitted, rates[1].fitted, curves.shared)
    variances = dict(zip(curves.labels, np.diagonal(total.cov), strict=True))
    variances |= _variances(found, means_of_arms(arms, total, choices))
    tables = {k: _labelled(found, [*it.estimates, *it.means]) for k, it in results.items()}
    fixed_tables = {kind: _labelled(found, it.fixed_readers) for kind, it in results.items()}
    fixed_rows = _rows(fixed_tables, _variances(found, with_fixed_readers(arms, total, choices)))
    rows, predictive = _rows(tables, variances), (results["ppv"], results["npv"])
    counts = _counts(curves)
    return Accuracy(found.design, choices, notices, rows, counts, rates, predictive, fixed_rows)
