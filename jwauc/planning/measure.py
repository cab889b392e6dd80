"""What a plan measures: the metric, with its thresholds."""

import numpy as np
from scipy.special import ndtri

from jwauc.common.checks import one_or_more, real
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, option
from jwauc.planning.request import PlanRequest
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.tables.analysis.prepared.thresholds import with_threshold


def _thresholds(design: object, metric: Metric, given: object) -> float | np.ndarray:
    """Those at which each modality has its rate, on average over readers."""
    if not isinstance(design, NormalDesign) or design.categories or design.thresholds is not None:
        raise InputError(
            f"{option('rates')} sets the thresholds of a built-in design with continuous scores. "
            f"For a pilot or for ratings give {option('threshold')}, and for other rates than the "
            f"pilot's {option('difference')}."
        )
    rates = np.atleast_1d(one_or_more(real(0, 1))(option("rates"), given))
    modalities = design.grid[0]
    if len(rates) not in (1, modalities):
        raise InputError(f"Give {option('rates')} one number for each of {modalities} modalities.")
    side = metric.classes.index(True)
    mean = design.means[side]
    sd = design.total_sds[side]
    cuts = mean + (2 * side - 1) * sd * ndtri(rates)[:, None]
    cuts = np.exp(cuts) if design.distribution == "lognormal" else cuts
    return cuts.ravel() if np.ptp(cuts, axis=1).any() else cuts[:, 0]


def planned_metric(source: object, metric: Metric, request: PlanRequest) -> Metric:
    if not (isinstance(source, Design) and request.threshold is None):
        metric = with_threshold(metric, request.threshold)[0]
    given = metric.threshold if request.threshold is None else request.threshold
    if request.rates is not None and (given is not None or not metric.needs_threshold):
        raise InputError(
            f"{option('rates')} takes {option('metric', 'sensitivity')} or specificity, and no "
            "threshold."
        )
    if not metric.needs_threshold:
        return metric
    if metric.follows_prevalence:
        raise InputError(
            f"The {metric.with_threshold(None).text} changes with the share of diseased subjects, "
            "so a plan cannot size for it. Plan for sensitivity and for specificity, or run a "
            "sweep at your prevalence."
        )
    if request.rates is not None:
        return metric.with_threshold(_thresholds(source, metric, request.rates))
    if isinstance(source, Design) and isinstance(given, dict):
        raise InputError(
            "A design's markers have no names. Give Rate(kind, [t1, t2]) as the metric."
        )
    return metric
