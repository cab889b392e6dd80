"""What a plan measures: the metric with its thresholds, and any goal that it is set against."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array
from scipy.special import logit, ndtri

from jwauc.common.checks import one_or_more, real, whole
from jwauc.core.metrics import Metric, PointMass, Rate, as_metric
from jwauc.errors import InputError, option
from jwauc.inference.profile import Profile
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.built_in import RoeMetz
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.thresholds import with_threshold
from jwauc.tables.analysis.requests import PlanRequest

_TRUE = "The true value, which is the goal plus the difference,"


def _thresholds(design: object, kind: str, given: object) -> float | np.ndarray:
    """Those at which each modality has its rate, on average over readers."""
    if not isinstance(design, NormalDesign) or design.categories or design.thresholds is not None:
        raise InputError(
            f"{option('rates')} sets the thresholds of a built-in design with continuous scores. "
            f"For a pilot or for ratings give {option('threshold')}, and for other rates than the "
            f"pilot's {option('difference')}."
        )
    rates, modalities = (
        np.atleast_1d(one_or_more(real(0, 1))(option("rates"), given)),
        design.grid[0],
    )
    if len(rates) not in (1, modalities):
        raise InputError(f"Give {option('rates')} one number for each of {modalities} modalities.")
    side = int(kind == "specificity")
    mean, sd = design.means[side], design.total_sds[side]
    cuts = mean + (2 * side - 1) * sd * ndtri(rates)[:, None]
    cuts = np.exp(cuts) if design.distribution == "lognormal" else cuts
    return cuts.ravel() if np.ptp(cuts, axis=1).any() else cuts[:, 0]


def planned_metric(source: object, request: PlanRequest) -> Metric:
    metric = as_metric(request.metric)
    if not (isinstance(source, Design) and request.threshold is None):
        metric = with_threshold(metric, request.threshold)[0]
    given = getattr(metric, "threshold", None) if request.threshold is None else request.threshold
    if request.rates is not None and (given is not None or not isinstance(metric, Rate)):
        raise InputError(
            f"{option('rates')} takes {option('metric', 'sensitivity')} or specificity, and no "
            "threshold."
        )
    if not isinstance(metric, Rate):
        return metric
    if all(metric.classes):
        raise InputError(
            f"The {metric.kind} changes with the share of diseased subjects, so a plan cannot size "
            "for it. Plan for sensitivity and for specificity, or run a sweep at your prevalence."
        )
    if request.rates is not None:
        return Rate(metric.kind, _thresholds(source, metric.kind, request.rates))
    if isinstance(source, Design) and isinstance(given, dict):
        raise InputError(
            "A design's markers have no names. Give Rate(kind, [t1, t2]) as the metric."
        )
    return metric


def with_algorithm(design: Design, request: PlanRequest) -> Design:
    if request.standalone is None:
        return design
    if not isinstance(design, RoeMetz):
        raise InputError(f"Only a pilot or a RoeMetz design takes {option('standalone')}.")
    return replace(design, standalone=whole(0)(option("standalone"), request.standalone))


def require_goal(request: PlanRequest, low: float, high: float) -> None:
    if request.goal is None:
        return
    real(low, high)(option("goal"), request.goal)
    if request.stated_difference is not None:
        real(low, high)(_TRUE, request.goal + request.stated_difference)
    paired = request.margin or request.second is not None or request.weights != "equal"
    if paired or request.method not in (None, "wald"):
        raise InputError(
            f"A goal is for one marker, chosen with {option('first')}. Leave out the second "
            "marker, and any margin, weights or method of a comparison."
        )


def as_tested(metric: Metric, goal: float, difference: float) -> tuple[float, float]:
    """The distance from a goal as the default interval sees it, and a factor on its quantile.

    An area's interval is symmetric on the logit scale, and a single point's on the probit scale.
    Wilson's has the variance at the goal.
    """
    low, high = map(float, metric.bounds(np.float64))
    real(low, high)(_TRUE, goal + difference)
    shares = (np.array([goal, goal + difference]) - low) / (high - low)
    if isinstance(metric, Rate):
        return difference, float(np.sqrt(np.divide(*shares * (1 - shares))))
    if not isinstance(metric, PointMass):
        return float(np.diff(logit(shares))[0] * (high - low) * shares[1] * (1 - shares[1])), 1.0
    at_goal, z = ndtri(shares)
    return float((z - at_goal) * (high - low) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)), 1.0


def _profile(shares: Array, cov: Array, nulls: Array) -> Array:
    return jax.vmap(Profile.known(shares, cov).statistic)(nulls)


def within_margin(
    metric: Metric, sides: tuple[np.ndarray, np.ndarray], difference: float, margin: float
) -> tuple[float, float]:
    """A difference and margin at which the z test has the noncentrality of the profile test.

    They depend on the shape of the two sides' covariance, and not on its size.
    """
    (low, high), (values, cov) = map(float, metric.bounds(np.float64)), sides
    width = high - low
    shares, cov = (values[1] + np.array([difference, 0]) - low) / width, cov / width**2
    if not np.all((shares > 0) & (shares < 1) & (np.diagonal(cov) > 0)):
        return difference, margin
    roots = engine.run(_profile, shares, cov, np.array([-margin, margin]) / width)
    above, below = roots * width * np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    return float(above + below) / 2, float(above - below) / 2
