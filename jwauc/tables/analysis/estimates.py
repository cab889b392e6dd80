"""Every curve's value, standard error and interval, and their means over readers and findings."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jwauc.common.options import Confidence, Effects, EstimateOptions, Estimation, Goal, Name
from jwauc.core.metrics import Froc, Metric, PointMass, Rate, as_metric
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.errors import InputError, Notice, Notices, option
from jwauc.inference.anova import means_of
from jwauc.inference.intervals import Aim, aim_at
from jwauc.inference.methods import ASKED, UNEVEN
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.subgroups import GroupTester
from jwauc.tables.analysis.doubts.cautions import cautions
from jwauc.tables.analysis.doubts.notices import data_notices, fit_notices, narrower
from jwauc.tables.analysis.doubts.settling import choose_readers
from jwauc.tables.analysis.engine import Fit
from jwauc.tables.analysis.prepared.adjustment import pooled, strata_notices
from jwauc.tables.analysis.prepared.arms import algorithms, arm_notices, arms_of, role_of_name
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset, StudyDesign, describe_design
from jwauc.tables.analysis.prepared.thresholds import (
    Operating,
    at_prevalence,
    with_calls,
    with_threshold,
)
from jwauc.tables.analysis.requests import EstimateRequest
from jwauc.tables.analysis.results.records import AtRate, Choices, Mean, Value
from jwauc.tables.analysis.results.tables import Estimates, LabelTuple, Result
from jwauc.tables.analysis.strata import finding_notices, strata
from jwauc.tables.model.roles import Label
from jwauc.tables.model.table import Table

_REASONS = {
    "profile": "an area is set against a goal",
    "small-sample": UNEVEN,
    "adjusted": "it agrees with the interval",
}
"""For the default tests of a goal."""


def _require_suited(table: Table, metric: Metric) -> None:
    if table.strata and (isinstance(metric, Rate | Froc) or metric.on_tpr):
        raise InputError(
            f"{option('adjust')} gives each stratum its own threshold at each FPR, so it needs a "
            "metric on the FPR: auc, pauc:LO,HI, sens:FPR or beta:P,Q. For a result in each "
            f"stratum, give {option('by')} instead."
        )
    if table.marks and isinstance(metric, Rate):
        raise InputError(
            "Free-response data have no two-by-two table, so no rates at a threshold. For the "
            f"sensitivity at one false positive per case, give {option('metric', 'froc:1')}."
        )


class Analysed(NamedTuple):
    """What every analysis of a table starts from."""

    metric: Metric
    curves: Curves
    design: StudyDesign
    arms: Labelling
    standalone: Name | None

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        asked: Metric | str,
        options: EstimateOptions,
        classes: tuple[bool, bool] | None = None,
    ) -> "Analysed":
        metric, given = with_threshold(as_metric(asked), options.threshold)
        metric = at_prevalence(metric, options.prevalence)
        _require_suited(dataset.table, metric)
        view = dataset.with_every_mark if isinstance(metric, Froc) else dataset
        curves = view.split(options, classes or metric.classes)[0]
        design = dataset.split(options, (False, False))[1]
        curves = with_calls(curves, given) if isinstance(metric, Rate) else curves
        arms = arms_of(curves, options.standalone)
        if algorithms(arms):
            layout = describe_design(replace(curves, labels=arms.labels)).layout
            design = replace(design, layout=layout)
        return cls(metric, curves, design, arms, options.standalone)

    def result(self, metric: Metric, fit: Fit, choices: Choices, means: list[Mean]) -> Result:
        """Values with no test."""
        about = self.design, choices, (), metric, values_of(self.curves, fit)
        return Result(*about, means, [], self.curves, self.arms, fit.estimate)

    def notices(self) -> Notices:
        notices = data_notices(self.curves, self.design)
        notices += arm_notices(self.curves, self.standalone)
        notices += [*finding_notices(self.arms), *strata_notices(self.curves, self.metric)]
        return notices


def reader_model(arms: Labelling, readers: str, cases: str) -> tuple[list[Label], ReaderModel]:
    """A row for each marker, time, subgroup and finding. An algorithm needs no second reader."""
    labels, _, layout = arms.layout("reader")
    beside = algorithms(arms)
    human = [label.marker not in beside for label in labels]
    require_effects(readers, cases, (layout[human] >= 0).sum(axis=1).min(initial=2))
    # Readers are put side by side, so that studies of one shape share a program.
    packed = -np.sort(-layout, axis=1)[:, : (layout >= 0).sum(axis=1).max()]
    return labels, ReaderModel(tuple(map(tuple, packed.tolist())), readers, cases)  # type: ignore[arg-type]


@engine.host_call
def means_of_arms(
    arms: Labelling,
    estimate: Estimate,
    choices: Choices,
    aim: Aim | None = None,
) -> list[Mean]:
    """Over readers; then over findings and readers, and over findings for each reader."""
    assert estimate.influence is not None
    x, y = (np.sum(own, 1, float) for own in estimate.influence.present())
    # `sizes_of` in NumPy, so that a program does not depend on the number of subjects.
    sizes = np.asarray([np.minimum(x, y)] * 2 if estimate.trials is None else estimate.trials)
    tested = aim is not None and choices.test != "wald"
    plain = engine.needed_by(choices.test if tested else choices.interval, estimate)
    pairs, beside, rows = x * y, algorithms(arms), []
    for stratum in strata(arms):
        labels, model = reader_model(stratum, choices.readers, choices.cases)
        several, own = model.counts.max() > 1 or bool(beside), sizes[:, stratum.members]
        own, part = np.stack([own[0].min(axis=1), own[1].sum(axis=1)]), stratum.estimate(plain)
        part = replace(part, trials=None if estimate.trials is None else own)  # type: ignore[arg-type]
        kinds = [(labels, model)] * bool(several or stratum.averaged)
        if stratum.averaged and stratum.levels("reader"):
            read = [at for at, label in enumerate(stratum.labels) if label.reader is not None]
            each = ReaderModel.of(np.array(read)[:, None], "fixed", "random")
            kinds.append(([stratum.labels[at] for at in read], each))
        for labels, model in kinds:
            arrays = part, own, choices.confidence_level, aim
            means = engine.run(means_of, *arrays, model=model, method=choices.interval)
            for at, (label, places) in enumerate(zip(labels, model.layout, strict=True)):
                numbers = {n: float(v[at]) for n, v in vars(means).items() if v is not None}
                places = places[places >= 0]
                if estimate.trials is None and not stratum.averaged:
                    weights = pairs[stratum.members[places, 0]]
                    numbers["by_pairs"] = float(np.average(part.value[places], weights=weights))
                rows.append(Mean(**numbers, **label.levels(), **stratum.about.levels()))  # type: ignore[arg-type]
    return rows


def with_fixed_readers(
    arms: Labelling, estimate: Estimate, choices: Choices, aim: Aim | None = None
) -> list[Mean]:
    """The means to set beside those over random readers."""
    if choices.readers == choices.cases == "random":
        return means_of_arms(arms, estimate, replace(choices, readers="fixed"), aim)
    return []


def choices_of(curves: Curves, metric: Metric, options: EstimateOptions) -> Choices:
    given = options.keywords(Estimation, Confidence, Effects)
    given.update(seed=options.seed, threshold=options.threshold, prevalence=options.prevalence)
    given.update(time_unit=curves.table.time_unit)
    given.update(interval=engine.interval_for(curves, metric, options))
    given.update(standalone=role_of_name(curves, options.standalone))
    return Choices(direction=curves.table.direction, by_time="time" in curves.factors, **given)


def _thresholds(curves: Curves, metric: Metric | None) -> list[float | None]:
    """A rate's own, or for a point of the curve the cut point that attains it."""
    if not isinstance(metric, PointMass) or curves.table.strata:
        return curves.thresholds or [None] * len(curves.labels)
    rate = float(metric.rate)
    rule = ("sensitivity", rate) if metric.on_tpr else ("specificity", 1 - rate)
    return [Operating.of(curves, at).threshold(*rule) for at in range(len(curves.labels))]


def values_of(curves: Curves, fit: Fit, metric: Metric | None = None) -> list[Value]:
    ends, rows = fit.interval, []
    numbers = np.array([fit.estimate.value, fit.estimate.se, ends.low, ends.high]).T.tolist()
    for at, threshold in enumerate(_thresholds(curves, metric)):
        x, y, more = curves.diseased[at], curves.healthy[at], {}
        everyone = np.concatenate([x.subjects, curves.others[at].subjects])
        subjects, healthy = int(np.count_nonzero(np.bincount(everyone))), len(y.rows)
        if curves.lost:
            more["censored"] = len(curves.lost[at].rows)
        if isinstance(metric, Froc):
            more["reached"] = not fit.estimate.status[at] & Status.CURVE_ENDS
            healthy = int(np.count_nonzero(y.ranks > y.ranks[0]))
        test = [] if ends.pvalue is None else [float(ends.statistic[at]), float(ends.pvalue[at])]  # type: ignore[index]
        figures = [*numbers[at], len(x.rows), healthy, subjects, threshold, *test]
        rows.append(curves.labels[at].row(Value, figures, **more))
    return rows


def at_each_rate(found: Analysed, options: EstimateOptions, choices: Choices) -> list[AtRate]:
    """Beside the mean over several points of the FROC curve, each of them."""
    rates = np.ravel(found.metric.false_marks).tolist() if isinstance(found.metric, Froc) else []
    rows = []
    for rate in rates if len(rates) > 1 else []:
        metric = Froc(np.array([rate]))
        fit = engine.fit(found.curves, metric, options)
        means = means_of_arms(found.arms, fit.estimate, choices)
        own: list[Mean | Value] = [*means, *values_of(found.curves, fit, metric)]
        for row in own:
            numbers = rate, row.value, row.se, row.low, row.high
            reached = row.reached if isinstance(row, Value) else None
            rows.append(row.row(AtRate, numbers, reached=reached))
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
    fit = engine.fit(curves := pooled(found.curves), found.metric, options)

    def paired(rows: list, others: list) -> list:
        both = zip(rows, others, strict=True)
        return [replace(row, pooled_value=it.value, pooled_se=it.se) for row, it in both]

    means = means and paired(means, means_of_arms(found.arms, fit.estimate, choices))
    return paired(values, values_of(curves, fit)), means


def _cautions(found: Analysed, estimate: Estimate, choices: Choices) -> list[Notice]:
    """About the means over random readers, and then about each curve."""
    question = "interval" if choices.goal is None else "goal"
    known = {"question": question, "metric": found.metric}
    about = partial(cautions, found.curves, estimate, method=choices.test or choices.interval)
    panels = [row[row >= 0].tolist() for row in found.arms.layout("reader").curves]
    panels = [own for own in panels if len(own) > 1 and choices.readers == "random"]
    means = about([[own] for own in panels], random=True, **known)
    each = about([[[at]] for at in range(len(estimate.value))], beside_random=bool(panels), **known)
    return means + [notice for notice in each if notice.code not in {n.code for n in means}]


@engine.host_call
def estimate_table(dataset: Dataset, request: EstimateRequest) -> Estimates:
    metric, curves, design, arms, _ = found = Analysed.of(dataset, request.metric, request)
    resampled = "bootstrap-t" in (request.interval, request.method)
    request = replace(request, readers=choose_readers(request.readers, arms, resampled))
    aim = aim_at(request.goal, request.alternative, metric.bounds(np.float64), request.method)
    fit, choices = engine.fit(curves, metric, request, aim=aim), choices_of(curves, metric, request)
    if aim is not None:
        test = request.method or choices.interval
        reason = ASKED if request.method or request.interval else _REASONS[test]
        choices = replace(choices, **request.keywords(Goal), test=test, reason=reason)
    estimate, ends, every = fit.estimate, fit.interval, np.arange(len(curves.labels))
    values, means = values_of(curves, fit, metric), means_of_arms(arms, estimate, choices, aim)
    values, means = beside_pooled(found, request, choices, values, means)
    notices = found.notices()
    notices += fit_notices(curves, fit, every)
    notices += _cautions(found, estimate, choices)
    fixed = with_fixed_readers(arms, estimate, choices, aim)
    notices += narrower({m.described(): (m.se, f.se) for m, f in zip(means, fixed, strict=False)})
    labels = [LabelTuple(label.marker, label.reader, label.time) for label in curves.labels]
    arrays = estimate.value, estimate.se, ends.low, ends.high, estimate.cov, estimate.status
    tests = list(GroupTester(estimate, request).of_markers(arms))
    shared = design, choices, notices, metric, values, means, tests, curves, arms, estimate
    beside: dict = {"fixed_readers": fixed, "by_rate": at_each_rate(found, request, choices)}
    return Estimates(*shared, labels, *map(np.asarray, arrays), **beside)
