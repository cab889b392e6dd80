"""The default test of a goal or a margin, as a z or t test with the same power."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jwauc.common.checks import real
from jwauc.core.metrics import Metric
from jwauc.inference.interval_kinds import default_interval
from jwauc.inference.methods.base import Test
from jwauc.inference.procedure import Known
from jwauc.planning.formula.basis import SideMeans
from jwauc.planning.request import TRUE_VALUE, range_of
from jwauc.tables.analysis import engine


class AsTested(NamedTuple):
    difference: float
    margin: float = 0.0
    stretch: float = 1.0
    """A factor on the test's quantile."""


def against_goal(metric: Metric, goal: float, difference: float) -> AsTested:
    """The distance from a goal as the default interval sees it."""
    low, high = range_of(metric)
    real(low, high)(TRUE_VALUE, goal + difference)
    width = high - low
    at_goal, true = (np.array([goal, goal + difference]) - low) / width
    kind = default_interval(Known(area=metric.is_area), has_goal=True).method
    plain = kind.as_z_test(float(true), float(at_goal), rate=metric.needs_threshold)
    return AsTested(plain.distance * width, stretch=plain.stretch)


def _statistics(shares: Array, cov: Array, nulls: Array, test: Test) -> Array:
    return jax.vmap(test.planned(shares, cov).statistic)(nulls)


def within_margin(
    test: Test, metric: Metric, sides: SideMeans, difference: float, margin: float
) -> AsTested:
    """A difference and margin at which the z test has the noncentrality of this test.

    They depend on the shape of the two sides' covariance, and not on its size.
    """
    low, high = range_of(metric)
    width = high - low
    _, second = sides.values
    shares = (second + np.array([difference, 0]) - low) / width
    cov = sides.cov / width**2
    if not np.all((shares > 0) & (shares < 1) & (np.diagonal(cov) > 0)):
        return AsTested(difference, margin)
    roots = engine.run(_statistics, shares, cov, np.array([-margin, margin]) / width, test=test)
    above, below = roots * width * np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    return AsTested(float(above + below) / 2, margin=float(above - below) / 2)
