"""Every curve's value, standard error and interval, with their means and any goal."""

from dataclasses import replace

import numpy as np

from jwauc.common.options import EstimateOptions
from jwauc.inference.interval_choice import named_interval
from jwauc.inference.intervals import aim_at
from jwauc.inference.procedure import ASKED
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.analysed import Analysed
from jwauc.tables.analysis.comparing.pairs import arrangement_of
from jwauc.tables.analysis.comparing.subgroups import GroupTester
from jwauc.tables.analysis.doubts.cautions import small_class
from jwauc.tables.analysis.doubts.notices import fit_notices, narrower
from jwauc.tables.analysis.doubts.settling import choose_readers, is_resampled
from jwauc.tables.analysis.prepared.adjustment import pooled
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import EstimateRequest
from jwauc.tables.analysis.results.records import AtRate, Choices, Mean, Value, numbers_of
from jwauc.tables.analysis.results.tables import Estimates
from jwauc.tables.analysis.values import means_of_arms, values_of, with_fixed_readers


def at_each_rate(found: Analysed, options: EstimateOptions, choices: Choices) -> list[AtRate]:
    """Beside the mean over several points of the FROC curve, each of them."""
    rows = []
    for metric in found.metric.members():
        (rate,) = metric.marks_a_case
        fit = engine.fit(found.curves, metric, options)
        means = means_of_arms(found.arms, fit.estimate, choices)
        for row in (*means, *values_of(found.curves, fit, metric)):
            numbers = numbers_of(row, "value", "se", "low", "high")
            reached = getattr(row, "reached", None)
            rows.append(AtRate(**row.levels(), **numbers, false_marks=rate, reached=reached))
    return rows


def beside_pooled(
    found: Analysed,
    options: EstimateOptions,
    choices: Choices,
    values: list[Value],
    means: list[Mean],
) -> tuple[list[Value], list[Mean]]:
    """Adjusted values and means, each with the one that ignores the covariate."""
    if not found.curves.table.strata:
        return values, means
    curves = pooled(found.curves)
    fit = engine.fit(curves, found.metric, options)

    def paired(rows: list, others: list) -> list:
        both = zip(rows, others, strict=True)
        return [replace(row, pooled_value=other.value, pooled_se=other.se) for row, other in both]

    if means:
        means = paired(means, means_of_arms(found.arms, fit.estimate, choices))
    return paired(values, values_of(curves, fit)), means


def _settled(request: EstimateRequest, found: Analysed) -> EstimateRequest:
    """With its readers, and with the interval that agrees with any test of its goal."""
    needs_fixed = is_resampled(request.interval) or is_resampled(request.method)
    request = replace(request, readers=choose_readers(request.readers, found.arms, needs_fixed))
    inverted = named_interval(request.method)
    if request.interval is None and inverted and not inverted.classical:
        return replace(request, interval=request.method)  # type: ignore[arg-type]
    return request


@engine.host_call
def estimate_table(dataset: Dataset, request: EstimateRequest) -> Estimates:
    found = Analysed.of(dataset, request.metric, request)
    metric, curves, arms = found.metric, found.curves, found.arms
    request = _settled(request, found)
    aim = aim_at(request.goal, request.alternative, metric.bounds(np.float64), request.method)
    fit = engine.fit(curves, metric, request, aim=aim)
    estimate = fit.estimate

    choices = found.choices(request, fit)
    if aim is not None:
        choices = replace(
            choices,
            goal=request.goal,
            alternative=request.alternative,
            test=request.method or choices.interval,
            reason=ASKED if request.method or request.interval else "it agrees with the interval",
        )

    means = means_of_arms(arms, estimate, choices, aim)
    values, means = beside_pooled(found, request, choices, values_of(curves, fit, metric), means)
    fixed = with_fixed_readers(arms, estimate, choices, aim)

    notices = found.notices()
    notices += fit_notices(curves, fit)
    notices += small_class(estimate)
    notices += narrower({m.described(): (m.se, f.se) for m, f in zip(means, fixed, strict=False)})
    return Estimates(
        design=found.design,
        choices=choices,
        notices=notices,
        metric=metric,
        estimates=values,
        means=means,
        tests=list(GroupTester(estimate, choices, request.method).of_markers(arms)),
        fixed_readers=fixed,
        by_rate=at_each_rate(found, request, choices),
        curves=curves,
        arms=arms,
        fitted=estimate,
        arrangement=arrangement_of(curves, choices.effects if arms.has_several("reader") else None),
        labels=list(curves.labels),
        value=np.asarray(estimate.value),
        se=np.asarray(estimate.se),
        low=np.asarray(fit.interval.low),
        high=np.asarray(fit.interval.high),
        cov=np.asarray(estimate.cov),
        status=np.asarray(estimate.status),
    )
