"""Every curve's value, standard error and interval, and the means over readers."""

import numpy as np

from jwauc.analysis import engine
from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.engine import Fit
from jwauc.analysis.notices import cautions, data_notices, fit_notices
from jwauc.analysis.records import Choices, Mean, Value
from jwauc.analysis.requests import EstimateRequest
from jwauc.analysis.results import Estimates, LabelTuple
from jwauc.common.options import Confidence, Effects, EstimateOptions, Estimation
from jwauc.core.metrics import as_metric
from jwauc.core.result import Estimate
from jwauc.inference.anova import ReaderModel, means_of


@engine.host_call
def reader_means(curves: Curves, estimate: Estimate, choices: Choices) -> list[Mean]:
    """Average over readers, and split by the other factors."""
    labels, _, layout = curves.layout("reader")
    model = ReaderModel.of(layout, choices.readers, choices.cases)
    if model.counts.max() < 2:
        return []
    level, method = choices.confidence_level, choices.interval
    assert estimate.influence is not None
    # `smaller_class` in NumPy, so that the program does not depend on the number of subjects.
    subjects = np.min([np.sum(own, 1, float) for own in estimate.influence.present()], axis=0)
    subjects = np.stack([subjects] * 2)
    estimate = engine.without_subjects(estimate)
    means = engine.run(means_of, estimate, subjects, level, model=model, method=method)
    numbers = np.array([means.value, means.se, means.df, means.low, means.high]).T.tolist()
    return [label.row(Mean, row) for label, row in zip(labels, numbers, strict=True)]


def choices_of(curves: Curves, options: EstimateOptions) -> Choices:
    given = options.keywords(Estimation, Confidence, Effects)
    given.update(interval=options.interval, seed=options.seed)
    return Choices(direction=curves.table.direction, by_time="time" in curves.factors, **given)


def values_of(curves: Curves, fit: Fit) -> list[Value]:
    numbers = np.array([fit.estimate.value, fit.estimate.se, fit.interval.low, fit.interval.high])
    rows = zip(curves.labels, numbers.T.tolist(), strict=True)
    return [label.row(Value, row) for label, row in rows]


@engine.host_call
def estimate_table(dataset: Dataset, request: EstimateRequest) -> Estimates:
    metric = as_metric(request.metric)
    curves, design = dataset.split(request)
    fit, choices = engine.fit(curves, metric, request), choices_of(curves, request)
    estimate, ends, every = fit.estimate, fit.interval, np.arange(len(curves.labels))
    notices = data_notices(curves, design)
    notices += fit_notices(curves, fit, every)
    notices += cautions({"interval": 1}, curves, every, estimate, metric)
    values, means = values_of(curves, fit), reader_means(curves, estimate, choices)
    labels = [LabelTuple(label.marker, label.reader, label.time) for label in curves.labels]
    arrays = estimate.value, estimate.se, ends.low, ends.high, estimate.cov, estimate.status
    shared = metric, design, choices, notices, values, means, curves, estimate
    return Estimates(*shared, labels, *map(np.asarray, arrays))
