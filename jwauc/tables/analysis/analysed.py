"""What every analysis of a table starts from: its metric, and the curves that it is taken of."""

from dataclasses import dataclass, replace
from typing import Self

from jwauc.common.options import EstimateOptions, Name
from jwauc.core.metrics import Metric, as_metric
from jwauc.errors import InputError, Notices, option
from jwauc.tables.analysis.doubts.notices import data_notices
from jwauc.tables.analysis.engine import Fit
from jwauc.tables.analysis.prepared.adjustment import strata_notices
from jwauc.tables.analysis.prepared.arms import algorithms, arm_notices, arms_of, role_of_name
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset, describe_design
from jwauc.tables.analysis.prepared.thresholds import with_calls, with_threshold
from jwauc.tables.analysis.results.records import Choices, Mean
from jwauc.tables.analysis.results.tables import Result
from jwauc.tables.analysis.strata import finding_notices
from jwauc.tables.analysis.values import values_of
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.table import Table


def _require_suited(table: Table, metric: Metric) -> None:
    if table.strata and not metric.adjustable:
        raise InputError(
            f"{option('adjust')} gives each stratum its own threshold at each FPR, so it needs a "
            "metric on the FPR: auc, pauc:LO,HI, sens:FPR or beta:P,Q. For a result in each "
            f"stratum, give {option('by')} instead."
        )
    if metric.needs_threshold and not table.outcome.one_row_a_read:
        raise InputError(
            "Free-response data have no two-by-two table, so no rates at a threshold. For the "
            f"sensitivity at one false positive per case, give {option('metric', 'froc:1')}."
        )


@dataclass(frozen=True)
class Analysed:
    metric: Metric
    curves: Curves
    design: StudyDesign
    arms: Labelling
    """The curves' labels, with any algorithm as a marker of its own."""
    standalone: Name | None

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        asked: Metric | str,
        options: EstimateOptions,
        classes: tuple[bool, bool] | None = None,
    ) -> Self:
        """Each curve must have the `classes`, by default those that the metric needs."""
        metric, thresholds = with_threshold(as_metric(asked), options.threshold)
        metric = metric.at_prevalence(options.prevalence)
        _require_suited(dataset.table, metric)
        view = dataset.with_every_mark if metric.needs_marks else dataset
        curves, _ = view.split(options, classes or metric.classes)
        _, design = dataset.split(options, classes=(False, False))
        if metric.needs_threshold:
            curves = with_calls(curves, thresholds)
        arms = arms_of(curves, options.standalone)
        if algorithms(arms):
            layout = describe_design(replace(curves, labels=arms.labels)).layout
            design = replace(design, layout=layout)
        return cls(metric, curves, design, arms, options.standalone)

    def choices(self, options: EstimateOptions, fit: Fit) -> Choices:
        """`options` have their readers settled."""
        assert options.readers is not None
        return Choices(
            direction=self.curves.table.direction,
            ties=options.ties,
            covariance=options.covariance,
            by_time="time" in self.curves.factors,
            confidence_level=options.confidence_level,
            readers=options.readers,
            cases=options.cases,
            interval=fit.interval.method,
            n_resamples=options.n_resamples,
            seed=options.seed,
            threshold=options.threshold,
            prevalence=options.prevalence,
            time_unit=self.curves.table.time_unit,
            standalone=role_of_name(self.curves, options.standalone),
        )

    def result(self, metric: Metric, fit: Fit, choices: Choices, means: list[Mean]) -> Result:
        """Values with no test."""
        return Result(
            design=self.design,
            choices=choices,
            notices=(),
            metric=metric,
            estimates=values_of(self.curves, fit),
            means=means,
            tests=[],
            curves=self.curves,
            arms=self.arms,
            fitted=fit.estimate,
        )

    def notices(self) -> Notices:
        notices = data_notices(self.curves, self.design)
        notices += arm_notices(self.curves, self.standalone)
        notices += finding_notices(self.arms)
        notices += strata_notices(self.curves, self.metric)
        return notices
