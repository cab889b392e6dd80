"""The default test of a goal or a margin, as a z or t test with the same power."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import logit, ndtri

from jwauc.common.checks import real
from jwauc.core.metrics import Metric
from jwauc.inference.methods.profile import ProfilePivot
from jwauc.planning.formula.basis import SideMeans
from jwauc.planning.request import TRUE_VALUE, range_of
from jwauc.tables.analysis import engine


class AsTested(NamedTuple):
    difference: float
    margin: float = 0.0
    stretch: float = 1.0
    """A factor on the test's quantile."""


def against_goal(metric: Metric, goal: float, difference: float) -> AsTested:
    """The distance from a goal as the default interval sees it.

    An area's interval is symmetric on the logit scale, and a single point's on the probit scale.
    Wilson's has the variance at the goal.
    """
    low, high = range_of(metric)
    real(low, high)(TRUE_VALUE, goal + difference)
    width = high - low
    at_goal, true = (np.array([goal, goal + difference]) - low) / width
    if metric.needs_threshold:
        stretch = np.sqrt(at_goal * (1 - at_goal) / (true * (1 - true)))
        return AsTested(difference, stretch=float(stretch))
    if metric.is_area:
        return AsTested(float((logit(true) - logit(at_goal)) * width * true * (1 - true)))
    z = ndtri(true)
    return AsTested(float((z - ndtri(at_goal)) * width * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)))


def _profile(shares: Array, cov: Array, nulls: Array) -> Array:
    return jax.vmap(ProfilePivot.known(shares, cov).statistic)(nulls)


def within_margin(metric: Metric, sides: SideMeans, difference: float, margin: float) -> AsTested:
    """A difference and margin at which the z test has the noncentrality of the profile test.

    They depend on the shape of the two sides' covariance, and not on its size.
    """
    low, high = range_of(metric)
    width = high - low
    _, second = sides.values
    shares = (second + np.array([difference, 0]) - low) / width
    cov = sides.cov / width**2
    if not np.all((shares > 0) & (shares < 1) & (np.diagonal(cov) > 0)):
        return AsTested(difference, margin)
    roots = engine.run(_profile, shares, cov, np.array([-margin, margin]) / width)
    above, below = roots * width * np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    return AsTested(float(above + below) / 2, margin=float(above - below) / 2)
